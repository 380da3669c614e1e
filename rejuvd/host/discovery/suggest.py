"""Chooses the components of a first configuration from what runs on this host."""

from collections.abc import Sequence
from typing import NamedTuple

from rejuvd.config.draft import Entry, named
from rejuvd.config.loading import MAX_COMPONENTS
from rejuvd.host.discovery.exclusions import holds_data, kind_by_name, left_out
from rejuvd.host.discovery.running import Program, Service, background_programs, running_services
from rejuvd.host.errors import HostError

_MOST_PROGRAMS = 8
_LEAST_MEMORY = 4 << 20  # smaller ones are helpers, such as sleep or tail
_HOST = Entry("host", "host", "true", "the machine itself")
_DATA = "holds data: keep it only if its clients can bear a restart"


class Survey(NamedTuple):
    components: dict[str, Entry]
    left_out: dict[str, str]  # each unit or program, with its kind
    note: str
    systemd_error: str | None = None


def survey() -> Survey:
    try:
        return of_services(running_services())
    except HostError as error:
        return of_programs(background_programs(), str(error))


def of_services(services: Sequence[Service]) -> Survey:
    unsafe = left_out(services)
    safe = [each for each in services if each.unit not in unsafe]
    entries = [
        Entry(each.unit.removesuffix(".service"), "unit", each.unit, _DATA if holds_data(each) else "")
        for each in safe[:MAX_COMPONENTS]
    ]
    unsafe |= {each.unit: f"past the limit of {MAX_COMPONENTS:,} components" for each in safe[MAX_COMPONENTS:]}
    note = (
        "rejuvd watches these services for leaks and learns from their failures. Until it has evidence it restarts "
        "nothing. Remove any that it must never restart."
        if entries
        else "Nothing that runs is safe to restart, so rejuvd watches the host. Add one as web: {unit: myapp.service}."
    )
    return Survey(named(entries or [_HOST]), unsafe, note)


def of_programs(programs: Sequence[Program], systemd_error: str) -> Survey:
    unsafe = {each.name: kind for each in programs if (kind := kind_by_name(each.name))}
    largest = [each for each in programs if each.name not in unsafe and each.memory >= _LEAST_MEMORY][:_MOST_PROGRAMS]
    note = (
        f"There is no systemd to ask for services ({systemd_error.rstrip('.')}), so rejuvd watches the host and the "
        "largest programs in the background for leaks. It restarts one only if you give it a restart command."
    )
    entries = [_HOST, *(Entry(each.name, "match", each.pattern) for each in largest)]
    return Survey(named(entries), unsafe, note, systemd_error)

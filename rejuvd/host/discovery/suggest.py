"""Chooses the components of a first configuration from what runs on this host."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rejuvd.config.draft import Entry, few, named
from rejuvd.config.loading import MAX_COMPONENTS
from rejuvd.host.clients.systemd import show
from rejuvd.host.clients.unit_links import restarted_with
from rejuvd.host.discovery.exclusions import holds_data, kind_by_name, left_out
from rejuvd.host.discovery.ladders import Advice, RunningServers
from rejuvd.host.discovery.running import Program, Service, background_programs, running_services
from rejuvd.host.errors import HostError

_MOST_PROGRAMS = 8
_LEAST_MEMORY = 4 << 20  # smaller ones are helpers, such as sleep or tail
_HOST = Entry("host", "host", "true", "the machine itself")
_DATA = "holds data: keep it only if its clients can bear a restart"


class Survey(NamedTuple):
    """The components that `init` proposes, what it leaves out, and a note that explains the choice."""

    components: dict[str, Entry]
    left_out: dict[str, str]  # each unit or program, with its kind
    note: str
    systemd_error: str | None = None


def survey() -> Survey:
    """Returns the components to propose: systemd's services or, without systemd, the programs in the background."""
    try:
        services = running_services()
        return of_services(services, restarted_with(show([service.unit for service in services]).values()))
    except HostError as error:
        return of_programs(background_programs(), str(error))


def of_services(services: Sequence[Service], followers: Mapping[str, Sequence[str]] = {}) -> Survey:
    """Proposes every service that is safe to restart, or the host itself if there is none.

    `followers` has the units that systemd would restart with each.
    """
    unsafe = left_out(services, followers)
    safe = [service for service in services if service.unit not in unsafe]
    servers = RunningServers()
    entries = [
        _advised(
            Entry(service.unit.removesuffix(".service"), "unit", service.unit, _remark(service, followers)),
            servers.advice_for(service.main_pid),
        )
        for service in safe[:MAX_COMPONENTS]
    ]
    unsafe |= {service.unit: f"past the limit of {MAX_COMPONENTS:,} components" for service in safe[MAX_COMPONENTS:]}
    note = (
        "rejuvd watches these services for leaks and learns from their failures. Until it has evidence it restarts "
        "nothing. Remove any that it must never restart."
        if entries
        else "Nothing that runs is safe to restart, so rejuvd watches the host. Add one as web: {unit: myapp.service}."
    )
    return Survey(named(entries or [_HOST]), unsafe, note)


def _advised(entry: Entry, advice: Advice | None) -> Entry:
    """Returns the entry with the remedies that suit its server. Only a unit can be restarted without a command."""
    if advice is None:
        return entry
    return entry._replace(server=advice.server, remedies=advice.ladder(can_restart=entry.key == "unit"), why=advice.why)


def _remark(service: Service, followers: Mapping[str, Sequence[str]]) -> str:
    """Returns what the operator should know before letting rejuvd restart the service."""
    others = [unit for unit in followers.get(service.unit, ()) if unit.endswith(".service")]
    remarks = (_DATA if holds_data(service) else "", f"systemd restarts {few(others)} with it" if others else "")
    return "; ".join(filter(None, remarks))


def of_programs(programs: Sequence[Program], systemd_error: str) -> Survey:
    """Proposes the host and its largest programs. `systemd_error` says why there are no services to choose from."""
    unsafe = {program.name: kind for program in programs if (kind := kind_by_name(program.name))}
    servers, entries = RunningServers(), [_HOST]
    for program in programs:
        tops = servers.tops(program.pids)
        is_part_of_another = bool(tops) and all(map(servers.is_worker, tops))  # as Puma's workers, by their title
        if program.name not in unsafe and program.memory >= _LEAST_MEMORY and not is_part_of_another:
            advice = servers.advice_for(tops[0]) if len(tops) == 1 else None
            entries.append(_advised(Entry(program.name, "match", program.pattern), advice))
    note = (
        f"There is no systemd to ask for services ({systemd_error.rstrip('.')}), so rejuvd watches the host and the "
        "largest programs in the background for leaks. It restarts one only if you give it a restart command."
    )
    return Survey(named(entries[: 1 + _MOST_PROGRAMS]), unsafe, note, systemd_error)

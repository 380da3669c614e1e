"""Chooses the components of a first configuration from what runs on this host."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rejuvd.config.draft import Entry, few, named
from rejuvd.config.loading import MAX_COMPONENTS
from rejuvd.host.clients.systemd import show
from rejuvd.host.clients.unit_links import restarted_with
from rejuvd.host.discovery.containers import Found, running_containers
from rejuvd.host.discovery.exclusions import ITSELF, kind_by_name, left_out, why_only_watched
from rejuvd.host.discovery.ladders import Advice, RunningServers
from rejuvd.host.discovery.running import Program, Service, background_programs, running_services
from rejuvd.host.errors import HostError

_MOST_PROGRAMS = 8
_LEAST_MEMORY = 4 << 20  # smaller ones are helpers, such as sleep or tail
_HOST = Entry("host", "host", "true", "the machine itself")
_NO_CONTAINERS = Found()


class Survey(NamedTuple):
    """The components that `init` proposes, what it leaves out, and a note that explains the choice."""

    components: dict[str, Entry]
    left_out: dict[str, str]  # each unit or program, with its kind
    note: str
    systemd_error: str | None = None


def survey() -> Survey:
    """Returns the components to propose: containers, and systemd's services or else the programs in the background."""
    containers = running_containers()
    try:
        services = running_services()
        followers = restarted_with(show([service.unit for service in services]).values())
        findings = of_services(services, followers, containers)
    except HostError as error:
        programs = [] if ITSELF in containers.left_out.values() else background_programs()  # beyond a container's reach
        programs = [each for each in programs if not any(map(containers.has_process, each.pids))]
        findings = of_programs(programs, str(error), containers)
    unasked = "".join(f" Containers may be missing: {why}." for why in containers.errors)
    return findings._replace(left_out=findings.left_out | containers.left_out, note=findings.note + unasked)


def of_services(
    services: Sequence[Service], followers: Mapping[str, Sequence[str]] = {}, containers: Found = _NO_CONTAINERS
) -> Survey:
    """Proposes every service and container that is safe to restart, or the host itself if there is none.

    `followers` has the units that systemd would restart with each.
    """
    unsafe = left_out(services, followers)
    safe = [service for service in services if service.unit not in unsafe]
    servers = RunningServers()
    entries = [_advised(_entry_of(service, followers), servers.advice_for(service.main_pid)) for service in safe]
    entries += [_advised(entry, servers.advice_for(pid)) for entry, pid in containers.entries]
    unsafe |= {entry.value: f"past the limit of {MAX_COMPONENTS:,} components" for entry in entries[MAX_COMPONENTS:]}
    note = (
        "rejuvd watches these services for leaks and learns from their failures. Until it has evidence it restarts "
        "nothing. Remove any that it must never restart."
        if entries
        else "Nothing that runs is safe to restart, so rejuvd watches the host. Add one as web: {unit: myapp.service}."
    )
    return Survey(named(entries[:MAX_COMPONENTS] or [_HOST]), unsafe, note)


def _advised(entry: Entry, advice: Advice | None) -> Entry:
    """Returns the entry with the remedies that suit its server. A `match` cannot be restarted without a command."""
    if advice is None:
        return entry
    return entry._replace(
        server=advice.server, remedies=advice.ladder(can_restart=entry.key != "match"), why=advice.why
    )


def _entry_of(service: Service, followers: Mapping[str, Sequence[str]]) -> Entry:
    """Returns the service's entry, with what the operator should know before letting rejuvd restart it."""
    others = [unit for unit in followers.get(service.unit, ()) if unit.endswith(".service")]
    remark = f"systemd restarts {few(others)} with it" if others else ""
    why = why_only_watched(service.unit, service.program)
    return Entry(service.unit.removesuffix(".service"), "unit", service.unit, remark, watch_only=why)


def of_programs(programs: Sequence[Program], systemd_error: str, containers: Found = _NO_CONTAINERS) -> Survey:
    """Proposes the host, its largest programs and its containers. `systemd_error` says why it has no services."""
    unsafe = {program.name: kind for program in programs if (kind := kind_by_name(program.name))}
    servers, entries = RunningServers(), [_HOST]
    for program in programs:
        tops = servers.tops(program.pids)
        is_part_of_another = bool(tops) and all(map(servers.is_worker, tops))  # as Puma's workers, by their title
        if program.name not in unsafe and program.memory >= _LEAST_MEMORY and not is_part_of_another:
            advice = servers.advice_for(tops[0]) if len(tops) == 1 else None
            entries.append(
                _advised(
                    Entry(program.name, "match", program.pattern, watch_only=why_only_watched(program.name)), advice
                )
            )
    note = (
        f"There is no systemd to ask for services ({systemd_error.rstrip('.')}), so rejuvd watches the host and the "
        "largest programs in the background for leaks. It acts on one only through its restart command or remedies."
    )
    entries = entries[: 1 + _MOST_PROGRAMS]
    entries += [_advised(entry, servers.advice_for(pid)) for entry, pid in containers.entries]
    note += " A container needs none." if containers.entries else ""
    return Survey(named(entries[:MAX_COMPONENTS]), unsafe, note, systemd_error)

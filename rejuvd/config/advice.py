"""Warns of things that a valid configuration does, and that its author may not expect."""

import os
from collections.abc import Iterator, Mapping, Sequence

from rejuvd.config.components import Standby
from rejuvd.config.faults import Key, quoted
from rejuvd.config.fleet import host_name
from rejuvd.config.paths import find_program
from rejuvd.config.quantities import DAY, format_duration
from rejuvd.config.section import Problem
from rejuvd.config.settings import Settings
from rejuvd.config.signal_advice import warnings_about_signals
from rejuvd.config.systems import Action, Order, System
from rejuvd.config.tls import UrlSection
from rejuvd.reliability.tree import may_give_up

_SHELL_WORDS = ("&&", "||", "|", ";", "&", ">", ">>")


def warnings_about(settings: Settings, periods: Mapping[str, float | None]) -> Iterator[Problem]:
    """Yields every warning, with its key. `periods` has how long after a fresh start each system is due."""
    first_with: dict[str, str] = {}
    host = host_name(settings.fleet) if settings.fleet else None
    if host:
        yield from _fleet_warnings(settings, host)
    for name, component in settings.components.items():
        key = ("components", name)
        yield from ((key, message) for message in _component_warnings(settings, name, first_with))
        if component.kind == "promql" and component.promql and component.promql.memory and not component.memory_limit:
            yield key, "has a memory query and no memory_limit, so a leak of its memory has no deadline."
        for below, message in warnings_about_signals(component, settings.daemon.sample_interval):
            yield (*key, *below), message
        if component.runs_on in (None, host):
            for signal_name, signal in component.signals.items():
                yield from _ca_warnings((*key, "signals", signal_name), signal)
            yield from _ca_warnings((*key, "health"), component.health)
            yield from _ca_warnings((*key, "promql"), component.promql)
            for below, command in () if component.is_set else component.commands.items():
                yield from _command_warnings(settings, (*key, *below), command)
    for name, system in settings.systems.items():
        is_implied = (name in settings.components or name in settings.sets) and len(system.given()) <= 1
        key = ("components" if is_implied else "systems", name)
        yield from ((key, message) for message in _system_warnings(settings, name, periods[name]))
        yield from _list_warnings(settings, key, system)
    for name, mission in settings.missions.items():
        yield from _command_warnings(settings, ("missions", name, "apply"), mission.apply)


def _list_warnings(settings: Settings, key: Key, system: System) -> Iterator[Problem]:
    """Yields the warnings about a system's windows, blockers and receivers."""
    if system.gives("windows") and not system.windows:
        yield (*key, "windows"), "is empty, which means at any time. To stop restarts, use `rejuvd pause`."
    for index, blocker in enumerate(system.blocked_by):
        yield from _ca_warnings((*key, "blocked_by", index), blocker)
        yield from _command_warnings(settings, (*key, "blocked_by", index, "command"), blocker.command or ())
    for index, receiver in enumerate(system.notify):
        yield from _ca_warnings((*key, "notify", index), receiver)
        yield from _command_warnings(settings, (*key, "notify", index, "command"), receiver.command or ())
        if not receiver.on:
            yield (*key, "notify", index, "on"), "is empty, so this receiver is never told of anything."


def _fleet_warnings(settings: Settings, host: str) -> Iterator[Problem]:
    assert settings.fleet
    here = settings.on_host(host)
    if not here.local:
        yield ("fleet", "host"), f"this host is {host}, and no component runs on it."
    if settings.fleet.user and any(str(endpoint).startswith("http:") for endpoint in settings.fleet.etcd):
        yield ("fleet", "user"), "its password goes to etcd in the clear. Use https."
    tls = settings.fleet.tls
    files = {("tls", key): getattr(tls, key) for key in ("ca", "cert", "key") if tls}
    for key, path in (files | {("password_file",): settings.fleet.password_file}).items():
        if path and not os.path.isfile(path):
            yield ("fleet", *key), f"there is no file {quoted(str(path))} that this user can see on this host."
    for name in here.local:
        for group, members in here.taken_out_with(name).items():
            if len(members) > (most := settings.fleet.groups[group].max_unavailable):
                message = f"takes {len(members)} members of {group} down, which allows {most}, so it never restarts."
                yield ("components", name), message


def _component_warnings(settings: Settings, name: str, first_with: dict[str, str]) -> Iterator[str]:
    """Yields the warnings about one component.

    `first_with` has the first component seen with each locator and each family on a host, and this call adds to it.
    """
    component = settings.components[name]
    if (other := first_with.setdefault(f"{component.runs_on} {component.engine} {component.locator}", name)) != name:
        yield f"is found in the same way as {other}, so restarting either restarts both."
    for family in component.families:
        other = first_with.setdefault(f"{component.runs_on} {family}", name)
        if set(settings.systems_of[name]).isdisjoint(settings.systems_of[other]):
            yield f"looks like a replica of {other}. Put them in one system, or it may be restarted while that is down."
    if not component.renewable and not component.watch_only and name not in settings.mission_of:
        yield "has no restart command, so it is only watched."
    yield from _remedy_warnings(settings, name)
    if settings.model_of(name) is None and any(map(settings.model_of, settings.neighbours_of(name))):
        yield "has no model, so until one is learned its system's forecast takes it never to fail."
    if (levels := component.levels) and not (levels.cpu or levels.memory or levels.disk):
        yield "has levels with none of cpu, memory and disk, so its level never changes."


def _remedy_warnings(settings: Settings, name: str) -> Iterator[str]:
    """Yields the warnings about keys for reloads and failovers that the component lacks, or has to no effect."""
    component = settings.components[name]
    systems = [settings.systems[system_name] for system_name in settings.systems_of[name]]
    if settings.cannot_be_promoted(name):
        yield "cannot be promoted, which blocks every failover. Give it promote, or a drain through HAProxy or nginx."
    if component.promote and name not in settings.failover_gate_of:
        yield "has promote, which is used only in a spare gate of a system with action: failover."
    is_reloaded = any(remedy.kind == "reload" for remedy in component.remedies)
    if component.reload and not is_reloaded and all(system.action is not Action.RELOAD for system in systems):
        yield "has reload, which is used only if its remedies have reload, or in a system with action: reload."
    if component.standby is Standby.COLD and name not in settings.cold_gate_of:
        yield "has standby: cold, which is used only in a spare gate of a system with action: failover."
    if name in settings.cold_gate_of and component.promote and component.drain and component.drain.is_balancer:
        yield "has promote, so the balancer is not told that it is stopped as a cold spare. Leave promote out."
    if name in settings.cold_gate_of and not component.health and not component.container:
        yield "has no health check, so as a cold spare it gets the traffic whether or not it is ready."


def _ca_warnings(key: Key, section: UrlSection | None) -> Iterator[Problem]:
    if section:
        yield from (((*key, "ca"), message) for message in section.warnings_about_ca())


def _command_warnings(settings: Settings, key: Key, command: Sequence[str]) -> Iterator[Problem]:
    if command and find_program(command[0], settings.path.parent) is None:
        hint = " Each argument is an item of the list." if " " in command[0] else ""
        yield key, f"there is no executable {quoted(command[0])} on this host.{hint}"
    elif "-c" not in command and any(word in _SHELL_WORDS or word.startswith("$") for word in command):
        yield key, "looks written for a shell, and passes through none. Use [sh, -c, '...'] for one."


def _system_warnings(settings: Settings, name: str, period: float | None) -> Iterator[str]:
    system = settings.systems[name]
    if not system.gives("windows") and any(settings.may_renew(None, member) for member in system.members):
        yield "has no windows, so it can be restarted at any hour."
    if may_give_up(system.fails_when):
        yield (
            "shares spares in so many ways that, with many members down, rejuvd may be unable to tell whether it can "
            "do without one more. It then holds that restart back."
        )
    if system.policy.overhead and not system.policy.restart_takes:
        yield "has no restart_takes, so until one is measured a restart is taken to last its restart_timeout."
    if period and system.order is Order.STAGGERED:
        period *= len(system.members)
    if period and period < max(system.min_interval, DAY / system.max_per_day):
        yield f"is due every {format_duration(period)}, more often than its limits allow, so it will be overdue."
    for other in dict.fromkeys(sharer for member in system.members for sharer in settings.systems_of[member]):
        other_system = settings.systems[other]
        if other_system.windows and (other_system.windows, other_system.timezone) != (system.windows, system.timezone):
            yield f"shares a component with {other}, whose other windows must be open too when that restarts."
        if not set(other_system.blackouts) <= set(system.blackouts):
            yield f"shares a component with {other}, whose blackouts hold that back too. List them here to plan for it."

"""The `fleet:` section, and the rules for components that say where they run."""

import json
import socket
from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from typing import Annotated, Any
from urllib.parse import urlsplit

from rejuvd.config import spellings
from rejuvd.config.components import Component
from rejuvd.config.faults import choices, quoted
from rejuvd.config.missions import MissionEntry
from rejuvd.config.models import Given
from rejuvd.config.quantities import HOUR, parse_duration
from rejuvd.config.section import Problem, Section
from rejuvd.config.systems import Action, Order, System
from rejuvd.config.trees import spelt
from rejuvd.config.values import Count, FilePath, Flag, Many, Name, UrlValue, reads
from rejuvd.digests import sha256
from rejuvd.errors import InputError

# The most groups and spanning systems, together, that one host may be in. etcd bounds the size of a transaction.
MAX_GROUPS = 32

# etcd counts leases in whole seconds, and grants none under two.
_Lease = Annotated[
    float, reads(parse_duration, lambda seconds: 2 <= seconds <= HOUR, "a duration from 2s to 1h"), spellings.DURATION
]


class Group(Section):
    """An entry of `fleet.groups`, which limits how many of its members are out at once across the fleet."""

    max_unavailable: Count = 1
    """How many members may be down or being rejuvenated at once."""
    silent_is_down: Flag = False
    """Whether the members of a silent host count as down."""


class Tls(Section):
    together = (("cert", "key"),)

    ca: FilePath | None = None
    """A PEM file with the authority's certificate."""
    cert: FilePath | None = None
    """A PEM file with this client's certificate."""
    key: FilePath | None = None
    """A PEM file with its key."""
    verify: Flag = True
    """false: accept any certificate, even one that has expired or is for another name."""


class Fleet(Section):
    together = (("user", "password_file"),)

    etcd: Many[UrlValue]
    """One or more endpoints, tried in turn."""
    name: Name = "default"
    """Fleets with different names share nothing."""
    host: Name | None = None
    """This host's name, which must be unique in the fleet. Default: the machine's."""
    lease: _Lease = 30.0
    """How long after its last word a host counts as silent."""
    groups: Mapping[Name, Group] = {}
    """Limits on how many members may be down at once, by name."""
    tls: Tls | None = None
    """Certificates for etcd. Default: the system's authorities."""
    user: Name | None = None
    """The login at etcd."""
    password_file: FilePath | None = None
    """A file with its password, which is read at each login."""

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        if given.get("etcd") == []:
            yield ("etcd",), "needs at least one endpoint, such as http://127.0.0.1:2379."

    def check_values(self) -> Iterator[Problem]:
        for index, parts in enumerate(urlsplit(endpoint.secret) for endpoint in self.etcd):
            if parts.username is not None or parts.path.strip("/") or parts.query:
                yield ("etcd", index), "takes only a scheme, a host and a port. Give a login as user and password_file."
            elif self.tls and parts.scheme != "https":
                yield ("etcd", index), "must be https, since there is a tls section."


def host_name(fleet: Fleet) -> str:
    return fleet.host or socket.gethostname()


def ensure_its_extra() -> None:
    """Raises `InputError` unless the package's extra `fleet`, which has the client for etcd, is installed."""
    if find_spec("urllib3") is None:
        raise InputError(
            "A fleet section needs the extra `fleet`. In rejuvd's checkout, run deploy/install again, "
            "or pip install '.[fleet]'."
        )


def hosts_of(system: System, components: Mapping[str, Component]) -> set[str | None]:
    """Returns the hosts that a system's members run on. None stands for a member that is on every host."""
    return {components[member].runs_on for member in system.members}


def digest(system: System, components: Mapping[str, Component], models: Mapping[str, Given]) -> str:
    """Returns a short hash of all that the hosts of a spanning system must agree on.

    Hosts with different releases compare these, so what goes in, and how it is spelt, must not change.
    """
    policy = system.policy
    members = {}
    for name in system.members:
        component = components[name]
        laws = component.model and [[law.shape, law.scale] for law in models[component.model].model or ()]
        members[name] = [component.runs_on, laws]
    facts = [
        spelt(system.fails_when),
        members,
        [policy.threshold, policy.every, policy.overhead, policy.restart_takes, policy.failure_costs],
        [system.order, system.action, system.least_gain, system.outside_windows],
        sorted([sorted(window.days), window.opens, window.closes, *sorted(window.weeks)] for window in system.windows),
        system.timezone and str(system.timezone),
        *sorted([str(first), str(last)] for first, last in system.blackouts),
    ]
    return sha256(json.dumps(facts, sort_keys=True).encode())[:16]


def problems_with(
    fleet: Fleet | None,
    components: Mapping[str, Component],
    systems: Mapping[str, System],
    missions: Mapping[str, MissionEntry],
) -> Iterator[Problem]:
    """Yields the problems with the groups that components are in, and with the hosts that they run on."""
    for name, component in components.items():
        problems = _problems_with_component(fleet, component, components)
        yield from ((("components", name, key), why) for key, why in problems)
    for name, system in systems.items():
        if len(hosts := hosts_of(system, components)) < 2:
            continue
        if None in hosts:
            unplaced = next(member for member in system.members if components[member].runs_on is None)
            yield ("systems", name), f"has members with runs_on, so {unplaced} needs one too."
        if system.action is Action.FAILOVER:
            yield ("systems", name, "action"), "cannot be failover in a system that spans hosts."
        if system.order is Order.PARALLEL:
            yield ("systems", name, "order"), "cannot be parallel in a system that spans hosts."
        if fleet and name in fleet.groups:
            yield ("systems", name), "spans hosts, and a group has this name too. Rename one."
    for name, mission in missions.items():
        if len({components[module].runs_on for module in mission.pool}) > 1:
            yield ("missions", name, "pool"), "must be on one host: give its modules the same runs_on, or none."


def _problems_with_component(
    fleet: Fleet | None, component: Component, components: Mapping[str, Component]
) -> Iterator[tuple[str, str]]:
    for key in ("group", "runs_on"):
        if getattr(component, key) and fleet is None:
            yield key, "needs a fleet section."
    if fleet and component.group and component.group not in fleet.groups:
        yield "group", f"fleet.groups has no {quoted(component.group)}.{choices(component.group, fleet.groups)}"
    for trigger in component.depends_on:
        if components[trigger].runs_on != component.runs_on:
            yield "depends_on", f"cannot cross hosts: give {trigger} and this component the same runs_on, or none."

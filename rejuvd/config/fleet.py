"""The `fleet:` section, and the rules for components that say where they run."""

import hashlib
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
from rejuvd.errors import InputError

MAX_GROUPS = 32  # with the systems that span hosts, on one host. etcd bounds the size of a transaction

# etcd counts leases in whole seconds, and grants none under two.
_Lease = Annotated[
    float, reads(parse_duration, lambda v: 2 <= v <= HOUR, "a duration from 2s to 1h"), spellings.DURATION
]


class Group(Section):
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
    groups: dict[Name, Group] = {}  # noqa: RUF012  pydantic copies a default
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
        for index, parts in enumerate(urlsplit(each.secret) for each in self.etcd):
            if parts.username is not None or parts.path.strip("/") or parts.query:
                yield ("etcd", index), "takes only a scheme, a host and a port. Give a login as user and password_file."
            elif self.tls and parts.scheme != "https":
                yield ("etcd", index), "must be https, since there is a tls section."


def host_name(fleet: Fleet) -> str:
    return fleet.host or socket.gethostname()


def ensure_its_extra() -> None:
    if find_spec("etcd3gw") is None:
        raise InputError(
            "A fleet section needs the extra `fleet`. In rejuvd's checkout, run deploy/install again, "
            "or pip install '.[fleet]'."
        )


def hosts_of(system: System, components: Mapping[str, Component]) -> set[str | None]:
    """None stands for a member that is on every host."""
    return {components[member].runs_on for member in system.members}


def digest(system: System, components: Mapping[str, Component], models: Mapping[str, Given]) -> str:
    """Hosts with different releases compare these, so what goes in, and how it is spelt, must not change."""
    policy = system.policy
    members = {
        name: [each.runs_on, each.model and [[law.shape, law.scale] for law in models[each.model].model or ()]]
        for name, each in ((member, components[member]) for member in system.members)
    }
    facts = [
        spelt(system.fails_when),
        members,
        [policy.threshold, policy.every, policy.overhead, policy.restart_takes, policy.failure_costs],
        [system.order, system.action, system.least_gain, system.outside_windows],
        sorted([sorted(each.days), each.opens, each.closes] for each in system.windows),
        system.timezone and str(system.timezone),
    ]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:16]


def problems_with(
    fleet: Fleet | None,
    components: Mapping[str, Component],
    systems: Mapping[str, System],
    missions: Mapping[str, MissionEntry],
) -> Iterator[Problem]:
    for name, component in components.items():
        yield from ((("components", name, key), why) for key, why in _about_component(fleet, component, components))
    for name, system in systems.items():
        if len(hosts := hosts_of(system, components)) < 2:
            continue
        if None in hosts:
            unplaced = next(each for each in system.members if components[each].runs_on is None)
            yield ("systems", name), f"has members with runs_on, so {unplaced} needs one too."
        if system.action is Action.FAILOVER:
            yield ("systems", name, "action"), "cannot be failover in a system that spans hosts."
        if system.order is Order.PARALLEL:
            yield ("systems", name, "order"), "cannot be parallel in a system that spans hosts."
        if fleet and name in fleet.groups:
            yield ("systems", name), "spans hosts, and a group has this name too. Rename one."
    for name, mission in missions.items():
        if len({components[each].runs_on for each in mission.pool}) > 1:
            yield ("missions", name, "pool"), "must be on one host: give its modules the same runs_on, or none."


def _about_component(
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

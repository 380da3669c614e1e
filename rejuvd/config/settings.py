"""A checked configuration, with its cross-references worked out."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from rejuvd.config import dependencies
from rejuvd.config.components import Component
from rejuvd.config.fleet import MAX_GROUPS, Fleet, digest, hosts_of
from rejuvd.config.missions import MissionEntry
from rejuvd.config.models import Given, Model
from rejuvd.config.paths import DEFAULT_STATE_DIR
from rejuvd.config.section import Section
from rejuvd.config.systems import Action, System
from rejuvd.config.values import Address, FilePath, Flag, Interval, Listen
from rejuvd.errors import InputError
from rejuvd.reliability.tree import names, situation, spare_gates

REMOTE = "runs_on"  # begins the locator of a component on another host
_STARTUP_IN_SAMPLES = 20


class Daemon(Section):
    listen: Listen = Address("127.0.0.1", 10473)
    """The host and port for metrics and the status page, or off."""
    state_dir: FilePath = DEFAULT_STATE_DIR
    """The folder of state.db and control.sock. A reload cannot change it."""
    sample_interval: Interval = 15.0
    """The time between two samples."""
    dry_run: Flag = False
    """Decide, record and export, but restart nothing."""


@dataclass(frozen=True)
class Settings:
    path: Path
    daemon: Daemon
    models: Mapping[str, Given]
    components: Mapping[str, Component]
    systems: Mapping[str, System]  # with one for each component that the file puts in none
    missions: Mapping[str, MissionEntry]
    fleet: Fleet | None = None
    host: str | None = None  # None for a host that is in no fleet, and in a preview, which takes all as one host
    elsewhere: tuple[str, ...] = ()  # the systems and missions that have no member on this host

    def on_host(self, host: str) -> "Settings":
        """What one daemon of the fleet needs: the systems that have a member there. Raises `InputError`."""
        systems = {name: each for name, each in self.systems.items() if hosts_of(each, self.components) & {None, host}}
        members = {member for system in systems.values() for member in system.members}
        components = {name: each for name, each in self.components.items() if name in members}
        missions = {
            name: each for name, each in self.missions.items() if self.components[each.pool[0]].runs_on in (None, host)
        }
        elsewhere = tuple(
            name for name in (*self.systems, *self.missions) if name not in systems and name not in missions
        )
        here = replace(self, components=components, systems=systems, missions=missions, host=host, elsewhere=elsewhere)
        if (count := len(here.groups) + len(here.spanning)) > MAX_GROUPS:
            raise InputError(
                f"{self.path} puts {host} in {count} groups and spanning systems, past the limit of {MAX_GROUPS}."
            )
        return here

    @cached_property
    def remote(self) -> Mapping[str, str]:
        """The components that another daemon looks after, with its host."""
        placed = ((name, each.runs_on) for name, each in self.components.items() if self.host)
        return {name: host for name, host in placed if host and host != self.host}

    @cached_property
    def local(self) -> Mapping[str, Component]:
        return {name: each for name, each in self.components.items() if name not in self.remote}

    @cached_property
    def spanning(self) -> Mapping[str, tuple[str, ...]]:
        """The systems that span hosts, each with the other hosts."""
        hosts = {name: map(self.remote.get, system.members) for name, system in self.systems.items()}
        return {name: others for name, each in hosts.items() if (others := tuple(dict.fromkeys(filter(None, each))))}

    @cached_property
    def digest_of(self) -> Mapping[str, str]:
        """Of all that the hosts of a system must agree on. How each finds and restarts its members may differ."""
        return {name: digest(self.systems[name], self.components, self.models) for name in self.spanning}

    @cached_property
    def groups(self) -> Mapping[str, tuple[str, ...]]:
        """Those that have members on this host, with these."""
        found: dict[str, tuple[str, ...]] = {}
        for name, component in self.local.items() if self.host else ():
            if component.group:
                found[component.group] = (*found.get(component.group, ()), name)
        return found

    def taken_out_with(self, name: str) -> dict[str, tuple[str, ...]]:
        """The members of each group that a restart of it takes down."""
        found = {
            group: tuple(each for each in members if self.goes_down_with(each, name))
            for group, members in self.groups.items()
        }
        return {group: members for group, members in found.items() if members}

    def goes_down_with(self, name: str, restarted: str) -> bool:
        return name == restarted or bool(self.components[restarted].host) or restarted in self.triggers_of[name]

    def cannot_be_promoted(self, name: str) -> bool:
        """Although its gate fails over."""
        return name in self.failover_gate_of and self.components[name].switch is None

    def is_counted_on(self, name: str) -> bool:
        """Whether other hosts go by its being up."""
        grouped = bool(self.host and self.components[name].group)
        return grouped or any(each in self.spanning for each in self.systems_of[name])

    def locator_of(self, name: str) -> str:
        return f"{REMOTE} {self.remote[name]}" if name in self.remote else self.components[name].locator

    def with_dry_run(self, dry_run: bool) -> "Settings":
        return replace(self, daemon=self.daemon.model_copy(update={"dry_run": dry_run}))

    def without_missions(self) -> "Settings":
        return replace(self, missions={})

    def parts(self) -> Iterator["Settings"]:
        """Groups of systems that share no component and no mission, each as settings of its own."""
        left = dict(self.systems)
        while left:
            group = [next(iter(left))]
            systems = {group[0]: left.pop(group[0])}
            for name in group:
                for other in (each for each in self._tied_to(name) if each in left):
                    systems[other] = left.pop(other)
                    group.append(other)
            members = {member: self.components[member] for system in systems.values() for member in system.members}
            missions = {name: each for name, each in self.missions.items() if each.pool[0] in members}
            yield replace(self, components=members, systems=systems, missions=missions)

    def _tied_to(self, system: str) -> Iterator[str]:
        for member in self.systems[system].members:
            for each in self.missions[self.mission_of[member]].pool if member in self.mission_of else (member,):
                yield from self.systems_of[each]

    def model_of(self, component: str) -> Model | None:
        """As the operator gave it."""
        name = self.components[component].model
        return None if name is None else self.models[name].model

    def learns(self, name: str) -> bool:
        component = self.components[name]
        if component.learn is not None:
            return component.learn
        return component.model is None or self.models[component.model].learn

    def pool_of(self, component: str) -> str:
        """Components that share a model pool their lives."""
        model = self.components[component].model
        return f"component {component}" if model is None else f"model {model}"

    def startup_of(self, component: str) -> float:
        """The age before which a failure is a failure to start, and says nothing about ageing."""
        given = self.components[component].startup
        return _STARTUP_IN_SAMPLES * self.daemon.sample_interval if given is None else given

    @cached_property
    def pools(self) -> Mapping[str, list[str]]:
        """The members of each pool that at least one of them learns from."""
        pools: dict[str, list[str]] = {}
        for name in self.local:
            pools.setdefault(self.pool_of(name), []).append(name)
        return {pool: members for pool, members in pools.items() if any(map(self.learns, members))}

    @cached_property
    def mission_of(self) -> Mapping[str, str]:
        return {module: name for name, mission in self.missions.items() for module in mission.pool}

    @cached_property
    def systems_of(self) -> Mapping[str, tuple[str, ...]]:
        """For each component, those that can restart it come first."""
        found: dict[str, tuple[str, ...]] = dict.fromkeys(self.components, ())
        for as_outsider in (False, True):
            for name, system in self.systems.items():
                for member in system.members:
                    found[member] += (name,) * ((member in system.outsiders) == as_outsider)
        return found

    def neighbours_of(self, component: str) -> list[str]:
        """The other members of every system that it is in."""
        members = (member for name in self.systems_of[component] for member in self.systems[name].members)
        return [member for member in dict.fromkeys(members) if member != component]

    @cached_property
    def gated(self) -> Collection[str]:
        """The components that are under a spare gate."""
        gates = (gate for system in self.systems.values() for gate in spare_gates(system.fails_when))
        return dict.fromkeys(name for gate in gates for name in names(gate))

    @cached_property
    def spares(self) -> frozenset[str]:
        """The components that are a spare wherever they are named, before any failover."""
        with_gates = {each for name in self.gated for each in self.systems_of[name]}
        dormant = {name: situation(self.systems[name].fails_when, ()).dormant for name in with_gates}
        return frozenset(name for name in self.gated if all(name in dormant[each] for each in self.systems_of[name]))

    @cached_property
    def triggers_of(self) -> Mapping[str, list[str]]:
        """All that each component depends on, directly or not."""
        return {name: dependencies.triggers_of(self.components, name) for name in self.components}

    @cached_property
    def failover_gate_of(self) -> Mapping[str, tuple[str, ...]]:
        systems = (system for system in self.systems.values() if system.action is Action.FAILOVER)
        return {name: gate for system in systems for gate in system.gates for name in gate}

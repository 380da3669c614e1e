"""A checked configuration, with its cross-references worked out."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from rejuvd.config import cold_spares, dependencies
from rejuvd.config.components import Component
from rejuvd.config.fleet import MAX_GROUPS, Fleet, digest, hosts_of
from rejuvd.config.hooks import Occasion
from rejuvd.config.missions import MissionEntry
from rejuvd.config.models import Given, Model
from rejuvd.config.paths import DEFAULT_LISTEN, DEFAULT_STATE_DIR
from rejuvd.config.section import Section
from rejuvd.config.systems import Action, System
from rejuvd.config.values import Count, FilePath, Flag, Interval, Listen, parse_address
from rejuvd.config.wildcards import Instance
from rejuvd.errors import InputError
from rejuvd.reliability.tree import names, situation, spare_gates

REMOTE = "runs_on"  # begins the locator of a component on another host
_STARTUP_IN_SAMPLES = 20


class Daemon(Section):
    """The `daemon:` section."""

    listen: Listen = parse_address(DEFAULT_LISTEN)
    """The host and port for metrics and the status page, or off."""
    state_dir: FilePath = DEFAULT_STATE_DIR
    """The folder of state.db and control.sock. A reload cannot change it."""
    sample_interval: Interval = 15.0
    """The time between two samples."""
    dry_run: Flag = False
    """Decide, record and export, but restart nothing."""
    max_concurrent: Count | None = None
    """The most components on this host that may be under a remedy at once. Default: no limit."""


class ComponentSet(NamedTuple):
    """A component that has a wildcard. `config/sets.py` makes its members."""

    stand_in: Component  # with the wildcard, and an example for each placeholder
    written: Mapping[str, Any]  # its keys as the file has them


Members: TypeAlias = Mapping[str, Mapping[str, Instance]]  # by the name of the set, and that of the member


@dataclass(frozen=True)
class Settings:
    """A checked configuration, which also answers questions about how its components and systems are related."""

    path: Path
    daemon: Daemon
    models: Mapping[str, Given]
    components: Mapping[str, Component]
    systems: Mapping[str, System]  # includes one for each component that the file puts in no system
    missions: Mapping[str, MissionEntry]
    fleet: Fleet | None = None
    # This host's name in the fleet. It is None without a fleet, and in a preview, which takes all hosts as one.
    host: str | None = None
    elsewhere: tuple[str, ...] = ()  # the systems and missions that have no member on this host
    capacity: int | None = None  # how many renewals at once the daemon has the descriptors for
    included: tuple[Path, ...] = ()  # the other files that it was read from
    include_folders: tuple[Path, ...] = ()  # in which a wildcard looks for those
    sets: Mapping[str, ComponentSet] = field(default_factory=dict)
    written_trees: Mapping[str, Any] = field(default_factory=dict)  # of the systems that have a set
    members: Members = field(default_factory=dict)
    unusable: Mapping[str, str] = field(default_factory=dict)  # why, for each member whose keys cannot be filled in
    as_loaded: "Settings | None" = None  # the same before any set was given members

    def on_host(self, host: str) -> "Settings":
        """Returns the settings that one daemon of the fleet needs: the systems that have a member on its host.

        Raises `InputError` if the host is in too many groups and spanning systems.
        """
        systems = {
            name: system for name, system in self.systems.items() if hosts_of(system, self.components) & {None, host}
        }
        members = {member for system in systems.values() for member in system.members}
        components = {name: component for name, component in self.components.items() if name in members}
        missions = {
            name: mission
            for name, mission in self.missions.items()
            if self.components[mission.pool[0]].runs_on in (None, host)
        }
        elsewhere = tuple(
            name for name in (*self.systems, *self.missions) if name not in systems and name not in missions
        )
        here = replace(self, components=components, systems=systems, missions=missions, host=host, elsewhere=elsewhere)
        here = replace(here, sets={name: of_set for name, of_set in self.sets.items() if name in components})
        if (count := len(here.groups) + len(here.spanning)) > MAX_GROUPS:
            raise InputError(
                f"{self.path} puts {host} in {count} groups and spanning systems, past the limit of {MAX_GROUPS}."
            )
        return here

    @cached_property
    def set_of(self) -> Mapping[str, str]:
        """Returns the name of the set, for each component that is a member of one."""
        return {member: name for name, members in self.members.items() for member in members}

    def members_of(self, name: str) -> tuple[str, ...]:
        """Returns the components that a name stands for: the members of a set, or else the one of that name."""
        return tuple(self.members.get(name) or (name,))

    @cached_property
    def remote(self) -> Mapping[str, str]:
        """Returns the components that another daemon looks after, each with that daemon's host."""
        placed = ((name, component.runs_on) for name, component in self.components.items() if self.host)
        return {name: host for name, host in placed if host and host != self.host}

    @cached_property
    def local(self) -> Mapping[str, Component]:
        """Returns the components that this daemon looks after."""
        if not self.remote:
            return self.components
        return {name: component for name, component in self.components.items() if name not in self.remote}

    @cached_property
    def spanning(self) -> Mapping[str, tuple[str, ...]]:
        """Returns the systems that span hosts, each with its other hosts."""
        hosts = {name: map(self.remote.get, system.members) for name, system in self.systems.items()}
        others = {name: tuple(dict.fromkeys(filter(None, member_hosts))) for name, member_hosts in hosts.items()}
        return {name: other_hosts for name, other_hosts in others.items() if other_hosts}

    @cached_property
    def digest_of(self) -> Mapping[str, str]:
        """Returns, for each spanning system, a digest of all that its hosts must agree on.

        How each host finds and restarts its members may differ.
        """
        return {name: digest(self.systems[name], self.components, self.models) for name in self.spanning}

    @cached_property
    def groups(self) -> Mapping[str, tuple[str, ...]]:
        """Returns the fleet's groups that have members on this host, each with those members."""
        if not self.host:
            return {}
        groups: dict[str, tuple[str, ...]] = {}
        for name, component in self.local.items():
            if component.group:
                groups[component.group] = (*groups.get(component.group, ()), name)
        return groups

    def taken_out_with(self, name: str) -> dict[str, tuple[str, ...]]:
        """Returns, by group, the members that a restart of this component takes down."""
        taken_out = {
            group: tuple(member for member in members if self.goes_down_with(member, name))
            for group, members in self.groups.items()
        }
        return {group: members for group, members in taken_out.items() if members}

    def goes_down_with(self, name: str, restarted: str) -> bool:
        """Says whether `name` goes down when `restarted` is restarted: as itself, with the host, or as a dependent."""
        return name == restarted or bool(self.components[restarted].host) or restarted in self.triggers_of[name]

    def cannot_be_promoted(self, name: str) -> bool:
        """Says whether the component is in a gate that fails over, and yet has no way to be made the one to serve."""
        return name in self.failover_gate_of and self.components[name].switch is None

    def is_counted_on(self, name: str) -> bool:
        """Says whether other hosts rely on this component being up, since it is in a group or a spanning system."""
        grouped = bool(self.host and self.components[name].group)
        return grouped or any(system in self.spanning for system in self.systems_of[name])

    def locator_of(self, name: str) -> str:
        """Returns the stored text that says how a component is found, or which other host it is on."""
        return f"{REMOTE} {self.remote[name]}" if name in self.remote else self.components[name].locator

    def with_dry_run(self, dry_run: bool) -> "Settings":
        return replace(self, daemon=self.daemon.replace(dry_run=dry_run))

    def switched_on(self) -> "Settings":
        """Returns the settings without a dry run, whether of the daemon or of a system that is only watched."""
        members = {member for name in self.watched_systems for member in self.systems[name].members}
        members = {name for name in members if self.watched_systems.issuperset(self.systems_of[name])}
        acting = {name: self.components[name].replace(watch_only=False) for name in members}
        return replace(self.with_dry_run(False), components={**self.components, **acting})

    @cached_property
    def watched_systems(self) -> frozenset[str]:
        """Returns the systems that are in a dry run of their own, since all that they could renew is `watch_only`."""

        def is_watched(system: System) -> bool:
            members = [self.components[name] for name in system.members if name not in system.outsiders]
            return any(each.watch_only for each in members) and all(
                each.watch_only or not each.renewable for each in members
            )

        return frozenset(name for name, each in self.systems.items() if is_watched(each) and name not in self.spanning)

    def may_renew(self, system: str | None, component: str) -> bool:
        """Says whether a system's plans may count on renewing a member. In its own dry run they may."""
        member = self.components[component]
        return member.renewable and (not member.watch_only or system in self.watched_systems)

    def without_missions(self) -> "Settings":
        return replace(self, missions={})

    def parts(self) -> Iterator["Settings"]:
        """Yields the sets of systems that share no component and no mission, each as settings of its own."""
        left = dict(self.systems)
        while left:
            group = [next(iter(left))]
            systems = {group[0]: left.pop(group[0])}
            for name in group:
                for other in (tied for tied in self._tied_to(name) if tied in left):
                    systems[other] = left.pop(other)
                    group.append(other)
            members = {member: self.components[member] for system in systems.values() for member in system.members}
            missions = {name: mission for name, mission in self.missions.items() if mission.pool[0] in members}
            yield replace(self, components=members, systems=systems, missions=missions)

    def _tied_to(self, system: str) -> Iterator[str]:
        """Yields the systems that share a component or a mission with this one, itself included, with repeats."""
        for member in self.systems[system].members:
            components = self.missions[self.mission_of[member]].pool if member in self.mission_of else (member,)
            for component in components:
                yield from self.systems_of[component]

    def model_of(self, component: str) -> Model | None:
        """Returns the component's model as the operator gave it, or None if no laws were given."""
        name = self.components[component].model
        return None if name is None else self.models[name].model

    def learns(self, name: str) -> bool:
        """Says whether the component takes what is learned from failures, by its own `learn` or else its model's."""
        component = self.components[name]
        if component.learn is not None:
            return component.learn
        return component.model is None or self.models[component.model].learn

    @cached_property
    def kept_to_windows(self) -> frozenset[str]:
        """Returns the components that are in a system with windows."""
        return frozenset(member for system in self.systems.values() if system.windows for member in system.members)

    @cached_property
    def told_of_protection(self) -> Collection[str]:
        """Returns this host's components for which a receiver wants to hear of each change of protection."""
        asking = (each for each in self.systems.values() if any(Occasion.PROTECTION in to.on for to in each.notify))
        return dict.fromkeys(member for system in asking for member in system.members if member in self.local)

    def pool_of(self, component: str) -> str:
        """Returns the name of the pool that the component's lives go to. Those of one model or set share a pool."""
        model = self.components[component].model
        return f"component {self.set_of.get(component, component)}" if model is None else f"model {model}"

    def startup_of(self, component: str) -> float:
        """Returns the age before which a failure is a failure to start, and says nothing about ageing."""
        given = (self.components.get(component) or self.sets[component].stand_in).startup
        return _STARTUP_IN_SAMPLES * self.daemon.sample_interval if given is None else given

    def locators_in(self, pool: str) -> dict[str, str]:
        """Returns each name under which a pool's lives are stored, with its locator.

        A set's name has the lives of the members that have left it.
        """
        members = {name: self.components[name].locator for name in self.pools[pool]}
        return members | {each: self.sets[each].stand_in.locator for name in members if (each := self.set_of.get(name))}

    @cached_property
    def pools(self) -> Mapping[str, list[str]]:
        """Returns this host's members of each pool that at least one of them learns from."""
        pools: dict[str, list[str]] = {}
        for name in self.local:
            pools.setdefault(self.pool_of(name), []).append(name)
        return {pool: members for pool, members in pools.items() if any(map(self.learns, members))}

    @cached_property
    def mission_of(self) -> Mapping[str, str]:
        """Returns the name of the mission, for each component that is a module of one."""
        return {module: name for name, mission in self.missions.items() for module in mission.pool}

    @cached_property
    def systems_of(self) -> Mapping[str, tuple[str, ...]]:
        """Returns the systems that each component is in. Those that can restart it come first."""
        systems: dict[str, tuple[str, ...]] = dict.fromkeys(self.components, ())
        for as_outsider in (False, True):
            for name, system in self.systems.items():
                for member in system.members:
                    if (member in system.outsiders) == as_outsider:
                        systems[member] += (name,)
        return systems

    def system_in_charge_of(self, component: str) -> str:
        """Returns the system that restarts the component when it is due by itself: by choice, one with a calendar."""
        keys = self.systems_of[component]
        if len(keys) == 1:
            return keys[0]
        own = [key for key in keys if component not in self.systems[key].outsiders]
        with_windows = (key for key in own if self.systems[key].windows)
        with_blackouts = (key for key in own if self.systems[key].blackouts)
        return next(chain(with_windows, with_blackouts), keys[0])

    def neighbours_of(self, component: str) -> list[str]:
        """Returns the other members of every system that the component is in."""
        members = (member for name in self.systems_of[component] for member in self.systems[name].members)
        return [member for member in dict.fromkeys(members) if member != component]

    @cached_property
    def gated(self) -> Collection[str]:
        """Returns the components that are under a spare gate."""
        gates = (gate for system in self.systems.values() for gate in spare_gates(system.fails_when))
        return dict.fromkeys(name for gate in gates for name in names(gate))

    @cached_property
    def spares(self) -> frozenset[str]:
        """Returns the components that are a spare wherever they are named, before any failover."""
        with_gates = {system for name in self.gated for system in self.systems_of[name]}
        dormant = {name: situation(self.systems[name].fails_when, ()).dormant for name in with_gates}
        return frozenset(
            name for name in self.gated if all(name in dormant[system] for system in self.systems_of[name])
        )

    @cached_property
    def triggers_of(self) -> Mapping[str, tuple[str, ...]]:
        """Returns all that each component depends on, directly or not."""
        return {name: dependencies.triggers_of(self.components, name) for name in self.components}

    @cached_property
    def failover_gate_of(self) -> Mapping[str, tuple[str, ...]]:
        """Returns, for each member of a spare gate that fails over, all the members of that gate."""
        systems = (system for system in self.systems.values() if system.action is Action.FAILOVER)
        return {name: gate for system in systems for gate in system.gates for name in gate}

    @cached_property
    def cold_gate_of(self) -> Mapping[str, tuple[str, ...]]:
        """Returns the same for each gate of which only one member runs, while the others are cold spares."""
        return cold_spares.cold_gates(self.components, self.systems.values())

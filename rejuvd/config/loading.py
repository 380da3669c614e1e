"""Turns a configuration file into settings, and checks the rules that hold between its sections."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rejuvd.config import cold_spares, dependencies, sets
from rejuvd.config.components import Component
from rejuvd.config.defaults import Defaults, with_defaults
from rejuvd.config.document import Document, Node, mapping_of, read_document
from rejuvd.config.faults import ConfigError
from rejuvd.config.fleet import Fleet
from rejuvd.config.fleet import problems_with as problems_with_hosts
from rejuvd.config.includes import EMPTY, has_a_wildcard, with_includes
from rejuvd.config.missions import MissionEntry
from rejuvd.config.models import ModelValue
from rejuvd.config.reading import Context, validated
from rejuvd.config.section import Problem, Section, requiring
from rejuvd.config.settings import ComponentSet, Daemon, Settings
from rejuvd.config.systems import Action, System
from rejuvd.config.values import FilePath, Many, Name
from rejuvd.config.wildcards import wild_key
from rejuvd.reliability.tree import TreeError

MAX_COMPONENTS = 5_000


class WholeFile(Section):
    """The top level of a configuration file."""

    include: Many[FilePath] = ()
    """Other files with components, systems, models, missions or defaults, such as conf.d/*.yaml."""
    defaults: Defaults = Defaults()
    """Keys for every component and every system that does not give them."""
    daemon: Daemon = Daemon()
    """The daemon's own settings."""
    models: Mapping[Name, ModelValue] = {}
    """Weibull lifetimes by name, each the same at every level or with a law for each."""
    components: Mapping[Name, Component]
    """What runs and can be restarted, by name: systemd units, process trees, the host."""
    systems: Mapping[Name, System] = {}
    """Fault trees over components, each with a policy. A component in none is a system of its own name."""
    missions: Mapping[Name, MissionEntry] = {}
    """Pools of modules that are regrouped as they fail and time runs out, by name."""
    fleet: Fleet | None = None
    """Coordination with other hosts, through etcd."""

    @classmethod
    def prepare(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Drops the keys that start with `x-`, which only hold anchors, and allows for empty sections.

        A section may be empty because its lines are commented out. An empty `fleet:` or `include:` counts as left out.
        """
        return {
            key: {} if value in EMPTY else value
            for key, value in given.items()
            if not key.startswith("x-") and not (key in ("fleet", "include") and value in EMPTY)
        }

    @classmethod
    def schema_rules(cls) -> dict[str, Any]:
        ignored = {"^x-": {"description": "Ignored, so it can hold anchors."}}
        return {"patternProperties": ignored, "required": [], "anyOf": requiring("components", "include")}

    def check_values(self) -> Iterator[Problem]:
        in_a_system = {name for system in self.systems.values() for name in system.members}
        for name in self.systems.keys() & self.components.keys() - in_a_system:
            message = f"the component {name} is in no system, so it is a system of this name. Rename one."
            yield ("systems", name), message
        yield from self._problems_with_actions()
        yield from cold_spares.problems_with(self.components, self.systems)
        yield from dependencies.problems_with(self.components)
        yield from sets.problems_with(self.components, self.systems, self.missions)
        yield from problems_with_hosts(self.fleet, self.components, self.systems, self.missions)
        yield from self._problems_with_watch_only()
        first_with: dict[str, str] = {}
        for name, mission in self.missions.items():
            if name in self.systems or (name in self.components and name not in in_a_system):
                yield ("missions", name), "a system has this name too. Rename one."
            for module in mission.pool:
                if (other := first_with.setdefault(module, name)) != name:
                    yield ("missions", name, "pool"), f"{module} is in the pool of {other} too, and can be in only one."

    def _problems_with_watch_only(self) -> Iterator[Problem]:
        """Yields each gate that fails over and is only partly watched, since a failover acts on two members."""
        for name, system in self.systems.items():
            for gate in system.gates if system.action is Action.FAILOVER else ():
                if len({self.components[member].watch_only for member in gate}) > 1:
                    message = f"{', '.join(gate)} take each other's place, so all must be watch_only, or none."
                    yield ("systems", name, "action"), message

    def _problems_with_actions(self) -> Iterator[Problem]:
        failing_over: dict[str, tuple[str, ...]] = {}
        for name, system in self.systems.items():
            members = [self.components[member] for member in system.members]
            if system.action is Action.RELOAD and not any(member.reload or member.remedies for member in members):
                yield ("systems", name, "action"), "needs a member with a key such as reload: {removes: 60%}."
            if system.action is not Action.FAILOVER:
                continue
            for gate in system.gates:
                if len({self.components[member].balancer for member in gate}) > 1:
                    message = f"{', '.join(gate)} must be promoted alike: all by promote, or all through one balancer."
                    yield ("systems", name, "action"), message
                if any(failing_over.setdefault(member, gate) != gate for member in gate):
                    message = f"another gate that fails over shares members with {', '.join(gate)}."
                    yield ("systems", name, "action"), message


class _OnlyDefaults(Section):
    defaults: Defaults = Defaults()

    @classmethod
    def prepare(cls, given: dict[str, Any]) -> dict[str, Any]:
        return WholeFile.prepare(given)


def _only(root: Node, key: str) -> Node:
    return mapping_of({key: root.places[key]}, root.line)


def load(path: Path) -> Settings:
    """Returns the settings in a configuration file. Raises `InputError`, with every fault in the file."""
    return settings_from(read_configuration(path))


def read_configuration(path: Path) -> Document:
    """Returns a configuration as one document, with what it includes and with its defaults in place."""
    return with_defaults(with_includes(read_document(path)))


def settings_from(document: Document) -> Settings:
    """Returns the settings that a parsed file gives, or raises `ConfigError`.

    A component that is in no system gets one of its own name, and every tree takes in what its members depend on.
    """
    written = _names(document.value, "components")
    wild = [name for name, component in written.items() if wild_key(component)]
    context = Context(document.path, _names(document.value, "models"), written, wild)
    if len(context.components) > MAX_COMPONENTS:
        message = f"has {len(context.components):,} components, past the limit of {MAX_COMPONENTS:,}."
        raise ConfigError(document.path, [document.fault(("components",), message)])
    if "defaults" in document.root.places:  # first, or a fault in one would be reported for every entry
        validated(replace(document, root=_only(document.root, "defaults")), _OnlyDefaults, context)
    file = validated(document, WholeFile, context)

    in_a_system = {name for system in file.systems.values() for name in system.members}
    implied = {name: System(fails_when=name) for name in file.components if name not in in_a_system}
    systems = {
        name: dependencies.with_dependencies(system, file.components)
        for name, system in {**file.systems, **implied}.items()
    }
    faults = [
        document.fault(("systems", name), why) for name, system in systems.items() if (why := _unsolvable(system))
    ]
    if faults:
        raise ConfigError(document.path, faults)
    path = document.path.absolute()
    settings = Settings(path, file.daemon, file.models, file.components, systems, file.missions, file.fleet)
    folders = tuple(pattern.parent for pattern in file.include if has_a_wildcard(pattern.name))
    settings = replace(settings, included=document.included, include_folders=folders)
    if not wild:
        return settings
    trees = {
        name: name if name in implied else document.value["systems"][name]["fails_when"]
        for set_name in wild
        for name in settings.systems_of[set_name]
    }
    return replace(
        settings, sets={name: ComponentSet(file.components[name], written[name]) for name in wild}, written_trees=trees
    )


def _unsolvable(system: System) -> str | None:
    """Returns why the system cannot be forecast with its action and its order, or None if it can."""
    try:
        if system.is_direct or system.renews_all:
            return None
    except TreeError as error:
        return f"with what its members depend on, {error}."
    return (
        "can only be restarted, rolling or in parallel: its tree has a shared spare, a gate as a spare, an order of "
        "failures, or a dependency under a spare gate."
    )


def _names(given: Any, section: str) -> Mapping[str, Any]:
    """Returns a section that has not been checked yet, for the names in it. It is empty if it is not a mapping."""
    content = given.get(section) if isinstance(given, dict) else None
    return content if isinstance(content, dict) else {}

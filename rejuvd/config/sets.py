"""Sets of components, whose members come and go while the configuration stays as it is.

In the settings that a file gives, a set is one component of its own name, the stand-in. `with_members` puts the members
in its place, and leaves the stand-in only where there are none.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from rejuvd.config import dependencies, trees, wildcards
from rejuvd.config.components import Component
from rejuvd.config.faults import dotted
from rejuvd.config.fleet import hosts_of
from rejuvd.config.missions import MissionEntry
from rejuvd.config.reading import Context, read_as
from rejuvd.config.section import Problem, RefusedError
from rejuvd.config.settings import ComponentSet, Members, Settings
from rejuvd.config.systems import System
from rejuvd.config.wildcards import Instance

MAX_MEMBERS = 1_000


def member_name(set_name: str, instance: str) -> str:
    return f"{set_name}/{instance}"


def problems_with(
    components: Mapping[str, Component], systems: Mapping[str, System], missions: Mapping[str, MissionEntry]
) -> Iterator[Problem]:
    """Yields each place where a set stands that needs a component which is always the same."""
    sets = {name for name, component in components.items() if component.is_set}
    if not sets:
        return
    yield from _clashes(sets, {"components": components, "systems": systems, "missions": missions})
    for name, component in components.items():
        for trigger in sets.intersection(component.depends_on):
            yield (
                ("components", name, "depends_on"),
                f"{trigger} is a set, whose members come and go. Name a component.",
            )
    for name, mission in missions.items():
        for module in sets.intersection(mission.pool):
            yield ("missions", name, "pool"), f"{module} is a set, whose members come and go. Name each module."
    for name, system in systems.items():
        if sets.intersection(system.members) and len(hosts_of(system, components)) > 1:
            yield ("systems", name), "spans hosts, so it cannot have a set. Put the set in a group of the fleet."


def _clashes(sets: Collection[str], sections: Mapping[str, Collection[str]]) -> Iterator[Problem]:
    for section, names in sections.items():
        for name in names:
            if clash := next((each for each in sets if name.startswith(member_name(each, ""))), None):
                yield (section, name), f"is named like a member of the set {clash}. Rename one."


def with_members(settings: Settings, members: Members) -> Settings:
    """Returns the settings with these members in their sets. All that stays the same keeps its object."""
    loaded = settings.as_loaded or settings
    components: dict[str, Component] = {}
    unusable: dict[str, str] = {}
    for name, component in loaded.components.items():
        if not members.get(name):
            components[name] = component
        for member, instance in members.get(name, {}).items():
            if settings.members.get(name, {}).get(member) == instance:
                components[member], why = settings.components[member], settings.unusable.get(member)
            else:
                components[member], why = _member(loaded, loaded.sets[name], instance)
            unusable |= {member: why} if why else {}
    changed = [name for name in loaded.sets if list(members.get(name, ())) != list(settings.members.get(name, ()))]
    systems = dict(settings.systems)
    for name in {system for each in changed for system in loaded.systems_of[each]}:
        systems[name] = _system_with(loaded, name, members, components)
    return replace(loaded, components=components, systems=systems, members=members, unusable=unusable, as_loaded=loaded)


def _member(loaded: Settings, of_set: ComponentSet, instance: Instance) -> tuple[Component, str | None]:
    """Returns one member, and why it cannot be used if the values of its instance do not suit the set's keys."""
    stand_in = of_set.stand_in
    locator = {stand_in.kind: stand_in.pattern.replace("*", instance.instance)}
    try:
        written = wildcards.filled(of_set.written, instance) | locator
        return read_as(Component, written, context=Context(loaded.path, loaded.models, loaded.components)), None
    except RefusedError as error:
        key, message = error.problems[0]
        why = f"its {dotted(key)}, once filled in, is wrong: {message.rstrip('.')}"
    except ValueError as error:
        why = str(error)
    return stand_in.replace(**locator, health=None, signals={}, promql=None), why


def _system_with(loaded: Settings, name: str, members: Members, components: Mapping[str, Component]) -> System:
    names = {each: tuple(members.get(each) or (each,)) for each in loaded.sets}
    tree = trees.read_tree(loaded.written_trees[name], loaded.components, names)
    return dependencies.with_dependencies(loaded.systems[name].replace(fails_when=tree), components)

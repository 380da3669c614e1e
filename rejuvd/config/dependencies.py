"""A component's `depends_on:`, which becomes part of the tree of every system that the component is in."""

from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

from rejuvd.config.components import Component
from rejuvd.config.section import Problem
from rejuvd.config.systems import System
from rejuvd.reliability.gates import ruled
from rejuvd.reliability.tree import Dependency, Ruled

MAX_TRIGGERS = 64


def problems_with(components: Mapping[str, Component]) -> Iterator[Problem]:
    """Yields a circle of dependencies, or else the first component that depends on too many others."""
    try:
        TopologicalSorter({name: component.depends_on for name, component in components.items()}).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        yield ("components", circle[0], "depends_on"), f"goes round in a circle: {' on '.join(circle)}."
        return
    past_the_limit = (dependent for dependent in components if len(triggers_of(components, dependent)) > MAX_TRIGGERS)
    if name := next(past_the_limit, None):
        yield ("components", name, "depends_on"), f"comes, with what those depend on, past the limit of {MAX_TRIGGERS}."


def triggers_of(components: Mapping[str, Component], name: str) -> tuple[str, ...]:
    """Returns all that a component depends on, directly or not. The search stops once it is past `MAX_TRIGGERS`."""
    triggers = dict.fromkeys(components[name].depends_on)
    waiting = list(triggers)
    while waiting and len(triggers) <= MAX_TRIGGERS:
        new = [trigger for trigger in components[waiting.pop()].depends_on if trigger not in triggers]
        triggers |= dict.fromkeys(new)
        waiting += new
    return tuple(triggers)


def with_dependencies(system: System, components: Mapping[str, Component]) -> System:
    """Returns the system with what its members depend on added to its tree, or unchanged if they depend on nothing."""
    involved = dict.fromkeys(
        component for name in system.members for component in (name, *triggers_of(components, name))
    )
    dependents: dict[str, list[str]] = {}
    for name in involved:
        for trigger in dict.fromkeys(components[name].depends_on):
            dependents.setdefault(trigger, []).append(name)
    if not dependents:
        return system
    tree = ruled(system.fails_when)
    rules = tuple(Dependency(trigger, tuple(names)) for trigger, names in dependents.items())
    return system.replace(fails_when=Ruled(tree.tree, rules, tree.sequences))

"""`depends_on`: it becomes part of the tree of every system that the dependent is in."""

from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

from rejuvd.config.components import Component
from rejuvd.config.section import Problem
from rejuvd.config.systems import System
from rejuvd.reliability.gates import ruled
from rejuvd.reliability.tree import Dependency, Ruled

MAX_TRIGGERS = 64


def problems_with(components: Mapping[str, Component]) -> Iterator[Problem]:
    try:
        TopologicalSorter({name: each.depends_on for name, each in components.items()}).prepare()
    except CycleError as error:
        circle = error.args[1][::-1]
        yield ("components", circle[0], "depends_on"), f"goes round in a circle: {' on '.join(circle)}."
        return
    if name := next((each for each in components if len(triggers_of(components, each)) > MAX_TRIGGERS), None):
        yield ("components", name, "depends_on"), f"comes, with what those depend on, past the limit of {MAX_TRIGGERS}."


def triggers_of(components: Mapping[str, Component], name: str) -> list[str]:
    """All that it depends on, directly or not."""
    found = dict.fromkeys(components[name].depends_on)
    waiting = list(found)
    while waiting and len(found) <= MAX_TRIGGERS:
        new = [each for each in components[waiting.pop()].depends_on if each not in found]
        found |= dict.fromkeys(new)
        waiting += new
    return list(found)


def with_dependencies(system: System, components: Mapping[str, Component]) -> System:
    involved = dict.fromkeys(each for name in system.members for each in (name, *triggers_of(components, name)))
    dependents: dict[str, list[str]] = {}
    for name in involved:
        for trigger in dict.fromkeys(components[name].depends_on):
            dependents.setdefault(trigger, []).append(name)
    if not dependents:
        return system
    tree = ruled(system.fails_when)
    rules = tuple(Dependency(trigger, tuple(names)) for trigger, names in dependents.items())
    fields = {key: getattr(system, key) for key in System.model_fields}
    return System.model_construct(
        system.model_fields_set, **fields | {"fails_when": Ruled(tree.tree, rules, tree.sequences)}
    )

"""Reads the fault tree under `fails_when:`."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Annotated, Any

from rejuvd.config.faults import Key, choices, quoted
from rejuvd.config.reading import Place, Reader, context_of
from rejuvd.config.section import Problem, refuse
from rejuvd.config.values import parse_count
from rejuvd.reliability.solver import structure
from rejuvd.reliability.tree import AtLeast, InOrder, Ruled, Spare, Tree, TreeError

MAX_SPARES = 64

GATES = {  # each with its description for editors
    "any": "Fails when any of these has failed.",
    "all": "Fails when all of these have failed.",
    "spare": "A primary and its spares. The first that is up and not drained serves.",
    "at_least": "Fails when this many of those under `of` have failed.",
    "priority_and": "Fails when all of these have failed, in this order.",
    "sequence": "These can fail only in this order. Fails when the last has.",
}
AS_IN_GALILEO = {"pand": "priority_and", "seq": "sequence"}  # the Galileo format's names are accepted too
_FOR_SETS = ("any", "all", "at_least")
_ACCEPTED = "a component's name, or a mapping with one of any, all, spare, priority_and, sequence, or at_least with of"


class _Reader:
    """Reads one tree and gathers its problems. It goes on past a fault, with an empty name for the faulty part."""

    def __init__(self, components: Collection[str], sets: Mapping[str, tuple[str, ...]]) -> None:
        """`sets` has the names that each set stands for."""
        self.problems: list[Problem] = []
        self.sequences: list[tuple[Tree, ...]] = []
        self._components = components
        self._sets = sets

    def whole(self, value: Any) -> Tree:
        """Returns the tree of a system. One that is only a set fails when all its members have."""
        is_set = isinstance(value, str) and len(self._sets.get(value, ())) > 1
        tree = self.tree({"all": [value]} if is_set else value, ())
        return Ruled(tree, sequences=tuple(dict.fromkeys(self.sequences))) if self.sequences else tree

    def tree(self, value: Any, key: Key) -> Tree:
        if not isinstance(value, dict):
            return self._name(value, key)
        gates = [name for name in value if name in GATES or name in AS_IN_GALILEO]
        unknown = [name for name in value if name not in (*gates, "of")]
        for name in unknown:
            self._fault((*key, name), f"unknown gate.{choices(name, GATES)}")
        if len(gates) != 1:
            return self._fault(key, f"expected {_ACCEPTED}.") if gates or not unknown else ""
        if (gates == ["at_least"]) != ("of" in value):
            return self._fault(key, "at_least and of go together, as in {at_least: 2, of: [A, B, C]}.")
        gate = gates[0]
        under = "of" if gate == "at_least" else gate
        items = value[under]
        if not isinstance(items, list) or not items:
            return self._fault((*key, under), f"got {quoted(items)}; expected a list of one or more members.")
        if gate not in _FOR_SETS and (name := next(filter(self._sets.__contains__, names_in(items)), None)):
            message = f"{name} is a set, whose members have no fixed order. A set goes under any, all or at_least."
            return self._fault((*key, under), message)
        if gate == "spare":
            return self._spare(items, (*key, under))
        sets = {
            index: self._sets[item] for index, item in enumerate(items) if isinstance(item, str) and item in self._sets
        }
        children = tuple(
            child
            for index, item in enumerate(items)
            for child in sets.get(index) or (self.tree(item, (*key, under, index)),)
        )
        if gate == "at_least":
            return self._at_least(value[gate], children, (*key, gate), may_be_fewer=bool(sets))
        return self._of_all_children(AS_IN_GALILEO.get(gate, gate), children, (*key, gate))

    def _of_all_children(self, gate: str, children: tuple[Tree, ...], key: Key) -> Tree:
        """Returns a gate that has nothing but its children: any, all, priority_and or sequence."""
        if gate in ("any", "all"):
            return AtLeast(1 if gate == "any" else len(children), children)
        if len(set(children) - {""}) < len(children) - children.count(""):
            return self._fault(key, "names a member twice, and nothing can fail after itself.")
        if gate == "priority_and":
            return InOrder(children)
        self.sequences.append(children)
        return AtLeast(len(children), children)

    def _at_least(self, count: Any, children: tuple[Tree, ...], key: Key, *, may_be_fewer: bool) -> Tree:
        """Returns the gate. While a set leaves it fewer members than its count, it fails when all of them have."""
        try:
            number = parse_count(str(count))
            return AtLeast(min(number, len(children)) if may_be_fewer else number, children)
        except ValueError:
            return self._fault(key, f"got {quoted(count)}; expected a whole number from 1 to {len(children)}.")

    def _spare(self, items: list[Any], key: Key) -> Tree:
        if len(items) > MAX_SPARES + 1:
            return self._fault(key, f"has {len(items) - 1} spares, past the limit of {MAX_SPARES}.")
        members = [self.tree(item, (*key, index)) for index, item in enumerate(items)]
        for index, name in enumerate(members):
            if name and name in members[:index]:
                subject = name if isinstance(name, str) else "it"
                self._fault((*key, index), f"{subject} cannot be its own spare. Name it once in this gate.")
        return Spare(tuple(dict.fromkeys(members)))

    def _name(self, value: Any, key: Key) -> str:
        if not isinstance(value, str):
            return self._fault(key, f"got {quoted(value)}; expected {_ACCEPTED}.")
        if value not in self._components:
            return self._fault(key, f"no component is named {quoted(value)}.{choices(value, self._components)}")
        return self._sets[value][0] if value in self._sets else value

    def _fault(self, key: Key, message: str) -> str:
        """Notes a problem, and returns the stand-in for the faulty part."""
        self.problems.append((key, message))
        return ""


def names_in(value: Any) -> Iterator[str]:
    """Yields the names within a part of a tree as it is written."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        items = value if isinstance(value, list) else [each for each in value.values() if isinstance(each, list)]
        yield from (name for item in items for name in names_in(item))


def read_tree(value: Any, components: Collection[str], sets: Mapping[str, tuple[str, ...]]) -> Tree:
    """Returns a tree that has been checked before, with these names in the place of each set."""
    return _Reader(components, sets).whole(value)


def _tree(value: Any, place: Place) -> Tree:
    context = context_of(place)
    reader = _Reader(context.components, {name: (name,) for name in context.sets})
    tree = reader.whole(value)
    refuse(reader.problems)
    try:
        structure(tree)
    except TreeError as error:
        refuse([((), f"{error}.")])
    return tree


def spelt(tree: Tree) -> str:
    """Returns the tree as one line of text. State files and other hosts hold this text, so it must not change."""

    def listed(trees: Iterable[Tree]) -> str:
        return f"({', '.join(map(spelt, trees))})"

    if isinstance(tree, Ruled):
        rules = [f"{listed(dependency.dependents)} on {spelt(dependency.trigger)}" for dependency in tree.dependencies]
        return "; ".join([spelt(tree.tree), *rules, *(f"sequence {listed(sequence)}" for sequence in tree.sequences)])
    if isinstance(tree, AtLeast):
        return f"{tree.count} of {listed(tree.children)}"
    if isinstance(tree, InOrder):
        return f"in order {listed(tree.children)}"
    return tree if isinstance(tree, str) else f"spare {listed(tree.members)}"


TreeValue = Annotated[Tree, Reader(_tree)]

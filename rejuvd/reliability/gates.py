"""What fault trees are made of. A leaf is a member's name, and every gate says when its part has failed.

Gates that are equal are one event, wherever they are named.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TypeAlias


class TreeError(ValueError):
    """A tree that is malformed, or past a limit."""


@dataclass(frozen=True, slots=True)
class Spare:
    """Starts on its first member, and goes on to the next that is neither failed nor taken. Fails when none is left.

    A `label` tells apart two gates that compete for the very same members.
    """

    members: tuple["Tree", ...]
    label: str = ""

    def __post_init__(self) -> None:
        if not self.members or len(set(self.members)) < len(self.members):
            raise TreeError("a spare gate needs members, each named once")


@dataclass(frozen=True, slots=True)
class AtLeast:
    """Fails when `count` of its children have."""

    count: int
    children: tuple["Tree", ...]
    _hash: int = field(init=False, repr=False, compare=False)  # trees are keys, and hashing one would walk it

    def __post_init__(self) -> None:
        if not 1 <= self.count <= len(self.children):
            raise TreeError(f"a gate with {len(self.children)} children cannot fail at {self.count} of them")
        object.__setattr__(self, "_hash", hash((self.count, self.children)))

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type["AtLeast"], tuple[int, tuple["Tree", ...]]]:
        return AtLeast, (self.count, self.children)  # names hash differently in another process


@dataclass(frozen=True, slots=True)
class InOrder:
    """Priority-AND: fails when its children have failed from left to right. Ties count."""

    children: tuple["Tree", ...]

    def __post_init__(self) -> None:
        if not self.children:
            raise TreeError("a priority-AND gate needs children")


@dataclass(frozen=True, slots=True)
class Dependency:
    """Once the trigger's failure has gone up the tree, every member of the dependents fails, all at once."""

    trigger: "Tree"
    dependents: tuple["Tree", ...]


@dataclass(frozen=True, slots=True)
class Ruled:
    """A tree with its rules, only ever at the root. In a sequence, each wears once the one before it has failed."""

    tree: "Tree"
    dependencies: tuple[Dependency, ...] = ()
    sequences: tuple[tuple["Tree", ...], ...] = ()


Tree: TypeAlias = str | Spare | AtLeast | InOrder | Ruled


def any_of(*children: Tree) -> AtLeast:
    """A gate that fails when any child has."""
    return AtLeast(1, children)


def all_of(*children: Tree) -> AtLeast:
    """A gate that fails when every child has."""
    return AtLeast(len(children), children)


def ruled(tree: Tree) -> Ruled:
    """The tree with its rules, of which it may have none."""
    return tree if isinstance(tree, Ruled) else Ruled(tree)


def below(tree: Tree) -> tuple[Tree, ...]:
    """Whatever a gate names. For the root, that includes what its rules do."""
    if isinstance(tree, str):
        return ()
    if isinstance(tree, Ruled):
        in_dependencies = (each for rule in tree.dependencies for each in (rule.trigger, *rule.dependents))
        return (tree.tree, *in_dependencies, *(each for sequence in tree.sequences for each in sequence))
    return tree.members if isinstance(tree, Spare) else tree.children


def nodes(*trees: Tree) -> dict[Tree, None]:
    """Every gate and name, once, from left to right, each after all that is below it."""
    found: dict[Tree, None] = {}

    def visit(children: tuple[Tree, ...]) -> None:
        for child in children:
            if child not in found:
                if not isinstance(child, str):
                    visit(below(child))
                found[child] = None

    visit(trees)
    return found


def leaves(tree: Tree) -> Iterator[str | Spare]:
    """The names and spare gates that the top reaches outside spare gates, from left to right, with repeats.

    Rules are not followed: being named in one does not put a spare in service.
    """
    if isinstance(tree, str | Spare):
        yield tree
    elif isinstance(tree, Ruled):
        yield from leaves(tree.tree)
    else:
        for child in tree.children:
            yield from leaves(child)


def names(tree: Tree) -> tuple[str, ...]:
    """Every member, once, from left to right, and then those that only rules name."""
    return (tree,) if isinstance(tree, str) else tuple(node for node in nodes(tree) if isinstance(node, str))


def spare_gates(tree: Tree) -> Iterator[Spare]:
    """Every spare gate, once, from left to right. A nested one comes before the gate that it is in."""
    return (node for node in nodes(tree) if isinstance(node, Spare))


def predecessors(sequences: Sequence[Sequence[Tree]]) -> dict[str, list[Tree]]:
    """For each member that a sequence holds back, what must fail before it wears."""
    found: dict[str, list[Tree]] = {}
    for sequence in sequences:
        earlier: set[str] = set()
        for before, after in pairwise(sequence):
            earlier.update(names(before))
            for name in names(after):
                if name not in earlier:
                    found.setdefault(name, []).append(before)
    return found

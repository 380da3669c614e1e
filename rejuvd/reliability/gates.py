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
    """A gate that starts on its first member, and goes on to the next that is neither failed nor taken.

    It fails when none is left. A `label` tells apart two gates that compete for the very same members.
    """

    members: tuple["Tree", ...]
    label: str = ""

    def __post_init__(self) -> None:
        if not self.members or len(set(self.members)) < len(self.members):
            raise TreeError("a spare gate needs members, each named once")


@dataclass(frozen=True, slots=True)
class AtLeast:
    """A gate that fails when `count` of its children have."""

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
        return type(self), (self.count, self.children)  # names hash differently in another process


class HeadStart(AtLeast):
    """A gate of one child that marks a subtree of a sequence, whose members then need not wait for its turn.

    Only a member whose failure would fail the subtree before its turn is held back, and it does not wear meanwhile.
    A subtree that is just a member always waits, even if the subtree before it cannot fail without it.
    """

    __slots__ = ()


@dataclass(frozen=True, slots=True)
class InOrder:
    """A priority-AND gate, which fails when its children have failed from left to right. Ties count as in order."""

    children: tuple["Tree", ...]

    def __post_init__(self) -> None:
        if not self.children:
            raise TreeError("a priority-AND gate needs children")


@dataclass(frozen=True, slots=True)
class Dependency:
    """A rule by which one failure causes others.

    Once the trigger's failure has gone up the tree, every member of the dependents fails, all at once.
    """

    trigger: "Tree"
    dependents: tuple["Tree", ...]


@dataclass(frozen=True, slots=True)
class Ruled:
    """A tree with its rules, which is only ever the root.

    In a sequence, each subtree starts to wear once the one before it has failed, unless it is a `HeadStart`.
    """

    tree: "Tree"
    dependencies: tuple[Dependency, ...] = ()
    sequences: tuple[tuple["Tree", ...], ...] = ()


Tree: TypeAlias = str | Spare | AtLeast | InOrder | Ruled


def any_of(*children: Tree) -> AtLeast:
    """Returns a gate that fails when any child has."""
    return AtLeast(1, children)


def all_of(*children: Tree) -> AtLeast:
    """Returns a gate that fails when every child has."""
    return AtLeast(len(children), children)


def ruled(tree: Tree) -> Ruled:
    """Returns the tree as a `Ruled`, which may have no rules."""
    return tree if isinstance(tree, Ruled) else Ruled(tree)


def below(tree: Tree) -> tuple[Tree, ...]:
    """Returns the subtrees that a gate names directly. For the root, they include those that its rules name."""
    if isinstance(tree, str):
        return ()
    if isinstance(tree, Ruled):
        in_dependencies = (subtree for rule in tree.dependencies for subtree in (rule.trigger, *rule.dependents))
        return (tree.tree, *in_dependencies, *(subtree for sequence in tree.sequences for subtree in sequence))
    return tree.members if isinstance(tree, Spare) else tree.children


def nodes(*trees: Tree) -> dict[Tree, None]:
    """Returns every gate and name, once, from left to right, each after all that is below it."""
    visited: dict[Tree, None] = {}

    def visit(children: tuple[Tree, ...]) -> None:
        for child in children:
            if child not in visited:
                if not isinstance(child, str):
                    visit(below(child))
                visited[child] = None

    visit(trees)
    return visited


def leaves(tree: Tree) -> Iterator[str | Spare]:
    """Yields the names and spare gates that the top reaches outside spare gates, from left to right, with repeats.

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
    """Returns every member's name, once, from left to right. Those that only rules name come last."""
    return (tree,) if isinstance(tree, str) else tuple(node for node in nodes(tree) if isinstance(node, str))


def spare_gates(tree: Tree) -> Iterator[Spare]:
    """Yields every spare gate, once, from left to right. A nested one comes before the gate that it is in."""
    return (node for node in nodes(tree) if isinstance(node, Spare))


def predecessors(sequences: Sequence[Sequence[Tree]]) -> dict[str, list[Tree]]:
    """Returns, for each member that a sequence holds back, the subtrees that must fail before it wears."""
    waits_for: dict[str, list[Tree]] = {}
    for sequence in sequences:
        earlier: set[str] = set()
        for before, after in pairwise(sequence):
            earlier.update(names(before))
            if isinstance(after, HeadStart):
                waiting = [child for child in after.children if isinstance(child, str)]
            else:
                waiting = [name for name in names(after) if name not in earlier]
            for name in waiting:
                waits_for.setdefault(name, []).append(before)
    return waits_for

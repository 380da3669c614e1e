"""Fault trees. A leaf is a member's name, and every gate says when its part of the system has failed."""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from typing import TypeAlias


class TreeError(ValueError):
    """A tree that is malformed, or that cannot be solved exactly."""


@dataclass(frozen=True, slots=True)
class Spare:
    """Fails when all its members have. The first that is alive serves, and the others stand by."""

    members: tuple[str, ...]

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


Tree: TypeAlias = str | Spare | AtLeast


def any_of(*children: Tree) -> AtLeast:
    """A gate that fails when any child has."""
    return AtLeast(1, children)


def all_of(*children: Tree) -> AtLeast:
    """A gate that fails when every child has."""
    return AtLeast(len(children), children)


def leaves(tree: Tree) -> Iterator[str | Spare]:
    """The names and spare gates under the static gates, from left to right, with repeats."""
    if isinstance(tree, AtLeast):
        for child in tree.children:
            yield from leaves(child)
    else:
        yield tree


def names(tree: Tree) -> tuple[str, ...]:
    """Every member, once, from left to right."""
    found = (name for leaf in leaves(tree) for name in (leaf.members if isinstance(leaf, Spare) else (leaf,)))
    return tuple(dict.fromkeys(found))


def has_failed(tree: Tree, down: Container[str]) -> bool:
    """Whether the tree has failed while exactly these members are down."""
    if isinstance(tree, str):
        return tree in down
    if isinstance(tree, Spare):
        return all(name in down for name in tree.members)
    return sum(has_failed(child, down) for child in tree.children) >= tree.count


def single_points(tree: Tree) -> frozenset[str]:
    """The members that have no redundancy: each fails the tree on its own."""
    if isinstance(tree, str):
        return frozenset([tree])
    if isinstance(tree, Spare):
        return frozenset(tree.members if len(tree.members) == 1 else ())
    children_failed: dict[str, int] = {}
    for child in tree.children:
        for name in single_points(child):
            children_failed[name] = children_failed.get(name, 0) + 1
    return frozenset(name for name, count in children_failed.items() if count >= tree.count)

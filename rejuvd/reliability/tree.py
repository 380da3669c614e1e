"""Fault trees, and what can be said of one from which members are down."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from rejuvd.reliability.caution import has_failed, single_points
from rejuvd.reliability.gates import (
    AtLeast,
    Dependency,
    InOrder,
    Ruled,
    Spare,
    Tree,
    TreeError,
    all_of,
    any_of,
    leaves,
    names,
    ruled,
    spare_gates,
)
from rejuvd.reliability.memo import remembered

if TYPE_CHECKING:
    from rejuvd.reliability.dynamic.net import Net

__all__ = [
    "AtLeast",
    "Dependency",
    "InOrder",
    "Ruled",
    "Situation",
    "Spare",
    "Tree",
    "TreeError",
    "all_of",
    "any_of",
    "has_failed",
    "leaves",
    "names",
    "single_points",
    "situation",
    "spare_gates",
]


@dataclass(frozen=True, slots=True)
class Situation:
    """The state of a tree and of its members after some failures."""

    failed: bool
    dormant: frozenset[str]  # live members that no active gate has claimed
    fallen: frozenset[str]  # members that are down, and their dependents


def situation(tree: Tree, down: Sequence[str]) -> Situation:
    """Returns exactly where these failures, in this order, leave the tree.

    A failure that breaks a sequence counts like any other.
    """
    net = _net(tree)
    state = net.after(down)
    fallen = frozenset(name for name, node in net.events.items() if state[node])
    idle = frozenset(name for name, node in net.events.items() if not state[net.size + node])
    return Situation(bool(state[net.outputs[0]]), idle - fallen, fallen)


@remembered()
def _net(tree: Tree) -> "Net":
    from rejuvd.reliability.dynamic.net import Net

    root = ruled(tree)
    return Net((root.tree,), root.dependencies, root.sequences)

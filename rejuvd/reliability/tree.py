"""Fault trees, and what can be said of one from which members are down."""

from collections.abc import Sequence
from dataclasses import dataclass

from rejuvd.reliability.caution import failure_verdict, has_failed, may_give_up, single_points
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
    spare_gates,
)
from rejuvd.reliability.replay import Replay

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
    "failure_verdict",
    "has_failed",
    "leaves",
    "may_give_up",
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
    replay = Replay(tree)
    members = replay.graph.members
    for name in down:
        if name in members:
            replay.fail(members[name])
    fallen = frozenset(name for name, node in members.items() if node in replay.failed)
    idle = frozenset(name for name, node in members.items() if node not in replay.active)
    return Situation(replay.graph.top in replay.failed, idle - fallen, fallen)

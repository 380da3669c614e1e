"""Trees that the exact recursions solve for any lifetimes: static gates over names and unshared spare gates.

A member of a spare gate that the tree also names elsewhere is in service from the start. The gate can have failed
only if that member has, so it is written as all of: those members, and a remainder whose chance is the gate's divided
by theirs. The remainder is independent of every other event, which leaves a static tree.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from rejuvd.reliability.distributions import Distribution, distribution
from rejuvd.reliability.gates import AtLeast, InOrder, Spare, Tree, TreeError, all_of, leaves, names, nodes
from rejuvd.reliability.lifetime import Chance, Erlang, Lifetime, Member, Standby
from rejuvd.reliability.memo import remembered
from rejuvd.reliability.static import Program
from rejuvd.reliability.weibull import Floats

MOST_CONDITIONING = 600_000  # about a second's worth


def is_plain(tree: Tree) -> bool:
    """Says whether a tree without rules has only static gates, names, and spare gates over names that none shares."""
    all_nodes = nodes(tree)
    spares = [member for node in all_nodes if isinstance(node, Spare) for member in node.members]
    return (
        not any(isinstance(node, InOrder) for node in all_nodes)
        and all(isinstance(member, str) for member in spares)
        and len(set(spares)) == len(spares)
    )


class Recursions:
    """The part of a plain tree's solution that depends on the tree alone, and not on its members' lifetimes.

    Raises `TreeError` if the tree is too entangled.
    """

    def __init__(self, tree: Tree, most_work: float) -> None:
        distinct_leaves = dict.fromkeys(leaves(tree))
        self.named_alone = frozenset(leaf for leaf in distinct_leaves if isinstance(leaf, str))
        self.gates: dict[Tree, tuple[str, ...]] = {
            leaf: names(leaf) for leaf in distinct_leaves if isinstance(leaf, Spare)
        }
        self._in_gates = [name for gate in self.gates.values() for name in gate]
        self.program = Program(self._separated(tree) if self.gates else tree, most_work)

    def _separated(self, tree: Tree) -> Tree:
        """Returns the tree with each spare gate written as all of its remainder and its members named elsewhere."""
        if isinstance(tree, AtLeast):
            return AtLeast(tree.count, tuple(self._separated(child) for child in tree.children))
        if isinstance(tree, Spare) and (shared := [name for name in self.gates[tree] if name in self.named_alone]):
            return all_of(tree, *shared)
        return tree

    def suit(self, members: Mapping[str, Member]) -> bool:
        """Says whether the recursions can solve these members. The spare gate's integral knows only Weibull laws."""
        return {Erlang, Chance}.isdisjoint([type(members[name]) for name in self._in_gates])

    def if_all_served(self, members: Mapping[str, Member]) -> Callable[[float], float]:
        """Returns the unreliability by time that the tree would have if every spare were in service from the start."""
        groups = [
            [distribution(members[event])]
            if isinstance(event, str)
            else [distribution(members[name]) for name in self.gates[event] if name not in self.named_alone]
            for event in self.program.events
        ]

        def at(time: float) -> float:
            chances = []
            for group in groups:
                chance = 1.0
                for member in group:
                    chance *= member.at(time)
                chances.append(chance)
            return self.program.of(chances)

        return at


@remembered()
def recursions_of(tree: Tree) -> Recursions | None:
    """Returns the tree's recursions, or None if the tree is not plain or is too entangled."""
    try:
        return Recursions(tree, MOST_CONDITIONING) if is_plain(tree) else None
    except TreeError:
        return None


def solved_directly(
    recursions: Recursions, members: Mapping[str, Member], horizon: float, floor: float, *, held: bool
) -> Distribution:
    """Returns a plain tree's unreliability at any times up to `horizon`. The caller turns off warnings of overflow."""
    events = [
        distribution(members[event])
        if isinstance(event, str)
        else _remainder(recursions.gates[event], recursions.named_alone, members, horizon, floor, held=held)
        for event in recursions.program.events
    ]
    # A coherent tree of one event fails just when that does.
    return events[0] if len(events) == 1 else _Static(recursions.program, events)


@dataclass(frozen=True, slots=True)
class _Static:
    """The distribution of static gates over independent events."""

    program: Program
    events: list[Distribution]

    def __call__(self, times: Floats) -> Floats:
        return self.program({event: each(times) for event, each in zip(self.program.events, self.events, strict=True)})

    def at(self, time: float) -> float:
        return self.program.of([event.at(time) for event in self.events])


@dataclass(frozen=True, slots=True)
class _Given:
    """The chance that a gate has failed, given that one of its members has."""

    gate: Distribution
    member: Distribution

    def __call__(self, times: Floats) -> Floats:
        member = self.member(times)
        return np.minimum(self.gate(times), member) / np.maximum(member, 1e-300)

    def at(self, time: float) -> float:
        member = self.member.at(time)
        return min(self.gate.at(time), member) / max(member, 1e-300)


def _remainder(
    gate: Sequence[str],
    alone: frozenset[str],
    members: Mapping[str, Member],
    horizon: float,
    floor: float,
    *,
    held: bool,
) -> Distribution:
    """Returns the distribution of a spare gate's failure, given that of its members that are also named `alone`."""
    chain = [_in_service(members[name]) if name in alone else members[name] for name in gate]
    failed_by = _gate_solver()(chain, horizon, floor, held=held)
    for name in gate:
        if name in alone:
            failed_by = _Given(failed_by, distribution(members[name]))
    return failed_by


@cache
def _gate_solver() -> Callable[..., Distribution]:
    """Returns `gate_distribution`. The import is late, so that a daemon with no spares never loads its tables."""
    from rejuvd.reliability.spare import gate_distribution

    return gate_distribution


def _in_service(member: Member) -> Member:
    return Lifetime(member.active, member.wear) if isinstance(member, Standby) else member

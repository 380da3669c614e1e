"""Trees that the exact recursions solve for any lifetimes: static gates over names and unshared spare gates.

A member of a spare gate that the tree also names elsewhere is in service from the start. The gate can have failed
only if that member has, so it is written as all of: those members, and a remainder whose chance is the gate's divided
by theirs. The remainder is independent of every other event, which leaves a static tree.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from rejuvd.reliability.gates import AtLeast, InOrder, Spare, Tree, TreeError, all_of, leaves, names, nodes
from rejuvd.reliability.lifetime import Chance, Distribution, Erlang, Lifetime, Member, Standby, corners, distribution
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
        self.gates = {leaf: names(leaf) for leaf in distinct_leaves if isinstance(leaf, Spare)}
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
        return not any(isinstance(members[name], Erlang | Chance) for gate in self.gates.values() for name in gate)

    def if_all_served(self, members: Mapping[str, Member], times: Floats) -> Floats:
        """Returns the unreliability that the tree would have if every spare were in service from the start."""
        failed: dict[Tree, Floats] = {name: distribution(members[name])(times) for name in self.named_alone}
        for gate, gate_members in self.gates.items():
            failed[gate] = np.ones_like(times)
            for name in gate_members:
                if name not in self.named_alone:
                    failed[gate] *= distribution(members[name])(times)
        return self.program(failed)


@remembered()
def recursions_of(tree: Tree) -> Recursions | None:
    """Returns the tree's recursions, or None if the tree is not plain or is too entangled."""
    try:
        return Recursions(tree, MOST_CONDITIONING) if is_plain(tree) else None
    except TreeError:
        return None


class Direct:
    """Computes a plain tree's unreliability at any times up to `horizon`."""

    __slots__ = ("_events", "_recursions")

    def __init__(
        self, recursions: Recursions, members: Mapping[str, Member], horizon: float, floor: float, *, held: bool
    ) -> None:
        self._recursions = recursions
        alone = recursions.named_alone
        self._events: dict[Tree, Distribution] = {name: distribution(members[name]) for name in alone}
        for gate, gate_members in recursions.gates.items():
            chain = [_in_service(members[name]) if name in alone else members[name] for name in gate_members]
            self._events[gate] = _spare_gate(chain, horizon, floor, held=held)

    def __call__(self, times: Floats) -> Floats:
        failed = {event: failed_by(times) for event, failed_by in self._events.items()}
        for gate, gate_members in self._recursions.gates.items():
            for name in self._recursions.named_alone.intersection(gate_members):
                failed[gate] = np.minimum(failed[gate], failed[name]) / np.maximum(failed[name], 1e-300)
        return self._recursions.program(failed)


def _spare_gate(chain: Sequence[Member], horizon: float, floor: float, *, held: bool) -> Distribution:
    """Returns the distribution of a spare gate's failure, held as a `Curve` if `held`.

    The imports are late, so that a daemon with no spares never loads their tables, nor the linear algebra that makes
    them.
    """
    from rejuvd.reliability.chebyshev import Curve
    from rejuvd.reliability.spare import TOLERANCE, gate_distribution

    exact = gate_distribution(chain, horizon, floor)
    return Curve(exact, corners(chain), horizon, TOLERANCE, floor) if held else exact


def _in_service(member: Member) -> Member:
    return Lifetime(member.active, member.wear) if isinstance(member, Standby) else member

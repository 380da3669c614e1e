"""A whole tree's unreliability over time, and the time at which it reaches a given value.

A member of a spare gate that the tree also names elsewhere is in service from the start. The gate can have failed
only if that member has, so it is written as all of: those members, and a remainder whose chance is the gate's divided
by theirs. The remainder is independent of every other event, which leaves a static tree.
"""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from rejuvd.reliability.chebyshev import Curve
from rejuvd.reliability.lifetime import Distribution, Lifetime, Member, Standby, corners, distribution
from rejuvd.reliability.spare import TOLERANCE, gate_distribution
from rejuvd.reliability.static import Program
from rejuvd.reliability.tree import AtLeast, Spare, Tree, TreeError, all_of, leaves
from rejuvd.reliability.weibull import Floats

_LEAST_FLOOR = 1e-12
_GRID = np.linspace(0, 1, 97)
_CLOSE = 1.001  # between values this close, interpolation is as good as another pass
_DECADES = 36  # how far below its limit a search begins


class Structure:
    """What can be worked out from a tree alone. Raises `TreeError` if it cannot be solved exactly."""

    def __init__(self, tree: Tree) -> None:
        found = dict.fromkeys(leaves(tree))
        self.named_alone = frozenset(leaf for leaf in found if isinstance(leaf, str))
        self.gates = tuple(leaf for leaf in found if isinstance(leaf, Spare))
        gate_of: dict[str, Spare] = {}
        for gate in self.gates:
            for name in gate.members:
                if gate_of.setdefault(name, gate) != gate:
                    raise TreeError(f"{name} is in two different spare gates, and a member can be in only one")
        self.program = Program(self._separated(tree))

    def _separated(self, tree: Tree) -> Tree:
        if isinstance(tree, AtLeast):
            return AtLeast(tree.count, tuple(self._separated(child) for child in tree.children))
        if isinstance(tree, Spare) and (shared := [name for name in tree.members if name in self.named_alone]):
            return all_of(tree, *shared)
        return tree


@lru_cache(maxsize=1024)
def structure(tree: Tree) -> Structure:
    return Structure(tree)


class Solution:
    """A tree's unreliability at any times up to `horizon`. Below `floor` its error is absolute, not relative."""

    __slots__ = ("_events", "_structure", "horizon")

    @np.errstate(over="ignore")
    def __init__(self, tree: Tree, members: Mapping[str, Member], horizon: float, floor: float, *, held: bool) -> None:
        """With `held`, spare gates are solved now for all times, so that each later value costs little."""
        self.horizon = horizon
        self._structure = structure(tree)
        alone = self._structure.named_alone
        self._events: dict[Tree, Distribution] = {name: distribution(members[name]) for name in alone}
        for gate in self._structure.gates:
            chain = [_in_service(members[name]) if name in alone else members[name] for name in gate.members]
            exact = gate_distribution(chain, horizon, floor)
            self._events[gate] = Curve(exact, corners(chain), horizon, TOLERANCE, floor) if held else exact

    @np.errstate(over="ignore")
    def __call__(self, times: Floats) -> Floats:
        failed = {event: each(times) for event, each in self._events.items()}
        for gate in self._structure.gates:
            for name in self._structure.named_alone.intersection(gate.members):
                failed[gate] = np.minimum(failed[gate], failed[name]) / np.maximum(failed[name], 1e-300)
        return self._structure.program(failed)

    def at(self, time: float) -> float:
        return float(self(np.array([time]))[0])


def _in_service(member: Member) -> Member:
    return Lifetime(member.active, member.wear) if isinstance(member, Standby) else member


def unreliability(tree: Tree, members: Mapping[str, Member], time: float) -> float:
    """The chance that the tree has failed by `time`, to a relative error of about 1e-6 for chances above 1e-12."""
    if not 0 <= time < np.inf:
        raise ValueError(f"time must be finite and 0 or more, not {time}")
    floor = 1e-2
    while True:
        value = Solution(tree, members, time or 1.0, floor, held=False).at(time)
        if value > floor / 5 or floor <= _LEAST_FLOOR or not structure(tree).gates:
            return value
        floor = max(value, floor * 1e-5, _LEAST_FLOOR)


def time_to_unreliability(tree: Tree, members: Mapping[str, Member], target: float, limit: float) -> float | None:
    """The time at which the tree's unreliability reaches `target`, or None if that is after `limit`."""
    return solve(tree, members, target, limit)[1]


def solve(tree: Tree, members: Mapping[str, Member], target: float, limit: float) -> tuple[Solution, float | None]:
    """`time_to_unreliability`, with a solution whose horizon is at least that time."""
    if not (0 < target < 1 and 0 < limit < np.inf):
        raise ValueError("target must be between 0 and 1, and limit positive and finite")
    horizon = _first_horizon(tree, members, target, limit)
    while True:
        solution = Solution(tree, members, horizon, max(target, _LEAST_FLOOR), held=True)
        time = _crossing(solution, target, horizon, passes=6)
        if time is not None or horizon >= limit:
            return solution, time
        horizon = min(3 * horizon, limit)


@np.errstate(over="ignore")
def _first_horizon(tree: Tree, members: Mapping[str, Member], target: float, limit: float) -> float:
    """A little past the crossing, as a rule. Spares that all served at once would cross sooner than they do in turn."""
    shape = structure(tree)
    if not shape.gates:
        return limit

    def if_all_served(times: Floats) -> Floats:
        failed: dict[Tree, Floats] = {name: distribution(members[name])(times) for name in shape.named_alone}
        for gate in shape.gates:
            failed[gate] = np.ones_like(times)
            for name in gate.members:
                if name not in shape.named_alone:
                    failed[gate] *= distribution(members[name])(times)
        return shape.program(failed)

    soonest = _crossing(if_all_served, target, limit, passes=1)
    longest = max(len(gate.members) for gate in shape.gates)
    return min(limit, soonest * (0.6 + math.sqrt(longest))) if soonest else limit


def _crossing(function: Distribution, target: float, limit: float, passes: int) -> float | None:
    """Where a rising function reaches `target`. Each pass narrows the bracket on a logarithmic grid."""
    low, high = limit * 10.0**-_DECADES, limit
    for done in range(passes):
        times = low * (high / low) ** _GRID
        values = function(times)
        index = int((values >= target).argmax())
        if values[index] < target:
            return high if done else None
        if index == 0:
            return low if done else 0.0
        low, high = float(times[index - 1]), float(times[index])
        if values[index] < _CLOSE * values[index - 1]:
            break
    below, above = np.log(np.maximum(values[index - 1 : index + 1], 1e-300))
    return float(low * (high / low) ** ((np.log(target) - below) / max(above - below, 1e-300)))

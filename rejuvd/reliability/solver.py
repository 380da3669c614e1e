"""A whole tree's unreliability over time, and the time at which it reaches a given value.

A direct tree goes straight to the exact recursions. Any other is split into modules, of which some may be simulated.
The code for those is loaded on first use, because the resident daemon leaves them to a worker.
"""

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from rejuvd.reliability.direct import Recursions, is_plain, recursions_of, solved_directly
from rejuvd.reliability.distributions import Distribution, OverTime, distribution, time_to_chance
from rejuvd.reliability.effort import Effort
from rejuvd.reliability.gates import Ruled, Tree, TreeError, below, names, nodes, ruled
from rejuvd.reliability.lifetime import Certain, Lifetime, Member
from rejuvd.reliability.memo import remembered
from rejuvd.reliability.roots import first_reaching
from rejuvd.reliability.weibull import Floats

if TYPE_CHECKING:
    from rejuvd.reliability.dynamic.modules import Part

_FIRST_FLOOR = 1e-2
_LEAST_FLOOR = 1e-12
_GRID = np.linspace(0, 1, 97)
_CLOSE = 1.001  # between values this close, interpolation is as good as another pass
_EARLIEST = 1e-36  # the share of its limit from which a search begins
_PRECISION = 1e-7  # of the last step towards a crossing, which leaves an error far smaller
_ROUGH = 0.05
_USUAL = Effort()
_SCOUTING = Effort(trials=6_000)
_MOST_RETREATS = 12
_MOST_ATTEMPTS = 4
_SHARP = 1.1  # the ratio between the ends of an interval that is good enough


class Structure:
    """The part of a tree's solution that depends on the tree alone, and not on its members' lifetimes.

    Raises `TreeError` if the tree is malformed, or plain and too entangled.
    """

    def __init__(self, tree: Tree) -> None:
        if any(isinstance(node, Ruled) for node in nodes(*below(tree))):
            raise TreeError("dependencies and sequences belong at the root of a tree")
        self.root = ruled(tree)
        if self.root.dependencies:
            from rejuvd.reliability.dynamic.rewriting import rewritten

            self.root = rewritten(self.root)
        self.recursions: Recursions | None = None
        if not self.root.dependencies and not self.root.sequences and is_plain(self.root.tree):
            self.recursions = recursions_of(self.root.tree) if isinstance(tree, Ruled) else Recursions(tree, math.inf)

    @property
    def is_direct(self) -> bool:
        """Says whether the exact recursions solve the whole tree, for any Weibull lifetimes."""
        return self.recursions is not None

    def recursions_for(self, members: Mapping[str, Member]) -> Recursions | None:
        """Returns the exact recursions if they solve the whole tree with these members, and otherwise None."""
        return self.recursions if self.recursions and self.recursions.suit(members) else None


@remembered()
def structure(tree: Tree) -> Structure:
    """Returns the tree's `Structure`, which is worked out once and cached."""
    return Structure(tree)


def is_direct(tree: Tree) -> bool:
    """Says whether the exact recursions solve the whole tree. A lone name, the usual case, needs no `Structure`."""
    return isinstance(tree, str) or structure(tree).is_direct


class Solution:
    """A tree's unreliability at any times up to `horizon`. Below `floor` its error is absolute, not relative.

    Members that are `Certain.FAILED` failed before the origin, in the order in which `members` has them.
    """

    __slots__ = ("_direct", "_part", "horizon")

    @np.errstate(over="ignore")
    def __init__(
        self,
        tree: Tree,
        members: Mapping[str, Member],
        horizon: float,
        floor: float,
        *,
        held: bool,
        effort: Effort = _USUAL,
    ) -> None:
        """Solves the tree. With `held`, spare gates are solved now for all times, so that later values cost little."""
        self.horizon = horizon
        self._direct: Distribution | None = None
        self._part: Part | None = None
        if isinstance(tree, str):
            self._direct = distribution(members[tree])
        elif recursions := (shape := structure(tree)).recursions_for(members):
            self._direct = solved_directly(recursions, members, horizon, floor, held=held)
        else:
            from rejuvd.reliability.dynamic.modules import Splitter

            self._part = Splitter(shape.root, members, horizon, floor, effort, held=held).solve(shape.root.tree)

    @property
    def method(self) -> Literal["exact", "simulation"]:
        return "exact" if self._part is None or self._part.exact else "simulation"

    def __call__(self, times: Floats) -> Floats:
        """Returns the unreliability at each time. Where it is simulated, this is the upper end of the 95% interval."""
        return self.bounds(times)[2]

    @np.errstate(over="ignore")
    def bounds(self, times: Floats) -> tuple[Floats, Floats, Floats]:
        """Returns the low end of the 95% interval, the estimate and the high end. In an exact solution they agree."""
        if self._direct:
            values = self._direct(times)
            return values, values, values
        assert self._part
        rows = self._part.chances(times)
        return rows[0], rows[len(rows) // 2], rows[-1]

    def at(self, time: float) -> float:
        """Returns the unreliability at one time."""
        return self._direct.at(time) if self._direct else float(self(np.array([time]))[0])


@np.errstate(over="ignore")
def unreliability(tree: Tree, members: Mapping[str, Member], time: float) -> float:
    """Returns the chance that the tree has failed by `time`.

    Where the method is exact, the relative error is about 1e-6 for chances above 1e-12.
    """
    if not 0 <= time < np.inf:
        raise ValueError(f"time must be finite and 0 or more, not {time}")
    if isinstance(tree, str):
        return distribution(members[tree]).at(time)
    if recursions := structure(tree).recursions_for(members):
        floor = _FIRST_FLOOR
        while True:
            value = solved_directly(recursions, members, time or 1.0, floor, held=False).at(time)
            if value > floor / 5 or floor <= _LEAST_FLOOR or not (recursions.gates and time):
                return value
            floor = max(value, floor * 1e-5, _LEAST_FLOOR)
    return float(resolved(tree, members, np.array([time], np.float64))[1][1, 0])


def resolved(
    tree: Tree, members: Mapping[str, Member], times: Floats, effort: Effort = _USUAL
) -> tuple[Solution, Floats]:
    """Returns a solution whose floor is low enough for all these times, and its `bounds` at them."""
    horizon, floor, recursions = float(times.max()) or 1.0, _FIRST_FLOOR, structure(tree).recursions
    while True:
        solution = Solution(tree, members, horizon, floor, held=False, effort=effort)
        bounds = np.array(solution.bounds(times))
        low, least, high = bounds.min(axis=1, where=times > 0, initial=1.0).tolist()
        sharp = solution.method == "simulation" and high < _SHARP * low and least > floor * 1e-5
        if sharp or least > floor / 5 or floor <= _LEAST_FLOOR or (recursions and not recursions.gates):
            return solution, bounds
        floor = max(least, floor * 1e-5 if solution.method == "exact" else 0, _LEAST_FLOOR)


def time_to_unreliability(tree: Tree, members: Mapping[str, Member], target: float, limit: float) -> float | None:
    """Returns the time at which the tree's unreliability reaches `target`, or None if that is after `limit`.

    Where it is simulated, this is the early end of the interval.
    """
    return solve(tree, members, target, limit)[1]


def solve(tree: Tree, members: Mapping[str, Member], target: float, limit: float) -> tuple[Solution, float | None]:
    """Returns a solution and the result of `time_to_unreliability`. The solution's horizon is at least that time."""
    if not (0 < target < 1 and 0 < limit < np.inf):
        raise ValueError("target must be between 0 and 1, and limit positive and finite")
    if isinstance(tree, str) and isinstance(member := members[tree], Lifetime):
        crossing = time_to_chance(member, target)
        return Solution(tree, members, limit, target, held=True), crossing if crossing <= limit else None
    recursions = structure(tree).recursions_for(members)
    horizon = _first_horizon(recursions, members, target, limit) if recursions else _scout(tree, members, target, limit)
    while True:
        solution = Solution(tree, members, horizon, max(target, _LEAST_FLOOR), held=True)
        if recursions:
            time = first_reaching(solution.at, target, horizon * _EARLIEST, horizon, _PRECISION)
        else:
            time = _crossing(solution, target, horizon, passes=6)
        if time and solution.method == "simulation":
            return _sharpened(tree, members, target, limit, solution, time)
        if time is not None or horizon >= limit:
            return solution, time
        horizon = min(3 * horizon, limit)


def _sharpened(
    tree: Tree, members: Mapping[str, Member], target: float, limit: float, solution: Solution, time: float
) -> tuple[Solution, float | None]:
    """Returns a simulated solution and the time at which it crosses `target`, with a narrower interval.

    A simulation is sharp only near its horizon, so the horizon is moved until the crossing's interval is narrow.
    """
    latest, surely = solution, math.inf
    for _ in range(_MOST_ATTEMPTS):
        lower = _crossing(partial(_low_end, latest), target, latest.horizon, passes=2)
        surely = min(surely, lower or math.inf)
        horizon = min(math.sqrt(_SHARP * time * surely) if surely < math.inf else 1.5 * latest.horizon, limit)
        if surely <= _SHARP * time or horizon == latest.horizon:
            break
        latest = Solution(tree, members, horizon, max(target, _LEAST_FLOOR), held=True)
        crossing = _crossing(latest, target, horizon, passes=6)
        if crossing is None and horizon >= limit:
            return latest, None
        if (crossing or horizon) > time:
            solution, time = latest, crossing or horizon
    return solution, time


def _low_end(solution: Solution, times: Floats) -> Floats:
    return solution.bounds(times)[0]


def _first_horizon(recursions: Recursions, members: Mapping[str, Member], target: float, limit: float) -> float:
    """Returns a horizon for the exact recursions that is, as a rule, a little past the crossing of `target`.

    It starts from spares that all serve at once, which cross sooner than spares that serve in turn.
    """
    if not recursions.gates:
        return limit
    soonest = first_reaching(recursions.if_all_served(members), target, limit * _EARLIEST, limit, _ROUGH)
    longest = max(map(len, recursions.gates.values()))
    return min(limit, soonest * (0.6 + math.sqrt(longest))) if soonest else limit


@np.errstate(over="ignore")
def _scout(tree: Tree, members: Mapping[str, Member], target: float, limit: float) -> float:
    """Returns a horizon a little past the crossing of `target`, where a simulation is sharpest.

    Rough solutions climb to it from below.
    """
    alive = [distribution(members[name]) for name in names(tree) if members[name] is not Certain.FAILED]

    def expected_failures(times: Floats) -> Floats:
        return sum((failed_by(times) for failed_by in alive), 0 * times)

    horizon = _crossing(expected_failures, target, limit, passes=1) or limit
    retreats = 0
    while True:
        rough = Solution(tree, members, horizon, max(target, _LEAST_FLOOR), held=False, effort=_SCOUTING)
        time = _crossing(rough, target, horizon, passes=2) if rough.at(horizon) >= target else None
        if time is None and horizon < limit:
            horizon = min(4 * horizon, limit)
        elif time and time < horizon / 5 and retreats < _MOST_RETREATS:
            horizon, retreats = 2 * time, retreats + 1
        else:
            return min(1.3 * time, limit) if time else limit


def _crossing(function: OverTime, target: float, limit: float, passes: int) -> float | None:
    """Returns the time at which a rising function reaches `target`, or None if that is after `limit`.

    Each pass narrows the bracket on a logarithmic grid.
    """
    low, high = limit * _EARLIEST, limit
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

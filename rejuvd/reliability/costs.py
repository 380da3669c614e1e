"""When a planned restart is cheapest, if a failure costs `ratio` of them (age replacement).

From fresh, the period T minimises the cost in a unit of time,

    g(T) = (1 + (ratio - 1) F(T)) / integral of R over [0, T]

From any other state the best time t minimises `(ratio - 1) F(t) - g * integral of R over [0, t]`, with g at its least:
going on costs the risk of a failure, and saves g while the system lives. For a fresh system the two agree.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from rejuvd.reliability.lifetime import Member
from rejuvd.reliability.solver import Solution, solve
from rejuvd.reliability.tree import Tree
from rejuvd.reliability.weibull import Floats

_WORN_OUT = 1 - 1e-6
_LEAST_SAVING = 1e-6
_WIDE = np.concatenate([[0.0], np.geomspace(1e-10, 1, 600)])
_NARROW = np.linspace(0, 1, 41)
_PASSES = 4
_EXTENSIONS = 4


class Cheapest(NamedTuple):
    """The period between planned restarts that costs least, and what it costs."""

    period: float
    cost: float  # per unit of time, where one planned restart costs 1


def floor_for(ratio: float) -> float:
    """Returns the chance of failure down to which a solution must keep its digits, at this ratio of costs."""
    return min(0.1 / ratio, 0.01)


def cheapest_period(tree: Tree, members: Mapping[str, Member], ratio: float, limit: float) -> Cheapest | None:
    """Returns the cheapest period between restarts, counted from fresh.

    Returns None where it is cheapest to wait for the failure, or until after `limit`.
    """
    horizon = solve(tree, members, _WORN_OUT, limit)[1] or limit
    solution = Solution(tree, members, horizon or 1.0, floor_for(ratio), held=True)
    period, cost, waiting = _least(
        solution, 0.0, lambda failed, up: (1 + (ratio - 1) * failed) / np.maximum(up, 1e-300)
    )
    return Cheapest(period, cost) if cost < (1 - _LEAST_SAVING) * waiting else None


def cheapest_stop(
    tree: Tree, members: Mapping[str, Member], ratio: float, fresh: Cheapest, earliest: float
) -> tuple[Solution, float | None]:
    """Returns a solution, and the cheapest time to restart from `earliest` on, which the solution reaches.

    The time is None where the cost still falls at the farthest horizon that is tried.
    """
    horizon = earliest + 2 * fresh.period
    for _ in range(_EXTENSIONS):
        solution = Solution(tree, members, horizon, floor_for(ratio), held=True)
        time, _, _ = _least(solution, earliest, lambda failed, up: (ratio - 1) * failed - fresh.cost * up)
        if time < 0.99 * horizon:
            return solution, time
        horizon *= 4
    return solution, None


@np.errstate(over="ignore")
def _least(solution: Solution, start: float, cost: Callable[[Floats, Floats], Floats]) -> tuple[float, float, float]:
    """Returns the time from `start` on at which the cost is least, that cost, and the cost at the horizon.

    `cost` takes F, and the integral of R.
    """
    times, before, at_the_horizon = start + (solution.horizon - start) * _WIDE, 0.0, None
    for _ in range(_PASSES):
        failed, middles = solution(times), solution((times[1:] + times[:-1]) / 2)
        steps = np.diff(times) * (1 - (failed[1:] + 4 * middles + failed[:-1]) / 6)  # Simpson's rule
        up = before + np.concatenate([[0.0], np.cumsum(steps)])
        costs = cost(failed, up)
        at_the_horizon = float(costs[-1]) if at_the_horizon is None else at_the_horizon
        best = int(costs.argmin())
        best_time, low, high = float(times[best]), max(best - 1, 0), min(best + 1, len(times) - 1)
        times, before = times[low] + (times[high] - times[low]) * _NARROW, float(up[low])
    assert at_the_horizon is not None
    return best_time, float(costs[best]), at_the_horizon

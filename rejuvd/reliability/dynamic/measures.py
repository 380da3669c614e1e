"""A tree's mean time to failure, and which of its members matter most.

The mean is the integral of the reliability R. With t = exp(u) it is the integral of R t du, whose integrand is smooth
and dies away at both ends, so the trapezoid rule converges very fast.

A member's importance is the share of the unreliability F that would go if it never failed by itself,

    1 - F(without its failures) / F

which is Fussell and Vesely's measure. It is below 0 where its failure helps, as by disarming a priority-AND.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rejuvd.reliability.effort import Effort
from rejuvd.reliability.gates import Tree, names
from rejuvd.reliability.intervals import Figure
from rejuvd.reliability.lifetime import COLD, Certain, Erlang, Lifetime, Member, Standby
from rejuvd.reliability.solver import Solution
from rejuvd.reliability.weibull import Weibull

_WORN_OUT = 40.0  # the wear that no life outlasts
_UNWORN = 1e-9
_GONE = 2e-7  # a reliability that cannot be told from 0. Beyond it, rounding would be multiplied by ever longer times
_LONG_TAIL = 1e-3  # of the mean, that R t may be where the integral is cut off
_STEP = 0.2  # in u, for exponential lives
_MOST_POINTS = 4_000
_RESOLVED = 1e-9  # the share of its horizon down to which a simulation tells times well apart


class Lifespan(NamedTuple):
    """A tree's mean time to failure, the chance that it ever fails, and the method that gave them."""

    mean: Figure | None  # None where the tree may never fail
    ever_fails: float
    method: str


def lifespan(tree: Tree, members: Mapping[str, Member], effort: Effort) -> Lifespan:
    """Returns the tree's mean time to failure. The members must be new, and their laws must not change."""
    laws = [phased_law for name in names(tree) for phased_law in _laws(members[name])] or [(Weibull(1, 1), 1)]
    last = min(sum(law.scale * (_WORN_OUT + 2 * phases) ** (1 / law.shape) for law, phases in laws), 1e150)
    first = max(min(law.scale * (_UNWORN / len(laws)) ** (1 / max(law.shape, 1)) for law, _ in laws), 1e-150)
    while True:
        solution = Solution(tree, members, last, 0.1, held=False, effort=effort)
        coarse = np.geomspace(first, last, math.ceil(math.log(last / first)) + 2)
        failed = solution.bounds(coarse)[1]
        if failed[-1] < 1 - _GONE:
            return Lifespan(None, float(failed[-1]), solution.method)
        end = float(coarse[max(int((failed >= 1 - _GONE).argmax()), 1)])
        if solution.method == "exact" or end > last * _RESOLVED:
            break
        last = 100 * end
    first = min(float(coarse[max(int((failed > _UNWORN).argmax()) - 1, 0)]), end / 2)
    sharpness = max(*(law.shape * math.sqrt(phases) for law, phases in laws), math.sqrt(len(laws)) / 2, 1)
    count = min(math.ceil(math.log(end / first) * sharpness / _STEP) + 1, _MOST_POINTS)
    times, step = np.geomspace(first, end, count), math.log(end / first) / (count - 1)
    surviving = 1 - np.array(solution.bounds(times))
    earlier = surviving[:, 0] * first / math.expm1(step)  # the same sum, carried on down to 0
    high, value, low = (step * (surviving @ times + earlier)).tolist()
    long_tailed = solution.method == "exact" and _GONE * end > _LONG_TAIL * value
    return Lifespan(Figure(low, value, high), 1.0, "lower bound" if long_tailed else solution.method)


def _laws(member: Member) -> list[tuple[Weibull, int]]:
    """Returns each law that the member may wear by, with its number of phases."""
    if isinstance(member, Erlang):
        return [(Weibull(1, 1 / member.rate / factor), member.phases) for factor in (1, member.dormancy) if factor]
    if isinstance(member, Standby):
        return [(law, 1) for law in (member.idle, member.active) if law != COLD]
    return [(member.law, 1)] if isinstance(member, Lifetime) else []


def importances(
    tree: Tree, members: Mapping[str, Member], time: float, floor: float, effort: Effort
) -> tuple[dict[str, float], str]:
    """Returns each member's importance at `time`, from the greatest down, and the method that gave them.

    `floor` is about the tree's unreliability at that time.
    """
    methods = set()

    def failed(changed: Mapping[str, Member]) -> float:
        solution = Solution(tree, {**members, **changed}, time or 1.0, floor, held=False, effort=effort)
        methods.add(solution.method)
        return float(solution.bounds(np.array([time]))[1][0])

    whole = failed({})
    mortal = [name for name in names(tree) if whole and not isinstance(members[name], Certain)]
    shares = {name: 1 - failed({name: Certain.NEVER_FAILS}) / whole for name in mortal}
    ranked = dict(sorted(shares.items(), key=lambda pair: -round(pair[1], 9)))
    return ranked, "simulation" if "simulation" in methods else "exact"

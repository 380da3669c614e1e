"""The best configuration for every number of modules and every time left (Lee and Shin, section 3).

With m modules that fail at rate r, and t left, the best expected reward is

    dW_m/dt = max over configurations of (reward - r weight W_(m-1)) + m r (W_(m-1) - W_m)

so `r W_(m-1)` is the price of risk that picks a corner of the hull, and each m is solved from the one below. W is 0
where too few modules are left, and W_m(0) is the prize for surviving. Under the corners so chosen, survival follows the
same equation with no reward and a prize of 1. Here time is multiplied by r, and so are W and the prize.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rejuvd.reliability.missions.curves import HORIZON, Prospects, integrate, knots_for
from rejuvd.reliability.missions.hulls import Hull, hulls_of
from rejuvd.reliability.missions.model import Configuration, Mission
from rejuvd.reliability.missions.prize import SAFEST, least_prize, worth
from rejuvd.reliability.missions.switches import Switches, find_switches
from rejuvd.reliability.weibull import Floats

_BENDS_FELT = 3  # a switch bends the curves of this many rows, and is smoother in each


class _Row(NamedTuple):
    """The strategy for one number of modules. `switches` has the times left at which the configuration changes."""

    switches: list[float]
    configurations: list[Configuration]
    curve: Prospects


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Strategy:
    """The best configuration, and what it leads to, for each number of live modules and each time left.

    In every method, `remaining` is held to between 0 and the mission's length, and `modules` must be at most the
    mission's.
    """

    mission: Mission
    threshold_met: bool | None
    _rows: dict[int, _Row]

    def at(self, modules: int, remaining: float) -> Configuration | None:
        """Returns the best configuration, or None where too few modules are left."""
        row = self._row(modules)
        return row.configurations[bisect_left(row.switches, remaining)] if row else None

    def next_switch(self, modules: int, remaining: float) -> float | None:
        """Returns the time that will be left at the next change without a failure, or None if there is no such change.

        At that time, `at` gives the new configuration.
        """
        row = self._row(modules)
        return row.switches[index - 1] if row and (index := bisect_left(row.switches, remaining)) else None

    def stretches(self, modules: int) -> list[tuple[float, Configuration]]:
        """Returns each configuration, after the time left above which it holds. The first is for the mission's end."""
        row = self._row(modules)
        return list(zip([0.0, *row.switches], row.configurations, strict=True)) if row else []

    def expected_reward(self, modules: int, remaining: float) -> float:
        return max(self._figures(modules, remaining)[0], 0.0) / self.mission.failure_rate

    def survival(self, modules: int, remaining: float) -> float:
        return min(max(self._figures(modules, remaining)[1], 0.0), 1.0)

    def _row(self, modules: int) -> _Row | None:
        if modules > self.mission.modules:
            raise ValueError(f"{modules} modules, in a mission of {self.mission.modules}")
        return self._rows.get(modules)

    def _figures(self, modules: int, remaining: float) -> tuple[float, float]:
        row = self._row(modules)
        if row is None:
            return 0.0, 0.0
        left = self.mission.failure_rate * min(max(remaining, 0.0), self.mission.lasts)
        reward, survival = row.curve(np.array([min(left, HORIZON)]))[:, 0].tolist()
        return reward, survival if left <= HORIZON else 0.0


def solve(mission: Mission, hulls: Sequence[Hull] | None = None) -> Strategy:
    """Returns the most rewarding strategy. With a threshold, it is the best that meets it, or else the safest."""
    if mission.modules < mission.fewest_modules:
        return Strategy(mission, None if mission.threshold is None else False, {})
    hulls, knots = hulls or hulls_of(mission), knots_for(mission)

    def survival_with(prize: float) -> float:
        return _survival_at_start(deque(_solved(hulls, knots, prize), maxlen=1)[0][1])

    prize = 0.0 if mission.threshold is None else least_prize(survival_with, mission.threshold, hulls)
    rows = {
        hull.modules: _Row(
            (switches.times / mission.failure_rate).tolist(),
            [hull.configuration(corner) for corner in switches.corners],
            curve,
        )
        for hull, (switches, curve) in zip(hulls, _solved(hulls, knots, prize), strict=True)
    }
    met = None if mission.threshold is None else _survival_at_start(rows[mission.modules].curve) >= mission.threshold
    return Strategy(mission, met, rows)


def _survival_at_start(curve: Prospects) -> float:
    return float(curve(curve.knots[-1:])[1, 0])


def _solved(hulls: Sequence[Hull], knots: Floats, prize: float) -> Iterator[tuple[Switches, Prospects]]:
    """Yields the switches and the curves for each number of modules, the fewest first."""
    curve = Prospects.zero(knots)
    bends: deque[Floats] = deque(maxlen=_BENDS_FELT)
    for hull in hulls:
        # With the fewest modules any failure ends the mission, so caution buys nothing.
        switches = Switches.none(0) if hull is hulls[0] else _best(hull, curve, prize)
        bends.append(switches.times)
        below = curve.on(np.unique(np.concatenate([knots, *bends])))
        corners = switches.between(below.knots)
        harmless = hull.modules - hull.weights[corners]
        source = Prospects(below.knots, harmless * below.values, harmless * below.slopes)
        source.values[:, 0] += hull.rewards[corners]
        curve = integrate(source, hull.modules, survival=1.0)
        yield switches, curve


def _best(hull: Hull, below: Prospects, prize: float) -> Switches:
    """Returns which corner of the hull is best for each time left, given the curves for one module fewer."""
    if prize == SAFEST:
        return Switches.none(len(hull.prices))
    end = below.knots[-1]
    return find_switches(
        hull, lambda times: worth(below(times), prize, times / end), below.knots, never_falls=not prize
    )

"""Reward and survival against the time left, as cubics between knots, and the equation that gives them:

    dy/dx = source(x) - modules * y

Time x is in mean lifetimes of a module. A step is Hermite's rule, of order four, which is stable at any length and
keeps a steady state exactly:

    y1 - y0 = h (y0' + y1') / 2 + h^2 (y0'' - y1'') / 12
"""

import math
from dataclasses import dataclass

import numpy as np

from rejuvd.reliability.missions.model import Mission
from rejuvd.reliability.weibull import Floats

HORIZON = 60.0  # lifetimes; by then every module has failed, but for a chance below 1e-23
_FEWEST_STEPS = 200
_GROWTH = 0.003  # of a step over the one before
_FIRST_STEP = 0.05  # of the mean time between failures


def knots_for(mission: Mission) -> Floats:
    """Returns the times left, in mean lifetimes, at which the mission's curves are solved.

    They are close together where little time is left, for there the quickest terms have not yet died away.
    """
    end = min(mission.failure_rate * mission.lasts, HORIZON)
    scale = _FIRST_STEP / _GROWTH / mission.modules
    span = math.log1p(end / scale)
    knots: Floats = scale * np.expm1(np.linspace(0, span, max(_FEWEST_STEPS, math.ceil(span / _GROWTH)) + 1))
    knots[-1] = end
    return knots


@dataclass(frozen=True, slots=True)
class Prospects:
    """The expected reward and the chance of survival against the time left, as a cubic for each step between knots.

    `values` and `slopes` are indexed by a step's start or end, by reward or survival, and by the step. So a curve may
    bend or jump at a knot.
    """

    knots: Floats
    values: Floats
    slopes: Floats

    @classmethod
    def zero(cls, knots: Floats) -> "Prospects":
        return cls(knots[[0, -1]], np.zeros((2, 2, 1)), np.zeros((2, 2, 1)))

    def __call__(self, times: Floats) -> Floats:
        """Returns a row of rewards and a row of survivals, with a column for each time left."""
        return self._at(times, ending=True)[0]

    def on(self, knots: Floats) -> "Prospects":
        """Returns the same curves, held on other knots."""
        starts, ends = self._at(knots[:-1], ending=False), self._at(knots[1:], ending=True)
        return Prospects(knots, np.array([starts[0], ends[0]]), np.array([starts[1], ends[1]]))

    def _at(self, times: Floats, ending: bool) -> tuple[Floats, Floats]:
        """Returns the values and the slopes. At a knot they are those of the step that ends there, if `ending`."""
        step = self.knots[1:-1].searchsorted(times, side="left" if ending else "right")
        begin = self.knots[step]
        width = self.knots[step + 1] - begin
        share = (times - begin) / width
        (start, end), (first, last) = self.values.take(step, axis=2), self.slopes.take(step, axis=2)
        mean = (end - start) / width
        cubic = first + last - 2 * mean
        square = mean - first - cubic
        return (
            start + share * width * (first + share * (square + share * cubic)),
            first + share * (2 * square + 3 * share * cubic),
        )


def integrate(source: Prospects, modules: int, survival: float) -> Prospects:
    """Solves `dy/dx = source - modules * y`, starting from no reward and this `survival` when no time is left."""
    width = np.diff(source.knots)
    half, twelfth = width / 2, width * width / 12
    bend = source.slopes - modules * source.values
    divisor = 1 + modules * half + modules**2 * twelfth
    kept = 1 - modules * width / divisor
    ends = (half * (source.values[0] + source.values[1]) + twelfth * (bend[0] - bend[1])) / divisor
    ends[1, 0] += kept[0] * survival
    reach = 1
    while reach < len(kept):  # each pass doubles the steps that every value has taken in
        ends[:, reach:] += kept[reach:] * ends[:, :-reach]
        kept[reach:] = kept[reach:] * kept[:-reach]
        reach *= 2
    values = np.array([np.hstack([[[0.0], [survival]], ends[:, :-1]]), ends])
    return Prospects(source.knots, values, source.values - modules * values)

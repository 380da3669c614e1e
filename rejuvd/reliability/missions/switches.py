"""Where the best corner of a hull changes: where the price of risk crosses the slope between two neighbours."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rejuvd.reliability.missions.hulls import TIE, Hull, repeated
from rejuvd.reliability.weibull import Floats, Indices

_REFINEMENTS = 5  # within one step the price is nearly a straight line


class Switches(NamedTuple):
    """The best corner of a hull against the time left.

    `corners[i]` is the best up to and at `times[i]`, and the last corner is the best beyond them all.
    """

    times: Floats
    corners: Indices

    @classmethod
    def none(cls, corner: int) -> "Switches":
        """Returns no switches: this corner is the best throughout."""
        return cls(np.empty(0), np.array([corner]))

    def between(self, knots: Floats) -> Indices:
        """Returns the best corner in each step, given knots that include the switches."""
        return self.corners[self.times.searchsorted(knots[1:])]


def find_switches(hull: Hull, price_at: Callable[[Floats], Floats], knots: Floats, never_falls: bool) -> Switches:
    """Returns the times left at which the price of risk makes another corner of the hull the best.

    Without a prize the price `never_falls`. Saying so keeps a price that settles on a tie from crossing to and fro.
    """
    limits = hull.prices * (1 - TIE)  # a tie goes to the safer
    prices = np.maximum.accumulate(price_at(knots)) if never_falls else price_at(knots)
    best = limits.searchsorted(prices, side="right")
    changes = np.diff(best)
    if not changes.any():
        return Switches.none(best[0])
    step, nth = repeated(np.abs(changes))
    rising = changes[step] > 0
    after = best[step] + np.where(rising, nth + 1, -nth - 1)
    limit = limits[after - rising]

    early, late, at_early, at_late = knots[step], knots[step + 1], prices[step] - limit, prices[step + 1] - limit
    for _ in range(_REFINEMENTS):
        times = early + (late - early) * (at_early / (at_early - at_late))
        excess = price_at(times) - limit
        passed = (excess >= 0) == rising
        early, at_early = np.where(passed, early, times), np.where(passed, at_early, excess)
        late, at_late = np.where(passed, times, late), np.where(passed, excess, at_late)

    starts = np.concatenate([[0.0], np.maximum.accumulate(times), knots[-1:]])
    lasting = np.diff(starts) > TIE * starts[1:]
    starts, corners = starts[:-1][lasting], np.concatenate([best[:1], after])[lasting]
    changed = np.diff(corners, prepend=-1) != 0
    return Switches(starts[changed][1:], corners[changed])

"""A threshold on survival, met by a prize for surviving.

A strategy that maximises `reward + prize * survival` is the most rewarding of all that survive as often. Its survival
rises with the prize, so the least prize that reaches the threshold gives the best strategy that does.

Where two configurations tie for the whole mission, survival would jump from that of the one to that of the other, and
the threshold be met at a needless cost. So the prize counts for a trace more when more time is left: the tie then
breaks at a switch, which moves through the mission as the prize rises.
"""

import math
from collections.abc import Callable, Sequence

from rejuvd.reliability.missions.hulls import Hull
from rejuvd.reliability.roots import false_position
from rejuvd.reliability.weibull import Floats

SAFEST = math.inf
_CLOSE = 1e-8  # of the threshold's distance from 0 or 1, and of what a prize can change
_FARTHEST = 256.0  # in logarithms, from the first guess
_TILT = 1e-7


def worth(figures: Floats, prize: float, share_left: Floats) -> Floats:
    """Returns `reward + prize * survival`, with the prize counting a trace more where more of the mission is left.

    `figures` has a row of rewards and a row of survivals.
    """
    total: Floats = figures[0] + prize * (1 + _TILT * share_left) * figures[1]
    return total


def least_prize(
    survival_with: Callable[[float], float], threshold: float, hulls: Sequence[Hull], precision: float = 1e-12
) -> float:
    """Returns the least prize with which survival reaches the threshold, or `SAFEST` where no finite one is enough.

    `precision` is relative, and ends the search where survival jumps.
    """
    if (least := survival_with(0.0)) >= threshold:
        return 0.0
    if (most := survival_with(SAFEST)) < threshold:
        return SAFEST
    close = _CLOSE * min(threshold, 1 - threshold, most - least)
    guess = max(float(hull.rewards[0]) for hull in hulls)

    def excess(exponent: float) -> float:
        return survival_with(guess * math.exp(exponent)) - threshold

    low = high = 0.0
    below = above = excess(0.0)
    while above < 0 and high < _FARTHEST:
        low, below, high = high, above, 2 * high + 1
        above = excess(high)
    while below >= 0 and low > -_FARTHEST:
        high, above, low = low, below, 2 * low - 1
        below = excess(low)
    if above < 0:
        return SAFEST
    if below < 0:
        high = false_position(excess, (low, below), (high, above), close, precision)
    return guess * math.exp(high)

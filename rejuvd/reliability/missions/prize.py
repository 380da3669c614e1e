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
from rejuvd.reliability.weibull import Floats

SAFEST = math.inf
_CLOSE = 1e-8  # of the threshold's distance from 0 or 1, and of what a prize can change
_FARTHEST = 256.0  # in logarithms, from the first guess
_MOST_TRIALS = 100
_TILT = 1e-7


def worth(figures: Floats, prize: float, share_left: Floats) -> Floats:
    """Of a row of rewards and a row of survivals, with these shares of the mission left."""
    total: Floats = figures[0] + prize * (1 + _TILT * share_left) * figures[1]
    return total


def least_prize(
    survival_with: Callable[[float], float], threshold: float, hulls: Sequence[Hull], precision: float = 1e-12
) -> float:
    """`SAFEST` where no finite prize is enough. `precision` is relative, and ends the search where survival jumps."""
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
        high = _narrowed(excess, (low, below), (high, above), close, precision)
    return guess * math.exp(high)


def _narrowed(
    excess: Callable[[float], float],
    short: tuple[float, float],
    enough: tuple[float, float],
    close: float,
    precision: float,
) -> float:
    """False position, in which an end that stays counts for less each time. The answer is never short."""
    (low, below), (high, above) = short, enough
    run = 0
    for _ in range(_MOST_TRIALS):
        share = min(max(below / (below - above), 1e-3), 1 - 1e-3) if abs(run) < 3 else 0.5
        middle = low + (high - low) * share
        found = excess(middle)
        if found >= 0:
            high, above, below, run = middle, found, below / 2 if run > 0 else below, max(run, 0) + 1
        else:
            low, below, above, run = middle, found, above / 2 if run < 0 else above, min(run, 0) - 1
        if 0 <= found <= close or high - low <= precision:
            break
    return high

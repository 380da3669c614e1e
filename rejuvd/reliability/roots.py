"""Searches along one axis, between two points that are known to lie on either side."""

import math
from collections.abc import Callable

_MOST_TRIALS = 100


def false_position(
    excess: Callable[[float], float],
    short: tuple[float, float],
    enough: tuple[float, float],
    close: float,
    precision: float,
) -> float:
    """Returns the point at which `excess` rises through 0, and never one short of it.

    `short` and `enough` are points on either side, each with its excess. An end that stays counts for less each time
    (the Illinois rule). The search stops at an excess of `close` or less, or at a bracket as narrow as `precision`.
    """
    (low, below), (high, above) = short, enough
    run = 0
    for _ in range(_MOST_TRIALS):
        share = min(max(below / (below - above), 1e-3), 1 - 1e-3) if abs(run) < 3 else 0.5
        middle = low + (high - low) * share
        at_middle = excess(middle)
        if at_middle >= 0:
            high, above, below, run = middle, at_middle, below / 2 if run > 0 else below, max(run, 0) + 1
        else:
            low, below, above, run = middle, at_middle, above / 2 if run < 0 else above, min(run, 0) - 1
        if 0 <= at_middle <= close or high - low <= precision:
            break
    return high


def last_that_holds(holds: Callable[[float], bool], low: float, high: float) -> float:
    """Returns the greatest value that `holds`, to 10 digits, given that `low` does and `high` does not."""
    while high > low * (1 + 1e-10):
        middle = math.sqrt(low) * math.sqrt(high)
        low, high = (middle, high) if holds(middle) else (low, middle)
    return low

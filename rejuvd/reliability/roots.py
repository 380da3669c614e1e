"""Searches along one axis, between two points that are known to lie on either side."""

import math
from collections.abc import Callable

_MOST_TRIALS = 100
_USUAL_SLOPE = 2.0  # the shape of the Weibull law that a first step assumes
_MOST_GROWTH = 4.0  # from one step to the next, until there is a bracket
_NARROWEST = 1e-12
_TINY = 1e-300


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


def first_reaching(
    chance_by: Callable[[float], float], target: float, earliest: float, latest: float, precision: float
) -> float | None:
    """Returns the time at which a rising chance reaches `target`: 0 if by `earliest`, and None if not by `latest`.

    Against the logarithm of time, that of the cumulative hazard is nearly a line, so the secant method needs few
    values. It stops at a relative step of `precision`, and bisects where the secant makes no headway.
    """
    at_latest = chance_by(latest)
    if at_latest < target:
        return None
    aim = _log_hazard(target)
    least = math.log(max(earliest, _TINY) / latest)
    low, high = -math.inf, 0.0  # the bracket, in logarithms of a share of `latest`
    point, excess = high, _log_hazard(at_latest) - aim
    step, last_step, step_before = -max(excess, precision) / _USUAL_SLOPE, math.inf, math.inf
    while high - low > _NARROWEST:
        if low == -math.inf:
            trial = max(point + step, least)
        elif low < point + step < high and abs(step) < step_before / 2:
            trial = point + step
        else:
            trial = (low + high) / 2
        chance = chance_by(latest * math.exp(trial))
        if chance >= target and trial == least:
            return 0.0
        low, high = (low, trial) if chance >= target else (trial, high)
        at_trial = _log_hazard(chance) - aim
        slope = (at_trial - excess) / (trial - point)
        last_step, step_before = abs(trial - point), last_step
        point, excess = trial, at_trial
        step = -excess / slope if slope > 0 else -2 * last_step
        if slope > 0 and max(abs(step), abs(excess)) <= precision:
            return latest * math.exp(min(max(point + step, low), high))
        if low == -math.inf:
            step = min(max(step, -_MOST_GROWTH * last_step), -_NARROWEST)
    return latest * math.exp(high)


def _log_hazard(chance: float) -> float:
    return math.log(-math.log1p(-min(chance, 1 - 1e-16)) + _TINY)

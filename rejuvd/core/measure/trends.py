"""Tells lasting growth from everything that only looks like it.

Samples are strongly autocorrelated, so the tests are on buckets' medians, over several spans. Growth counts if it

- is monotone by Mann-Kendall's tau, with its size from Sen's slope;
- survives taking out its largest steps, and shows between each quarter and the next (so not a step or two);
- is not slowing down or over (so not a warm-up, and not growth that has levelled off);
- rises well above the levels before it (so not one tooth of a sawtooth, or one morning of a daily cycle).

A leak under a daily cycle fails these, and is found by comparing each hour with the same hour a day before.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from rejuvd.config.quantities import DAY, HOUR
from rejuvd.core.measure.time_series import HOURLY, WIDTHS, Tier, median
from rejuvd.reliability.weibull import Floats

SPANS = (12, 16, 20, 24, 32, 40)  # in buckets. The next tier goes on from 48
_WIDEST_SPANS = (*SPANS, 56, 72)
_LEAST_PRESENT = 0.75  # of a span's buckets
_LEAST_TAU = 0.65
_LEAST_PACE = 0.3  # of the whole span's slope, in any part of it
_LEAST_KEPT_UP = 0.6  # of the early pace, late in the span
_LEAST_LAST_DAY = 0.5  # of the usual growth in a day
_LEAST_NEW = 0.5  # of the growth, that is above earlier levels
_LEAST_ERROR = 0.11  # of the rate, however straight the past has been
_MAY_REST_AT_NIGHT = 20 * HOUR  # a span this long need not be growing at its very end
_LAGGED_HOURS = 20
_STEPS, _STEPS_IN_TWO_DAYS = 2, 3  # so few are not yet a leak


class Trend(NamedTuple):
    """Lasting growth of one resource."""

    rate: float  # growth in a second
    low: float  # `low` and `high` bound the rate
    high: float
    span: float  # how long it has been seen to last
    level: float  # where it stood at the end of that
    excursion: float  # how far peaks stand above the level around them


def trend_in(tiers: Sequence[Tier], index: int, least_growth: float) -> Trend | None:
    """Returns the trend of the longest span in one tier that shows lasting growth of at least `least_growth`."""
    values = tiers[index].values
    middles = values[::2]
    if index == HOURLY and (daily := _day_over_day(tiers, least_growth)):
        return daily
    for count in reversed(_WIDEST_SPANS if index == len(WIDTHS) - 1 else SPANS):
        # Nearly every span ends at this glance. NaN, from a gap, passes it.
        if count <= len(middles) and not max(middles[-2:]) - min(middles[-count], middles[1 - count]) < least_growth:
            trend = _steady_trend(tiers, index, np.array(values[-2 * count :], dtype=float).reshape(-1, 2))
            if trend and trend.rate * trend.span >= least_growth:
                return trend
    return None


def _steady_trend(tiers: Sequence[Tier], index: int, buckets: Floats) -> Trend | None:
    """Returns the trend in these buckets, each a median and a peak, if it passes all the tests of this module."""
    width, span = WIDTHS[index], len(buckets) * WIDTHS[index]
    present = ~np.isnan(buckets[:, 0])
    if present.sum() < _LEAST_PRESENT * len(buckets):
        return None
    times, (middles, peaks) = width * np.flatnonzero(present).astype(float), buckets[present].T
    levels = _without_steps(middles, _STEPS)
    earlier, later = _pairs(len(levels))
    slopes = np.sort((levels[later] - levels[earlier]) / (times[later] - times[earlier]))
    rate = float(slopes[len(slopes) // 2])
    if rate <= 0 or np.sign(slopes).mean() < _LEAST_TAU:
        return None

    quarters = np.array_split(np.arange(len(levels)), 4)
    quarter_levels = [_median(levels[quarter]) for quarter in quarters]
    quarter_times = [times[quarter].mean() for quarter in quarters]
    paces = np.diff(quarter_levels) / np.diff(quarter_times)
    noise = _noise(levels)
    slack = 2 * noise / math.sqrt(len(quarters[-1])) / (span / 4)  # what noise can do to a pace
    if paces.min() + slack < _LEAST_PACE * rate or paces[-1] + slack < _LEAST_KEPT_UP * paces[0]:
        return None
    level = _median(middles[-3:] + rate * (times[-1] + width / 2 - times[-3:]))
    ends = (tiers[index].last + 1) * width
    if _has_stopped(tiers, levels, times, rate, noise) or not _is_new(tiers, ends, span, level, rate * span):
        return None

    # Sen's 95% interval
    count = len(levels)
    ranks = int(1.96 * math.sqrt(count * (count - 1) * (2 * count + 5) / 18) / 2) + 1
    low, high = slopes[max(len(slopes) // 2 - ranks, 0)], slopes[min(len(slopes) // 2 + ranks, len(slopes) - 1)]
    excursion = max(float((peaks - middles).max()) - rate * width / 2, float((peaks[-count // 2 :] - level).max()), 0.0)
    return _trend(rate, low, high, span, level, excursion)


def _has_stopped(tiers: Sequence[Tier], levels: Floats, times: Floats, rate: float, noise: float) -> bool:
    """Says whether the growth at the end of the span is too slow, beside `rate`, to be still going on."""
    span = times[-1] - times[0]
    if span > 1.5 * DAY:
        hours = np.array(tiers[HOURLY].values[::2], dtype=float)
        gains = (hours[24:] - hours[:-24])[-3:]
        gains = gains[~np.isnan(gains)]
        return len(gains) > 0 and _median(gains) + 2 * noise < _LEAST_LAST_DAY * rate * DAY
    back = len(levels) // 2 if span >= _MAY_REST_AT_NIGHT - HOUR else len(levels) // 4
    gained, elapsed = levels[-2:].mean() - levels[-back - 1 : -back + 1].mean(), times[-1] - times[-back]
    return bool(gained + 2 * noise < _LEAST_PACE * rate * elapsed)


def _is_new(tiers: Sequence[Tier], ends: float, span: float, level: float, growth: float) -> bool:
    """Says whether `level` stands well above the levels from before the span.

    It looks back far enough to take in yesterday, or a few cycles of this length.
    """
    began, since = ends - span, ends - span - max(1.1 * DAY, 3 * span)
    highest = -math.inf
    for tier, width in zip(tiers, WIDTHS, strict=True):
        if tier.data and width >= span / 200:  # in narrower buckets a passing spike would be a level
            middles = np.array(tier.values[::2])
            closes = (tier.last + 1 - np.arange(len(middles))[::-1]) * width
            highest = np.fmax.reduce(middles[(closes <= began) & (closes > since)], initial=highest)
    return bool(level - highest >= _LEAST_NEW * growth)


def _day_over_day(tiers: Sequence[Tier], least_growth: float) -> Trend | None:
    """Returns the trend that shows when each hour is compared with the same hour a day before, if there is one."""
    hours = np.array(tiers[HOURLY].values[::2], dtype=float)[-24 - _LAGGED_HOURS :]
    present = ~np.isnan(hours)
    if len(hours) < 24 + _LAGGED_HOURS or not hours[-1] - hours[-25] > 0:
        return None
    hours[present] = _without_steps(hours[present], _STEPS_IN_TWO_DAYS)
    gains = hours[24:] - hours[:-24]
    gains = gains[~np.isnan(gains)]
    if len(gains) < _LEAST_PRESENT * _LAGGED_HOURS:
        return None
    early, late, usual = _median(gains[:6]), _median(gains[-6:]), _median(gains)
    ordered = np.sort(gains)
    if usual < least_growth / 2 or ordered[1] < _LEAST_PACE * usual or late < _LEAST_KEPT_UP * early:
        return None
    ends, span = (tiers[HOURLY].last + 1) * HOUR, len(hours) * HOUR
    top = float(np.nanmax(np.array(tiers[HOURLY].values[::2])[-24:]))
    if not _is_new(tiers, ends, span, top, usual * span / DAY):
        return None
    gain = _median(gains[-12:])
    return _trend(gain / DAY, ordered[2] / DAY, ordered[-3] / DAY, span, tiers[HOURLY].values[-2], 0.0)


def _trend(rate: float, low: float, high: float, span: float, level: float, excursion: float) -> Trend:
    """Returns a trend whose bounds are at least `_LEAST_ERROR` of the rate away from it, and not below zero."""
    least, most = min(float(low), (1 - _LEAST_ERROR) * rate), max(float(high), (1 + _LEAST_ERROR) * rate)
    return Trend(rate, max(least, 0.0), most, span, level, excursion)


def _without_steps(levels: Floats, most: int) -> Floats:
    """Returns the levels with up to `most` of their largest steps taken out.

    A step may be spread over two buckets. One that is followed by a fall is a spike, which medians deal with.
    """
    rises = np.diff(levels)
    usual, ordinary = _median(rises), float(np.partition(rises, -2 * most - 1)[-2 * most - 1])
    for _ in range(most):
        at = int(rises.argmax())
        lasts = _median(levels[at + 1 : at + 6]) - levels[at] > rises[at] / 2
        if lasts and rises[at] > 3 * max(ordinary, 0.0):
            rises[max(at - 1, 0) : at + 2] = usual
    return np.concatenate([levels[:1], levels[0] + np.cumsum(rises)])


def _noise(levels: Floats) -> float:
    """Returns the standard deviation of what is not smooth, from second differences."""
    return 0.6 * _median(np.abs(np.diff(levels, 2)))


def _median(values: Floats) -> float:
    return median(values.tolist())


@cache
def _pairs(count: int) -> tuple["np.ndarray", ...]:
    """Returns the earlier and the later index of every pair among `count` values."""
    return np.triu_indices(count, 1)

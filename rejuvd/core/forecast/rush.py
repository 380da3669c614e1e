"""Sees growth that is about to reach its limit in a run that is too young to have buckets enough.

A warm-up looks the same until it stops, so this waits until the last moment.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

from rejuvd.core.forecast.leak import Leak, Trend
from rejuvd.core.forecast.odds import Odds
from rejuvd.core.measure.time_series import Tier

YOUNG = 24  # buckets
LEAST_GROWTH = 0.15  # of the limit

_BRINK = 0.98  # of the limit
_LEAST_BUCKETS = 4
_SHORTEST = 5.0  # seconds. Any program may climb for that long as it starts
_AHEAD = 0.1  # of how long it has lasted
_LEAST_KEPT_UP = 0.5  # of the pace of the earlier points, in the later ones
_A_STEP = 3.0  # times the usual rise from one point to the next
_DOUBT = 0.15  # of the rate, either way


def is_young(finest: Tier) -> bool:
    """Says whether a run has too few buckets, in its finest tier, for any other forecast."""
    return len(finest.values) < 2 * YOUNG


def leak_in_a_rush(
    samples: Sequence[tuple[float, float]], tier: Tier, width: float, limit: float, *, is_expected: bool
) -> Leak | None:
    """Returns the leak that shows in the last few samples or, where growth comes in fits, in the tier's buckets."""
    now, last = samples[-1]
    if last - min(*(value for _, value in samples), last, *tier.values[-2 * YOUNG :: 2]) < LEAST_GROWTH * limit:
        return None
    trend = _rush(samples, tier, width, _BRINK * limit, is_expected=is_expected)
    if trend is None:
        return None
    room = max(limit - trend.level, 0.0)
    earliest, likely, latest = (now + room / rate for rate in (trend.high, trend.rate, trend.low))
    odds = Odds((now, earliest, likely, latest), (0.0, 0.05, 0.5, 0.95))
    deadline = now + max(_BRINK * limit - trend.level, 0.0) / trend.high
    return Leak(trend, limit, likely, earliest, latest, deadline, now, odds)


def _rush(
    samples: Sequence[tuple[float, float]], tier: Tier, width: float, limit: float, *, is_expected: bool
) -> Trend | None:
    """Returns the trend of a rush. It takes fewer samples, and looks further, where an earlier run went that way."""
    least, ahead = (3, 3) if is_expected else (4, 2)
    if len(samples) < least:
        return None
    within = ahead * (samples[-1][0] - samples[0][0]) / (len(samples) - 1)
    shortest = 0.0 if is_expected else _SHORTEST
    if (trend := _steady_rise(samples, limit, within)) and trend.span >= shortest:
        return trend
    middles = tier.values[::2][-YOUNG:]
    times = ((tier.last - back + 0.5) * width for back in reversed(range(len(middles))))
    buckets = [(time, middle) for time, middle in zip(times, middles, strict=True) if not math.isnan(middle)]
    if len(buckets) < _LEAST_BUCKETS or (lasted := samples[-1][0] - buckets[0][0]) < shortest:
        return None
    return _steady_rise([*buckets, samples[-1]], limit, max(within, _AHEAD * lasted))


def _steady_rise(points: Sequence[tuple[float, float]], limit: float, within: float) -> Trend | None:
    """Returns the trend of three or more points, each a time and a value, if it is steady and meets the limit soon."""
    (began, first), (halfway, middle), (ended, last) = points[0], points[len(points) // 2], points[-1]
    if last - first < LEAST_GROWTH * limit or not began < halfway < ended:
        return None
    rises = [later - earlier for (_, earlier), (_, later) in pairwise(points)]
    ups, downs = sum(rise > 0 for rise in rises), sum(rise < 0 for rise in rises)
    # A figure that is renewed only now and then, such as a JVM's live heap, repeats itself in between.
    if ups < 3 * downs or 2 * ups <= len(rises) or max(rises) > _A_STEP * sum(rises) / len(rises):
        return None
    early, late = (middle - first) / (halfway - began), (last - middle) / (ended - halfway)
    rate = (last - first) / (ended - began)
    fastest = (1 + _DOUBT) * max(rate, late)
    if early <= 0 or late < _LEAST_KEPT_UP * early or last + fastest * within < limit:
        return None
    return Trend(rate, (1 - _DOUBT) * min(rate, late), fastest, ended - began, last, 0.0)

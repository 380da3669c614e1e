"""Follows one resource of one life against its limit, and says when its peaks will get there."""

import math
import struct
from enum import StrEnum
from typing import NamedTuple

from rejuvd.config.quantities import DAY, HOUR
from rejuvd.core.forecast.rush import rush_in
from rejuvd.core.measure import time_series
from rejuvd.core.measure.time_series import HOURLY, NO_TIERS, WIDTHS, Tier
from rejuvd.core.measure.trends import SPANS, Trend, trend_in

_MARGIN = 0.02  # of the limit, kept in hand
_LEAST_SHOWN = 0.01  # growth, as a share of the level
_LEAST_OF_THE_LIMIT = 0.001  # growth of a figure near 0 whose limit is small, such as a latency
_LEAST_ACTED_ON = 0.02, 0.5  # growth, as a share of the limit or of the headroom
_LIMIT_SETTLES = 12 * HOUR
# Growth that has lasted this long is trusted this many times as far ahead. A warm-up or one tooth is short.
_REACH = ((DAY, 3.0), (8 * HOUR, 2.0), (0.0, 0.5))
_URGENT = 1 / 8  # growth, as a share of the headroom
_NIGHT = 14 * HOUR
_DOUBT, _LONGEST_DOUBT = 1 / 8, 3 * HOUR  # the first as a share of a trend's span
_FASTER = 2.0  # a shorter span overrules a longer one where its growth is this many times as fast
_STEADY = 0.02  # a deadline stays put until it is off by this share of the time left
_BY_THE_DAY = 32 * HOUR
_SAMPLE = struct.Struct("dd")  # a time and a value
_LATEST_SAMPLES = 8
_LEAST_BUCKETS = 4
_SHORTEST_RUSH = 5.0  # seconds. Any program may climb for that long as it starts
_AHEAD_OF_A_RUSH = 0.1  # of how long it has lasted
_YOUNG = 2 * SPANS[0]  # buckets. A longer series has trends to go by


class Resource(StrEnum):
    """Something that any component can run out of. A series of one of its other signals goes by that signal's name."""

    MEMORY = "memory"
    DESCRIPTORS = "descriptors"
    THREADS = "threads"
    DISK_SPACE = "disk_space"
    SIGNAL = "signal"


class Leak(NamedTuple):
    """A resource's trend, projected to its limit."""

    trend: Trend
    limit: float | None
    exhaustion: float | None = None  # when its peaks reach the limit
    earliest: float | None = None  # `earliest` and `latest` bound that time
    latest: float | None = None  # None where it may be never
    deadline: float | None = None  # just before the earliest, if the evidence carries that far
    seen: float = 0.0  # when the trend last showed


class ResourceSeries(NamedTuple):
    """The history of one resource in one life, with the trends and the leak that it shows."""

    opened: float = 0.0  # the time of the first sample in the open bucket
    values: tuple[float, ...] = ()  # the samples in the open bucket
    tiers: tuple[Tier, ...] = NO_TIERS
    trends: tuple[Trend | None, ...] | None = None  # one for each tier; None until they have been worked out
    leak: Leak | None = None
    leaked_before: bool = False  # its last life ended on the way to the limit
    usual_limit: float = 0.0  # slow to fall, since what the host can still give dips with its neighbours
    latest: bytes = b""  # the last few samples as they were, packed
    is_rushing: bool = False  # `leak` comes from those, and not from the trends

    @property
    def samples(self) -> list[tuple[float, float]]:
        """Returns the last few samples, each a time and a value, oldest first."""
        return list(_SAMPLE.iter_unpack(self.latest))

    def value_at(self, time: float) -> float | None:
        """Returns about what the value was at this time, or None if the series does not tell."""
        if earlier := [value for taken, value in self.samples if taken <= time]:
            return earlier[-1]
        for tier, width in zip(self.tiers, WIDTHS, strict=True):
            middles, back = tier.values[::2], tier.last - int(time // width)
            if 0 <= back < len(middles) and not math.isnan(middles[-1 - back]):
                return middles[-1 - back]
        return None


def with_sample(series: ResourceSeries, value: float, limit: float | None, now: float, finest: int) -> ResourceSeries:
    """Returns the series with one more sample. But for a rush, its forecast changes only when a bucket closes."""
    if series.is_rushing:
        series = series._replace(leak=None, trends=None, is_rushing=False)
    latest = series.latest[-(_LATEST_SAMPLES - 1) * _SAMPLE.size :] + _SAMPLE.pack(now, value)
    series = _in_its_bucket(series, value, limit, now, finest, latest)
    if limit and value > limit / 3 and (series.leaked_before or len(series.tiers[finest].values) < 2 * _YOUNG):
        return _with_any_rush(series, limit, now, finest)
    return series


def _with_any_rush(series: ResourceSeries, limit: float, now: float, finest: int) -> ResourceSeries:
    """Returns the series with the leak that a rush shows, if that is the more pressing one."""
    brink = (1 - _MARGIN) * limit
    trend = _rush(series, brink, finest)
    if trend is None:
        return series
    room = max(limit - trend.level, 0.0)
    deadline = now + max(brink - trend.level, 0.0) / trend.high
    leak = Leak(trend, limit, now + room / trend.rate, now + room / trend.high, now + room / trend.low, deadline, now)
    return series._replace(leak=leak, is_rushing=True) if not series.leak or _sooner(leak, series.leak) else series


def _rush(series: ResourceSeries, limit: float, finest: int) -> Trend | None:
    """Returns a rush in the last few samples or, where growth comes in fits, in the buckets that there are so far.

    It takes fewer samples, and looks further ahead, where an earlier run has gone the same way.
    """
    samples, tier, width = series.samples, series.tiers[finest], WIDTHS[finest]
    least, ahead = (3, 3) if series.leaked_before else (4, 2)
    if len(samples) < least:
        return None
    within = ahead * (samples[-1][0] - samples[0][0]) / (len(samples) - 1)
    shortest = 0.0 if series.leaked_before else _SHORTEST_RUSH
    if (trend := rush_in(samples, limit, within)) and trend.span >= shortest:
        return trend
    middles = tier.values[::2][-_YOUNG:]
    times = ((tier.last - back + 0.5) * width for back in reversed(range(len(middles))))
    buckets = [(time, middle) for time, middle in zip(times, middles, strict=True) if not math.isnan(middle)]
    if len(buckets) < _LEAST_BUCKETS or samples[-1][0] - buckets[0][0] < shortest:
        return None
    return rush_in([*buckets, samples[-1]], limit, max(within, _AHEAD_OF_A_RUSH * (samples[-1][0] - buckets[0][0])))


def _in_its_bucket(
    series: ResourceSeries, value: float, limit: float | None, now: float, finest: int, latest: bytes
) -> ResourceSeries:
    """Returns the series with the value in the open bucket, or in a new one, and with these `latest` samples."""
    width = WIDTHS[finest]
    if not series.values or now // width == series.opened // width:
        opened = series.opened if series.values else now
        series = ResourceSeries(opened, time_series.with_value(series.values, value), *series[2:7], latest)
        return series if series.trends is not None else _reviewed(series, range(0), limit, now, finest)
    tiers, grown = time_series.closed(series.tiers, finest, series.opened, series.values, now)
    usual = (limit or 0) + max(series.usual_limit - (limit or 0), 0) * math.exp((series.opened - now) / _LIMIT_SETTLES)
    reopened = ResourceSeries(now, (value,), tiers, series.trends, series.leak, series.leaked_before, usual, latest)
    return _reviewed(reopened, grown, limit, now, finest)


def _reviewed(series: ResourceSeries, grown: range, limit: float | None, now: float, finest: int) -> ResourceSeries:
    """Returns the series with new trends for the tiers that have grown, and with the leak that follows from them."""
    tiers = series.tiers
    trends = list(series.trends or [None] * len(WIDTHS))
    for index in range(finest, len(WIDTHS)) if series.trends is None else grown:
        fresh = tiers[index].data and now - (tiers[index].last + 1) * WIDTHS[index] < 4 * WIDTHS[index]
        trends[index] = trend_in(tiers, index, _least_growth(tiers, index, limit)) if fresh else None
    leak, old = None, series.leak
    for trend in filter(None, reversed(trends[finest:])):  # the longest span first
        projected = _projected(trend, series, limit, now, finest)
        if leak is None or (trend.low > _FASTER * leak.trend.rate and _sooner(projected, leak)):
            leak = projected
    if old and _still_stands(old, leak, series.leaked_before, now):
        held = _projected(_with_rest(old.trend, now - old.seen), series, limit, now, finest)
        held = held._replace(trend=old.trend, seen=old.seen)
        leak = held if leak is None or _sooner(held, leak) else leak
    if (
        old
        and old.deadline
        and leak
        and leak.deadline
        and abs(leak.deadline - old.deadline) <= _STEADY * (leak.deadline - now)
    ):
        leak = leak._replace(deadline=old.deadline)
    return ResourceSeries(series.opened, series.values, tiers, tuple(trends), leak, *series[5:])


def _sooner(leak: Leak, other: Leak) -> bool:
    """Says whether `leak` has a deadline, and `other` has a later one or none."""
    return leak.deadline is not None and (other.deadline is None or leak.deadline < other.deadline)


def _still_stands(old: Leak, new: Leak | None, leaked_before: bool, now: float) -> bool:
    """Says whether the old leak's deadline is kept, although the latest trends no longer show it.

    A deadline outlasts a moment of doubt. A leak that follows the load rests at night, just when windows open, and
    looks as if it had levelled off; so a deadline outlasts a night where the last life leaked too, or where its peaks
    have come to the brink.
    """
    if old.deadline is None or (new and new.trend.span >= DAY):
        return False
    if new and new.deadline is not None and _FASTER * new.trend.rate > old.trend.rate:
        return False
    if leaked_before or old.deadline <= now:
        return now - old.seen <= min(old.trend.span, _NIGHT)
    return now - old.seen <= min(_DOUBT * old.trend.span, _LONGEST_DOUBT)


def _with_rest(trend: Trend, rest: float) -> Trend:
    """Returns the trend with the same growth spread over `rest` more seconds."""
    share = trend.span / (trend.span + rest)
    return trend._replace(
        rate=trend.rate * share, low=trend.low * share, high=trend.high * share, span=trend.span + rest
    )


def _least_growth(tiers: tuple[Tier, ...], index: int, limit: float | None) -> float:
    """Returns the least growth that counts as a trend in this tier.

    Once there are wider buckets to judge by, narrow ones are searched only for growth that is urgent.
    """
    level, peak = tiers[index].values[-2:]
    shown = max(_LEAST_SHOWN * level, min(_LEAST_OF_THE_LIMIT * limit, 1.0) if limit else 1.0)
    if index >= HOURLY or len(tiers[index + 1].values) < 2 * SPANS[0]:
        return shown
    return max(shown, _URGENT * (limit - peak)) if limit else math.inf


def _projected(trend: Trend, series: ResourceSeries, limit: float | None, now: float, finest: int) -> Leak:
    """Returns when the trend takes the resource's peaks to the limit, with a deadline if the evidence is enough."""
    if not limit:
        return Leak(trend, None, seen=now)
    width, recent = WIDTHS[finest], series.tiers[finest].values
    middles = sorted(middle for middle in recent[-6::2] if not math.isnan(middle))
    level = middles[len(middles) // 2] + trend.rate * width * len(middles) / 2
    top = max(level + trend.excursion, recent[-1], *series.values)

    def reached(height: float, rate: float) -> float:
        if rate <= 0:
            return math.inf
        straight = now + max(height - top, 0.0) / rate
        if trend.span >= _BY_THE_DAY:
            return min(straight, _by_the_day(series.tiers[HOURLY], height, rate, now))
        return straight

    deadline, latest = reached((1 - _MARGIN) * limit, trend.high), reached(limit, trend.low)
    reach = trend.span * next(times for least, times in _REACH if trend.span >= least)
    usual = max(limit, series.usual_limit)
    to_blame = trend.rate * trend.span >= min(_LEAST_ACTED_ON[0] * usual, _LEAST_ACTED_ON[1] * (usual - top))
    carries = deadline - now <= reach and to_blame
    if deadline <= now and series.leak and series.leak.deadline is not None:
        deadline = min(deadline, series.leak.deadline)  # one that has passed does not move with the clock
    return Leak(
        trend,
        limit,
        exhaustion=reached(limit, trend.rate),
        earliest=reached(limit, trend.high),
        latest=latest if latest < math.inf else None,
        deadline=deadline if carries else None,
        seen=now,
    )


def _by_the_day(hourly: Tier, height: float, rate: float, now: float) -> float:
    """Returns when the peaks reach `height`, if each coming day repeats the last one's, higher by a day's growth."""
    times = [
        (hourly.last - back) * HOUR + DAY * max(math.ceil((height - peak) / (rate * DAY)), 1)
        for back, peak in enumerate(hourly.values[:-49:-2])
        if not math.isnan(peak)
    ]
    return min((time for time in times if time + HOUR > now), default=math.inf)

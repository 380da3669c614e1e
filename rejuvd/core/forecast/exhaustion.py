"""Follows one signal of one run against its limit, and keeps the forecast that its buckets give."""

import math
import struct
from collections.abc import Callable, Sequence
from enum import StrEnum
from typing import NamedTuple

from rejuvd.config.quantities import HOUR
from rejuvd.core.forecast.allowance import Allowance
from rejuvd.core.forecast.leak import Leak
from rejuvd.core.forecast.outlook import Context, leak_in, may_have_grown
from rejuvd.core.forecast.past_runs import PastRuns, warm_up_ends
from rejuvd.core.forecast.rush import LEAST_GROWTH, YOUNG, is_young, leak_in_a_rush
from rejuvd.core.measure import time_series
from rejuvd.core.measure.time_series import FULL, HOURLY, KEPT, NO_TIERS, WIDTHS, Tier

_LIMIT_SETTLES = 12 * HOUR
_LIMIT_MOVED = 0.1  # of the room that was left
_RECENT = 18  # buckets of a narrow tier, in which growth must be urgent
_URGENT = 0.5, 0.02  # growth, as a share of the room that is left, and of the limit
_FASTER = 2.0  # narrow buckets overrule wide ones where their growth is this many times as fast
_REACHES_FURTHER = 1.25  # a wide tier is asked once it covers this many times what the one below it can
_EVERY_FEW, _FAR_OFF = 4, 40  # buckets
_FAR_ABOVE = 4.0  # times the growth so far
_SELDOM, _REMOTE = 16, 40.0  # buckets, and times the growth so far, where buckets are under _NARROW
_NARROW = 30.0  # seconds
_STEADY = 0.02  # a deadline stays put until it is off by this share of the time left
_A_FORECAST_TAKES = 0.6  # milliseconds
_SAMPLE = struct.Struct("dd")  # a time and a value
_LATEST_SAMPLES = 8
_NONE_GROWN = range(0)
_BEFORE_THE_NEXT = slice((1 - _LATEST_SAMPLES) * _SAMPLE.size, None)  # the part of them that stays when one is added
_NO_LEAKS: tuple[Leak | None, ...] = (None,) * len(WIDTHS)


class Resource(StrEnum):
    """Something that any component can run out of. A series of one of its other signals goes by that signal's name."""

    MEMORY = "memory"
    DESCRIPTORS = "descriptors"
    THREADS = "threads"
    DISK_SPACE = "disk_space"
    SIGNAL = "signal"


class ResourceSeries(NamedTuple):
    """The history of one resource in one life, with the leak that it shows."""

    opened: float = 0.0  # the time of the first sample in the open bucket
    values: tuple[float, ...] = ()  # the samples in the open bucket
    tiers: tuple[Tier, ...] = NO_TIERS
    leaks: tuple[Leak | None, ...] | None = None  # what each tier shows; None until that has been worked out
    leak: Leak | None = None
    leaked_before: bool = False  # its last life ended on the way to the limit
    usual_limit: float = 0.0  # slow to fall, since what the host can still give dips with its neighbours
    latest: bytes = b""  # the last few samples as they were, packed
    is_rushing: bool = False  # `leak` comes from those, and not from a tier
    grown: range = _NONE_GROWN  # the tiers that have grown since they were last looked at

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


class Watch(NamedTuple):
    """How a signal is watched, and what is known of it beforehand."""

    sample_interval: float
    has_windows: bool
    past: Callable[[], PastRuns]  # asked only when a forecast is made
    has_died_young: bool = False  # an earlier run died of growth that was as fast as a warm-up
    allowance: Allowance = Allowance()


def with_sample(series: ResourceSeries, value: float, limit: float | None, now: float, watch: Watch) -> ResourceSeries:
    """Returns the series with one more sample. But for a rush, its forecast changes only when a bucket closes."""
    finest = time_series.finest_for(watch.sample_interval)
    series, needs_judging = extended(series, value, limit, now, finest)
    return judged(series, limit, now, watch) if needs_judging else series


def extended(
    series: ResourceSeries, value: float, limit: float | None, now: float, finest: int
) -> tuple[ResourceSeries, bool]:
    """Returns the series with one more sample, and whether it must be `judged`. After most samples it need not."""
    opened, values, tiers, leaks, leak, leaked_before, usual_limit, latest, is_rushing, grown = series
    latest, width = latest[_BEFORE_THE_NEXT] + _SAMPLE.pack(now, value), WIDTHS[finest]
    if not values:
        opened, values = now, (value,)
    elif now // width == opened // width:
        values = time_series.with_value(values, value)
    else:
        tiers, closed = time_series.closed(tiers, finest, opened, values, now)
        widest = closed.stop - 1
        if widest < HOURLY and len(series.tiers[widest].data) < len(tiers[widest].data) == FULL:
            closed = range(finest, closed.stop + 1)  # the next tier takes over, and has made no forecast yet
        if grown or leaks is not _NO_LEAKS or not _changes_nothing(tiers, closed, value, limit, now):
            grown = grown if len(grown) > len(closed) else closed
        floor = limit or 0
        excess = usual_limit - floor
        usual_limit = floor + excess * math.exp((opened - now) / _LIMIT_SETTLES) if excess > 0 else floor
        opened, values = now, (value,)
    fields = opened, values, tiers, leaks, leak, leaked_before, usual_limit, latest, is_rushing, grown
    needs_judging = grown or leaks is None or is_rushing
    if limit and value > limit / 3 and not needs_judging:
        needs_judging = leaked_before or is_young(tiers[finest])
    return tuple.__new__(ResourceSeries, fields), bool(needs_judging)  # as ResourceSeries(*fields), in half the time


def _changes_nothing(tiers: tuple[Tier, ...], grown: range, value: float, limit: float | None, now: float) -> bool:
    """Says whether these tiers, which showed no leak, plainly need no new forecast."""
    main = main_tier(tiers, grown.start)
    for index in grown:
        tier = tiers[index]
        if index < main:
            if _is_urgent(tier, limit):
                return False
        elif not (tier.is_flat_at(value) or (index == main and _can_wait(tier, WIDTHS[index], None, limit, now))):
            return False
    return True


def judged(series: ResourceSeries, limit: float | None, now: float, watch: Watch) -> ResourceSeries:
    """Returns the series with the forecast that holds after its last sample."""
    finest = time_series.finest_for(watch.sample_interval)
    if series.grown or series.leaks is None or series.is_rushing:
        series = _reviewed(series, limit, now, watch)
    if limit and series.values[-1] > limit / 3 and (series.leaked_before or is_young(series.tiers[finest])):
        rush = _rush_in(series, finest, limit, watch)
        if rush and (not series.leak or _sooner(rush, series.leak)):
            return series._replace(leak=rush, is_rushing=True)
    return series


def _rush_in(series: ResourceSeries, finest: int, limit: float, watch: Watch) -> Leak | None:
    """Returns the leak that the last few samples show, unless earlier runs speak for a warm-up.

    A warm-up is not waited for at the last sample before the limit, if it is that near the limit already.
    """
    is_expected = watch.has_died_young or not is_young(series.tiers[finest])
    rush = leak_in_a_rush(series.samples, series.tiers[finest], WIDTHS[finest], limit, is_expected=is_expected)
    if rush is None or not _is_warming_up(series, limit, watch):
        return rush
    is_last_chance = rush.trend.level + rush.trend.high * watch.sample_interval >= limit
    return rush if is_last_chance and rush.trend.level >= (1 - LEAST_GROWTH) * limit else None


def _is_warming_up(series: ResourceSeries, limit: float | None, watch: Watch) -> bool:
    """Says whether the run is young, and still below the level that earlier runs give a warm-up."""
    if not limit or watch.has_died_young or not is_young(series.tiers[time_series.finest_for(watch.sample_interval)]):
        return False
    return series.values[-1] < warm_up_ends(watch.past(), limit)


def next_forecast(series: ResourceSeries, sample_interval: float) -> float:
    """Returns when the open bucket of the main tier ends."""
    width = WIDTHS[main_tier(series.tiers, time_series.finest_for(sample_interval))]
    return (series.opened // width + 1) * width


def with_calm_samples(
    series: ResourceSeries, times: Sequence[float], values: Sequence[float], limit: float | None, watch: Watch
) -> ResourceSeries | None:
    """Returns what `with_sample` would for samples from before `next_forecast`, or None unless they are plainly calm.

    They are if they, and the recent buckets, lie too close together for growth to be urgent or a rush.
    """
    finest = time_series.finest_for(watch.sample_interval)
    main = main_tier(series.tiers, finest)
    if series.leaks is None or any(series.leaks[:main]) or series.is_rushing or series.usual_limit != (limit or 0):
        return None
    if limit:
        seen = [*values, *series.values, *(value for _, value in series.samples)]
        seen += series.tiers[finest].values[-2 * YOUNG :: 2]
        for tier in series.tiers[finest:main]:
            seen += tier.values[-2 * _RECENT :: 2]
        high = max(seen)
        if high - min(seen) >= min(_URGENT[0] * (limit - high), LEAST_GROWTH * limit):
            return None
    tiers, opened, in_bucket = time_series.with_samples(
        series.tiers, finest, series.opened, series.values, times, values
    )
    packed = b"".join(map(_SAMPLE.pack, times[-_LATEST_SAMPLES:], values[-_LATEST_SAMPLES:]))
    latest = (series.latest + packed)[-_LATEST_SAMPLES * _SAMPLE.size :]
    return series._replace(opened=opened, values=in_bucket, tiers=tiers, latest=latest)


def main_tier(tiers: tuple[Tier, ...], finest: int) -> int:
    """Returns the index of the narrowest tier that holds the whole run or, once none under an hour does, the hourly."""
    index = finest
    while index < HOURLY and len(tiers[index].data) == FULL:
        index += 1
    return index


def _reviewed(series: ResourceSeries, limit: float | None, now: float, watch: Watch) -> ResourceSeries:
    """Returns the series with new forecasts from the tiers that have grown, and with the one that counts.

    That is the main tier's. A wider one is for growth that is too slow for that, and a narrower for what is urgent.
    """
    finest = time_series.finest_for(watch.sample_interval)
    tiers, main = series.tiers, main_tier(series.tiers, finest)
    leaks = list(series.leaks or _NO_LEAKS)
    is_outdated = series.leaks is None or _has_moved(limit, series.leak)
    put_off, is_too_busy = _NONE_GROWN, _is_too_busy(WIDTHS[main], now, watch)
    if is_too_busy and series.leaks is None and _can_be_judged_later(series, finest, limit):
        return series
    for index in range(finest, len(WIDTHS)) if is_outdated else series.grown:
        tier, width = tiers[index], WIDTHS[index]
        is_too_short = index > main and tier.buckets * width < _reach_needed(index)
        if index < main and not _is_urgent(tier, limit):
            leaks[index] = None
        elif is_too_short or (index == main and not is_outdated and _can_wait(tier, width, leaks[index], limit, now)):
            continue
        elif is_too_busy and not is_outdated and index >= main and _is_far_off(tier, width, leaks[index], limit, now):
            put_off = series.grown
        else:
            leaks[index] = _leak_in_tier(series, index, limit, now, watch)
    opened, values, _, old_leaks, leak, leaked_before, usual_limit, latest, is_rushing, _ = series
    new_leaks = tuple(leaks) if any(leaks) else _NO_LEAKS
    if new_leaks != old_leaks or is_rushing:
        leak = _steadied(_chosen(leaks, main), leak, now)
    return ResourceSeries(opened, values, tiers, new_leaks, leak, leaked_before, usual_limit, latest, grown=put_off)


def _leak_in_tier(series: ResourceSeries, index: int, limit: float | None, now: float, watch: Watch) -> Leak | None:
    """Returns the leak that one tier shows. The cheapest grounds for there being none are tried first."""
    tier, past = _up_to_date(series, index, now, watch.sample_interval), watch.past()
    if not may_have_grown(tier, 0.0, limit, past):
        return None
    earlier_high = _earlier_high(series.tiers, index)
    if (earlier_high and not may_have_grown(tier, earlier_high, limit, past)) or _is_warming_up(series, limit, watch):
        return None
    watch.allowance.spend(_A_FORECAST_TAKES)
    return leak_in(tier, WIDTHS[index], earlier_high, Context(now, limit, series.usual_limit, watch.has_windows, past))


def _can_wait(tier: Tier, width: float, leak: Leak | None, limit: float | None, now: float) -> bool:
    """Says whether the limit is so far off that a new forecast at every few buckets will do.

    Where buckets last seconds, and growth that is shown already is nowhere near the limit, fewer still will do.
    """
    if width < _NARROW and leak and leak.odds is None and tier.last % _SELDOM and _has_room(tier, limit, _REMOTE):
        return True
    if width > HOUR or tier.last % _EVERY_FEW == 0 or tier.buckets <= _RECENT + 1:
        return False
    return _is_far_off(tier, width, leak, limit, now)


def _is_too_busy(width: float, now: float, watch: Watch) -> bool:
    """Says whether forecasts had better be left to a later sample, which will come before this bucket closes.

    The buckets of all signals close together, so on a large host thousands of forecasts fall due at once.
    """
    return watch.allowance.is_spent and now % width + 2 * watch.sample_interval < width


def _can_be_judged_later(series: ResourceSeries, finest: int, limit: float | None) -> bool:
    """Says whether a series with a past, as all have after a start or a reload, showed no leak and still has room."""
    if series.leak or series.is_rushing or not series.tiers[finest].data or (limit and series.values[-1] > limit / 2):
        return False
    return all(_has_room(tier, limit, _FAR_ABOVE) for tier in series.tiers[finest:] if tier.data)


def _is_far_off(tier: Tier, width: float, leak: Leak | None, limit: float | None, now: float) -> bool:
    if leak:
        return leak.earliest is None or leak.earliest - now > _FAR_OFF * width
    return _has_room(tier, limit, _FAR_ABOVE)


def _has_room(tier: Tier, limit: float | None, times: float) -> bool:
    """Says whether the room that is left is so many times the growth in the tier."""
    middles = tier.middles()
    return not limit or not middles or limit - middles[-1] > times * (middles[-1] - min(reversed(middles)))


def _reach_needed(index: int) -> float:
    return _REACHES_FURTHER * KEPT * WIDTHS[index - 1]


def _has_moved(limit: float | None, leak: Leak | None) -> bool:
    """Says whether the limit is no longer the one that the leak was projected to."""
    if leak is None or limit == leak.limit:
        return False
    return not limit or not leak.limit or abs(limit - leak.limit) > _LIMIT_MOVED * abs(leak.limit - leak.trend.level)


def _is_urgent(tier: Tier, limit: float | None) -> bool:
    """Says whether the tier's last buckets have risen so far that wider ones would tell too late."""
    middles = tier.middles(_RECENT)
    if not limit or not middles:
        return False
    growth = middles[-1] - min(reversed(middles))  # NaN, from a gap, is never the less
    return growth >= _URGENT[0] * (limit - middles[-1]) and growth >= _URGENT[1] * limit


def _up_to_date(series: ResourceSeries, index: int, now: float, sample_interval: float) -> Tier:
    """Returns a tier with the latest sample as a bucket of its own, after a gap or where no other will join it."""
    tier, number = series.tiers[index], int(now // WIDTHS[index])
    if number > tier.last + 1 or sample_interval >= WIDTHS[index]:
        return tier.with_bucket(number, series.values[-1], series.values[-1])
    return tier


def _earlier_high(tiers: tuple[Tier, ...], index: int) -> float:
    """Returns the highest level that wider tiers have from before this tier's first bucket."""
    began = (tiers[index].last + 1 - len(tiers[index].values) // 2) * WIDTHS[index]
    highest = 0.0
    for wider in range(index + 1, min(max(HOURLY, index + 1) + 1, len(WIDTHS))):
        middles, later = tiers[wider].values[::2], tiers[wider].last + 1 - int(began // WIDTHS[wider])
        highest = max([highest, *middles[: max(len(middles) - later, 0)]])  # NaN is never the greater
    return highest


def _chosen(leaks: list[Leak | None], main: int) -> Leak | None:
    """Returns the forecast that counts, of those that the tiers give."""
    shown = [leak for leak in leaks[main:] if leak]
    chosen = next((leak for leak in shown if leak.deadline is not None), shown[0] if shown else None)
    for urgent in filter(None, reversed(leaks[:main])):
        is_faster = not chosen or chosen.deadline is None or urgent.trend.low > _FASTER * chosen.trend.rate
        if urgent.deadline is not None and is_faster and (not chosen or _sooner(urgent, chosen)):
            chosen = urgent
    return chosen


def _steadied(leak: Leak | None, old: Leak | None, now: float) -> Leak | None:
    """Returns the leak with its old deadline, if the new one is hardly different or both have passed."""
    if leak is None or leak.deadline is None or old is None or old.deadline is None:
        return leak
    if max(leak.deadline, old.deadline) <= now or abs(leak.deadline - old.deadline) <= _STEADY * (leak.deadline - now):
        return leak._replace(deadline=old.deadline)
    return leak


def _sooner(leak: Leak, other: Leak) -> bool:
    """Says whether `leak` has a deadline, and `other` has a later one or none."""
    return leak.deadline is not None and (other.deadline is None or leak.deadline < other.deadline)

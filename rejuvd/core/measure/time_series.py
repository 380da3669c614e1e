"""A series of any length in bounded space: the median and the peak of each bucket, in tiers of growing width."""

import math
from array import array
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

from rejuvd.config.quantities import DAY, HOUR

# The width of a bucket in each tier, in seconds. Each divides the next. The store keeps tiers by their place here.
WIDTHS = (*(HOUR / 4**power for power in range(7, -1, -1)), 4 * HOUR, DAY)
HOURLY = WIDTHS.index(HOUR)
KEPT = 72  # buckets in a tier
_MOST_OPEN = 32  # samples in the open bucket, before they are thinned
_PAIR = 8  # bytes for one bucket's median and peak
FULL = KEPT * _PAIR  # bytes in a tier that has all its buckets
_EMPTY = array("f", [math.nan] * 2).tobytes()


class Tier(NamedTuple):
    """The latest buckets of one width."""

    last: int = 0  # the number of its newest bucket, which began at `last * width`
    data: bytes = b""  # a median and a peak for each bucket, oldest first; NaN where there was no sample

    @property
    def values(self) -> "memoryview[float]":
        return memoryview(self.data).cast("f")

    @property
    def buckets(self) -> int:
        return len(self.data) // _PAIR

    def is_flat_at(self, value: float) -> bool:
        """Says whether all its buckets have this value, and no other."""
        data = self.data
        return data.endswith(data[:-_PAIR]) and self.middles(1) == [value]

    def middles(self, most: int = KEPT) -> list[float]:
        """Returns the medians of its latest buckets, oldest first."""
        return memoryview(self.data).cast("f")[-2 * most :: 2].tolist()  # type: ignore[return-value]

    def with_bucket(self, number: int, middle: float, peak: float) -> "Tier":
        """Returns the tier with a bucket added after an empty one for each that was missed, and the oldest dropped."""
        last, data = self
        if data and number != last + 1:
            if number <= last:  # the finest tier has changed, and this bucket is there already
                return self
            data += _EMPTY * min(number - last - 1, KEPT)
        return Tier(number, data[_PAIR - FULL :] + array("f", (middle, peak)).tobytes())


NO_TIERS = (Tier(),) * len(WIDTHS)


@lru_cache(maxsize=8)
def finest_for(sample_interval: float) -> int:
    """Returns the index of the tier that samples go into. Where they come often, it takes two or more to a bucket."""
    if 4 * HOUR < sample_interval <= DAY / 2:  # gaps between narrower buckets lose less than days would
        return WIDTHS.index(4 * HOUR)
    least = 2 * sample_interval if sample_interval <= 60 else 0.95 * sample_interval
    return next((index for index, width in enumerate(WIDTHS) if width >= least), len(WIDTHS) - 1)


def median(values: Iterable[float]) -> float:
    ordered = sorted(values)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


def with_value(values: tuple[float, ...], value: float) -> tuple[float, ...]:
    """Returns the open bucket's samples with one more. A full bucket is thinned, which keeps its median and peak."""
    return (*values, value) if len(values) < _MOST_OPEN else (*sorted(values)[1::2], value)


def with_samples(
    tiers: tuple[Tier, ...],
    finest: int,
    opened: float,
    in_bucket: tuple[float, ...],
    times: Sequence[float],
    values: Sequence[float],
) -> tuple[tuple[Tier, ...], float, tuple[float, ...]]:
    """Returns the tiers after more samples, with the time of the first sample in the open bucket, and its samples."""
    width, first = WIDTHS[finest], 0
    while True:
        end = bisect_left(times, (opened // width + 1) * width, first)
        if len(in_bucket) + end - first <= _MOST_OPEN:
            in_bucket += tuple(values[first:end])
        else:
            in_bucket = reduce(with_value, values[first:end], in_bucket)
        if end == len(times):
            return tiers, opened, in_bucket
        tiers, _ = closed(tiers, finest, opened, in_bucket, times[end])
        opened, in_bucket, first = times[end], (), end


def closed(
    tiers: tuple[Tier, ...], finest: int, began: float, values: Sequence[float], now: float
) -> tuple[tuple[Tier, ...], range]:
    """Closes the bucket that holds `began`, and each wider one that `now` is past.

    Returns the new tiers, and the indices of those that grew.
    """
    grown = list(tiers)
    grown[finest] = tiers[finest].with_bucket(int(began // WIDTHS[finest]), median(values), max(values))
    index = finest + 1
    while index < len(WIDTHS) and now // WIDTHS[index] != (number := int(began // WIDTHS[index])):
        below = grown[index - 1]
        count = below.last + 1 - number * round(WIDTHS[index] / WIDTHS[index - 1])
        parts = list(below.values[-2 * count :])
        if math.isnan(sum(parts)):
            parts = [value for value in parts if not math.isnan(value)]
        grown[index] = tiers[index].with_bucket(number, median(parts[::2]), max(parts[1::2]))
        index += 1
    return tuple(grown), range(finest, index)

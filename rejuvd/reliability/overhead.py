"""What restarts buy and cost a job of a known length, after Alhozaimy, Menascé and Albanese (2024).

Restarts cut the work into segments, each of which begins with no wear. With F the chance of failing by a given age,

    survival = product of 1 - F(segment)        total = work + sum of the restarts' times

A limit on the total leaves room for `floor(1 + (limit - work) / restart)` segments. The wear of n equal segments,
`n H(work / n)`, falls with n where the hazard rises, and nowhere else, so the best n is that many or one.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate
from typing import TypeAlias

from rejuvd.reliability.weibull import Weibull


@dataclass(frozen=True, slots=True)
class Bounded:
    """A lifetime with `F(t) = (t / longest) ** power`: linear at a power of 1, and quadratic at 2."""

    power: int
    longest: float


Law: TypeAlias = Bounded | Weibull


@dataclass(frozen=True, slots=True)
class Schedule:
    """A job cut into segments by restarts: how long it takes, and its chance of surviving with and without them."""

    segments: int
    interval: float | None  # None where the segments differ
    work: float
    downtime: float
    total: float
    survival: float
    survival_without: float

    @property
    def availability(self) -> float:
        return self.work / self.total

    @property
    def expansion_factor(self) -> float:
        """Returns how many times as long the job takes with its restarts as without."""
        return self.total / self.work


def uneven(law: Law, segments: Sequence[float], restarts: Sequence[float]) -> Schedule:
    """Returns the schedule with segments of these lengths. `restarts` has each restart's time, or one time for all."""
    work = sum(map(_as_written, segments), Fraction())
    interval = segments[0] if len(set(map(_as_written, segments))) == 1 else None
    wear = math.fsum(_wear(law, segment) for segment in segments)
    return _schedule(law, work, len(segments), interval, wear, restarts)


def even(law: Law, work: float, count: int, restarts: Sequence[float]) -> Schedule:
    """Returns the schedule that cuts the work into `count` equal segments. `restarts` is as for `uneven`."""
    return _schedule(law, _as_written(work), count, work / count, count * _wear(law, work / count), restarts)


def most_segments(work: float, restart: float, limit: float) -> int:
    """Returns how many segments fit within `limit`, which is less than 1 where the work alone passes it."""
    return 1 + (_as_written(limit) - _as_written(work)) // _as_written(restart)


def best_count(law: Law, work: float, most: int) -> int:
    """Returns the number of equal segments, up to `most`, that is likeliest to survive. The fewest wins a tie."""
    ages = isinstance(law, Bounded) or law.shape > 1
    return most if ages and _wear(law, work / most) < math.inf else 1


def surviving(law: Law, segments: Sequence[float], done: Sequence[float]) -> list[float]:
    """Returns the chance of getting each amount of work done, where `segments` repeat for as long as it takes."""
    ends = [0.0, *accumulate(segments)]
    wears = [0.0, *accumulate(_wear(law, segment) for segment in segments)]
    chances = []
    for work in done:
        rounds, rest = divmod(work, ends[-1])
        index = bisect_right(ends, rest) - 1
        in_whole_rounds = rounds * wears[-1] if rounds else 0.0  # the wear of a round may be infinite
        chances.append(math.exp(-in_whole_rounds - wears[index] - _wear(law, rest - ends[index])))
    return chances


def _schedule(
    law: Law, work: Fraction, count: int, interval: float | None, wear: float, restarts: Sequence[float]
) -> Schedule:
    downtime = sum(map(_as_written, restarts), Fraction()) * (count - 1 if len(restarts) == 1 else 1)
    survival, without = math.exp(-wear), math.exp(-_wear(law, float(work)))
    return Schedule(count, interval, float(work), float(downtime), float(work + downtime), survival, without)


def _wear(law: Law, age: float) -> float:
    if isinstance(law, Weibull):
        return law.advance(0.0, age)
    if _as_written(age) >= _as_written(law.longest):
        return math.inf
    return -math.log1p(-((age / law.longest) ** law.power))


def _as_written(time: float) -> Fraction:
    """Returns the decimal that a float stands for, so that three restarts of 0.1 fit into 0.3, and four do not."""
    return Fraction(f"{time:.14g}")

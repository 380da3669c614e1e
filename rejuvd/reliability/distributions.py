"""The chance that a member has failed, as a function of the time since an origin at which it was seen alive.

Conditioning on that survival (the paper's scaling) leaves `F(t) = 1 - exp(-(wear(t) - wear(0)))`.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Protocol, TypeAlias

import numpy as np

from rejuvd.reliability.lifetime import Certain, Chance, Erlang, Lifetime, Member, Standby
from rejuvd.reliability.weibull import MAX_WEAR, Floats, Weibull, gain_under, time_to_gain, wear_gained

OverTime: TypeAlias = Callable[[Floats], Floats]

_START = attrgetter("start")


class Distribution(Protocol):
    """The chance that something has failed by a time."""

    def __call__(self, times: Floats, /) -> Floats:
        """Returns the chance at each time."""

    def at(self, time: float, /) -> float:
        """Returns the chance at one time, which plain floats give far sooner than an array of one would."""


@dataclass(frozen=True, slots=True)
class Constant:
    """A chance that does not change with time."""

    chance: float

    def __call__(self, times: Floats) -> Floats:
        return np.full_like(times, self.chance, np.float64)

    def at(self, time: float) -> float:
        return self.chance


@dataclass(frozen=True, slots=True)
class FromArrays:
    """A distribution that has no quicker way for one time than for many."""

    function: OverTime

    def __call__(self, times: Floats) -> Floats:
        return self.function(times)

    @np.errstate(over="ignore")
    def at(self, time: float) -> float:
        return float(self.function(np.array([time], np.float64))[0])


@dataclass(slots=True)
class Stretch:
    """A distribution from `start` on, while one law holds. Of the `wear` at that time, `gained` is since the origin."""

    law: Weibull
    wear: float
    start: float = 0.0
    gained: float = 0.0

    def __call__(self, times: Floats) -> Floats:
        gained = wear_gained(self.law.shape, self.law.scale, self.wear, times - self.start if self.start else times)
        return -np.expm1(-self.gained - gained)

    def at(self, time: float) -> float:
        return -math.expm1(-self.gained - gain_under(self.law, self.wear, time - self.start))


@dataclass(frozen=True, slots=True)
class _Changing:
    """The distribution of a member whose law changes."""

    stretches: list[Stretch]

    def __call__(self, times: Floats) -> Floats:
        table = np.array(
            [(each.start, each.law.shape, each.law.scale, each.wear, each.gained) for each in self.stretches]
        )
        start, shape, scale, wear, gained = table.T.take(table[1:, 0].searchsorted(times, side="right"), axis=1)
        failed: Floats = -np.expm1(-gained - wear_gained(shape, scale, wear, times - start))
        return failed

    def at(self, time: float) -> float:
        return stretch_at(self.stretches, time).at(time)


def distribution(member: Member) -> Distribution:
    """Returns the distribution of a member that is in service from the origin."""
    if isinstance(member, (Lifetime, Standby)):
        stretches = stretches_of(member)
        return stretches[0] if len(stretches) == 1 else _Changing(stretches)
    if isinstance(member, Erlang):
        return FromArrays(partial(_erlang, member))
    return Constant(member.probability if isinstance(member, Chance) else float(member is Certain.FAILED))


def stretches_of(member: Lifetime | Standby) -> list[Stretch]:
    """Returns a stretch for each law of a member that is in service from the origin, in order of time."""
    if isinstance(member, Standby):
        return [Stretch(member.active, member.wear)]
    stretches = [Stretch(member.law, member.wear)]
    for start, law in member.changes:
        last = stretches[-1]
        gained = min(last.gained + gain_under(last.law, last.wear, start - last.start), MAX_WEAR)
        stretches.append(Stretch(law, member.wear + gained, start, gained))
    return stretches


def stretch_at(stretches: list[Stretch], time: float) -> Stretch:
    """Returns the stretch that holds this time. At a change, it is the one that begins."""
    return stretches[bisect_right(stretches, time, lo=1, key=_START) - 1]


def time_to_chance(member: Lifetime, chance: float) -> float:
    """Returns the time by which a member has failed with this chance, which must be between 0 and 1."""
    gain = -math.log1p(-chance)
    stretch = next(each for each in reversed(stretches_of(member)) if each.gained < gain)
    return stretch.start + time_to_gain(stretch.law, stretch.wear, gain - stretch.gained)


def _erlang(member: Erlang, times: Floats) -> Floats:
    """Returns the Poisson chance of `phases` steps or more. The smaller tail is summed, so that it keeps its digits."""
    mean = np.clip(member.rate * times, 1e-300, MAX_WEAR)[..., None]
    counts = np.arange(member.phases + 40 + int(9 * member.phases**0.5))
    terms = np.exp(counts * np.log(mean) - mean - np.log(np.maximum(counts, 1)).cumsum())
    fewer = terms[..., : member.phases].sum(axis=-1)
    failed: Floats = np.where(fewer < 0.5, 1 - fewer, terms[..., member.phases :].sum(axis=-1)) * (times > 0)
    return failed

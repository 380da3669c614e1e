"""How one member of a tree fails, counted from an origin at which it was seen alive.

Conditioning on that survival (the paper's scaling) leaves `F(t) = 1 - exp(-(wear(t) - wear(0)))`.
"""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import partial
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from rejuvd.reliability.weibull import MAX_WEAR, Floats, Weibull, wear_gained

Distribution: TypeAlias = Callable[[Floats], Floats]


@dataclass(frozen=True, slots=True)
class Lifetime:
    """A member in service: its `law` and `wear` at the origin, and each later (time, law) in order."""

    law: Weibull
    wear: float = 0.0
    changes: tuple[tuple[float, Weibull], ...] = ()

    def __post_init__(self) -> None:
        if not self.wear >= 0:
            raise ValueError(f"wear must be 0 or more, not {self.wear}")
        if not all(before <= after for before, after in pairwise([0.0, *(time for time, _ in self.changes)])):
            raise ValueError("changes must be in order of time, from 0 on")


@dataclass(frozen=True, slots=True)
class Standby:
    """A spare: it wears by `idle` until its gate calls it, and by `active` from then on."""

    idle: Weibull
    active: Weibull
    wear: float = 0.0

    def __post_init__(self) -> None:
        if not self.wear >= 0:
            raise ValueError(f"wear must be 0 or more, not {self.wear}")


@dataclass(frozen=True, slots=True)
class Erlang:
    """A member that fails after `phases` steps, each taken at `rate`, or at `dormancy` times that while dormant."""

    phases: int
    rate: float
    dormancy: float = 1.0


@dataclass(frozen=True, slots=True)
class Chance:
    """A member that fails with this probability at the origin, or at its turn in a sequence.

    Otherwise it fails only as a dependent.
    """

    probability: float


class Certain(Enum):
    """A member whose fate is not in doubt."""

    FAILED = "failed"
    NEVER_FAILS = "never fails"


Member: TypeAlias = Lifetime | Standby | Erlang | Chance | Certain

COLD = Weibull(1, 1e300)  # the idle law of a spare that does not wear


def distribution(member: Member) -> Distribution:
    """Returns the chance of having failed as a function of time, for a member that is in service from the origin."""
    if isinstance(member, Certain):
        return np.ones_like if member is Certain.FAILED else np.zeros_like
    if isinstance(member, Chance):
        return partial(np.full_like, fill_value=member.probability, dtype=np.float64)
    if isinstance(member, Erlang):
        return partial(_erlang, member)
    if isinstance(member, Standby):
        member = Lifetime(member.active, member.wear)
    law, wear = member.law, member.wear
    if not member.changes:
        return lambda times: -np.expm1(-wear_gained(law.shape, law.scale, wear, times))

    stretches = [(0.0, law), *member.changes]
    gains = [0.0]
    for (start, stretch_law), (end, _) in pairwise(stretches):
        gain = float(wear_gained(stretch_law.shape, stretch_law.scale, wear + gains[-1], end - start))
        gains.append(min(gains[-1] + gain, MAX_WEAR))
    rows = [(start, stretch_law.shape, stretch_law.scale) for start, stretch_law in stretches]
    starts, shapes, scales = np.array(rows).T
    before = np.array(gains)

    def failed_by(times: Floats) -> Floats:
        i = starts.searchsorted(times, side="right") - 1
        gained: Floats = before[i] + wear_gained(shapes[i], scales[i], wear + before[i], times - starts[i])
        return -np.expm1(-gained)

    return failed_by


def _erlang(member: Erlang, times: Floats) -> Floats:
    """Returns the Poisson chance of `phases` steps or more. The smaller tail is summed, so that it keeps its digits."""
    mean = np.clip(member.rate * times, 1e-300, MAX_WEAR)[..., None]
    counts = np.arange(member.phases + 40 + int(9 * member.phases**0.5))
    terms = np.exp(counts * np.log(mean) - mean - np.log(np.maximum(counts, 1)).cumsum())
    fewer = terms[..., : member.phases].sum(axis=-1)
    failed: Floats = np.where(fewer < 0.5, 1 - fewer, terms[..., member.phases :].sum(axis=-1)) * (times > 0)
    return failed


def equivalent_law(shape: float, wear_before: float, wear_after: float, elapsed: float) -> Weibull | None:
    """Returns the law of this shape that leads from one wear to the other in `elapsed`.

    Returns None where the two are too close to tell apart.
    """
    aged = wear_after ** (1 / shape) - wear_before ** (1 / shape)
    return Weibull(shape, elapsed / aged) if aged > 1e-200 else None


def corners(members: Sequence[Member]) -> list[float]:
    """Returns the times after the origin at which a law changes, and a distribution is therefore not smooth."""
    times = sorted({time for member in members if isinstance(member, Lifetime) for time, _ in member.changes})
    return times[bisect_right(times, 0.0) :]

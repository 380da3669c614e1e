"""How one member of a tree fails, counted from an origin at which it was seen alive."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import TypeAlias

from rejuvd.reliability.weibull import Weibull


@dataclass(frozen=True, slots=True)
class Lifetime:
    """A member in service: its `law` and `wear` at the origin, and each later (time, law) in order."""

    law: Weibull
    wear: float = 0.0
    changes: tuple[tuple[float, Weibull], ...] = ()

    def __post_init__(self) -> None:
        if not self.wear >= 0:
            raise ValueError(f"wear must be 0 or more, not {self.wear}")
        before = 0.0
        for time, _ in self.changes:
            if not before <= time:
                raise ValueError("changes must be in order of time, from 0 on")
            before = time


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


def equivalent_law(shape: float, wear_before: float, wear_after: float, elapsed: float) -> Weibull | None:
    """Returns the law of this shape that leads from one wear to the other in `elapsed`.

    Returns None where the two are too close to tell apart.
    """
    aged = wear_after ** (1 / shape) - wear_before ** (1 / shape)
    return Weibull(shape, elapsed / aged) if aged > 1e-200 else None


def corners(members: Sequence[Member], horizon: float) -> list[float]:
    """Returns the times between the origin and `horizon` at which a law changes, and a distribution is not smooth."""
    times = set()
    for member in members:
        if isinstance(member, Lifetime) and member.changes:
            times.update([time for time, _ in member.changes if 0 < time < horizon])
    return sorted(times)

"""The Weibull law, in terms of wear.

Wear is cumulative hazard, `H(t) = (t / scale) ** shape`, and reliability is `exp(-H)`. A change of law keeps the
wear and goes on from the age at which the new law would have reached it: `advance(h, dt) = H(H^-1(h) + dt)`.
Carberry, Rahme and Xu call this time shifting.
"""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

MIN_SHAPE = 0.05
MAX_SHAPE = 50.0
MAX_WEAR = 1e15  # failure is long certain here, and its root of the least shape is still a float
_TINY = 1e-300


@dataclass(frozen=True, slots=True)
class Weibull:
    """A lifetime that ages where `shape` is above 1. 63% of lives end before `scale`."""

    shape: float
    scale: float

    def __post_init__(self) -> None:
        if not MIN_SHAPE <= self.shape <= MAX_SHAPE:
            raise ValueError(f"shape must be from {MIN_SHAPE:g} to {MAX_SHAPE:g}, not {self.shape}")
        if not 0 < self.scale < math.inf:
            raise ValueError(f"scale must be positive and finite, not {self.scale}")

    def advance(self, wear: float, elapsed: float) -> float:
        """Returns the wear after `elapsed` more time under this law."""
        return min(wear + gain_under(self, wear, elapsed), MAX_WEAR)


def gain_under(law: Weibull, wear: float, elapsed: float) -> float:
    """Returns what `wear_gained` does, for one time and without the cost of arrays."""
    if elapsed <= 0:
        return 0.0
    shape, span = law.shape, float(elapsed) / law.scale
    try:
        if not wear:
            return math.pow(span, shape)
        age = math.pow(min(wear, MAX_WEAR), 1 / shape) + _TINY
        return math.pow(age + span, shape) * -math.expm1(-shape * math.log1p(span / age))
    except OverflowError:
        return math.inf


def time_to_gain(law: Weibull, wear: float, gain: float) -> float:
    """Returns the time in which the wear grows by `gain`. It undoes `gain_under`, and likewise keeps its digits."""
    wear = min(wear, MAX_WEAR)
    share = -math.expm1(-math.log1p(gain / wear) / law.shape) if wear else 1.0  # of the age by then
    return law.scale * (math.pow(wear + gain, 1 / law.shape) * share)


def wear_gained(shape: Floats | float, scale: Floats | float, wear: Floats | float, elapsed: Floats | float) -> Floats:
    """Returns `advance(wear, elapsed) - wear`, without the cancellation that would cost a small gain its digits.

    An overflow in here gives the right limit, so callers turn numpy's warning off.
    """
    span: Floats = np.asarray(elapsed) / scale
    if not isinstance(wear, np.ndarray) and not wear:
        return span**shape
    age = np.minimum(wear, MAX_WEAR) ** (1 / shape) + _TINY
    gained: Floats = (age + span) ** shape * -np.expm1(-shape * np.log1p(span / age))
    return gained

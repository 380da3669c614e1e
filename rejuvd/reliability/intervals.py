"""Values that come with a 95% interval."""

import math
from typing import NamedTuple

Z_95 = 1.959963984540054


class Figure(NamedTuple):
    """A value with the ends of its 95% interval. The interval has no width where the value is exact."""

    low: float
    value: float
    high: float

    @property
    def error(self) -> float:
        """Returns half the width of the interval."""
        return (self.high - self.low) / 2


def share(hits: int, trials: int) -> Figure:
    """Returns the share of the trials that were hits, with Wilson's interval, which holds for few hits too."""
    middle = (hits + Z_95**2 / 2) / (trials + Z_95**2)
    half = Z_95 * math.sqrt(hits * (trials - hits) / trials + Z_95**2 / 4) / (trials + Z_95**2)
    return Figure(max(middle - half, 0.0), hits / trials, min(middle + half, 1.0))

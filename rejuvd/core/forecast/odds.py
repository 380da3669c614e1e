"""The distribution of the time at which one signal reaches its ceiling."""

from typing import NamedTuple

import numpy as np

from rejuvd.reliability.weibull import Floats


class Odds(NamedTuple):
    """The chance of having reached the ceiling by each of a few times. It is linear between them, and level after."""

    times: tuple[float, ...]  # on the timeline, in order. The first is when the forecast was made, with a chance of 0
    chances: tuple[float, ...]  # they never fall, and stay below 1

    def between(self, now: float, times: Floats) -> Floats:
        """Returns the chance of reaching the ceiling by each of the `times`, given that it has not by `now`."""
        past = float(np.interp(now, self.times, self.chances))
        chances: Floats = np.maximum(np.interp(times, self.times, self.chances) - past, 0.0) / (1 - past)
        return chances

    def time_of(self, chance: float) -> float | None:
        """Returns when the chance comes to this, or None if it never does."""
        for index in range(1, len(self.times)):
            before, after = self.chances[index - 1 : index + 1]
            if after >= chance > before:
                start, end = self.times[index - 1 : index + 1]
                return start + (end - start) * (chance - before) / (after - before)
        return None

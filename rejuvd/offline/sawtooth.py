"""A system's reliability through a preview, kept as points that can be drawn."""

import math
from collections.abc import Iterable

import numpy as np

from rejuvd.core.forecast.result import Forecast
from rejuvd.reliability.solver import Solution
from rejuvd.reliability.weibull import Floats

_POINTS = 600  # over the whole time
_IN_A_TOOTH = 24
_MOST_SHAPED = 200  # teeth. Later ones are too narrow to show more than their ends


class Sawtooth:
    """One system's reliability from 0 to `end`, with a tooth for each forecast.

    Where the forecast changes, a time has two points: before the change, and after it.
    """

    def __init__(self, end: float) -> None:
        self._end, self._since = end, 0.0
        self._forecast: Forecast | None = None
        self._teeth: list[Floats] = []

    def follow(self, time: float, forecast: Forecast) -> None:
        """Notes the forecast that holds from `time` on. If it is a new one, the last one's tooth ends there."""
        if forecast is self._forecast or time > self._end:
            return
        if time > self._since:
            self._teeth.append(self._tooth(time))
        self._forecast, self._since = forecast, time

    def points(self) -> Floats:
        """Returns a row of times and a row of reliabilities, which are NaN where there is no forecast."""
        return np.concatenate([*self._teeth, self._tooth(self._end)], axis=1)

    def _tooth(self, until: float) -> Floats:
        assert self._forecast is not None
        least = _IN_A_TOOTH if len(self._teeth) < _MOST_SHAPED else 2
        share = (until - self._since) / (self._end or 1.0)
        times = np.linspace(self._since, until, max(math.ceil(_POINTS * share), least))
        return np.array([times, _reliabilities(self._forecast, times)], dtype=float)


def _reliabilities(forecast: Forecast, times: Floats) -> Iterable[float | None]:
    if isinstance(solution := forecast.solution, Solution):  # which is far quicker for all times at once
        return 1 - solution(np.clip(times - forecast.origin, 0.0, solution.horizon))
    return [forecast.reliability(time) for time in times.tolist()]

"""The memory that a recorded process would have used, had it been restarted when a replay says."""

import math
from collections import deque
from collections.abc import Sequence

from rejuvd.config.quantities import HOUR
from rejuvd.core.measure.time_series import median

_RECENT = 5  # samples whose median is the present use
_SETTLING = 25  # samples at the start whose median is the baseline
_LONGEST_MEDIAN = HOUR  # the most time that either median spans; over more, the leak itself would move it


class ReplayedMemory:
    """Corrects recorded memory for the restarts of a replay.

    The recording goes on past a replayed restart, so what the process had gained by then is taken off.
    """

    def __init__(self) -> None:
        self._first: list[float] = []
        self._recent: deque[float] = deque(maxlen=_RECENT)
        self._times: deque[float] = deque(maxlen=_RECENT)
        self._baseline = self._shed = 0.0
        self._settled_at = math.inf

    def restart(self) -> None:
        """Notes a replayed restart, which sheds all that the process has gained over its baseline."""
        if self._recent:
            since = self._times[-1] - _LONGEST_MEDIAN
            present = median([used for time, used in zip(self._times, self._recent, strict=True) if time >= since])
            self._baseline = min(median(self._first), present)
            self._shed = present - self._baseline

    def after(self, time: float, recorded: float) -> float:
        """Takes in a recorded sample, and returns the memory that would have been used after the restarts so far."""
        self._recent.append(recorded)
        self._times.append(time)
        self._settled_at = min(self._settled_at, time + _LONGEST_MEDIAN)
        if len(self._first) < _SETTLING and time <= self._settled_at:
            self._first.append(recorded)
        if self._shed and median(self._recent) < self._baseline + self._shed / 2:  # the recorded process let go too
            self._shed = max(median(self._recent) - self._baseline, 0.0)
        return max(recorded - self._shed, min(recorded, self._baseline) / 2)

    def unchanged_through(self, times: Sequence[float], recorded: list[float]) -> list[float] | None:
        """Returns what `after` would for each sample, or None if one of them might change the correction."""
        is_settling = len(self._first) < _SETTLING and times[0] <= self._settled_at
        if is_settling or (self._shed and min(*recorded, *self._recent) < self._baseline + self._shed / 2):
            return None
        shed, least = self._shed, self._baseline / 2
        return [used if (used := value - shed) > least else least for value in recorded] if shed else recorded

    def pass_over(self, times: Sequence[float], recorded: list[float]) -> None:
        """Takes in samples that `unchanged_through` has corrected."""
        self._recent.extend(recorded[-_RECENT:])
        self._times.extend(times[-_RECENT:])

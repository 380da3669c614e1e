"""Estimates the size at which a process reaches a heap limit, where only the size of the whole process can be seen.

The first estimate is the least size at which such a process dies. It may also hold memory that the limit does not
count, such as a young generation, so an estimate that it has lived past is raised by a step. Once it has lived past all
that the runtime can explain, its memory is not in the heap, and there is no estimate for the rest of its life.
"""

from collections import deque

from rejuvd.host.runtimes.base import MIB, Room

_STEP = 32 * MIB
_SAMPLES = 3  # for which a process must stay past an estimate. A spike refutes nothing


class HeapCeiling:
    def __init__(self, least: float, most: float, reason: str) -> None:
        """Begins at `least`. `most` is the largest size that a full heap explains."""
        self._least = least
        self._most = most
        self._reason = reason
        self._recent: deque[int] = deque(maxlen=_SAMPLES)
        self._lived_at = 0

    def room(self, size: int) -> Room | None:
        """Takes in the process's anonymous size, and returns its room, or None once the estimate is refuted."""
        self._recent.append(size)
        self._lived_at = max(self._lived_at, min(self._recent))
        if self._lived_at > self._most:
            return None
        steps = max((self._lived_at - self._least) // _STEP + 1, 0)
        return Room(self._least + steps * _STEP - size, self._reason)

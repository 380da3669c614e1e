"""Estimates the size at which a process reaches a heap limit, where only the size of the whole process can be seen.

The estimate is a little under the size at which such a process dies. One that lives well past it keeps its memory
outside the heap, in buffers or in native code, so it has no estimate for the rest of its life.
"""

from rejuvd.host.runtimes.base import Room

_SAMPLES_TO_REFUTE = 3  # in a row. A spike refutes nothing


class HeapCeiling:
    def __init__(self, estimate: float, most: float, reason: str) -> None:
        """`most` is the largest size that a full heap explains."""
        self._estimate = estimate
        self._most = most
        self._reason = reason
        self._samples_past: int | None = None

    def room(self, size: int) -> Room | None:
        """Takes in the process's anonymous size, and returns its room, or None once the estimate is refuted."""
        if self._samples_past is None:  # one that is past it when first seen has lived there for long enough
            self._samples_past = _SAMPLES_TO_REFUTE - 1
        if self._samples_past < _SAMPLES_TO_REFUTE:
            self._samples_past = self._samples_past + 1 if size > self._most else 0
        return Room(self._estimate - size, self._reason) if self._samples_past < _SAMPLES_TO_REFUTE else None

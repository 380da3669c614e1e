"""Tells a JVM's live heap from the garbage that lies with it.

What the old generation holds is never less than what lives there, and comes down to it once in each cycle of
collection. So the live heap is its low-water mark over the last whole cycle. Where cycles are shorter than the time
between samples, each sample falls anywhere in one, so the mark is also taken over several samples. Before any cycle,
promoted garbage cannot be told from a leak, and there is no figure.
"""

from collections import deque
from typing import NamedTuple

from rejuvd.host.runtimes.jvm_collectors import Heap

_LEAST_SAMPLES = 6
_MOST_STRETCHES = 32  # more than the samples and the pauses of a cycle can need


class _Stretch(NamedTuple):
    """The samples between one pause and the next."""

    pauses: int
    lowest: int
    last_sample: int


class LiveHeap:
    def __init__(self) -> None:
        self._stretches: deque[_Stretch] = deque(maxlen=_MOST_STRETCHES)
        self._samples = 0
        self._first_pauses: int | None = None
        self._is_known = False

    def measure(self, heap: Heap) -> int | None:
        """Takes in one sample, and returns the live size, or None until collections have shown it."""
        self._samples += 1
        if self._first_pauses is None:
            self._first_pauses = heap.pauses
        stretches, lowest = self._stretches, heap.used
        if stretches and stretches[-1].pauses == heap.pauses:
            lowest = min(lowest, stretches.pop().lowest)
        if heap.is_all_live:
            stretches.clear()
        stretches.append(_Stretch(heap.pauses, lowest, self._samples))
        while len(stretches) > 1 and self._is_spent(stretches[0], stretches[1], heap):
            stretches.popleft()
        # The first stretch began unseen, or with the JVM, so its mark says nothing.
        self._is_known |= heap.is_all_live or stretches[0].pauses > self._first_pauses
        return min(stretch.lowest for stretch in stretches) if self._is_known else None

    def _is_spent(self, oldest: _Stretch, following: _Stretch, heap: Heap) -> bool:
        """Says whether the stretches after the oldest span a whole cycle, and enough samples, without it."""
        spans_a_cycle = heap.pauses - following.pauses >= heap.pauses_in_a_cycle
        return spans_a_cycle and self._samples - oldest.last_sample >= _LEAST_SAMPLES

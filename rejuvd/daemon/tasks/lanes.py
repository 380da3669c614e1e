"""Gives each reading a thread of its own, so that one that hangs keeps no other waiting.

A waiting reading holds descriptors, which the tick needs too. So all readings together have a share of the daemon's,
and those of sources that are known to hang have half of that. Past its share a reading waits for its turn.
"""

import resource
import threading
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

_MOST_DESCRIPTORS = 2048


class Work(NamedTuple):
    """One reading to make."""

    run: Callable[[], None]
    descriptors: int
    hangs: bool  # whether the source's last reading timed out


def descriptors_for_readings() -> int:
    open_files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return min(open_files // 4, _MOST_DESCRIPTORS)


class Lanes:
    """Starts work in the order in which it came, but lets any other pass work that hangs."""

    def __init__(self, descriptors: int) -> None:
        self._descriptors = descriptors
        self._changed = threading.Condition()
        self._waiting: dict[bool, deque[Work]] = {False: deque(), True: deque()}  # both are by `hangs`
        self._held = {False: 0, True: 0}

    def add(self, work: Work) -> None:
        with self._changed:
            self._waiting[work.hangs].append(work)
        self.start_waiting()

    def start_waiting(self) -> None:
        """Starts all that has room. What gets no thread goes on waiting, for the next call."""
        while work := self._take():
            try:  # outside the lock, since on a busy host a thread takes long to start
                threading.Thread(target=self._run, args=[work], name="reading", daemon=True).start()
            except RuntimeError:
                with self._changed:
                    self._held[work.hangs] -= work.descriptors
                    self._waiting[work.hangs].appendleft(work)
                return

    def wait_until_idle(self, timeout: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not any(self._held.values()), timeout)

    def _take(self) -> Work | None:
        """Returns the next work that has room, and counts its descriptors as held."""
        with self._changed:
            for hangs, waiting in self._waiting.items():
                if waiting and self._has_room_for(waiting[0]):
                    self._held[hangs] += waiting[0].descriptors
                    return waiting.popleft()
        return None

    def _has_room_for(self, work: Work) -> bool:
        fits_its_lane = not work.hangs or self._held[True] + work.descriptors <= self._descriptors // 2
        return fits_its_lane and sum(self._held.values()) + work.descriptors <= self._descriptors

    def _run(self, work: Work) -> None:
        try:
            work.run()
        finally:
            with self._changed:
                self._held[work.hangs] -= work.descriptors
                self._changed.notify_all()
            self.start_waiting()

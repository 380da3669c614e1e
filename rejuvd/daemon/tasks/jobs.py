"""Runs functions in the background, once or at an interval.

Intervals are on the monotonic clock, so a step of the wall clock neither delays a job nor brings one forward.
"""

import heapq
import logging
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

log = logging.getLogger("rejuvd")

# Each kind of work has its own threads, so that none can keep another waiting. Threads are made as they are needed.
POOLS = {
    "tick": 1,
    "steps": 256,
    "probes": 32,
    "queries": 16,
    "gauges": 4,  # these only hand readings to threads of their own
    "notices": 8,
    "learning": 1,
    "missions": 1,
    "forecasts": 1,
    "traffic": 1,
}


class _Repeated(NamedTuple):
    """The next run of a repeated job. Its pool and its name are unique together, so these are ordered by time."""

    due: float
    pool: str
    name: str
    interval: float
    function: Callable[[], None]


class Jobs:
    """Runs functions in the background, once or repeatedly, each in one of the `POOLS` of threads."""

    def __init__(self) -> None:
        self._pools = {name: ThreadPoolExecutor(threads, name) for name, threads in POOLS.items()}
        self._changed = threading.Condition()  # guards the next three
        self._timetable: list[_Repeated] = []  # a heap
        self._unfinished: set[tuple[str, str]] = set()  # the repeated jobs that are running or wait for a thread
        self._stopped = False
        threading.Thread(target=self._keep_time, name="jobs", daemon=True).start()

    def repeat(self, pool: str, jobs: Mapping[str, tuple[float, Callable[[], None]]], *, spread: bool = False) -> None:
        """Makes these the pool's only repeated jobs. Each has a name, an interval in seconds and a function.

        A job whose interval is unchanged keeps its pace. Any other first runs after its interval or, with `spread`, at
        a moment of its own within that. A run is skipped while the last one has not ended.
        """
        with self._changed:
            now = time.monotonic()
            due = {(job.name, job.interval): job.due for job in self._timetable if job.pool == pool}
            self._timetable = [job for job in self._timetable if job.pool != pool]
            for place, (name, (interval, function)) in enumerate(jobs.items()):
                first = now + interval * ((place + 0.5) / len(jobs) if spread else 1)
                self._timetable.append(_Repeated(due.get((name, interval), first), pool, name, interval, function))
            heapq.heapify(self._timetable)
            self._changed.notify()

    def once(self, pool: str, function: Callable[[], None]) -> None:
        """Runs a function as soon as the pool has a thread for it."""
        self._submit(pool, partial(_run, pool, function))

    def stop(self) -> None:
        """Takes on no more jobs, and does not wait for those that are running."""
        with self._changed:
            self._stopped = True
            self._changed.notify()
        for pool in self._pools.values():
            pool.shutdown(wait=False)

    def _keep_time(self) -> None:
        """Starts each repeated job when it is due. Runs that were missed, as in a freeze, are not made up for."""
        while True:
            with self._changed:
                if self._stopped:
                    return
                now, job = time.monotonic(), self._timetable[0] if self._timetable else None
                if job is None or job.due > now:
                    self._changed.wait(job.due - now if job else None)
                    continue
                is_on_pace = job.due + job.interval > now
                heapq.heapreplace(self._timetable, job._replace(due=(job.due if is_on_pace else now) + job.interval))
                key = job.pool, job.name
                if key not in self._unfinished and self._submit(job.pool, partial(self._run_repeated, job)):
                    self._unfinished.add(key)

    def _run_repeated(self, job: _Repeated) -> None:
        try:
            _run(f"{job.pool} {job.name}", job.function)
        finally:
            with self._changed:
                self._unfinished.discard((job.pool, job.name))

    def _submit(self, pool: str, work: Callable[[], None]) -> bool:
        """Hands work to a pool. Returns False if that has stopped, or could not start a thread for it."""
        try:
            self._pools[pool].submit(work)
        except RuntimeError as error:
            if not self._stopped:
                log.error("a job waits for a thread in the pool %s: %s", pool, error)
            return False
        return True


def _run(name: str, function: Callable[[], None]) -> None:
    try:
        function()
    except Exception as error:
        log.exception("internal error in the job %s: %r", name, error)

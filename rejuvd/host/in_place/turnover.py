"""Watches a master's workers come and go."""

import time
from collections.abc import Iterator

from rejuvd.host.clients.commands import Call
from rejuvd.host.clients.procfs import Entry, Process, ProcessTable, is_running
from rejuvd.host.in_place.start_up import StartUp
from rejuvd.host.runtimes.pools import Family, Pool

_SHORTEST_PAUSE = 0.05
_REST = 10  # times what a look took, since each reads the host's whole process table


def pool_under(pid: int | None) -> Pool | None:
    """Returns the pool under a main process as it is now, or None if there is no such process."""
    entries = ProcessTable().entries
    return Family(entries.values()).pool(entries[pid]) if pid and pid in entries else None


class Turnover:
    """How a pool has changed since it was found."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._first = frozenset(worker.process for worker in pool.workers)
        self._kinds = set() if pool.server else {Family(()).kind_of(worker) for worker in pool.workers}
        self._start_ups: dict[Process, StartUp] = {}
        self.size = len(self._first)
        self.is_elastic = pool.server is not None and pool.server.elastic
        self.has_master = True
        self.old = set(self._first)  # the workers of the beginning that are still there
        self.started: set[Process] = set()  # the new ones that have started, whether or not they are still there
        self.serving = self.size  # how many are there and have started, old or new

    @property
    def starting(self) -> int:
        """Returns how many new workers are there and have not started yet."""
        return len(self._start_ups)

    def looks(self, call: Call) -> Iterator[float]:
        """Looks again and again until the call's time is up or it is called off. It yields the seconds so far."""
        began = time.monotonic()
        while True:
            cost = time.thread_time()
            self._look()
            pause = max(_REST * (time.thread_time() - cost), _SHORTEST_PAUSE)
            yield time.monotonic() - began
            left = began + call.timeout - time.monotonic()
            if left <= 0 or call.cancelled.wait(min(pause, left)):
                return

    def _look(self) -> None:
        entries = ProcessTable().entries
        self.old = {old for old in self.old if old.pid in entries and entries[old.pid].process == old}
        master = entries.get(self._pool.master.process.pid)
        self.has_master = is_running(self._pool.master.process)
        workers = self._workers(Family(entries.values()), master) if master and self.has_master else []
        before, self._start_ups = self._start_ups, {}
        for worker in workers:
            if worker.process not in self._first and worker.process not in self.started:
                start_up = before.get(worker.process) or StartUp(self._pool.server)
                if start_up.is_over(worker):
                    self.started.add(worker.process)
                else:
                    self._start_ups[worker.process] = start_up
        self.serving = len(workers) - self.starting

    def _workers(self, family: Family, master: Entry) -> list[Entry]:
        if self._pool.server:
            return list(family.workers(master, self._pool.server))
        return [child for child in family.children(master) if family.kind_of(child) in self._kinds]

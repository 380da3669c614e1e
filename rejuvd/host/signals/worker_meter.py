"""Measures the memory of each of a server's workers, from what was read for its whole tree."""

from collections.abc import Mapping

from rejuvd.core.messages.samples import Worker
from rejuvd.host.clients.procfs import Entry, Process
from rejuvd.host.runtimes.pools import Family
from rejuvd.host.scan import HostScan
from rejuvd.host.signals.tree_meter import TreeMeter

_YOUNG = 5.0  # seconds within which a process is taken to have set its title and its signal handlers
_BELIEVED = 60.0  # seconds for which the workers are not sought again while no process comes or goes


class WorkerMeter:
    """Follows the workers of one life.

    A worker's memory is its anonymous resident size, less what it shares. The tree's survey gives that part. Where
    there is no survey, as under a cgroup that counts the whole, it is taken to be what the worker was forked with.
    """

    def __init__(self) -> None:
        self._among: frozenset[Process] = frozenset()  # the processes among which the workers were last sought
        self._due = 0.0
        self._master: Process | None = None
        self._trees: dict[Process, list[Process]] = {}  # each worker, with itself and its descendants
        self._inherited: dict[Process, int] = {}

    def measure(
        self, main_pid: int | None, entries: Mapping[Process, Entry], meter: TreeMeter, scan: HostScan
    ) -> tuple[Worker, ...]:
        """Returns the workers under the main process. `meter` has just measured these entries."""
        if scan.table.time >= self._due or entries.keys() != self._among:
            self._seek(main_pid, entries, scan.table.time)
        if not self._trees:
            return ()
        anonymous, surveyed = meter.anonymous(), meter.not_private()
        trees = {worker: tree for worker, tree in self._trees.items() if worker in anonymous}
        at_most = min((anonymous[process] for process in (self._master, *trees) if process in anonymous), default=0)
        self._inherited = {worker: self._inherited.get(worker, at_most) for worker in trees}

        def own(process: Process, worker: Process) -> int:
            guess = self._inherited[worker] if entries[process].is_forked or process == worker else 0
            shared = surveyed.get(process, guess if entries[worker].is_forked else 0)
            return max(anonymous[process] - shared, 0) if process in anonymous else 0

        return tuple(
            Worker(worker.identity(scan.clock.boot), worker.pid, float(sum(own(process, worker) for process in tree)))
            for worker, tree in sorted(trees.items())
        )

    def _seek(self, main_pid: int | None, entries: Mapping[Process, Entry], now: float) -> None:
        is_settled = all(now - process.started > _YOUNG for process in entries)
        self._among, self._due = frozenset(entries), now + _BELIEVED if is_settled else now
        self._master, self._trees = None, {}
        if main := next((entry for process, entry in entries.items() if process.pid == main_pid), None):
            family = Family(entries.values())
            pool = family.pool(main)
            self._master = pool.master.process
            self._trees = {worker.process: [entry.process for entry in family.tree(worker)] for worker in pool.workers}

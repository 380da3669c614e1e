"""Sees whether someone holds a component still: with a debugger, by freezing its cgroup, or with SIGSTOP."""

import re

from rejuvd.config.components import Component
from rejuvd.core.messages.samples import ComponentStatus, Freeze
from rejuvd.host.clients import procfs
from rejuvd.host.clients.procfs import Entry, Process
from rejuvd.host.scan import HostScan, Workload
from rejuvd.host.signals.base import SignalSource


class FreezeSource(SignalSource):
    def __init__(self, name: str, component: Component) -> None:
        super().__init__(name, component)
        self._life: str | None = None
        self._freeze: Freeze | None = None
        self._traced: list[Process] = []  # those that the last sample found in a tracer's hands
        self._switches: dict[tuple[Process, int], list[bytes]] = {}  # by process and tracer, when last found so

    def add_to(self, status: ComponentStatus, workload: Workload, scan: HostScan) -> ComponentStatus:
        if status.life != self._life:
            self._life, self._freeze, self._traced, self._switches = status.life, None, [], {}
        if scan.sample:
            self._traced = [process for process, entry in workload.processes.items() if entry.state == b"t"]
        main = scan.table.look_up(status.pid) if status.pid else None
        freeze = status.frozen or (self._find(main, scan) if main else None)
        if not (freeze and self._freeze and freeze.why == self._freeze.why):
            self._freeze = freeze
        return status._replace(frozen=self._freeze) if self._freeze else status

    def _find(self, main: Entry, scan: HostScan) -> Freeze | None:
        traced = [main.process] if main.state == b"t" else self._traced
        try:
            if traced and (tracer := next(filter(None, map(self._holder_of, traced)), None)):
                return Freeze(f"a debugger, process {tracer}, holds it", scan.clock.now())
            if scan.cgroups.is_frozen(main.process.pid):
                return Freeze("its cgroup is frozen", scan.clock.now())
        except OSError:  # the process has just ended
            pass
        if main.state == b"T":
            return Freeze("a signal has stopped it", scan.clock.now(), by_signal=True)
        return None

    def _holder_of(self, process: Process) -> int | None:
        """Returns the PID of the tracer that holds the process, if one does.

        A tracer such as strace stops a process again and again, but lets it run in between, which its count of context
        switches shows.
        """
        status = procfs.read(process.pid, "status")
        tracer = re.search(rb"TracerPid:\s+(\d+)", status)
        if not tracer or not int(tracer[1]):
            return None
        key, switches = (process, int(tracer[1])), re.findall(rb"ctxt_switches:\s+(\d+)", status)
        has_run = self._switches.get(key, switches) != switches
        self._switches[key] = switches
        return None if has_run else int(tracer[1])

"""Measures the CPU, memory, disk I/O, open files and threads of the whole host."""

from pathlib import Path
from typing import NamedTuple

import psutil

from rejuvd.config.components import Component
from rejuvd.core.messages.samples import CeilingSource, ComponentStatus, Usage
from rejuvd.host.clock import since_boot
from rejuvd.host.scan import HostScan, Workload
from rejuvd.host.signals.base import SignalSource


class _Counters(NamedTuple):
    """The host's running totals at one sample. Rates come from the difference between two."""

    time: float
    busy_cpu: float
    total_cpu: float
    disk_bytes: float


class MachineSource(SignalSource):
    def __init__(self, name: str, component: Component) -> None:
        super().__init__(name, component)
        self._last: _Counters | None = None

    def add_to(self, status: ComponentStatus, workload: Workload, scan: HostScan) -> ComponentStatus:
        return status._replace(usage=self._measure()) if scan.sample else status

    def _measure(self) -> Usage:
        times, memory = psutil.cpu_times(), psutil.virtual_memory()
        total = sum(times) - times.guest - times.guest_nice  # a guest's time is in `user` too
        busy = total - times.idle - times.iowait
        # A partition, a RAID or a logical volume would count the same bytes again.
        disks = psutil.disk_io_counters(perdisk=True).items()
        moved = sum(
            disk.read_bytes + disk.write_bytes for name, disk in disks if Path(f"/sys/block/{name}/device").exists()
        )
        now, last = since_boot(), self._last
        self._last = _Counters(now, busy, total, moved)
        files, _, file_limit = map(int, Path("/proc/sys/fs/file-nr").read_text().split())
        threads = int(Path("/proc/loadavg").read_text().split()[3].partition("/")[2])
        usage = Usage(
            None, memory.total - memory.available, None, self.component.memory_limit, files, file_limit, threads
        )
        usage = usage.with_ceiling(memory.total, CeilingSource.HOST, "the host's memory")
        if last is None or total <= last.total_cpu:
            return usage
        cpu = min(max((busy - last.busy_cpu) / (total - last.total_cpu), 0.0), 1.0)
        return usage._replace(cpu=cpu, disk=max(moved - last.disk_bytes, 0.0) / (now - last.time))

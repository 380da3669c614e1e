"""CPU, memory and disk I/O of a set of processes, or of the host."""

import time
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import NamedTuple

import psutil

from rejuvd.core.messages import Usage
from rejuvd.host.clock import since_boot
from rejuvd.host.processes import Process

_SURVEY_REST = 200  # times what the last survey took, which keeps surveys to 0.5% of a core
_SURVEY_REST_AFTER_CHANGE = 20
_LONE_SURVEY_INTERVAL = 60.0  # one process shares little, so its resident size follows it well


class _Reading(NamedTuple):
    own_cpu: float
    all_cpu: float  # with that of the children that it has reaped
    disk: float | None  # likewise
    anonymous: int


class _Survey(NamedTuple):
    time: float
    cost: float
    total: float
    anonymous: Mapping[Process, int]


class TreeMeter:
    """Memory is the tree's proportional share of anonymous, shared and swapped pages: what forked children share
    counts once, and the page cache not at all. That survey is dear, so between two the anonymous resident size
    carries the figure forward.
    """

    def __init__(self) -> None:
        self.note = ""
        self._handles: dict[Process, psutil.Process] = {}
        self._last: dict[Process, _Reading] = {}
        self._time: float | None = None
        self._survey: _Survey | None = None

    def measure(self, processes: Collection[Process], memory: float | None = None) -> Usage:
        """`memory` is the figure from a cgroup, where there is one."""
        now = since_boot()
        self._handles = {process: self._handles[process] for process in processes if process in self._handles}
        readings = {process: reading for process in processes if (reading := self._read(process))}
        denied = any(reading.disk is None for reading in readings.values())
        self.note = "no permission to read its disk I/O, or to tell which pages its processes share" if denied else ""
        cpu, disk = self._rates(readings, now)
        self._last, self._time = readings, now
        if not readings:
            return Usage(memory=memory)
        return Usage(cpu, self._memory(readings, now) if memory is None else memory, None if denied else disk)

    def _read(self, process: Process) -> _Reading | None:
        try:
            if process not in self._handles:
                self._handles[process] = psutil.Process(process.pid)
            handle = self._handles[process]
            times, memory = handle.cpu_times(), handle.memory_info()
            try:
                counters = handle.io_counters()
                disk = counters.read_bytes + counters.write_bytes
            except (psutil.AccessDenied, AttributeError):  # a kernel without I/O accounting has no such method
                disk = None
        except (psutil.NoSuchProcess, FileNotFoundError):
            return None
        if not memory.vms:  # it is exiting, and its files have just become root's
            return None
        own = times.user + times.system
        return _Reading(own, own + times.children_user + times.children_system, disk, memory.rss - memory.shared)

    def _rates(self, readings: Mapping[Process, _Reading], now: float) -> tuple[float | None, float | None]:
        """A child's counts move to its parent when it is reaped. If a stranger reaps it, they just vanish."""
        if self._time is None or now <= self._time:
            return None, None
        own = cpu = disk = 0.0
        for process, reading in readings.items():
            before = self._last.get(process) or (_Reading(0, 0, 0, 0) if process.started > self._time - 1 else reading)
            own += reading.own_cpu - before.own_cpu
            cpu += reading.all_cpu - before.all_cpu
            disk += (reading.disk or 0) - (before.disk or 0)
        for process in self._last.keys() - readings.keys():
            cpu -= self._last[process].all_cpu
            disk -= self._last[process].disk or 0
        return max(cpu, own, 0.0) / (now - self._time), max(disk, 0.0) / (now - self._time)

    def _memory(self, readings: Mapping[Process, _Reading], now: float) -> float:
        survey = self._survey
        if survey is None or now - survey.time >= _rest(survey, readings.keys()):
            began = time.thread_time()
            total = sum(_proportional(process, reading.anonymous) for process, reading in readings.items())
            anonymous = {process: reading.anonymous for process, reading in readings.items()}
            survey = self._survey = _Survey(now, time.thread_time() - began, total, anonymous)
        growth = sum(
            each.anonymous - survey.anonymous.get(process, each.anonymous) for process, each in readings.items()
        )
        return max(survey.total + growth, 0.0)


def _rest(survey: _Survey, processes: Collection[Process]) -> float:
    if survey.anonymous.keys() != processes:
        return _SURVEY_REST_AFTER_CHANGE * survey.cost
    return max(_SURVEY_REST * survey.cost, _LONE_SURVEY_INTERVAL if len(processes) == 1 else 0.0)


def _proportional(process: Process, fallback: int) -> int:
    """psutil's PSS has mapped files in it, so this reads the parts itself."""
    try:
        lines = Path(f"/proc/{process.pid}/smaps_rollup").read_bytes().splitlines()
    except OSError:
        return fallback
    sizes = [int(line.split()[1]) for line in lines if line.startswith((b"Pss_Anon:", b"Pss_Shmem:", b"SwapPss:"))]
    return 1024 * sum(sizes) if len(sizes) == 3 else fallback  # kernels before 5.3 give no parts


class HostMeter:
    def __init__(self) -> None:
        self._last: tuple[float, float, float, float] | None = None

    def measure(self) -> Usage:
        times, memory = psutil.cpu_times(), psutil.virtual_memory()
        total = sum(times) - times.guest - times.guest_nice  # a guest's time is in `user` too
        busy = total - times.idle - times.iowait
        # A partition, a RAID or a logical volume would count the same bytes again.
        disks = psutil.disk_io_counters(perdisk=True).items()
        moved = sum(
            disk.read_bytes + disk.write_bytes for name, disk in disks if Path(f"/sys/block/{name}/device").exists()
        )
        now, last = since_boot(), self._last
        self._last = now, busy, total, moved
        usage = Usage(memory=memory.total - memory.available, memory_limit=memory.total)
        if last is None or total <= last[2]:
            return usage
        cpu = min(max((busy - last[1]) / (total - last[2]), 0.0), 1.0)
        return usage._replace(cpu=cpu, disk=max(moved - last[3], 0.0) / (now - last[0]))

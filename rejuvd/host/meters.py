"""CPU, memory and disk I/O of a set of processes, or of the host."""

import re
import time
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from rejuvd.core.messages import Usage
from rejuvd.host.clock import since_boot
from rejuvd.host.processes import Process

_SURVEY_REST = 200  # times what the last survey took, which keeps surveys to 0.5% of a core
_SURVEY_REST_AFTER_CHANGE = 20
_LIMIT_LASTS = 60.0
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
        self._limits: dict[Process, tuple[int, float]] = {}  # on descriptors, and until when each is believed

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

    def with_counts(self, usage: Usage, *, threads: bool) -> Usage:
        """Each process has a limit of its own on descriptors, so the one that is nearest to it stands for all."""
        now, fullest, thread_count = since_boot(), None, 0
        self._limits = {each: kept for each, kept in self._limits.items() if each in self._handles and kept[1] > now}
        for process, handle in self._handles.items():
            with suppress(psutil.Error, OSError):
                thread_count += handle.num_threads() if threads else 0
                if process not in self._limits:
                    self._limits[process] = _descriptor_limit(process), now + _LIMIT_LASTS
                count, limit = handle.num_fds(), self._limits[process][0]
                fullest = (count, limit) if fullest is None or count / limit > fullest[0] / fullest[1] else fullest
        count, limit = fullest or (0, 0)
        return usage._replace(
            descriptors=count if fullest else None, descriptor_limit=limit or None, threads=thread_count or None
        )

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


def _descriptor_limit(process: Process) -> int:
    """From /proc, since asking the kernel about another user's process would need one more capability."""
    found = re.search(rb"Max open files +(\d+)", Path(f"/proc/{process.pid}/limits").read_bytes())
    if found is None:
        raise ProcessLookupError
    return max(int(found[1]), 1)


def with_disk_space(usage: Usage, path: Path | None) -> Usage:
    """The limit is what is in use, and what an ordinary user could still have."""
    try:
        space = psutil.disk_usage(str(path)) if path else None
    except OSError:
        return usage
    return usage._replace(disk_space=space.used, disk_space_limit=space.used + space.free) if space else usage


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
        files, _, most = map(int, Path("/proc/sys/fs/file-nr").read_text().split())
        threads = int(Path("/proc/loadavg").read_text().split()[3].partition("/")[2])
        usage = Usage(None, memory.total - memory.available, None, memory.total, files, most, threads)
        if last is None or total <= last[2]:
            return usage
        cpu = min(max((busy - last[1]) / (total - last[2]), 0.0), 1.0)
        return usage._replace(cpu=cpu, disk=max(moved - last[3], 0.0) / (now - last[0]))

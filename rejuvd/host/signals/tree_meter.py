"""CPU, memory, disk I/O and descriptors of a set of processes."""

import os
import re
import time
from collections.abc import Collection, Mapping
from typing import NamedTuple

from rejuvd.host.clients.procfs import Entry, Process, read
from rejuvd.host.clock import since_boot

_PAGE = os.sysconf("SC_PAGE_SIZE")
_DISK = re.compile(rb"\nread_bytes: (\d+)\nwrite_bytes: (\d+)")
_SURVEY_REST = 200  # times what the last survey took, which keeps surveys to 0.5% of a core
_SURVEY_REST_AFTER_CHANGE = 20
_LIMIT_LASTS = 60.0
_LONG_REST = 60.0


class _Reading(NamedTuple):
    own_cpu: float
    all_cpu: float  # with that of the children that it has reaped
    disk: float | None  # likewise
    anonymous: int


_UNBORN = _Reading(0, 0, 0, 0)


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
        self._last: dict[Process, _Reading] = {}
        self._times: tuple[float, float] | None = None  # when their CPU was read, and when the rest
        self._survey: _Survey | None = None
        self._limits: dict[Process, tuple[int, float]] = {}  # on descriptors, and until when each is believed

    def measure(
        self, entries: Mapping[Process, Entry], read_at: float, memory: float | None, among: int
    ) -> tuple[float | None, float | None, float | None]:
        """CPU, memory and disk. `memory` is a cgroup's figure, and `among` the number of trees that are measured."""
        now = since_boot()
        readings = {process: reading for process, entry in entries.items() if (reading := _read(entry))}
        denied = None in [reading.disk for reading in readings.values()]
        self.note = "no permission to read its disk I/O, or to tell which pages its processes share" if denied else ""
        cpu, disk = self._rates(readings, read_at, now)
        self._last, self._times = readings, (read_at, now)
        if not readings:
            return None, memory, None
        return cpu, self._memory(readings, now, among) if memory is None else memory, None if denied else disk

    def descriptors(self) -> tuple[int | None, int | None]:
        """Each process has a limit of its own, so the one that is nearest to it stands for all that were measured."""
        now, fullest, limits = since_boot(), None, {}
        for process in self._last:
            try:
                kept = self._limits.get(process)
                limits[process] = kept if kept and kept[1] > now else (_descriptor_limit(process), now + _LIMIT_LASTS)
                count, limit = _descriptors(process), limits[process][0]
            except OSError:
                continue
            if fullest is None or count / limit > fullest[0] / fullest[1]:
                fullest = count, limit
        self._limits = limits
        return fullest or (None, None)

    def _rates(
        self, readings: Mapping[Process, _Reading], read_at: float, now: float
    ) -> tuple[float | None, float | None]:
        """A child's counts move to its parent when it is reaped. If a stranger reaps it, they just vanish."""
        if self._times is None or read_at <= self._times[0]:
            return None, None
        own = cpu = disk = 0.0
        for process, reading in readings.items():
            before = self._last.pop(process, None) or (_UNBORN if process.started > self._times[0] - 1 else reading)
            own += reading.own_cpu - before.own_cpu
            cpu += reading.all_cpu - before.all_cpu
            disk += (reading.disk or 0) - (before.disk or 0)
        for gone in self._last.values():
            cpu -= gone.all_cpu
            disk -= gone.disk or 0
        return max(cpu, own, 0.0) / (read_at - self._times[0]), max(disk, 0.0) / (now - self._times[1])

    def _memory(self, readings: Mapping[Process, _Reading], now: float, among: int) -> float:
        survey = self._survey
        if survey is None or now - survey.time >= _rest(survey, readings.keys(), among):
            began = time.thread_time()
            total = sum(_proportional(process, reading.anonymous) for process, reading in readings.items())
            anonymous = {process: reading.anonymous for process, reading in readings.items()}
            survey = self._survey = _Survey(now, time.thread_time() - began, total, anonymous)
        growth = sum(
            each.anonymous - survey.anonymous.get(process, each.anonymous) for process, each in readings.items()
        )
        return max(survey.total + growth, 0.0)


def _read(entry: Entry) -> _Reading | None:
    pid = entry.process.pid
    try:
        counters = _DISK.search(read(pid, "io"))
    except (PermissionError, FileNotFoundError):  # a kernel without I/O accounting has no such file
        counters = None
    except ProcessLookupError:
        return None
    try:
        size, resident, shared, _ = read(pid, "statm").split(None, 3)
    except (FileNotFoundError, ProcessLookupError):
        return None
    if size == b"0":  # it is exiting, and its files have just become root's
        return None
    disk = int(counters[1]) + int(counters[2]) if counters else None
    return _Reading(*entry.cpu, disk, (int(resident) - int(shared)) * _PAGE)


def _descriptors(process: Process) -> int:
    """Since Linux 6.2 the folder's size is their number, which spares a listing."""
    folder = f"/proc/{process.pid}/fd"
    return os.stat(folder).st_size or len(os.listdir(folder))


def _descriptor_limit(process: Process) -> int:
    """From /proc, since asking the kernel about another user's process would need one more capability."""
    found = re.search(rb"Max open files +(\d+)", read(process.pid, "limits"))
    if found is None:
        raise ProcessLookupError
    return max(int(found[1]), 1)


def _rest(survey: _Survey, processes: Collection[Process], among: int) -> float:
    """Trees share the allowance. One process shares few pages, so its resident size follows it well."""
    if survey.anonymous.keys() != processes:
        return _SURVEY_REST_AFTER_CHANGE * survey.cost
    alone = _SURVEY_REST * survey.cost
    return max(alone, _LONG_REST if len(processes) == 1 else min(alone * among, _LONG_REST))


def _proportional(process: Process, fallback: int) -> int:
    """psutil's PSS has mapped files in it, so this reads the parts itself."""
    try:
        lines = read(process.pid, "smaps_rollup").splitlines()
    except OSError:
        return fallback
    sizes = [int(line.split()[1]) for line in lines if line.startswith((b"Pss_Anon:", b"Pss_Shmem:", b"SwapPss:"))]
    return 1024 * sum(sizes) if len(sizes) == 3 else fallback  # kernels before 5.3 give no parts

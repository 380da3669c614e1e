"""Measures the CPU, memory, disk I/O and descriptors of a set of processes."""

import os
import re
import time
from collections.abc import Mapping
from typing import NamedTuple

from rejuvd.config.printable import printable
from rejuvd.host.clients.procfs import TICKS_IN_A_SECOND, Entry, Process, read
from rejuvd.host.clock import since_boot

_PAGE = os.sysconf("SC_PAGE_SIZE")
_DISK = re.compile(rb"\nread_bytes: (\d+)\nwrite_bytes: (\d+)")
_PARTS = (b"Pss_Anon:", b"Pss_Shmem:", b"Private_Dirty:", b"SwapPss:")  # of smaps_rollup, in its order
_SURVEY_REST = 200  # times what the last survey took, which keeps surveys to 0.5% of a core
_SURVEY_REST_AFTER_CHANGE = 20  # likewise, once a process has come or gone
_LIMIT_LASTS = 60.0  # seconds for which a process's limit on descriptors is believed
_LONG_REST = 60.0
_LARGEST = 4  # processes that are named


class _Reading(NamedTuple):
    """The counters of one process at one sample."""

    entry: Entry
    disk: int | None  # bytes read and written, including those of the children that it has reaped
    anonymous: int  # resident bytes that are not shared with a file
    thread: int  # the number under which /proc shows the process


class _Descriptors(NamedTuple):
    """One process's descriptors."""

    open: int
    limit: int
    entry: Entry  # at the time of the count
    limit_due: float  # when the limit is to be read again


class _Survey(NamedTuple):
    """One costly measurement of a tree's proportional memory."""

    due: float  # when the next is
    due_after_a_change: float  # likewise, once a process has come or gone
    total: float
    shared: float | None  # the part of it that is in tmpfs or shared memory
    anonymous: Mapping[Process, int]  # each process's anonymous resident size at the time
    not_private: Mapping[Process, int]  # by how much that was more than the memory that it alone held, where known

    def due_for(self, readings: Mapping[Process, _Reading]) -> float:
        return self.due if self.anonymous.keys() == readings.keys() else self.due_after_a_change


class _Share(NamedTuple):
    """What one process holds, in bytes."""

    proportional: int  # its share of anonymous, shared and swapped memory
    shared: int | None = None  # the part of that which is in tmpfs or shared memory
    private: int | None = None  # what no other process has, swap included


class TreeMeter:
    """Measures one life's tree of processes, from one sample to the next.

    Memory is the tree's proportional share of anonymous, shared and swapped pages: what forked children share counts
    once, and the page cache not at all. That survey is costly, so between two surveys the anonymous resident size
    carries the figure forward.
    """

    def __init__(self) -> None:
        self.note = ""  # what could not be read at the last sample
        self.shared: float | None = None  # the part of its memory that is in tmpfs or shared memory, if it was surveyed
        self._last: dict[Process, _Reading] = {}
        self._has_run = True  # whether any process had run, come or gone at the last sample
        self._times: tuple[float, float] | None = None  # when the last sample's CPU was read, and when the rest of it
        self._survey: _Survey | None = None
        self._has_run_since_survey = True
        self._names: dict[Process, str] = {}  # of the largest processes
        self._largest: tuple[tuple[int, str, float], ...] = ()
        self._descriptors: dict[Process, _Descriptors] = {}
        self._fullest: _Descriptors | None = None

    def measure(
        self, entries: Mapping[Process, Entry], read_at: float, memory: float | None, among: int
    ) -> tuple[float | None, float | None, float | None]:
        """Returns the tree's CPU in cores, memory in bytes and disk I/O in bytes a second. None is a figure not known.

        `read_at` is when the entries were read. `memory` is a cgroup's figure, which is used if there is one, and
        `among` is the number of trees that are measured.
        """
        now, readings, denied, self._has_run = since_boot(), {}, False, len(entries) != len(self._last)
        for process, entry in entries.items():
            reading = self._last.get(process)
            if reading is None or reading.entry is not entry:
                reading, self._has_run = _read(entry, reading), True
            if reading:
                readings[process] = reading
                denied |= reading.disk is None
        self.note = "no permission to read its disk I/O, or to tell which pages its processes share" if denied else ""
        cpu, disk = self._rates(readings, read_at, now) if self._has_run else (0.0, 0.0)
        self._has_run_since_survey |= self._has_run
        self._last, self._times, self.shared = readings, (read_at, now), None
        if not readings:
            return None, memory, None
        if memory is None:
            memory = self._memory(readings, now, among)
        return cpu, memory, None if denied else disk

    def descriptors(self) -> tuple[int | None, int | None]:
        """Returns the number of descriptors, and the limit, of the measured process that is nearest to its limit.

        Each process has a limit of its own, so that one stands for them all.
        """
        if self._has_run or self._fullest is None or since_boot() >= self._fullest.limit_due:
            self._fullest = self._count_descriptors()
        return (self._fullest.open, self._fullest.limit) if self._fullest else (None, None)

    def _count_descriptors(self) -> _Descriptors | None:
        now, fullest, before, self._descriptors = since_boot(), None, self._descriptors, {}
        for process, reading in self._last.items():
            found = before.get(process)
            try:
                if found is None or now >= found.limit_due:
                    limit = _descriptor_limit(process)
                    found = _Descriptors(_open_in(reading.thread), limit, reading.entry, now + _LIMIT_LASTS)
                elif found.entry is not reading.entry:
                    found = _Descriptors(_open_in(reading.thread), found.limit, reading.entry, found.limit_due)
            except OSError:
                continue
            self._descriptors[process] = found
            if fullest is None or found.open / found.limit > fullest.open / fullest.limit:
                fullest = found
        return fullest

    def anonymous(self) -> dict[Process, int]:
        """Returns the anonymous resident size of each process at the last sample."""
        return {process: reading.anonymous for process, reading in self._last.items()}

    def largest(self) -> tuple[tuple[int, str, float], ...]:
        """Returns the PID, the name and the anonymous resident size of the few largest processes at the last sample."""
        if not self._has_run:
            return self._largest
        chosen = self._last
        if len(chosen) > 1:
            chosen = dict(sorted(chosen.items(), key=lambda each: -each[1].anonymous)[:_LARGEST])
        if self._names.keys() != chosen.keys():
            self._names = {process: self._names.get(process) or _name_of(process) for process in chosen}
        self._largest = tuple([(process.pid, name, chosen[process].anonymous) for process, name in self._names.items()])
        return self._largest

    def not_private(self) -> Mapping[Process, int]:
        """Returns what to take from that size to leave what the process alone holds, for those that were surveyed."""
        return self._survey.not_private if self._survey else {}

    def _rates(
        self, readings: Mapping[Process, _Reading], read_at: float, now: float
    ) -> tuple[float | None, float | None]:
        """Returns the rates of CPU and of disk I/O since the last sample, or None for both at the first.

        A child's counts move to its parent when it is reaped. If a stranger reaps it, they just vanish.
        """
        if self._times is None or read_at <= self._times[0]:
            return None, None
        own_ticks = all_ticks = disk = 0
        for process, reading in readings.items():
            before = self._last.pop(process, None)
            if before is reading or (before is None and process.started <= self._times[0] - 1):
                continue  # it has not run, or it is an old process that has only just been found
            own_ticks += reading.entry.own_ticks - (before.entry.own_ticks if before else 0)
            all_ticks += reading.entry.all_ticks - (before.entry.all_ticks if before else 0)
            disk += (reading.disk or 0) - ((before.disk or 0) if before else 0)
        for gone in self._last.values():
            all_ticks -= gone.entry.all_ticks
            disk -= gone.disk or 0
        cpu = max(all_ticks, own_ticks, 0) / TICKS_IN_A_SECOND
        return cpu / (read_at - self._times[0]), max(disk, 0) / (now - self._times[1])

    def _memory(self, readings: Mapping[Process, _Reading], now: float, among: int) -> float:
        """Returns the last survey's total plus the anonymous growth since. It first surveys again, if that is due."""
        survey = self._survey
        if survey is None or (self._has_run_since_survey and now >= survey.due_for(readings)):
            survey = self._survey = _take_survey(readings, now, among)
            self._has_run_since_survey = False
        self.shared = survey.shared
        total = survey.total
        for process, reading in readings.items():
            total += reading.anonymous - survey.anonymous.get(process, reading.anonymous)
        return max(total, 0.0)


def _read(entry: Entry, before: _Reading | None) -> _Reading | None:
    """Returns a process's counters, or None if it has ended or is exiting."""
    thread = entry.live_thread
    try:
        counters = _DISK.search(read(thread, "io"))
    except (PermissionError, FileNotFoundError):  # a kernel without I/O accounting has no such file
        counters = None
    except ProcessLookupError:
        return None
    disk = int(counters[1]) + int(counters[2]) if counters else None
    if counters and before and 0 < entry.resident == before.entry.resident and entry.faults == before.entry.faults:
        return _Reading(entry, disk, before.anonymous, thread)
    try:
        size, resident, shared, _ = read(thread, "statm").split(None, 3)
    except (FileNotFoundError, ProcessLookupError):
        return None
    if size == b"0":  # it is exiting, and its files have just become root's
        return None
    return _Reading(entry, disk, (int(resident) - int(shared)) * _PAGE, thread)


def _name_of(process: Process) -> str:
    try:
        return printable(read(process.pid, "comm").decode(errors="replace").strip())
    except OSError:
        return ""


def _open_in(thread: int) -> int:
    """Counts a process's open descriptors. Since Linux 6.2 that is the size of their folder, which spares a listing."""
    folder = f"/proc/{thread}/fd"
    return os.stat(folder).st_size or len(os.listdir(folder))


def _descriptor_limit(process: Process) -> int:
    """Reads a process's limit on descriptors from /proc.

    Asking the kernel about another user's process would need one more capability.
    """
    match = re.search(rb"Max open files +(\d+)", read(process.pid, "limits"))
    if match is None:
        raise ProcessLookupError
    return max(int(match[1]), 1)


def _rest(cost: float, processes: int, among: int) -> float:
    """Returns the seconds that must pass between a survey that took `cost` seconds of CPU and the next.

    The `among` trees share the allowance. A lone process shares few pages, so its resident size follows its memory well
    and it is seldom surveyed.
    """
    alone = _SURVEY_REST * cost
    return max(alone, _LONG_REST if processes == 1 else min(alone * among, _LONG_REST))


def _take_survey(readings: Mapping[Process, _Reading], now: float, among: int) -> _Survey:
    """Adds up the processes' shares. The total is no less than the largest process holds.

    A child that was forked since the processes were listed has taken a share of its parent's pages, and is not counted.
    """
    began = time.thread_time()
    shares = {process: _share(reading) for process, reading in readings.items()}
    known = [share.shared for share in shares.values() if share.shared is not None]
    anonymous = {process: reading.anonymous for process, reading in readings.items()}
    total = max(sum(share.proportional for share in shares.values()), *anonymous.values())
    not_private = {
        process: anonymous[process] - share.private for process, share in shares.items() if share.private is not None
    }
    cost = time.thread_time() - began
    due, due_after_a_change = now + _rest(cost, len(readings), among), now + _SURVEY_REST_AFTER_CHANGE * cost
    return _Survey(due, due_after_a_change, total, sum(known) if known else None, anonymous, not_private)


def _share(reading: _Reading) -> _Share:
    """Returns what a process holds or, if that cannot be read, its anonymous resident size alone.

    psutil's PSS has mapped files in it, so this reads the parts itself.
    """
    try:
        lines = read(reading.thread, "smaps_rollup").splitlines()
    except OSError:
        return _Share(reading.anonymous)
    sizes = [1024 * int(line.split()[1]) for line in lines if line.startswith(_PARTS)]
    if len(sizes) != len(_PARTS):  # kernels before 5.3 give no parts
        return _Share(reading.anonymous)
    anonymous, shared, private, swapped = sizes
    return _Share(anonymous + shared + swapped, shared, private + swapped)

"""The process table, read from /proc once for all components.

psutil's `children()` would read it again for each component, and its other calls cost three times what reading the same
files of /proc does.
"""

import os
import time
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from rejuvd.host.clock import since_boot

TICKS_IN_A_SECOND = os.sysconf("SC_CLK_TCK")
_PAGE = os.sysconf("SC_PAGE_SIZE")
_EXITING = 0x4  # the kernel's PF_EXITING, among a process's flags
_FORKED = 0x40  # its PF_FORKNOEXEC, likewise
_SIGKILL = 1 << 8  # among the pending signals
_SCHEDULER_CLOCK = 2  # its CPUCLOCK_SCHED, which counts the time that all of a process's threads have run
_SAME_MOMENT = 0.02  # seconds
_ASLEEP = (b"S", b"I")
_ENDED = (b"Z", b"X")


class Process(NamedTuple):
    """A PID with its start time, which together name one process for the whole boot, whatever the wall clock does."""

    pid: int
    start_ticks: int

    @property
    def started(self) -> float:
        """Returns when the process started, in seconds after the boot."""
        return self.start_ticks / TICKS_IN_A_SECOND

    def identity(self, boot: str) -> str:
        """Returns a text that names this process across boots, and so serves as the identity of a life."""
        return f"{boot}:{self.pid}:{self.start_ticks}"

    @classmethod
    def from_identity(cls, identity: str | None, boot: str) -> "Process | None":
        """Returns the process that an identity names, or None if it names no process of this boot."""
        parts = (identity or "").split(":")
        return cls(int(parts[1]), int(parts[2])) if len(parts) == 3 and parts[0] == boot else None


class Entry(NamedTuple):
    """One row of the process table."""

    process: Process
    parent: int
    state: bytes  # T if a signal has stopped it, and t if a tracer has
    flags: int
    own_ticks: int  # of CPU
    all_ticks: int  # including those of the children that it has reaped
    threads: int
    resident: int  # bytes in memory, mapped files included, by which the OOM killer chooses
    faults: int  # page faults so far, without which it takes no more memory
    rest: bytes  # the fields of /proc/PID/stat from the start of its code on
    ran: int | None  # nanoseconds on a CPU, just before the others were read

    @property
    def image(self) -> list[bytes]:
        """Returns where its code and its stack are, which changes at an exec."""
        return self.rest.split(None, 3)[:3]

    @property
    def is_forked(self) -> bool:
        """Says whether the process still runs the program that it was forked with."""
        return bool(self.flags & _FORKED)

    @property
    def is_exiting(self) -> bool:
        return bool(self.flags & _EXITING or int(self.rest.split(None, 6)[5]) & _SIGKILL)

    def is_fork_of(self, parent: "Entry") -> bool:
        """Says whether the process is a copy of this one, and so neither another program nor an adopted orphan."""
        stacks = {self.image[2], parent.image[2]}
        return self.is_forked and len(stacks - {b"0"}) <= 1  # 0 is shown to someone who may not know

    def ignores(self, signal: int) -> bool:
        return bool(int(self.rest.split()[7]) >> (signal - 1) & 1)

    def catches(self, signal: int) -> bool:
        return bool(int(self.rest.split()[8]) >> (signal - 1) & 1)

    @property
    def live_thread(self) -> int:
        """Returns the number under which /proc shows the process's memory, descriptors and command line.

        That is its PID, unless its main thread has ended. They are then shown only for the threads that run on.
        """
        pid = self.process.pid
        if self.state not in _ENDED:
            return pid
        try:
            return next((thread for thread in map(int, os.listdir(f"/proc/{pid}/task")) if thread != pid), pid)
        except OSError:
            return pid


def read(pid: int, name: str) -> bytes:
    """Returns the first 4 KiB of /proc/PID/NAME, which is meant for a process's small files."""
    descriptor = os.open(f"/proc/{pid}/{name}", os.O_RDONLY)
    try:
        return os.read(descriptor, 4096)
    finally:
        os.close(descriptor)


def look_up(pid: int, earlier: Entry | None = None) -> Entry | None:
    """Returns the process's entry, or None if there is no such process, or only its zombie.

    It returns the `earlier` entry itself if the process slept then, and no thread of it has run since.
    That costs a tenth as much.
    """
    try:
        ran = time.clock_gettime_ns(~pid << 3 | _SCHEDULER_CLOCK)  # the number that clock_getcpuclockid(3) gives
    except (OSError, OverflowError):
        ran = None
    if earlier and ran and ran == earlier.ran and earlier.state in _ASLEEP:
        return earlier
    try:
        fields = read(pid, "stat").rpartition(b") ")[2].split(None, 23)
    except (FileNotFoundError, ProcessLookupError, PermissionError):
        return None
    if len(fields) < 24 or (fields[0] in _ENDED and int(fields[17]) <= 1):  # a leader's zombie may have live threads
        return None
    own_ticks = int(fields[11]) + int(fields[12])
    return Entry(
        Process(pid, int(fields[19])),
        int(fields[1]),
        fields[0],
        int(fields[6]),
        own_ticks,
        own_ticks + int(fields[13]) + int(fields[14]),
        int(fields[17]),
        int(fields[21]) * _PAGE,
        int(fields[7]) + int(fields[9]),
        fields[23],
        ran,
    )


def is_alive(process: Process | None) -> bool:
    entry = look_up(process.pid) if process else None
    return entry is not None and entry.process == process


def is_running(process: Process, earlier: Entry | None = None) -> bool:
    """Says whether the process is alive and not on its way out, which takes a large one some time."""
    entry = look_up(process.pid, earlier)
    if entry is None or entry.process != process:
        return False
    thread = entry if entry.live_thread == process.pid else look_up(entry.live_thread)
    return thread is not None and not thread.is_exiting


def wait_status(process: Process) -> int | None:
    """Returns the status that its parent will get from `wait`, if the process is a zombie and that may be read."""
    try:
        fields = read(process.pid, "stat").rpartition(b") ")[2].split()
        if len(fields) < 50 or fields[0] != b"Z" or int(fields[19]) != process.start_ticks:
            return None
        if fields[49] == b"0":  # which is also what the kernel shows to someone who may not know
            read(process.pid, "io")
    except OSError:
        return None
    return int(fields[49])


def is_hidden(pid: int) -> bool:
    """Says whether the process exists, though /proc is mounted so as not to show it."""
    if os.access(f"/proc/{pid}/stat", os.R_OK):  # first, or a process that is reaped meanwhile would seem hidden
        return False
    try:
        os.getpgid(pid)
    except OSError:
        return False
    return True


class ProcessTable:
    """A snapshot of the host's processes. It is read when first needed, and then not again."""

    def __init__(self, earlier: dict[int, Entry] | None = None, *, afresh: bool = False) -> None:
        """`earlier` has the entries that earlier tables have read, and is brought up to date for the next.

        An entry that has not changed is the same object as there. `afresh` reads even the processes that have not run.
        """
        self._afresh = afresh
        self.time = 0.0  # when the table was read, in seconds after the boot
        self._earlier = {} if earlier is None else earlier
        self._read: dict[int, Entry] = {}
        self._began = since_boot()

    def look_up(self, pid: int) -> Entry | None:
        """Returns one process's entry, even if it is younger than the table. No other process is read."""
        if (entry := self._read.get(pid)) is None:
            earlier = self._earlier.get(pid)
            entry = look_up(pid, None if self._afresh else earlier)
            if self._afresh and entry == earlier:
                entry = earlier
            if entry:
                self._read[pid] = entry
        return entry

    @cached_property
    def entries(self) -> dict[int, Entry]:
        self.time = since_boot()
        if self.time - self._began > _SAME_MOMENT:  # single entries from before a wait would put rates out
            self._read.clear()
        pids = [int(name) for name in os.listdir("/proc") if name.isdigit()]
        entries = {pid: entry for pid in pids if (entry := self.look_up(pid))}
        for pid, entry in entries.items():
            if entry.parent and entry.parent not in entries:  # an orphan gets a new parent without running
                entries[pid] = self._read[pid] = look_up(pid) or entry
        self._earlier.clear()
        self._earlier.update(entries)
        return entries

    @cached_property
    def _children(self) -> dict[int, list[Process]]:
        children: dict[int, list[Process]] = {}
        for entry in self.entries.values():
            children.setdefault(entry.parent, []).append(entry.process)
        return children

    def trees(self, roots: Iterable[Process]) -> dict[Process, Entry]:
        """Returns those of `roots` that are alive, with all their descendants."""
        entries, children = self.entries, self._children
        pending = list(roots)
        reached: dict[Process, Entry] = {}
        while pending:
            process = pending.pop()
            if process not in reached and (entry := entries.get(process.pid)) and entry.process == process:
                reached[process] = entry
                pending += children.get(process.pid, ())
        return reached

    def by_pid(self, pids: Iterable[int]) -> list[Process]:
        """Returns the processes that have these PIDs, and skips any PID that is not in the table."""
        return [self.entries[pid].process for pid in pids if pid in self.entries]

    def lineage(self, pid: int) -> set[int]:
        """Returns the PIDs of a process and of all its ancestors."""
        pids: set[int] = set()
        while pid in self.entries and pid not in pids:
            pids.add(pid)
            pid = self.entries[pid].parent
        return pids

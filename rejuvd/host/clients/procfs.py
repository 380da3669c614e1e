"""The process table, read from /proc once for all components.

psutil's `children()` would read it again for each component, and its other calls cost three times what reading the same
files of /proc does.
"""

import os
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from rejuvd.host.clock import since_boot

_TICKS_IN_A_SECOND = os.sysconf("SC_CLK_TCK")
_PAGE = os.sysconf("SC_PAGE_SIZE")
_EXITING = 0x4  # the kernel's PF_EXITING, among a process's flags
_FORKED = 0x40  # its PF_FORKNOEXEC, likewise
_SIGKILL = 1 << 8  # among the pending signals


class Process(NamedTuple):
    """A PID with its start time, which together name one process for the whole boot, whatever the wall clock does."""

    pid: int
    start_ticks: int

    @property
    def started(self) -> float:
        """Returns when the process started, in seconds after the boot."""
        return self.start_ticks / _TICKS_IN_A_SECOND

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
    fields: list[bytes]  # those of /proc/PID/stat, from the process's state on

    @property
    def cpu(self) -> tuple[float, float]:
        """Returns the process's CPU seconds: its own, and its own plus those of the children that it has reaped."""
        user, system, childrens_user, childrens_system = map(int, self.fields[11:15])
        own_ticks = user + system
        all_ticks = own_ticks + childrens_user + childrens_system
        return own_ticks / _TICKS_IN_A_SECOND, all_ticks / _TICKS_IN_A_SECOND

    @property
    def state(self) -> bytes:
        """Returns the letter for the process's state: T if a signal has stopped it, and t if a tracer has."""
        return self.fields[0]

    @property
    def threads(self) -> int:
        return int(self.fields[17])

    @property
    def resident(self) -> int:
        """Returns the bytes that the process has in memory, mapped files included, by which the OOM killer chooses."""
        return int(self.fields[20].split(None, 2)[1]) * _PAGE

    @property
    def is_forked(self) -> bool:
        """Says whether the process still runs the program that it was forked with."""
        return bool(int(self.fields[6]) & _FORKED)

    def is_fork_of(self, parent: "Entry") -> bool:
        """Says whether the process is a copy of this one, and so neither another program nor an adopted orphan."""
        stacks = {entry.fields[20].split(None, 6)[5] for entry in (self, parent)}
        return self.is_forked and len(stacks - {b"0"}) <= 1  # 0 is shown to someone who may not know

    def ignores(self, signal: int) -> bool:
        return bool(int(self.fields[20].split()[10]) >> (signal - 1) & 1)

    def catches(self, signal: int) -> bool:
        return bool(int(self.fields[20].split()[11]) >> (signal - 1) & 1)

    @property
    def live_thread(self) -> int:
        """Returns the number under which /proc shows the process's memory, descriptors and command line.

        That is its PID, unless its main thread has ended. They are then shown only for the threads that run on.
        """
        pid = self.process.pid
        if self.fields[0] not in b"ZX":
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


def look_up(pid: int) -> Entry | None:
    """Returns the process's entry, or None if there is no such process, or only its zombie."""
    try:
        fields = read(pid, "stat").rpartition(b") ")[2].split(None, 20)
    except (FileNotFoundError, ProcessLookupError, PermissionError):
        return None
    if len(fields) < 20 or (fields[0] in b"ZX" and int(fields[17]) <= 1):  # a leader's zombie may have live threads
        return None
    return Entry(Process(pid, int(fields[19])), int(fields[1]), fields)


def is_alive(process: Process | None) -> bool:
    entry = look_up(process.pid) if process else None
    return entry is not None and entry.process == process


def is_running(process: Process) -> bool:
    """Says whether the process is alive and not on its way out, which takes a large one some time."""
    entry = look_up(process.pid)
    if entry is None or entry.process != process:
        return False
    thread = entry if entry.live_thread == process.pid else look_up(entry.live_thread)
    return thread is not None and not (int(thread.fields[6]) & _EXITING or int(thread.fields[20].split()[8]) & _SIGKILL)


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

    def __init__(self) -> None:
        self.time = 0.0  # when the table was read, in seconds after the boot
        self._read: dict[int, Entry] = {}

    def look_up(self, pid: int) -> Entry | None:
        """Returns one process's entry, even if it is younger than the table. No other process is read."""
        if (entry := self._read.get(pid)) is None and (entry := look_up(pid)):
            self._read[pid] = entry
        return entry

    @cached_property
    def entries(self) -> dict[int, Entry]:
        self.time = since_boot()
        pids = (int(name) for name in os.listdir("/proc") if name.isdigit())
        return {pid: entry for pid in pids if (entry := self.look_up(pid))}

    @cached_property
    def _children(self) -> dict[int, list[Process]]:
        children: dict[int, list[Process]] = {}
        for process, parent, _ in self.entries.values():
            children.setdefault(parent, []).append(process)
        return children

    def trees(self, roots: Iterable[Process]) -> dict[Process, Entry]:
        """Returns those of `roots` that are alive, with all their descendants."""
        pending = [root for root in roots if (entry := self.entries.get(root.pid)) and entry.process == root]
        reached: dict[Process, Entry] = {}
        while pending:
            process = pending.pop()
            if process not in reached:
                reached[process] = self.entries[process.pid]
                pending += self._children.get(process.pid, ())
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

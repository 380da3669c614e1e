"""The process table, read once for all components. psutil's `children()` would read it again for each, and its
other calls cost three times what reading the same files of /proc does.
"""

import os
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

from rejuvd.host.clock import since_boot

_TICKS_IN_A_SECOND = os.sysconf("SC_CLK_TCK")


class Process(NamedTuple):
    """With its start, a PID names one process for the whole boot, whatever the wall clock does."""

    pid: int
    start_ticks: int

    @property
    def started(self) -> float:
        """Seconds after the boot."""
        return self.start_ticks / _TICKS_IN_A_SECOND

    def identity(self, boot: str) -> str:
        return f"{boot}:{self.pid}:{self.start_ticks}"

    @classmethod
    def from_identity(cls, identity: str | None, boot: str) -> "Process | None":
        parts = (identity or "").split(":")
        return cls(int(parts[1]), int(parts[2])) if len(parts) == 3 and parts[0] == boot else None


class Entry(NamedTuple):
    process: Process
    parent: int
    fields: list[bytes]  # of /proc/PID/stat, from its state on

    @property
    def cpu(self) -> tuple[float, float]:
        """Its own seconds, and those with the seconds of the children that it has reaped."""
        user, system, childrens_user, childrens_system = map(int, self.fields[11:15])
        own = user + system
        return own / _TICKS_IN_A_SECOND, (own + childrens_user + childrens_system) / _TICKS_IN_A_SECOND

    @property
    def threads(self) -> int:
        return int(self.fields[17])


def read(pid: int, name: str) -> bytes:
    """One of a process's small files."""
    descriptor = os.open(f"/proc/{pid}/{name}", os.O_RDONLY)
    try:
        return os.read(descriptor, 4096)
    finally:
        os.close(descriptor)


def look_up(pid: int) -> Entry | None:
    """None if there is no such process, or only its zombie."""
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


def is_hidden(pid: int) -> bool:
    """Whether it exists, though /proc is mounted so as not to show it."""
    try:
        os.getpgid(pid)
    except OSError:
        return False
    return not os.access(f"/proc/{pid}/stat", os.R_OK)


class ProcessTable:
    """Read when first asked, and then not again."""

    def __init__(self) -> None:
        self.time = 0.0  # when it was read
        self._read: dict[int, Entry] = {}

    def look_up(self, pid: int) -> Entry | None:
        """Reads no more than that process, and finds one that is younger than the table."""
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
        """Those of `roots` that are alive, with all their descendants."""
        pending = [root for root in roots if (entry := self.entries.get(root.pid)) and entry.process == root]
        found: dict[Process, Entry] = {}
        while pending:
            process = pending.pop()
            if process not in found:
                found[process] = self.entries[process.pid]
                pending += self._children.get(process.pid, ())
        return found

    def by_pid(self, pids: Iterable[int]) -> list[Process]:
        return [self.entries[pid].process for pid in pids if pid in self.entries]

    def line_of(self, pid: int) -> set[int]:
        """A process and its ancestors."""
        found: set[int] = set()
        while pid in self.entries and pid not in found:
            found.add(pid)
            pid = self.entries[pid].parent
        return found

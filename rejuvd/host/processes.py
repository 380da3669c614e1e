"""The process table, read once for all components. psutil's `children()` would read it again for each."""

import os
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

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


def look_up(pid: int) -> Entry | None:
    """None if there is no such process, or only its zombie."""
    try:
        descriptor = os.open(f"/proc/{pid}/stat", os.O_RDONLY)
        try:
            fields = os.read(descriptor, 2048).rpartition(b") ")[2].split(None, 20)
        finally:
            os.close(descriptor)
    except (FileNotFoundError, ProcessLookupError, PermissionError):
        return None
    if len(fields) < 20 or (fields[0] in b"ZX" and int(fields[17]) <= 1):  # a leader's zombie may have live threads
        return None
    return Entry(Process(pid, int(fields[19])), int(fields[1]))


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

    @cached_property
    def entries(self) -> dict[int, Entry]:
        found = (look_up(int(name)) for name in os.listdir("/proc") if name.isdigit())
        return {entry.process.pid: entry for entry in found if entry}

    @cached_property
    def _children(self) -> dict[int, list[Process]]:
        children: dict[int, list[Process]] = {}
        for process, parent in self.entries.values():
            children.setdefault(parent, []).append(process)
        return children

    def trees(self, roots: Iterable[Process]) -> set[Process]:
        """Those of `roots` that are alive, with all their descendants."""
        pending = [root for root in roots if (entry := self.entries.get(root.pid)) and entry.process == root]
        found: set[Process] = set()
        while pending:
            process = pending.pop()
            if process not in found:
                found.add(process)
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

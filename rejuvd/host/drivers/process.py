"""Finds the main process of a `pidfile` or `match` component."""

import os
import re
from collections.abc import Collection
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import psutil

from rejuvd.core.messages.samples import Condition
from rejuvd.host.clients.procfs import Process, ProcessTable, is_alive, is_hidden
from rejuvd.host.errors import cause_of

_WRITTEN_EARLY = 2.0  # seconds by which a PID file may seem older than its process
_PID = re.compile(rb"(?:\xef\xbb\xbf)?\s*0*([1-9][0-9]{0,8})(?:\s|\0|$)")


class Missing(NamedTuple):
    condition: Condition
    detail: str


class PidFile:
    """A clean stop removes the file, and a crash leaves it."""

    def __init__(self, path: Path) -> None:
        self._path = str(path)
        self._stale: tuple[int, int] | None = None  # the PID and the file's time, once that process has ended
        self._accepted: tuple[int, int] | None = None
        self._booted: float | None = None

    def find(self, table: ProcessTable, known: Process | None, booted: float) -> Process | Missing:
        """`booted` is the time of the boot by the wall clock as it is now."""
        earliest, self._booted = min(booted, self._booted or booted), booted
        found = self._named(table, known, earliest)
        return known if isinstance(found, Missing) and known and is_alive(known) else found

    def _named(self, table: ProcessTable, known: Process | None, booted: float) -> Process | Missing:
        try:
            descriptor = os.open(self._path, os.O_RDONLY | os.O_NONBLOCK)  # a FIFO must not stall the tick
            try:
                number, written = _PID.match(os.read(descriptor, 64)), os.fstat(descriptor).st_mtime_ns
            finally:
                os.close(descriptor)
        except FileNotFoundError:
            return Missing(Condition.STOPPED, f"there is no {self._path}")
        except OSError as error:
            return Missing(Condition.UNKNOWN, f"cannot read {self._path}: {cause_of(error)}")
        if number is None:
            return Missing(Condition.UNKNOWN, f"{self._path} does not hold a PID")
        pid = int(number[1])
        entry = table.look_up(pid)
        if entry is None and is_hidden(pid):
            return Missing(Condition.UNKNOWN, f"no permission to see process {pid}")
        if entry and entry.process == known:
            self._accepted = pid, written
            return entry.process
        too_old = entry is not None and written / 1e9 + _WRITTEN_EARLY < booted + entry.process.started
        reused = known is not None and (self._accepted == (pid, written) or too_old)
        if entry is None or reused or self._stale == (pid, written):
            self._stale = pid, written
            return Missing(Condition.FAILED, f"process {pid}, which {self._path} names, has ended")
        if too_old:
            detail = f"{self._path} is older than process {pid}, which may be a stranger; if it is not, touch the file"
            return Missing(Condition.UNKNOWN, detail)
        self._accepted = pid, written
        return entry.process


class CommandLines:
    """Of every process that could be a component. Read when first asked, and then not again."""

    def __init__(self, table: ProcessTable, hooks: Collection[int]) -> None:
        self._table = table
        self._hooks = hooks

    @cached_property
    def _lines(self) -> dict[Process, str]:
        table = self._table
        ours = table.line_of(os.getpid()) | {process.pid for process in table.trees(table.by_pid(self._hooks))}
        lines = {}
        for process, _, _ in table.entries.values():
            try:
                words = [] if process.pid in ours else psutil.Process(process.pid).cmdline()
            except psutil.Error:
                continue
            if words and not _is_rejuvd(words):
                lines[process] = " ".join(words)
        return lines

    def tops(self, pattern: re.Pattern[str], leftovers: Collection[Process]) -> list[Process]:
        """The matches that no other match is an ancestor of, oldest first."""
        found = [process for process, line in self._lines.items() if process not in leftovers and pattern.search(line)]
        pids = {process.pid for process in found}
        tops = (each for each in found if self._table.line_of(each.pid) & pids == {each.pid})
        return sorted(tops, key=lambda each: (each.start_ticks, each.pid))


def _is_rejuvd(words: list[str]) -> bool:
    """Such as `rejuvd status -c web.yaml`, whose arguments may well match."""
    names = [os.path.basename(word) for word in words[:3]]
    by_python = names[0].startswith("python") and (names[1:2] == ["rejuvd"] or names[1:] == ["-m", "rejuvd"])
    return names[0] == "rejuvd" or by_python

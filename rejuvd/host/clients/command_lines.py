"""The command lines in which `match` searches, without those of rejuvd and of the commands that it runs."""

import os
from collections.abc import Callable, Collection, Iterable
from functools import cached_property

import psutil

from rejuvd.host.clients.procfs import Entry, Process, ProcessTable


class CommandLines:
    """The command line of every process that could be a component. They are read once, when first needed."""

    def __init__(self, table: ProcessTable, hooks: Callable[[], Collection[int]]) -> None:
        self._table = table
        self._hooks = hooks

    @cached_property
    def processes_by_line(self) -> dict[str, list[Process]]:
        """Returns the processes that have each command line, whose words are joined by spaces."""
        table = self._table
        entries = table.entries  # before the hooks are listed, so that one that starts meanwhile is in both or neither
        our_pids = table.lineage(os.getpid()) | {process.pid for process in table.trees(table.by_pid(self._hooks()))}
        processes: dict[str, list[Process]] = {}
        for pid, entry in entries.items():
            words = [] if pid in our_pids else words_of(entry)
            if words and not _is_rejuvd(words):
                processes.setdefault(" ".join(words), []).append(entry.process)
        return processes

    def topmost(self, processes: Iterable[Process]) -> list[Process]:
        """Returns those of the processes that have no ancestor among them, oldest first."""
        by_pid = {process.pid: process for process in processes}
        topmost = (process for pid, process in by_pid.items() if by_pid.keys() & self._table.lineage(pid) == {pid})
        return sorted(topmost, key=lambda process: (process.start_ticks, process.pid))


def words_of(entry: Entry) -> list[str]:
    """Returns the words of a process's command line, of which there are none if it cannot be read."""
    try:
        return psutil.Process(entry.live_thread).cmdline()
    except psutil.Error:
        return []


def _is_rejuvd(words: list[str]) -> bool:
    """Says whether a command line is rejuvd's, such as `rejuvd status -c web.yaml`, whose arguments may well match."""
    names = [os.path.basename(word) for word in words[:3]]
    by_python = names[0].startswith("python") and (names[1:2] == ["rejuvd"] or names[1:] == ["-m", "rejuvd"])
    return names[0] == "rejuvd" or by_python or words[-1].endswith("/rejuvd/host/clients/pattern_worker.py")

"""The command lines in which `match` searches, without those of rejuvd and of the commands that it runs."""

import os
import re
from collections.abc import Collection
from functools import cached_property

import psutil

from rejuvd.host.clients.procfs import Process, ProcessTable


class CommandLines:
    """The command line of every process that could be a component. They are read once, when first needed."""

    def __init__(self, table: ProcessTable, hooks: Collection[int]) -> None:
        self._table = table
        self._hooks = hooks

    @cached_property
    def _lines(self) -> dict[Process, str]:
        table = self._table
        our_pids = table.lineage(os.getpid()) | {process.pid for process in table.trees(table.by_pid(self._hooks))}
        lines = {}
        for process, _, _ in table.entries.values():
            try:
                words = [] if process.pid in our_pids else psutil.Process(process.pid).cmdline()
            except psutil.Error:
                continue
            if words and not _is_rejuvd(words):
                lines[process] = " ".join(words)
        return lines

    def topmost_matches(self, pattern: re.Pattern[str], leftovers: Collection[Process]) -> list[Process]:
        """Returns the processes that match and have no ancestor that does, oldest first. `leftovers` never match."""
        matches = [
            process for process, line in self._lines.items() if process not in leftovers and pattern.search(line)
        ]
        pids = {process.pid for process in matches}
        topmost = (process for process in matches if self._table.lineage(process.pid) & pids == {process.pid})
        return sorted(topmost, key=lambda process: (process.start_ticks, process.pid))


def _is_rejuvd(words: list[str]) -> bool:
    """Says whether a command line is rejuvd's, such as `rejuvd status -c web.yaml`, whose arguments may well match."""
    names = [os.path.basename(word) for word in words[:3]]
    by_python = names[0].startswith("python") and (names[1:2] == ["rejuvd"] or names[1:] == ["-m", "rejuvd"])
    return names[0] == "rejuvd" or by_python

"""The command lines in which `match` searches, without those of rejuvd and of the commands that it runs."""

import os
import re
from collections.abc import Collection
from functools import cached_property

import psutil

from rejuvd.host.clients.procfs import Process, ProcessTable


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

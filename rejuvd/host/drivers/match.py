"""`match: PATTERN` finds the main process by its command line, and keeps to it for as long as it runs.

The main process is the one match that has no ancestor that matches. Where there are several, none is taken.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Self

from rejuvd.config.components import Component
from rejuvd.config.printable import printable
from rejuvd.core.messages.samples import Condition
from rejuvd.host.clients.command_lines import words_of
from rejuvd.host.clients.pattern_searches import PATTERN_LIMIT, Found
from rejuvd.host.clients.procfs import Process, is_alive
from rejuvd.host.drivers.bystanders import bystanders, is_tool, program_of
from rejuvd.host.drivers.process import Missing, ProcessDriver
from rejuvd.host.errors import cause_of
from rejuvd.host.scan import HostScan

_MOST_NAMED = 4
_LONGEST_PROGRAM = 30  # characters


class MatchDriver(ProcessDriver):
    can_be_mistaken = True

    def __init__(self, name: str, component: Component) -> None:
        super().__init__(name, component)
        self._found: Found | None = None  # at this look, or None if the known process runs on

    @property
    def _pattern(self) -> re.Pattern[str]:
        assert self.component.match
        return self.component.match

    @classmethod
    def read_ahead(cls, drivers: Sequence[Self], scan: HostScan) -> None:
        """Searches the command lines once for all the components that have no main process."""
        try:
            searching = {driver.name: driver._pattern for driver in drivers if not driver._runs_on(scan)}
            lines = scan.command_lines.processes_by_line if searching else {}
            found = scan.searches.search(dict.fromkeys(searching.values()), lines)
            results = {name: found[pattern] for name, pattern in searching.items()}
        except OSError as error:
            results = {driver.name: Found(fault=cause_of(error)) for driver in drivers}
        for driver in drivers:
            driver._found = results.get(driver.name)

    def _runs_on(self, scan: HostScan) -> bool:
        """Says whether the known process is still there. One that comes from the stored state must be no mere tool."""
        known = Process.from_identity(scan.known_lives.get(self.name), scan.clock.boot)
        entry = scan.table.look_up(known.pid) if known else None
        if entry is None or entry.process != known:
            return False
        return known == self._main or not is_tool(" ".join(words_of(entry)), self._pattern)

    def find(self, known: Process | None, scan: HostScan) -> Process | Missing:
        found = self._found
        if found is None:
            assert known
            return known
        if found.fault:
            return Missing(Condition.UNKNOWN, f"cannot search for its match: {found.fault}")
        if not is_alive(self._main):  # or else its look ended as unknown, and it is no leftover of an earlier life
            self._followed.follow(None)
        if found.stuck_on is not None:
            culprit = _described(scan.command_lines.processes_by_line[found.stuck_on][0], found.stuck_on)
            detail = f"its match takes more than {PATTERN_LIMIT:g}s on the command line of process {culprit}"
            return Missing(Condition.UNKNOWN, f"{detail}; simplify it, and avoid a repeat within a repeat")
        matches = {
            process: line
            for line in found.lines
            for process in scan.command_lines.processes_by_line[line]
            if process not in self._followed.leftovers
        }
        return self._choose(matches, known, scan)

    def _choose(self, matches: Mapping[Process, str], known: Process | None, scan: HostScan) -> Process | Missing:
        """Returns the one match that can be the main process, or why there is none."""
        ignored = bystanders(matches, self._pattern, scan.table)
        if known and known not in ignored and is_alive(known):
            return known
        candidates = scan.command_lines.topmost(matches.keys() - ignored)
        if len(candidates) == 1:
            return candidates[0]
        if candidates:
            listed = first_few([_described(process, matches[process]) for process in candidates])
            return Missing(
                Condition.UNKNOWN, f"unrelated processes match, so none is taken: {listed}; narrow its match"
            )
        if not ignored:
            return Missing(Condition.GONE, "no process matches")
        listed = first_few([_described(process, matches[process]) for process in sorted(ignored)])
        detail = f"no process matches, except tools that only mention it: {listed}; to follow one, name its program"
        return Missing(Condition.UNKNOWN if known in ignored else Condition.GONE, detail)


def first_few(names: Sequence[str]) -> str:
    """Returns the first few names as text, and says how many more there are, so that a reason stays short."""
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")


def _described(process: Process, line: str) -> str:
    """Returns a process's PID and program. Its arguments are left out, since they may hold secrets."""
    return f"{process.pid} ({printable(program_of(line)[:_LONGEST_PROGRAM])})"

"""Searches command lines for the operator's patterns, without letting any pattern hold up the daemon.

A regular expression can backtrack for ever, and `re` keeps every other thread waiting meanwhile. So a pattern that
might is searched for by a short-lived process, under a limit on its CPU time. Each pattern meets each line only once,
so nothing is searched, and no process is started, while no new command line appears.
"""

import marshal
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TypeAlias

from rejuvd.host.errors import cause_of

PATTERN_LIMIT = 0.5  # CPU seconds for one pattern at one look
_LOOK_LIMIT = 2.0  # seconds after which a look starts no further worker, and of CPU after which a worker stops
_WORKER_LIMIT = 20.0  # seconds after which a worker that gets too little CPU to reach those limits is ended
_NO_ANSWER = "the process that searches gave no answer"
_MOST_CHOICES = 4  # of `?` and `|` in a pattern that the daemon searches for itself. Each can double the work
_WORKER = Path(__file__).with_name("pattern_worker.py")

_Pattern: TypeAlias = re.Pattern[str]


class Found(NamedTuple):
    """What a search for one pattern gave."""

    lines: tuple[str, ...] = ()  # those that match
    stuck_on: str | None = None  # the line at which the pattern ran out of time
    fault: str = ""  # why there was no search

    @property
    def was_slow(self) -> bool:
        """Says whether the pattern held up its worker. It goes last at the next look, so that the others get a turn."""
        return self.stuck_on is not None or self.fault == _NO_ANSWER


class _Search(NamedTuple):
    """A search that is still to be made."""

    pattern: _Pattern
    first_lines: int  # how many of the lines it must go through. The new ones come first
    kept: tuple[str, ...]  # those of the other lines that are known to match


class PatternSearches:
    """Remembers which lines each pattern matched at the last look, so that only new lines are searched."""

    def __init__(self) -> None:
        self._searched: set[int] = set()  # the hashes of the last look's lines
        self._found: Mapping[_Pattern, Found] = {}

    def search(self, patterns: Collection[_Pattern], present: Collection[str]) -> Mapping[_Pattern, Found]:
        """Returns what each pattern finds among the `present` lines, and forgets all other patterns and lines."""
        new = [line for line in present if hash(line) not in self._searched]
        lines = new + [line for line in present if hash(line) in self._searched]
        found, risky = {}, []
        for pattern in patterns:
            before = self._found.get(pattern)
            if before and before.stuck_on in present:
                found[pattern] = before
                continue
            if before and before.stuck_on is None and not before.fault:
                search = _Search(pattern, len(new), tuple(line for line in before.lines if line in present))
            else:
                search = _Search(pattern, len(lines), ())
            if search.first_lines and _may_run_away(pattern):
                risky.append(search)
            else:
                found[pattern] = Found((*search.kept, *filter(pattern.search, lines[: search.first_lines])))
        risky.sort(key=lambda search: self._found.get(search.pattern, Found()).was_slow)
        self._found = found | _search_in_workers(risky, lines)
        self._searched = set(map(hash, lines))
        return self._found


def _may_run_away(pattern: _Pattern) -> bool:
    """Says whether the work of a search could grow faster than the length of the line. In doubt, it could."""
    text = pattern.pattern
    return any(repeat in text for repeat in "*+{") or text.count("?") + text.count("|") > _MOST_CHOICES


def _search_in_workers(searches: Sequence[_Search], lines: Sequence[str]) -> dict[_Pattern, Found]:
    """Makes the searches in one worker, and in another after each pattern that runs out of time."""
    results: list[Found] = []
    deadline, fault = time.monotonic() + _LOOK_LIMIT, "other patterns have used up the time of this look"
    try:
        while len(results) < len(searches) and time.monotonic() < deadline:
            results += _search_in_a_worker(searches[len(results) :], lines)
    except OSError as error:
        fault = cause_of(error)
    results += [Found(fault=fault)] * (len(searches) - len(results))
    return {search.pattern: found for search, found in zip(searches, results, strict=True)}


def _search_in_a_worker(searches: Sequence[_Search], lines: Sequence[str]) -> list[Found]:
    """Returns the results of as many of the searches as one worker gets to, which is at least one."""
    work = [(search.pattern.pattern, search.pattern.flags, search.first_lines) for search in searches]
    needed = list(lines[: max(search.first_lines for search in searches)])
    with open(os.memfd_create("progress"), "r+b", buffering=0) as progress:
        progress.truncate(4)
        try:
            worker = subprocess.run(
                [sys.executable, "-I", "-S", _WORKER],
                input=marshal.dumps((progress.fileno(), PATTERN_LIMIT, _LOOK_LIMIT, needed, work)),
                capture_output=True,
                pass_fds=[progress.fileno()],
                timeout=_WORKER_LIMIT,
                check=False,
            )
            output, status = worker.stdout, worker.returncode
        except subprocess.TimeoutExpired as timeout:
            output, status = timeout.stdout or b"", -signal.SIGKILL
        last_line = lines[int.from_bytes(progress.read(4), sys.byteorder)]
    results = [
        Found((*search.kept, *(lines[int(number)] for number in answer.split())))
        for search, answer in zip(searches, output.split(b"\n")[:-1], strict=False)
    ]
    if len(results) < len(searches) and (status or not results):
        results.append(Found(stuck_on=last_line) if status == -signal.SIGPROF else Found(fault=_NO_ANSWER))
    return results

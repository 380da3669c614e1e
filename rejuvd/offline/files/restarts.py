"""Finds where the recorded process was restarted.

A fall in memory does not show it, since a collector or a cache lets go too. A new process number or a lower uptime
does. A weaker sign, such as a counter that starts again, does if memory falls with it.
"""

import re
from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from rejuvd.config.quantities import DAY, MINUTE, counted, format_time, parse_duration, parse_size
from rejuvd.offline.files.durations import seconds_in
from rejuvd.offline.files.table import MISSING, Table, is_nameless, without_unit, words_of
from rejuvd.reliability.weibull import Floats

_IDENTITY = re.compile(r"(\w+_)?(pid|tgid)|process_?id|container_?id|pod(_name|_uid)?|(invocation|boot)_id")
_UPTIME = re.compile(r"(\w+_)?(uptime|etimes?)(_\w+)?")
_CHANGING = re.compile(r"id|container|run(_id)?|\w*restarts?(_\w+)?|\w*start_?time\w*|started(_at)?|lstart")
_COUNTING = re.compile(r"elapsed|age|time|cpu_?time|(net|block)_?i_?o|\w+_total")
_RESIDENT = re.compile(r"rss|resident|(^|_)res(_|$)")
_LEAST_FALL = 0.05
_LEAST_RUN = 3  # samples on average. What changes more often numbers the rows, or is the recorder's own
_LEAST_FALL_ALONE = 0.2
_PUNCTUALITY = 10 * MINUTE

Rows = NDArray[np.intp]


def restarts_in(
    table: Table, used: Collection[str], rows: Rows, times: Floats, memory: tuple[str, Floats] | None
) -> tuple[int, ...]:
    """Returns the samples that begin a new run, and notes what showed them.

    `rows` has the table's row for each sample, and `memory` the name and the samples of that column.
    """
    falls = _falls(memory[1]) if memory else None
    signs = {name: found for name, found in _signs(table, used, rows, falls) if len(found)}
    named = any(_IDENTITY.fullmatch(_words(name)) or _UPTIME.fullmatch(_words(name)) for name in table.names)
    if not signs and not named and memory and _RESIDENT.search(words_of(memory[0].partition("{")[0])):
        guesses = {
            "resident memory of 0": _after_zeros(memory[1]),
            "a fall of resident memory to its first level at one time of day": _daily_falls(times, memory[1]),
        }
        signs = {name: found for name, found in guesses.items() if len(found)}
    restarts = sorted({int(sample) for found in signs.values() for sample in found})
    what = f"took the process to have restarted, as shown by {' and '.join(list(signs)[:2])}"
    if restarts and table.of_series:  # its rows are no lines of a file
        table.notes.append(
            f"{what} ({counted(len(restarts), 'time')}, from {format_time(times[restarts[0]], 'seconds')} on)"
        )
    else:
        table.note(what, [table.lines[rows[sample]] for sample in restarts])
    return tuple(restarts)


def _signs(table: Table, used: Collection[str], rows: Rows, falls: Rows | None) -> Iterator[tuple[str, Rows]]:
    """Yields each sign of restarts, with the samples at which it shows one. `falls` is None without memory."""
    if table.runs:
        breaks = np.flatnonzero(np.diff(np.array(table.runs)[rows])) + 1
        yield table.break_sign, breaks if falls is None else np.intersect1d(breaks, falls)
    for index, name in enumerate(table.names):
        words, cells = _words(name), table.columns[index]
        if name in used:
            continue
        if _IDENTITY.fullmatch(words):
            yield name, _changes(cells, rows)
        elif _UPTIME.fullmatch(words):
            yield name, _lower_at(cells, rows, np.arange(1, len(rows)))
        elif falls is None or not len(falls):
            continue
        elif _COUNTING.fullmatch(words):
            yield name, _lower_at(cells, rows, falls) if _mostly_rises(cells, rows) else falls[:0]
        elif _CHANGING.fullmatch(words):
            yield name, np.intersect1d(_changes(cells, rows), falls)
        elif is_nameless(name) and np.isin(changes := _changes(cells, rows), falls).all():
            yield name, changes


def _words(name: str) -> str:
    return words_of(without_unit(name.partition("{")[0]))


def _falls(memory: Floats, share: float = _LEAST_FALL) -> Rows:
    """Returns the samples at which memory is lower by this share than it last was."""
    known = np.flatnonzero(~np.isnan(memory))
    falls: Rows = known[1:][memory[known[1:]] < (1 - share) * memory[known[:-1]]]
    return falls


def _changes(cells: list[str], rows: Rows) -> Rows:
    """Returns the samples at which a column takes a value that it has not had, unless it does so all the time."""
    if cells.count(cells[0]) == len(cells):
        return rows[:0]
    firsts: dict[str, int] = {}
    in_order = np.array(cells, dtype=object)[rows]
    for sample in [0, *(np.flatnonzero(in_order[1:] != in_order[:-1]) + 1).tolist()]:
        firsts.setdefault(in_order[sample].strip(), sample)
    changes = [sample for cell, sample in firsts.items() if cell.lower() not in MISSING and cell != "0"][1:]
    return np.array(changes if _LEAST_RUN * len(changes) < len(rows) else [], dtype=np.intp)


def _lower_at(cells: list[str], rows: Rows, samples: Rows) -> Rows:
    """Returns those of the samples at which a column has less than at the sample before."""
    lower = [at for at in samples.tolist() if _amount(cells[rows[at]]) < _amount(cells[rows[at - 1]])]
    return np.array(lower if _LEAST_RUN * len(lower) < len(rows) else [], dtype=np.intp)


def _mostly_rises(cells: list[str], rows: Rows) -> bool:
    """Says whether a column begins as a counter does, and not as a measurement that goes up and down."""
    steps = np.diff([_amount(cells[row]) for row in rows[:200].tolist()])
    return bool(np.count_nonzero(steps > 0) > _LEAST_RUN * np.count_nonzero(steps < 0))


def _amount(cell: str) -> float:
    """Returns a number, a duration or a size as a figure that is fit to compare with its like, or else NaN."""
    text = cell.partition("/")[0].strip()
    if ":" in text:
        return seconds_in(text)
    for parse in (float, parse_duration, parse_size):
        try:
            return parse(text)
        except ValueError:
            continue
    return np.nan


def _after_zeros(memory: Floats) -> Rows:
    """Returns the samples at which memory comes back from 0, as a script records a missing process, and has fallen."""
    running = np.flatnonzero(memory > 0)
    was_down = np.diff(np.cumsum(memory == 0)[running]) > 0
    found: Rows = np.intersect1d(running[1:][was_down], running[_falls(memory[running])])
    return found


def _daily_falls(times: Floats, memory: Floats) -> Rows:
    """Returns the great falls if they are those of a nightly restart, and otherwise none.

    Such falls come a whole number of days apart, end at the level that the trace began at or below, and last.
    """
    falls = _falls(memory, _LEAST_FALL_ALONE)
    if len(falls) < 2:
        return falls[:0]
    days = np.diff(times[falls]) / DAY
    slack = max(_PUNCTUALITY, float(np.median(np.diff(times)))) / DAY
    punctual = np.all((days > 0.5) & (np.abs(days - np.round(days)) <= slack))
    fresh = np.all(memory[falls] <= (1 + _LEAST_FALL_ALONE) * memory[~np.isnan(memory)][0])
    # A job that runs each night ends in a fall too, but only after a rise just as sudden.
    sudden_rises = len(_falls(memory[::-1], _LEAST_FALL_ALONE))
    return falls if punctual and fresh and not sudden_rises else falls[:0]

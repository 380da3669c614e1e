"""A file of lifetimes: durations, or start and end times, and optionally how each ended and at which level."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from rejuvd.config.models import Level
from rejuvd.config.quantities import parse_duration
from rejuvd.errors import InputError
from rejuvd.offline.files.durations import durations_in
from rejuvd.offline.files.formats.recognition import read_table
from rejuvd.offline.files.numbers import has_bare_numbers, numbers_in
from rejuvd.offline.files.table import MISSING, Column, Table, unit_in, words_of
from rejuvd.offline.files.times import Spelling, times_in
from rejuvd.reliability.weibull import Floats

_DURATION = (
    "duration",
    "lifetime",
    "uptime",
    "time_to_failure",
    "ttf",
    "life",
    "age",
    "time",
    "hours",
    "days",
    "seconds",
    "durations",
    "lifetimes",
    "lives",
)
_START = ("start", "started", "start_time", "started_at", "start_date", "begin", "from")
_END = (
    *("end", "ended", "end_time", "ended_at", "end_date", "stop", "stopped", "stop_time", "to", "until"),
    *("stopped_at", "finished", "finished_at"),
)
_FAILED = ("failed", "failure", "crashed", "event", "status", "ending", "outcome")
_YES, _NO = ("1", "true", "t", "yes", "y", "x", "wahr", "vrai"), ("0", "false", "no", "n", "falsch", "faux")
_ENDINGS = dict.fromkeys(("failed", "failure", "fail", "crash", "crashed"), True)
_ENDINGS |= dict.fromkeys(("censored", "suspended", "running", "ok", "restart", "restarted", "stop", "stopped"), False)
_BARE = re.compile(r"[\d.,eE+-]*\d")
DEFAULT_UNIT = "d"


@dataclass(frozen=True, slots=True)
class Lifetimes:
    """The lives in a file, as columns, with notes on what was skipped or assumed."""

    unit: str
    durations: Floats
    failed: Floats
    counts: Floats | None = None
    levels: Floats | None = None  # NaN where a life has none
    notes: list[str] = field(default_factory=list)


def read_lifetimes(path: Path, unit: str | None, spelling: Spelling) -> Lifetimes:
    """Reads a file of lifetimes. `unit` is that of bare durations, and of the result."""
    columns = _Columns(table := read_table(path))
    timed = columns.has(_START) and columns.has(_END)
    duration = columns.find(_DURATION[:1]) or (None if timed else columns.find(_DURATION, with_unit=True))
    duration = duration or (columns.take(0) if len(table.names) == 1 else None)
    if duration:
        unit, durations = _durations(duration, _units(columns), unit, spelling)
        running = np.zeros(len(durations), dtype=bool)
    else:
        unit = unit or DEFAULT_UNIT
        duration, durations, running = _between(columns, spelling)
        durations /= parse_duration(f"1{unit}")
    failed = _failed(columns, running, np.isnan(durations))
    levels, counts = _levels(columns.find(("level",))), _counts(columns.find(("count", "quantity", "qty")), spelling)
    if (negative := durations < 0).any():
        raise duration.fault(int(negative.argmax()), "a life cannot end before it begins.")
    lines, kept = np.array(table.lines), (durations > 0) & (counts > 0 if counts is not None else True)
    at_once = (durations == 0) & (failed > 0)
    table.note("skipped failures at age 0, which are failures to start and fit no lifetime", lines[at_once].tolist())
    table.note("skipped lives of no length, or with none given", lines[~kept & ~at_once].tolist())
    if unused := [
        name for index, name in enumerate(table.names) if index not in columns.used and any(table.column(index).cells)
    ]:
        table.notes.append(f"did not use the {'columns' if len(unused) > 1 else 'column'} {', '.join(unused)}")
    counts, levels = (None if values is None else values[kept] for values in (counts, levels))
    return Lifetimes(unit, durations[kept], failed[kept], counts, levels, table.notes)


class _Columns:
    """Finds a table's columns by name, and remembers which have been used."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.used: set[int] = set()

    def has(self, names: Sequence[str]) -> bool:
        return any(map(self._named, names))

    def take(self, index: int) -> Column:
        self.used.add(index)
        return self.table.column(index)

    def find(self, names: Sequence[str], *, with_unit: bool = False) -> Column | None:
        """Returns the column with the first of these names that the table has, or None.

        If `with_unit`, a name may have a unit after it, as in `uptime_hours`.
        """
        for name in names:
            indices = self._named(name)
            if with_unit and not indices:
                indices = [
                    index
                    for index, heading in enumerate(self.table.names)
                    if words_of(heading).startswith(f"{name}_") and _unit_of(heading)
                ]
            if len(indices) > 1:
                raise InputError(f"{self.table.path} has several columns named {name}. Keep one.")
            if indices:
                return self.take(indices[0])
        return None

    def _named(self, name: str) -> list[int]:
        """Returns the indices of the columns with this name, which may also be spelt as in `startedAt`."""
        return self.table.named(name) or [
            at for at, heading in enumerate(self.table.names) if words_of(heading) == name
        ]


def _unit_of(name: str) -> str | None:
    """Returns the unit of time that a column's name ends in or is, or None."""
    words = (unit_in(name), name, unit_in(words_of(name)))
    return next((word.lower() for word in words if _is_a_unit(word)), None)


def _is_a_unit(word: str) -> bool:
    try:
        parse_duration(f"1{word.lower()}")
    except ValueError:
        return False
    return True


def _units(columns: _Columns) -> list[str]:
    """Returns each life's unit of time, if a column named `unit` has them and not, say, the names of services."""
    for index in columns.table.named("unit"):
        cells = [cell.lower() for cell in columns.table.column(index).cells]
        if all(cell.isalpha() and _is_a_unit(cell) for cell in set(cells)):
            columns.take(index)
            return cells
    return []


def _durations(column: Column, units: list[str], unit: str | None, spelling: Spelling) -> tuple[str, Floats]:
    """Returns the unit of the result, and the column's durations in that unit. `units` may have one for each row."""
    named = _unit_of(column.name)
    if units and not named:
        cells = zip(column.cells, units, strict=True)
        column = replace(column, cells=[cell + own if _BARE.fullmatch(cell) else cell for cell, own in cells])
        named = units[0]
    result = unit or named or DEFAULT_UNIT
    if not (unit or named) and has_bare_numbers(column):
        column.table.notes.append("took the durations to be days for the models block; --unit says otherwise")
    return result, durations_in(column, named or result, parse_duration(f"1{result}"), spelling.decimal)


def _between(columns: _Columns, spelling: Spelling) -> tuple[Column, Floats, "np.ndarray"]:
    """Returns the column of ends, the seconds from each life's start to its end, and which lives are still running."""
    table, start, end = columns.table, columns.find(_START), columns.find(_END)
    if not (start and end):
        raise InputError(f"{table.path} needs a column named duration, or two named start and end. {table.listing()}")
    # Read as one column, so that a date in either settles how both are spelt.
    twice = replace(table, lines=table.lines * 2)
    starts, ends = np.split(
        times_in(Column(twice, f"{start.name} or {end.name}", start.cells + end.cells), spelling), 2
    )
    if np.isnan(starts).any():
        raise start.fault(int(np.isnan(starts).argmax()), "a life needs its start. Mend it, or remove the line.")
    running = np.isnan(ends)
    table.note(
        "took lives without an end to be running at the file's latest time", np.array(table.lines)[running].tolist()
    )
    return end, np.where(running, np.nanmax([*starts, *ends]), ends) - starts, running


def _failed(columns: _Columns, running: "np.ndarray", skipped: "np.ndarray") -> Floats:
    """Returns 1 for each life that failed, and 0 for each that did not."""
    direct = columns.find(_FAILED)
    column = direct or columns.find(("censored", "suspended"))
    if column is None:
        columns.table.notes.append("took every life that has ended to have failed, since no column is named failed")
        return (~running).astype(float)
    meanings = dict.fromkeys(_YES, direct is not None) | dict.fromkeys(_NO, direct is None) | _ENDINGS
    words = [re.sub(r"^([01])([.,]0*)?(e[-+]?0+)?$", r"\1", cell.lower()) for cell in column.cells]
    for row, word in enumerate(words):
        if word not in meanings and not ((running[row] or skipped[row]) and word in MISSING):
            raise column.fault(row, "expected 1 or 0, true or false, or yes or no.")
        if running[row] and meanings.get(word):
            raise column.fault(row, "a life that failed needs its end.")
    return np.array([meanings.get(word, False) for word in words], dtype=float)


def _levels(column: Column | None) -> Floats | None:
    if column is None:
        return None
    meanings = {str(level): float(level) for level in Level} | {"medium": 1.0} | dict.fromkeys(MISSING, np.nan)
    for row, cell in enumerate(column.cells):
        if cell.lower() not in meanings:
            raise column.fault(row, "expected low, med or high.")
    levels = np.array([meanings[cell.lower()] for cell in column.cells])
    column.table.note(
        "used lives without a level only in the pooled fit", np.array(column.table.lines)[np.isnan(levels)].tolist()
    )
    return levels


def _counts(column: Column | None, spelling: Spelling) -> Floats | None:
    if column is None:
        return None
    counts = numbers_in(column, "", lambda unit: float(f"1{unit}"), spelling.decimal)
    if len(bad := np.flatnonzero(~(counts >= 0) | (counts % 1 > 0))):
        raise column.fault(int(bad[0]), "expected a whole number of lives.")
    return counts

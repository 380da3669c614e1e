"""A recorded trace: which columns it has, and their samples in order of time."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import numpy as np

from rejuvd.config.text import read_text
from rejuvd.errors import InputError
from rejuvd.offline.files.delimited import MAX_MIB, read_table
from rejuvd.offline.files.prometheus import table_of_reply
from rejuvd.offline.files.table import MISSING, Column, Table, plain, words_of
from rejuvd.offline.files.times import Spelling, is_time_of_day, times_in, times_of_day
from rejuvd.offline.files.usage import named, obvious, values_of
from rejuvd.reliability.weibull import Floats

_TIME_NAMES = ("timestamp", "time", "datetime", "date_time", "date", "ts", "t", "epoch")
_MOST_CLASHES = 0.05  # of the rows. More would be several series in one column
_SERIES = re.compile(
    r"name$|(^|_)(container|pod|p?id|tid|tgid|host|instance|node|server|service|process|proc|command|comm|cmd|unit|job"
    r"|app|component|worker|replica|device|dev|series|metric|label)(_|$)"
)
_LEAST_RETURNS = 3  # to a name seen before. A restart or a failover changes a name too, but not back and forth


@dataclass(frozen=True, slots=True)
class Choice:
    """The columns and rows that an operator chose. A column is named as `COLUMN` or `COLUMN:UNIT`."""

    time: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # by cpu, memory and disk
    where: tuple[str, ...] = ()  # COLUMN=VALUE
    highest_of_repeats: bool = False


@dataclass(frozen=True, slots=True)
class Trace:
    """A file's samples in order of time, with notes on what was skipped or assumed."""

    times: Floats
    values: Mapping[str, Floats]  # by cpu, memory and disk; NaN where a sample lacks one
    notes: list[str]
    restarts: tuple[int, ...] = ()  # the samples that begin a new run of the recorded process, by index and in order


def read_trace(path: Path, choice: Choice, spelling: Spelling) -> Trace:
    """Reads a trace from delimited text, a sysstat report or a reply of Prometheus. Raises `InputError`."""
    text = read_text(path, MAX_MIB)
    table = table_of_reply(path, text) or read_table(path, text)
    for condition in choice.where:
        _filter(table, condition)
    clock = _time_column(table, choice.time)
    chosen = {kind: named(table, kind, wanted) for kind, wanted in choice.columns.items()} or obvious(table, clock)
    times = (times_of_day if is_time_of_day(clock) else times_in)(clock, spelling)
    values = {kind: values_of(kind, column, unit, spelling.decimal) for kind, (column, unit) in chosen.items()}
    lines = np.array(table.lines)
    empty = np.isnan(list(values.values()))
    if len(timeless := np.flatnonzero(np.isnan(times) & ~empty.all(axis=0))):
        raise clock.fault(int(timeless[0]), "a sample needs its time. Mend it, or remove the line.")
    for (column, _), missing in zip(chosen.values(), empty, strict=True):
        table.note(f"found no value for {column.name}", lines[missing].tolist())
    rows = np.flatnonzero(~empty.all(axis=0))
    if not len(rows):
        raise InputError(f"{path} has no values in {', '.join(column.name for column, _ in chosen.values())}.")
    if (np.diff(times[rows]) < 0).any():
        table.notes.append("put the samples in order of time")
    rows = rows[np.argsort(times[rows], kind="stable")]
    firsts = _first_of_each_time(clock, times, values, rows, choice)
    if not (choice.highest_of_repeats and len(firsts) < 0.75 * len(rows)):  # else the series were merged as asked
        _refuse_interleaving(table, {clock.name, *(column.name for column, _ in chosen.values())}, rows[firsts])
    return Trace(
        times[rows][firsts],
        {kind: np.fmax.reduceat(samples[rows], firsts) for kind, samples in values.items()},
        table.notes,
    )


def _filter(table: Table, condition: str) -> None:
    name, _, wanted = condition.partition("=")
    cells = table.require(name, "--where").cells
    if wanted not in cells:
        raise InputError(
            f"--where {condition!r} keeps no row. {name} has: {', '.join(list(dict.fromkeys(cells))[:20])}."
        )
    table.keep(row for row, cell in enumerate(cells) if cell == wanted)


def _time_column(table: Table, wanted: str | None) -> Column:
    if wanted:
        column = table.require(wanted, "--time")
    else:
        likely = [
            index
            for index, name in enumerate(table.names)
            if re.search(r"(?<!up)(?<!cpu_)time|date(_|$)|^elapsed", plain(name))
        ]
        indices = next(filter(None, map(table.named, _TIME_NAMES)), likely)
        if not indices and table.names[0] == "column 1":
            indices = [0]
        if len(indices) != 1:
            raise InputError(f"Name the column of {table.path} that has the time, with --time. {table.listing()}")
        column = table.column(indices[0])
    if is_time_of_day(column) and len(dates := table.named("date") or table.named("day")) == 1:
        both = [f"{day} {time}".strip() for day, time in zip(table.column(dates[0]).cells, column.cells, strict=True)]
        return Column(table, column.name, both)
    return column


def _refuse_interleaving(table: Table, used: set[str], rows: "np.ndarray") -> None:
    """Raises `InputError` if a column of names shows that the rows belong to several series.

    Series that are sampled one after the other share no time, and only such a column gives them away.
    """
    for index, name in enumerate(table.names):
        if name in used or not _SERIES.search(words_of(name)) or not _holds_names(table, index):
            continue
        if len(set(cells := list(map(itemgetter(index), table.rows)))) == 1:
            continue
        in_order = (cell.strip() for cell, _ in groupby(map(cells.__getitem__, rows.tolist())))
        runs = [cell for cell, _ in groupby(cell for cell in in_order if cell.lower() not in MISSING)]
        names = list(dict.fromkeys(runs))
        if len(names) <= len(rows) / 2 and len(runs) - len(names) >= min(_LEAST_RETURNS, len(rows) / 2):
            raise InputError(
                f"{table.path} seems to hold several series: {name} goes back and forth between "
                f"{', '.join(names[:20])}. Choose one with --where {shlex.quote(f'{name}={names[0]}')}, "
                "or remove that column if they are one."
            )


def _holds_names(table: Table, index: int) -> bool:
    """Says whether a column holds names, and not measurements.

    Numbers name a series under `pid`, and measure something under `process_threads`.
    """
    cell = next((row[index].strip() for row in table.rows if row[index].strip().lower() not in MISSING), "")
    numbered = re.search(r"(^|_)(p?id|tid|tgid|name|worker|replica|instance|node)$", words_of(table.names[index]))
    return (
        bool(numbered)
        or not re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)? ?[A-Za-z%/]{0,5}", cell)
        or cell.count(".") == 3
    )


def _first_of_each_time(
    clock: Column, times: Floats, values: Mapping[str, Floats], rows: "np.ndarray", choice: Choice
) -> "np.ndarray":
    """Returns the places in `rows` at which a new time begins.

    A few times that repeat with other values are a glitch, and the caller takes their highest. More of them raise
    `InputError`, unless the operator asked for the highest.
    """
    table, repeats = clock.table, np.diff(times[rows]) == 0
    clashes = repeats & np.any([np.abs(np.diff(samples[rows])) > 0 for samples in values.values()], axis=0)
    if clashes.sum() > _MOST_CLASHES * len(rows) and not choice.highest_of_repeats:
        at = int(clashes.argmax())
        raise clock.fault(
            int(rows[at + 1]),
            f"line {table.lines[rows[at]]} has that time too, with other values. If the file holds several series, "
            "choose one with --where COLUMN=VALUE; otherwise give --highest-of-repeats.",
        )
    lines = np.array(table.lines)[rows[1:]]
    table.note("took repeated samples once", sorted(lines[repeats & ~clashes].tolist()))
    table.note("took the highest where a time repeats with other values", sorted(lines[clashes].tolist()))
    return np.flatnonzero(np.concatenate([[True], ~repeats]))

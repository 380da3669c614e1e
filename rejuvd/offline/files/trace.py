"""A recorded trace: which columns it has, and their samples in order of time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from rejuvd.errors import InputError
from rejuvd.offline.files.counters import as_rates, usage_in
from rejuvd.offline.files.formats.recognition import read_recording
from rejuvd.offline.files.formats.series import keep_labelled
from rejuvd.offline.files.interleaving import refuse_several_series, refuse_unnamed_series
from rejuvd.offline.files.restarts import restarts_in
from rejuvd.offline.files.table import Column, Table
from rejuvd.offline.files.time_column import clock_of
from rejuvd.offline.files.times import Spelling
from rejuvd.offline.files.usage import named, obvious
from rejuvd.reliability.weibull import Floats

_MOST_CLASHES = 0.05  # of the rows. More would be several series in one column


@dataclass(frozen=True, slots=True)
class Choice:
    """The columns and rows that an operator chose. A column is named as `COLUMN` or `COLUMN:UNIT`."""

    time: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # by cpu, memory and disk
    where: tuple[str, ...] = ()  # COLUMN=VALUE
    highest_of_repeats: bool = False
    interval: float | None = None  # the seconds between samples that have no times


@dataclass(frozen=True, slots=True)
class Trace:
    """A file's samples in order of time, with notes on what was skipped or assumed."""

    times: Floats
    values: Mapping[str, Floats]  # by cpu, memory and disk; NaN where a sample lacks one
    notes: list[str]
    restarts: tuple[int, ...] = ()  # the samples that begin a new run of the recorded process, by index and in order


def read_trace(path: Path, choice: Choice, spelling: Spelling) -> Trace:
    """Reads a trace from a file in any of the known formats. Raises `InputError`."""
    return trace_of(read_recording(path), choice, spelling)


def trace_of(table: Table, choice: Choice, spelling: Spelling) -> Trace:
    """Returns the trace in a table. Raises `InputError` if it has none, or could be read in two ways."""
    for condition in choice.where:
        _filter(table, condition)
    clock, read_times = clock_of(table, choice.time, choice.interval)
    chosen = {kind: named(table, kind, wanted) for kind, wanted in choice.columns.items()} or obvious(table, clock)
    for kind, (column, _) in chosen.items():
        if column.name == clock.name and table.names.count(clock.name) == 1:
            raise InputError(f"--{kind} names {clock.name}, which has the times. {table.listing()}")
    times = read_times(clock, spelling)
    values = {kind: usage_in(kind, column, unit, spelling.decimal) for kind, (column, unit) in chosen.items()}
    columns = [column for column, _ in chosen.values()]
    rows = _rows_in_order(clock, times, columns, list(values.values()))
    used = {clock.name, *(column.name for column in columns)}
    firsts = _first_of_each_time(clock, used, times, list(values.values()), rows, choice)
    merged = choice.highest_of_repeats and len(firsts) < 0.75 * len(rows)
    if not merged:
        kept = rows[firsts], times, list(values.values())
        refuse_several_series(table, used, *kept, "remove that column if they are one")
        refuse_unnamed_series(table, *kept)
    times = times[rows][firsts]
    samples = {
        kind: as_rates(kind, *chosen[kind], times, np.fmax.reduceat(each[rows], firsts))
        for kind, each in values.items()
    }
    memory = (chosen["memory"][0].name, samples["memory"]) if "memory" in samples else None
    restarts = () if merged else restarts_in(table, used, rows[firsts], times, memory)
    return Trace(times, samples, table.notes, restarts)


def _filter(table: Table, condition: str) -> None:
    name, _, wanted = condition.partition("=")
    if table.of_series and not table.named(name):
        if keep_labelled(table, name, wanted):
            return
        raise InputError(f"--where {condition!r} keeps no series. {table.listing()}")
    cells = table.require(name, "--where").cells
    if wanted not in cells:
        raise InputError(
            f"--where {condition!r} keeps no row. {name} has: {', '.join(list(dict.fromkeys(cells))[:20])}."
        )
    table.keep(row for row, cell in enumerate(cells) if cell == wanted)


def _rows_in_order(clock: Column, times: Floats, columns: list[Column], values: list[Floats]) -> "np.ndarray":
    """Returns the rows that have a value, in order of time. Raises `InputError` if one has no time, or none is left."""
    table, empty = clock.table, np.isnan(values)
    if len(timeless := np.flatnonzero(np.isnan(times) & ~empty.all(axis=0))):
        raise clock.fault(int(timeless[0]), "a sample needs its time. Mend it, or remove the line.")
    for column, missing in zip(columns, empty, strict=True):
        table.note(f"found no value for {column.name}", _lines(table, np.flatnonzero(missing)))
    rows = np.flatnonzero(~empty.all(axis=0))
    if not len(rows):
        raise InputError(f"{table.path} has no values in {', '.join(column.name for column in columns)}.")
    if (np.diff(times[rows]) < 0).any():
        table.notes.append("put the samples in order of time")
    return rows[np.argsort(times[rows], kind="stable")]


def _first_of_each_time(
    clock: Column, used: set[str], times: Floats, values: list[Floats], rows: "np.ndarray", choice: Choice
) -> "np.ndarray":
    """Returns the places in `rows` at which a new time begins.

    A few times that repeat with other values are a glitch, and the caller takes their highest. More of them raise
    `InputError`, unless the operator asked for the highest.
    """
    table, repeats = clock.table, np.diff(times[rows]) == 0
    clashes = repeats & np.any([np.abs(np.diff(samples[rows])) > 0 for samples in values], axis=0)
    if clashes.sum() > _MOST_CLASHES * len(rows) and not choice.highest_of_repeats:
        refuse_several_series(table, used, rows, times, values, "give --highest-of-repeats")
        at = int(clashes.argmax())
        otherwise = "--interval for the time between samples" if repeats.all() else "--highest-of-repeats"
        raise clock.fault(
            int(rows[at + 1]),
            f"{table.counts} {table.lines[rows[at]]} has that time too, with other values. If the file holds several "
            f"series, choose one with --where COLUMN=VALUE; otherwise give {otherwise}.",
        )
    table.note("took repeated samples once", _lines(table, rows[1:][repeats & ~clashes]))
    table.note("took the highest where a time repeats with other values", _lines(table, rows[1:][clashes]))
    return np.flatnonzero(np.concatenate([[True], ~repeats]))


def _lines(table: Table, rows: "np.ndarray") -> list[int]:
    return sorted(table.lines[row] for row in rows.tolist())

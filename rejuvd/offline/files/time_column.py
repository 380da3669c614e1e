"""Which column of a trace has the time, and what stands in for it where none does."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from rejuvd.config.quantities import format_duration
from rejuvd.errors import InputError
from rejuvd.offline.files.formats.stamps import is_dated
from rejuvd.offline.files.table import Column, Table, is_nameless, plain
from rejuvd.offline.files.times import Spelling, is_time_of_day, times_in, times_of_day
from rejuvd.reliability.weibull import Floats

_NAMES = ("timestamp", "time", "datetime", "date_time", "date", "ts", "t", "epoch")
_LIKELY = re.compile(r"(?<!up)(?<!cpu_)time|date(_|$)|^elapsed")
_NO_TIMES = "say with --interval how far apart the samples are, or record the output of date with each"


def clock_of(
    table: Table, wanted: str | None, interval: float | None
) -> tuple[Column, Callable[[Column, Spelling], Floats]]:
    """Returns the column of times and the function that reads it. With `interval`, the rows are that far apart."""
    column = _wanted(table, wanted) if wanted else _obvious(table)
    if interval:
        return column or Column(table, "time", [""] * len(table.lines)), partial(_evenly_apart, interval=interval)
    if column is None:
        raise InputError(
            f"Name the column of {table.path} that has the time, with --time. If none has, {_NO_TIMES}. "
            f"{table.listing()}"
        )
    if not any(column.cells):
        raise InputError(f"{table.path} has no times, so {_NO_TIMES}.")
    return column, _reader(column)


def _reader(column: Column) -> Callable[[Column, Spelling], Floats]:
    return times_of_day if is_time_of_day(column) else times_in


def _wanted(table: Table, wanted: str) -> Column:
    number = wanted.removeprefix("column ")
    if number.isdecimal() and int(number) <= table.time_words:
        return table.column(0)
    return _with_its_date(table.require(wanted, "--time"))


def _obvious(table: Table) -> Column | None:
    """Returns the one column that its name, or else its place or its content, shows to be the time."""
    likely = [index for index, name in enumerate(table.names) if _LIKELY.search(plain(name))]
    indices = next(filter(None, map(table.named, _NAMES)), likely) or table.named("clock")
    if not indices and is_nameless(table.names[0]):
        indices = [0]
    indices = indices or [index for index in range(len(table.names)) if is_dated(table.first_cell(index))]
    return _with_its_date(table.column(indices[0])) if len(indices) == 1 else None


def _with_its_date(column: Column) -> Column:
    """Returns the column, joined with the other half where the date and the time of day stand apart."""
    table = column.table
    if is_time_of_day(column) and len(dates := table.named("date") or table.named("day")) == 1:
        days, clocks = table.column(dates[0]), column
    elif table.names[:2] == [column.name, "column 2"] and is_dated(f"{table.first_cell(0)} {table.first_cell(1)}"):
        days, clocks = column, table.column(1)
    else:
        return column
    return Column(
        table, column.name, [f"{day} {time}".strip() for day, time in zip(days.cells, clocks.cells, strict=True)]
    )


def _evenly_apart(column: Column, spelling: Spelling, interval: float) -> Floats:
    """Returns times that are `interval` apart, from the one time that the rows may share, or else from the epoch."""
    given = set(filter(None, column.cells))
    if len(given) > 1:
        raise InputError(f"--interval is for samples without times, and {column.table.path} has them in {column.name}.")
    first = Column(column.table, column.name, list(given))
    start = float(_reader(first)(first, spelling)[0]) if given else 0.0
    since = given.pop() if given else "midnight UTC"
    column.table.notes.append(f"took the samples to be {format_duration(interval)} apart, from {since}")
    return start + interval * np.arange(len(column.cells), dtype=float)

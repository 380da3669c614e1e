"""A recorded trace: which columns it has, and their samples in order of time."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rejuvd.config.quantities import parse_size
from rejuvd.config.text import read_text
from rejuvd.errors import InputError
from rejuvd.offline.files.numbers import numbers_in
from rejuvd.offline.files.prometheus import table_of_reply
from rejuvd.offline.files.table import MAX_MIB, Column, Table, plain, read_table, unit_in, without_unit
from rejuvd.offline.files.times import Spelling, is_time_of_day, times_in
from rejuvd.reliability.weibull import Floats

_TIME_NAMES = ("timestamp", "time", "datetime", "date_time", "date", "ts", "t", "epoch")
_MOST_CLASHES = 0.05  # of the rows. More would be several series in one column


def _cpu_size(unit: str) -> float:
    sizes = {"": 0.01, "%": 0.01, "percent": 0.01, "pct": 0.01, "cores": 1.0, "core": 1.0, "ratio": 1.0}
    sizes |= {"m": 0.001, "millicores": 0.001}
    if unit.lower() not in sizes:
        raise ValueError("CPU in %, cores or millicores")
    return sizes[unit.lower()]


def _memory_size(unit: str) -> float:
    return parse_size(f"1{unit or 'B'}")


def _disk_size(unit: str) -> float:
    return _memory_size(re.sub(r"\s*(/s|ps|/sec)$", "", unit))


class _Kind(NamedTuple):
    size_of: Callable[[str], float]
    words: str  # that make a column's name obvious


_KINDS = {
    "cpu": _Kind(_cpu_size, "cpu"),
    "memory": _Kind(_memory_size, "mem|rss|pss|heap|resident"),
    "disk": _Kind(_disk_size, r"(^|_)(disk|io)($|_(io|rate|bytes|throughput|[kmg]?i?b_?p?s))"),
}
_NOT_USAGE = re.compile(
    "limit|request|free|avail|swap|cached|buffer|capacity|total_?mem|mem(ory)?_?total|seconds_total"
)


@dataclass(frozen=True, slots=True)
class Choice:
    """Columns as an operator named them, each `COLUMN` or `COLUMN:UNIT`."""

    time: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # by cpu, memory and disk
    where: tuple[str, ...] = ()  # COLUMN=VALUE
    highest_of_repeats: bool = False


@dataclass(frozen=True, slots=True)
class Trace:
    times: Floats
    values: Mapping[str, Floats]  # by cpu, memory and disk; NaN where a sample lacks one
    notes: list[str]


def read_trace(path: Path, choice: Choice, spelling: Spelling) -> Trace:
    text = read_text(path, MAX_MIB)
    table = table_of_reply(path, text) or read_table(path, text)
    for condition in choice.where:
        _filter(table, condition)
    clock = _time_column(table, choice.time)
    chosen = {kind: _named(table, kind, wanted) for kind, wanted in choice.columns.items()} or _obvious(table, clock)
    times = times_in(clock, spelling)
    values = {kind: _values(kind, column, unit, spelling) for kind, (column, unit) in chosen.items()}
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
    return Trace(
        times[rows][firsts], {kind: np.fmax.reduceat(each[rows], firsts) for kind, each in values.items()}, table.notes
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
        found = next(filter(None, map(table.named, _TIME_NAMES)), likely)
        if not found and table.names[0] == "column 1":
            found = [0]
        if len(found) != 1:
            raise InputError(f"Name the column of {table.path} that has the time, with --time. {table.listing()}")
        column = table.column(found[0])
    if is_time_of_day(column) and len(dates := table.named("date") or table.named("day")) == 1:
        both = [f"{day} {time}".strip() for day, time in zip(table.column(dates[0]).cells, column.cells, strict=True)]
        return Column(table, column.name, both)
    return column


def _named(table: Table, kind: str, wanted: str) -> tuple[Column, str | None]:
    name, _, unit = wanted.rpartition(":")
    if not name or table.named(wanted) or not re.fullmatch(r"[A-Za-z%/]+", unit):
        name, unit = wanted, ""
    try:
        _KINDS[kind].size_of(unit)
    except ValueError as error:
        raise InputError(f"--{kind} {wanted!r}: expected after the colon the unit of {error}.") from None
    series = [index for index, each in enumerate(table.names) if each.endswith("}") and name in each]
    if not table.named(name) and len(table.names) == 2 and name == "value":
        series = [1]
    if not table.named(name) and len(series) == 1:  # a part of a series's labels will do
        return table.column(series[0]), unit or None
    return table.require(name, f"--{kind}"), unit or None


def _obvious(table: Table, clock: Column) -> dict[str, tuple[Column, str | None]]:
    chosen: dict[str, tuple[Column, str | None]] = {}
    for kind, (_, words) in _KINDS.items():
        names = {
            index: plain(without_unit(name).partition("{")[0])
            for index, name in enumerate(table.names)
            if name != clock.name
        }
        found = [index for index, name in names.items() if re.search(words, name) and not _NOT_USAGE.search(name)]
        if kind != "cpu":
            found = [index for index in found if not re.search("%|percent|pct", table.names[index].lower())]
        if len(found) > 1:
            candidates = ", ".join(table.names[index] for index in found)
            raise InputError(
                f"{table.path} has several columns that could be {kind}: {candidates}. Name one with --{kind}."
            )
        if found:
            chosen[kind] = table.column(found[0]), None
            table.notes.append(f"took {table.names[found[0]]} for {kind}")
    if not chosen:
        raise InputError(f"Name the columns of {table.path} to use, with --cpu, --memory or --disk. {table.listing()}")
    return chosen


def _values(kind: str, column: Column, unit: str | None, spelling: Spelling) -> Floats:
    size_of = _KINDS[kind].size_of
    if unit is None:
        unit = "" if column.name.endswith("}") else unit_in(column.name)
        if kind != "cpu" and unit.lower() in ("%", "percent", "pct"):
            raise InputError(f"{column.name} is a percentage, and --{kind} needs an amount.")
        try:
            if size_of(unit) != size_of(""):
                column.table.notes.append(f"took {column.name} to be in {unit}, as its name says")
        except ValueError:
            unit = ""
    values = numbers_in(column, unit, size_of, spelling.decimal)
    if len(negative := np.flatnonzero(values < 0)):
        raise column.fault(int(negative[0]), "expected 0 or more. Leave the cell empty if it was not measured.")
    highest = np.fmax.reduce(values)
    if not unit and (0 < highest < 0.02 if kind == "cpu" else kind == "memory" and 0 < highest < 1e6):
        usual, other = ("%", "cores") if kind == "cpu" else ("bytes", "MiB")
        column.table.notes.append(
            f"took {column.name} to be in {usual}, which makes it tiny; --{kind} COLUMN:{other} says otherwise"
        )
    return values


def _first_of_each_time(
    clock: Column, times: Floats, values: Mapping[str, Floats], rows: "np.ndarray", choice: Choice
) -> "np.ndarray":
    """Places in `rows`. A few times that repeat with other values are a glitch, and their highest is taken."""
    table, repeats = clock.table, np.diff(times[rows]) == 0
    clashes = repeats & np.any([np.abs(np.diff(each[rows])) > 0 for each in values.values()], axis=0)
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

"""Tells a counter, which only ever adds up, from a rate, and turns it into one."""

import re

import numpy as np

from rejuvd.errors import InputError
from rejuvd.offline.files.table import Column, plain, words_of
from rejuvd.offline.files.usage import is_a_rate, values_of
from rejuvd.reliability.weibull import Floats

_COUNTER = re.compile(r"(^|_)(total|cumulative|counter|cum|[rw]char|(read|write|written)_bytes|block_?i_?o)(_|$)")
_CPU_TIME = re.compile(r"(?=.*cpu).*?(?:(seconds)(?:_\w+)?_total|(seconds|usec|nsec))")
_IN_SECONDS = {"seconds": 1.0, "usec": 1e-6, "nsec": 1e-9}
_READ_AND_WRITTEN = re.compile(r"(.+) / (.+)")  # as docker stats writes them
_LEAST_RISES = 8  # for each fall, and in all where the name does not say that it is a counter


def usage_in(kind: str, column: Column, unit: str | None, decimal: str | None) -> Floats:
    """Returns a column's values as `values_of` does, with reads and writes added up where a cell has both."""
    if kind != "disk" and unit is None and (seconds := _unit_of_cpu_time(column)):
        if kind == "memory":
            raise InputError(f"{column.name} is CPU time, and not memory. Choose it with --cpu, or choose another.")
        return values_of(kind, column, "cores", decimal) * seconds
    if kind != "disk" or not any(" / " in cell for cell in column.cells):
        return values_of(kind, column, unit, decimal)
    pairs = [match.groups() if (match := _READ_AND_WRITTEN.fullmatch(cell)) else (cell, "0B") for cell in column.cells]
    read, written = (Column(column.table, column.name, list(cells)) for cells in zip(*pairs, strict=True))
    return values_of(kind, read, unit, decimal) + values_of(kind, written, unit, decimal)


def as_rates(kind: str, column: Column, unit: str | None, times: Floats, values: Floats) -> Floats:
    """Returns the growth a second since each sample before if the values are a counter's, and else the values.

    They are in order of time. There is no rate at the first, nor where the counter starts again.
    """
    known = np.flatnonzero(~np.isnan(values))
    if kind == "memory" or not _is_a_counter(kind, column, unit, values[known]):
        return values
    growth = np.diff(values[known])
    rates = np.full(len(values), np.nan)
    rates[known[1:]] = np.where(growth < 0, np.nan, growth / np.diff(times[known]))
    hint = "; --disk COLUMN:B/s says that it is a rate" if kind == "disk" else ""
    column.table.notes.append(f"took {column.name} to be a counter, and used its growth a second{hint}")
    return rates


def _unit_of_cpu_time(column: Column) -> float | None:
    """Returns the seconds in a column's unit if its name is that of CPU time used, such as `CPUUsageNSec`."""
    match = _CPU_TIME.fullmatch(plain(column.name.partition("{")[0]))
    return _IN_SECONDS[match[1] or match[2]] if match else None


def _is_a_counter(kind: str, column: Column, unit: str | None, values: Floats) -> bool:
    """Says whether nothing calls the values a rate, and they rise but for a few times that they start again."""
    if kind == "cpu":
        return unit is None and bool(_unit_of_cpu_time(column))
    name = column.name.partition("{")[0]
    if is_a_rate(name) or is_a_rate(unit or "") or any(is_a_rate(cell) for cell in column.cells[:1] if "/s" in cell):
        return False
    steps = np.diff(values)
    rises, falls = int(np.count_nonzero(steps > 0)), int(np.count_nonzero(steps < 0))
    if _COUNTER.search(words_of(name)):
        return bool(len(values) > 1 and rises >= _LEAST_RISES / 2 * falls)
    start_again = np.all(values[1:][steps < 0] < values[:-1][steps < 0] / 2)
    return bool(start_again and rises >= _LEAST_RISES * max(falls, 1))

"""A column of durations: bare numbers, `36h`, `1d 12h`, or a stopwatch's `36:10:00`."""

import math
import re

from rejuvd.config.quantities import DAY, HOUR, MINUTE, parse_duration
from rejuvd.offline.files.numbers import numbers_in
from rejuvd.offline.files.table import Column
from rejuvd.reliability.weibull import Floats

# Days may stand before it, as ps, uptime and Python write them.
_STOPWATCH = re.compile(r"(?:(\d{1,9})(?:-| ?d(?:ays?)?,? +))?(\d{1,9}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?")
_OF_A_PROCESS = re.compile(r"(?:(?:(?:(\d+)-)?(\d+):)?(\d+):)?(\d+(?:\.\d+)?)")
_IN_PARTS = re.compile(r":|[A-DF-Za-df-z],? *\d")


def durations_in(column: Column, bare: str, size: float, decimal: str | None) -> Floats:
    """Returns the column's durations in units of `size` seconds, with NaN where a cell is empty.

    `bare` is the unit of cells without one.
    """
    in_parts = {row: _seconds(column, row) for row, cell in enumerate(column.cells) if _IN_PARTS.search(cell)}
    rest = Column(column.table, column.name, ["" if row in in_parts else cell for row, cell in enumerate(column.cells)])
    values = numbers_in(rest, bare, lambda unit: parse_duration(f"1{unit}") / size, decimal)
    values[list(in_parts)] = [seconds / size for seconds in in_parts.values()]
    return values


def _seconds(column: Column, row: int) -> float:
    """Returns the seconds in a cell that is written in parts, such as `1d 12h` or `36:10:00`."""
    cell = " ".join(column.cells[row].split())
    if match := _STOPWATCH.fullmatch(cell):
        days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups())
        if not (match[1] or match[4]):
            raise column.fault(row, "that could be hours or minutes. Write all three parts, as in 36:10:00.")
        return days * DAY + hours * HOUR + minutes * MINUTE + seconds
    try:
        return parse_duration(cell.replace(", ", " "))
    except ValueError as error:
        raise column.fault(row, f"expected {error}.") from None


def seconds_in(cell: str) -> float:
    """Returns the seconds in a time as ps and top write it, where two parts are minutes and seconds, or else NaN."""
    if not (match := _OF_A_PROCESS.fullmatch(cell)):
        return math.nan
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
    return days * DAY + hours * HOUR + minutes * MINUTE + seconds

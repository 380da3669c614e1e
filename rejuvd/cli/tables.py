"""Tables and times for people to read. Names and reasons are never taken for markup."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any

import click

from rejuvd.cli import terminal
from rejuvd.config.quantities import HOUR, format_duration, format_number, format_size

_LEAST_ROOM = 40  # characters that the last column needs to wrap beside the others
_INDENT = "    "


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints a table, with a dash for each None.

    Only the last column wraps. Where too little room is left for that column, it goes under its row.
    """
    cells = [["-" if cell is None else terminal.shown(str(cell)) for cell in row] for row in [headings, *rows]]
    widths = [max(terminal.width_of(row[index]) for row in cells) + 2 for index in range(len(headings) - 1)]
    columns = terminal.columns()
    heading, *body = (_row(row, widths, columns) for row in cells)
    click.echo("\n".join([terminal.bold(heading), *body]))


def _row(cells: Sequence[str], widths: Sequence[int], columns: int | None) -> str:
    *fixed, last = cells
    start = "".join(cell + " " * (width - terminal.width_of(cell)) for cell, width in zip(fixed, widths, strict=True))
    if columns is None or len(last) <= (room := columns - sum(widths)):  # in a pipe a row stays on one line, for grep
        return (start + last).rstrip()
    if room < _LEAST_ROOM:
        lines = [start, *(_INDENT + line for line in _wrapped(last, columns - len(_INDENT)))]
    else:
        first, *rest = _wrapped(last, room) or [""]
        lines = [start + first, *(" " * sum(widths) + line for line in rest)]
    return "\n".join(line.rstrip() for line in lines)


@lru_cache(maxsize=256)  # many rows have the same reason
def _wrapped(text: str, width: int) -> tuple[str, ...]:
    return tuple(textwrap.wrap(text, max(width, 1), break_long_words=False, break_on_hyphens=False))


def local_time(iso: str) -> str:
    return datetime.fromisoformat(iso).astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")


def seconds_between(earlier: str, later: str) -> float:
    return (datetime.fromisoformat(later) - datetime.fromisoformat(earlier)).total_seconds()


def probability(value: float | None) -> str | None:
    """Formats a probability with enough digits to show how far it is from 1. None stays None."""
    if value is None:
        return None
    digits = 4 if value >= 1 - 1e-9 else min(max(4, 2 - math.floor(math.log10(1 - value))), 9)
    return f"{value:.{digits}f}"


def in_unit(value: float, unit: str | None) -> str:
    """Returns a signal's figure as text. `unit` is as the status gives it."""
    if unit == "bytes":
        return format_size(value)
    if unit == "seconds":
        return f"{format_number(1000 * value)}ms" if value < 1 else format_duration(value)
    return f"{format_number(100 * value)}%" if unit == "ratio" else format_number(value)


def leak_row(name: str, resource: str, leak: Mapping[str, Any]) -> list[object]:
    """Returns a leak's cells: the component, the resource, its growth in an hour, its limit and the time left."""

    def amount(value: float) -> str:
        return in_unit(value, leak.get("unit", "bytes" if resource in ("memory", "disk_space") else None))

    time_left = None
    if leak["seconds_left"] == 0:
        time_left = "none: its peaks are at the limit"
    elif leak["seconds_left"] is not None:
        early, late = (
            "never" if seconds is None else format_duration(seconds) for seconds in leak["seconds_left_interval"]
        )
        doubt = "" if leak["deadline"] else ", not enough evidence to act on yet"
        time_left = f"{format_duration(leak['seconds_left'])} ({early} to {late}){doubt}"
    return [
        name,
        resource.replace("_", " "),
        amount(leak["rate_per_second"] * HOUR),
        leak["limit"] and amount(leak["limit"]),
        time_left,
    ]

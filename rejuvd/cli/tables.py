"""Tables and times for people to read. Names and reasons are never taken for markup."""

import math
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import Any

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from rejuvd.config.printable import printable
from rejuvd.config.quantities import HOUR, format_duration, format_size

_LEAST_ROOM = 40
_INDENT = "    "
_PIPE_WIDTH = 10_000  # a row stays on one line for grep


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Only the last column wraps. Where too little room is left for it, it goes under its row."""
    cells = [["-" if cell is None else printable(str(cell)) for cell in row] for row in [headings, *rows]]
    widths = [max(cell_len(row[index]) for row in cells) + 2 for index in range(len(headings) - 1)]
    console = Console(highlight=False, soft_wrap=True)
    room = console.width - sum(widths) if sys.stdout.isatty() else _PIPE_WIDTH
    for number, (*fixed, last) in enumerate(cells):
        start = "".join(cell + " " * (width - cell_len(cell)) for cell, width in zip(fixed, widths, strict=True))
        if len(last) > room and room < _LEAST_ROOM:
            lines = [start, *(_INDENT + each for each in _wrapped(last, console.width - len(_INDENT)))]
        else:
            first, *rest = _wrapped(last, room) or [""]
            lines = [start + first, *(" " * sum(widths) + each for each in rest)]
        text = "\n".join(line.rstrip() for line in lines)
        console.print(Text(text, style="bold")) if number == 0 else sys.stdout.write(text + "\n")


def _wrapped(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, max(width, 1), break_long_words=False, break_on_hyphens=False)


def local_time(iso: str) -> str:
    return datetime.fromisoformat(iso).astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")


def seconds_between(earlier: str, later: str) -> float:
    return (datetime.fromisoformat(later) - datetime.fromisoformat(earlier)).total_seconds()


def probability(value: float | None) -> str | None:
    """With enough digits to show how far it is from 1."""
    if value is None:
        return None
    digits = 4 if value >= 1 - 1e-9 else min(max(4, 2 - math.floor(math.log10(1 - value))), 9)
    return f"{value:.{digits}f}"


def leak_row(name: str, resource: str, leak: Mapping[str, Any]) -> list[object]:
    def amount(value: float) -> str:
        return format_size(value) if resource in ("memory", "disk_space") else f"{value:,.{0 if value >= 10 else 2}f}"

    left = None
    if leak["seconds_left"] == 0:
        left = "none: its peaks are at the limit"
    elif leak["seconds_left"] is not None:
        early, late = ("never" if each is None else format_duration(each) for each in leak["seconds_left_interval"])
        doubt = "" if leak["deadline"] else ", not enough evidence to act on yet"
        left = f"{format_duration(leak['seconds_left'])} ({early} to {late}){doubt}"
    return [
        name,
        resource.replace("_", " "),
        amount(leak["rate_per_second"] * HOUR),
        leak["limit"] and amount(leak["limit"]),
        left,
    ]

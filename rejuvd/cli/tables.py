"""Tables and times for people to read. Names and reasons are never taken for markup."""

import math
import sys
from collections.abc import Iterable, Sequence
from datetime import datetime

from rich.console import Console
from rich.table import Table
from rich.text import Text

_PIPE_WIDTH = 10_000  # a row stays on one line for grep


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Only the last column wraps."""
    table = Table(box=None, pad_edge=False, header_style="bold")
    for index, heading in enumerate(headings):
        table.add_column(heading, no_wrap=index < len(headings) - 1, overflow="fold")
    for row in rows:
        table.add_row(*(Text("-" if cell is None else _printable(str(cell))) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH, highlight=False)
    with console.capture() as captured:
        console.print(table)
    sys.stdout.write("".join(line.rstrip() + "\n" for line in captured.get().splitlines()))


def _printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)


def local_time(iso: str) -> str:
    return datetime.fromisoformat(iso).astimezone().strftime("%Y-%m-%d %H:%M:%S %Z")


def seconds_between(earlier: str, later: str) -> float:
    return (datetime.fromisoformat(later) - datetime.fromisoformat(earlier)).total_seconds()


def probability(value: float | None) -> str | None:
    """With enough digits to show how far it is from 1."""
    if value is None:
        return None
    digits = 4 if value >= 1 else min(max(4, 2 - math.floor(math.log10(1 - value))), 9)
    return f"{value:.{digits}f}"

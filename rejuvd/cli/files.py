"""Options and output that the commands which read users' files, or run for long, have in common."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

import click

from rejuvd.cli.options import quantity
from rejuvd.config.printable import printable
from rejuvd.config.windows import parse_zone

F = TypeVar("F", bound=Callable[..., None])

_QUIET_FOR = 2.0


def spelling_options(command: F) -> F:
    for option in (
        click.option(
            "--decimal", type=click.Choice([".", ","]), help="The decimal mark, where the file leaves it in doubt."
        ),
        click.option("--day-first/--month-first", default=None, help="How to read 01/02/2027, likewise."),
        click.option("--timezone", type=quantity("zone", parse_zone), help="Of times that have none."),
    ):
        command = option(command)
    return command


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        click.echo(f"note: {printable(note)}.", err=True)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """On standard error, once the work proves long: in place on a terminal, and otherwise a line at a time."""
    terminal, began = sys.stderr.isatty(), time.monotonic()
    due = began + _QUIET_FOR

    def show(share: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + (0.2 if terminal else 5.0)
            click.echo(f"\r{label}: {share:.0%}" if terminal else f"{label}: {share:.0%}", err=True, nl=not terminal)

    try:
        yield show
    finally:
        if terminal and due > began + _QUIET_FOR:
            click.echo("\r\x1b[K", err=True, nl=False)

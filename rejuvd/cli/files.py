"""Options and output that the commands which read users' files have in common."""

from collections.abc import Callable, Iterable
from typing import TypeVar

import click

from rejuvd.cli.options import quantity
from rejuvd.config.printable import printable
from rejuvd.config.windows import parse_zone

F = TypeVar("F", bound=Callable[..., None])


def spelling_options(command: F) -> F:
    """Adds the options that say how a file writes its numbers, dates and times."""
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

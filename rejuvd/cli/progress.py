"""Shows how far a long command has got."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

_QUIET_FOR = 2.0  # seconds before any progress is shown


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share of the work that is done, and shows it once the work proves long.

    It writes to standard error: in place on a terminal, and otherwise a line at a time.
    """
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

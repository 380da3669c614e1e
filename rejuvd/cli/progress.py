"""How far a long command has got."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

_QUIET_FOR = 2.0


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

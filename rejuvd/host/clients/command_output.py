"""Catches what a command prints on its standard output, in a pipe, so that a flood fills neither memory nor a disk.

A transient unit gets a named pipe. `systemd-run --pipe` would need a D-Bus daemon, and SELinux may refuse it.
"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from rejuvd.host.errors import CannotRunError, cause_of

MOST_BYTES = 1024


class Output(NamedTuple):
    """A pipe for a command's standard output. Nothing reads it until the command has ended."""

    reader: int
    writer: int | None = None  # for a child of rejuvd
    path: Path | None = None  # for a transient unit

    @property
    def options_of_systemd_run(self) -> list[str]:
        return [f"--property=StandardOutput=file:{self.path}", "--property=StandardError=journal"]

    def read(self) -> bytes:
        """Returns what has been printed, up to one byte past `MOST_BYTES`."""
        with suppress(BlockingIOError):
            return os.read(self.reader, MOST_BYTES + 1)
        return b""


@contextmanager
def caught(folder: Path | None) -> Iterator[Output]:
    """Yields a new pipe, which has a name below the folder if one is given."""
    with ExitStack() as stack:
        try:
            output = _named(folder, stack) if folder else _unnamed(stack)
        except OSError as error:
            raise CannotRunError(f"cannot make a pipe for a command's output: {cause_of(error)}") from None
        yield output


def _unnamed(stack: ExitStack) -> Output:
    reader, writer = os.pipe()
    stack.callback(os.close, reader)
    stack.callback(os.close, writer)
    os.set_blocking(reader, False)
    return Output(reader, writer)


def _named(folder: Path, stack: ExitStack) -> Output:
    """Makes the pipe in a folder of its own. A unit that starts after that has gone cannot make a file in its place."""
    folder.parent.mkdir(exist_ok=True)
    folder.mkdir(exist_ok=True)
    path = Path(tempfile.mkdtemp(dir=folder)).resolve() / "pipe"
    stack.callback(shutil.rmtree, path.parent, ignore_errors=True)
    os.mkfifo(path, 0o600)
    reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    stack.callback(os.close, reader)
    return Output(reader, path=path)

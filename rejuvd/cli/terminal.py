"""What standard output can show: its width, its characters, and whether it takes emphasis."""

import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from io import BufferedWriter, FileIO, TextIOWrapper
from typing import Any

from rejuvd.config.printable import printable

_USUAL_COLUMNS = 80


@contextmanager
def output() -> Iterator[None]:
    """Guards standard output while a command runs.

    Within the block, a character that the locale lacks is escaped. At its end, a write that fails raises `OSError`.
    """
    if sys.stdout is None:  # it was closed, as by `>&-`
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115  for as long as the process lives
    stream = sys.stdout
    if isinstance(stream, TextIOWrapper):
        stream.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())  # or Python would try again, aloud, as it exits
            raise


class _Pipe(FileIO):
    """A file that drops what its reader no longer takes, and keeps the error in `broken`."""

    broken: BrokenPipeError | None = None

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except BrokenPipeError as error:
            self.broken = error
            return len(data)


@contextmanager
def outlasting_its_reader() -> Iterator[None]:
    """Lets the block finish even if standard output is a pipe that closes early, as with `| head`.

    It is for work that is of use without its output. The `BrokenPipeError` is raised at the end of the block.
    """
    try:
        pipe = _Pipe(sys.stdout.fileno(), "w", closefd=False)
    except OSError:  # standard output has no file descriptor
        yield
        return
    with TextIOWrapper(BufferedWriter(pipe), sys.stdout.encoding, sys.stdout.errors) as text, redirect_stdout(text):
        yield
    if pipe.broken:
        raise pipe.broken


def columns() -> int | None:
    """Returns the width of the terminal, or None if standard output is a pipe or a file."""
    if not sys.stdout.isatty():
        return None
    with suppress(KeyError, ValueError):
        if (chosen := int(os.environ["COLUMNS"])) > 0:
            return chosen
    with suppress(OSError):
        return os.get_terminal_size(sys.stdout.fileno()).columns or _USUAL_COLUMNS
    return _USUAL_COLUMNS


def takes_emphasis() -> bool:
    """Says whether standard output may be given bold type and colour."""
    return sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def bold(text: str) -> str:
    return f"\x1b[1m{text}\x1b[0m" if takes_emphasis() else text


def shown(text: str) -> str:
    """Returns the text as it will appear: without control characters, and with escapes for what the locale lacks."""
    text = text if text.isprintable() else printable(text)
    encoding = sys.stdout.encoding or "utf-8"
    return text if text.isascii() else text.encode(encoding, "backslashreplace").decode(encoding)


def width_of(text: str) -> int:
    """Returns the text's width in columns, of which an accent takes none and an East Asian character two."""
    if text.isascii():
        return len(text)
    spacing = (character for character in text if unicodedata.category(character) not in ("Mn", "Me"))
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in spacing)

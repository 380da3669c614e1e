"""What standard output can show: its width, its characters, and whether it takes emphasis."""

import os
import sys
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import TextIOWrapper

from rejuvd.config.printable import printable

_USUAL_COLUMNS = 80


@contextmanager
def output() -> Iterator[None]:
    """Within it, a character that the locale lacks is escaped. At its end, a write that fails raises `OSError`."""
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


def columns() -> int | None:
    """None for a pipe or a file."""
    if not sys.stdout.isatty():
        return None
    with suppress(KeyError, ValueError):
        if (chosen := int(os.environ["COLUMNS"])) > 0:
            return chosen
    with suppress(OSError):
        return os.get_terminal_size(sys.stdout.fileno()).columns or _USUAL_COLUMNS
    return _USUAL_COLUMNS


def takes_emphasis() -> bool:
    return sys.stdout.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def bold(text: str) -> str:
    return f"\x1b[1m{text}\x1b[0m" if takes_emphasis() else text


def shown(text: str) -> str:
    """As it will appear: without control characters, and with escapes for what the locale lacks."""
    text = text if text.isprintable() else printable(text)
    encoding = sys.stdout.encoding or "utf-8"
    return text if text.isascii() else text.encode(encoding, "backslashreplace").decode(encoding)


def width_of(text: str) -> int:
    """In columns, of which an accent takes none and an East Asian character two."""
    if text.isascii():
        return len(text)
    spacing = (each for each in text if unicodedata.category(each) not in ("Mn", "Me"))
    return sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in spacing)

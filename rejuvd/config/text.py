"""Reads a text file in whichever encoding an editor saved it."""

import codecs
from pathlib import Path

from rejuvd.errors import InputError

MAX_MIB = 4  # the size limit of a configuration file

_MARKS = (  # UTF-32's marks begin like UTF-16's, so they come first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 512
_MIB = 1 << 20


def read_text(path: Path, limit_mib: int) -> str:
    """Returns the file's text, with `\\n` line ends. Raises `InputError` if it is unreadable, too large or not text."""
    try:
        with path.open("rb") as file:
            data = file.read(limit_mib * _MIB + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if len(data) > limit_mib * _MIB:
        raise InputError(f"{path} is larger than the limit of {limit_mib} MiB.")
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not text in UTF-8, UTF-16 or Windows-1252 (see byte {error.start}).") from error
    # A DOS editor ends a file with Ctrl-Z, and files that were joined carry a mark at each joint.
    return text.rstrip("\x1a").replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    """Decodes by the byte order mark, else as UTF-16 if every other byte is mostly 0, else UTF-8 or Windows-1252."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:_SNIFFED_BYTES]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252")

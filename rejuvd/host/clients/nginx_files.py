"""Reads a file of nginx's configuration, and replaces it in one step.

The new text is written to a draft beside the file. The draft's name begins with a dot, which no `include *` matches.
"""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rejuvd.host.errors import HostError, cause_of

LINES_TO_KEEP_AN_OWNER = "CapabilityBoundingSet=CAP_CHOWN and SystemCallFilter=@chown"
_MOST_MIB = 16


class NoSuchFileError(HostError):
    """The file does not exist."""


def line_to_write(path: Path) -> str:
    """Returns the line of a systemd unit that lets rejuvd replace this file."""
    folder = str(path.parent).replace("%", "%%")
    return f'ReadWritePaths="{folder}"' if " " in folder else f"ReadWritePaths={folder}"


def read(path: Path) -> str:
    """Returns the file's text, from which `replace` makes the same bytes again, whatever their encoding."""
    try:
        if not stat.S_ISREG(path.stat().st_mode):  # a FIFO would never answer
            raise HostError(f"{path} is not a regular file")
        with path.open("rb") as file:
            content = file.read((_MOST_MIB << 20) + 1)
    except FileNotFoundError:
        raise NoSuchFileError(f"there is no file {path}") from None
    except OSError as error:
        raise HostError(f"cannot read {path}: {cause_of(error)}") from None
    if len(content) > _MOST_MIB << 20:
        raise HostError(f"{path} is larger than the limit of {_MOST_MIB} MiB")
    return os.fsdecode(content)


def replace(path: Path, old: str, new: str) -> bool:
    """Gives the file the `new` text, unless it no longer has the `old` one, and says whether it did."""
    with _draft(path, new) as draft:
        if read(path) != old:
            return False
        draft.rename(path)
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            with suppress(OSError):  # the file has been replaced, whether or not its folder can be synced
                os.fsync(folder)
        finally:
            os.close(folder)
    return True


def ensure_replaceable(path: Path) -> None:
    """Raises `HostError` unless a draft of the file can be made. That also removes one that a crash has left."""
    with _draft(path, ""):
        pass


@contextmanager
def _draft(path: Path, text: str) -> Iterator[Path]:
    """Yields a file with this text, and with the owner, mode and extended attributes of the one at `path`."""
    draft = path.with_name(f".{path.name}.rejuvd")
    try:
        draft.unlink(missing_ok=True)
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(os.fsencode(text))
            file.flush()
            _copy_attributes(path, file.fileno())
            os.fsync(file.fileno())
        yield draft
    except OSError as error:
        advice = f"; under systemd, rejuvd.service needs {line_to_write(path)}" if error.errno == errno.EROFS else ""
        raise HostError(f"cannot replace {path}: {cause_of(error)}{advice}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _copy_attributes(path: Path, draft: int) -> None:
    """Copies the owner last, since the rest cannot be set on another user's file without a further capability."""
    wanted, made = path.stat(), os.fstat(draft)
    with suppress(OSError):  # not every file system has them
        for name in os.listxattr(path):
            with suppress(OSError):
                os.setxattr(draft, name, os.getxattr(path, name))
    os.fchmod(draft, stat.S_IMODE(wanted.st_mode))
    if (wanted.st_uid, wanted.st_gid) != (made.st_uid, made.st_gid):
        try:
            os.fchown(draft, wanted.st_uid, wanted.st_gid)
        except PermissionError:
            raise HostError(
                f"cannot keep the owner of {path}; under systemd, rejuvd.service needs {LINES_TO_KEEP_AN_OWNER}"
            ) from None

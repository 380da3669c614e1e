"""Finds damage to SQLite's write-ahead log, which SQLite itself takes for the end of the log.

After a crash the latest saves are in `state.db-wal` alone. SQLite replays it up to the first frame whose checksum is
wrong and drops the rest in silence, since a save that was cut short looks like that. Two things show that a finished
save would be dropped: the index, `state.db-shm`, counts more frames than can be read; or a later save follows the bad
frame. Any connection rebuilds the index, so the check comes before the first. The formats are in SQLite's wal.c.
"""

import os
import sqlite3
import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from rejuvd.daemon import database
from rejuvd.daemon.client import daemon_using
from rejuvd.errors import RejuvdError

_BYTE_ORDERS = {0x377F0682: "<", 0x377F0683: ">"}  # of the checksums, by the log's magic number
_VERSION = 3007000
_HEADER = struct.Struct(">III4x8sII")  # magic number, version, page size, salt, checksum
_FRAME = struct.Struct(">4xI8sII")  # what is not 0 in the last frame of a save, salt, checksum. The page follows
_INDEX = struct.Struct("=I12xI12x8s56xI")  # version, frames, salt, frames copied
_INDEX_COPY = 48  # the index begins with two copies of this many bytes


class _Index(NamedTuple):
    """What the index says of the log."""

    frames: int = 0  # of finished saves
    salt: bytes = b""  # changes whenever the log begins anew
    copied: int = 0  # the frames that are in the database too


def open_checked(path: Path) -> sqlite3.Connection:
    """Opens the state file read-only for a command. Unless a daemon is using it, its log is checked first."""
    if not daemon_using(path.parent):
        ensure_whole(path)
    return database.open_existing(path)


def ensure_whole(path: Path) -> None:
    """Raises `RejuvdError` if SQLite would drop a finished save from the log of this database.

    The process must have no connection to the database, since closing a file lets go of SQLite's locks on it.
    """
    log, index_path = database.companions(path)
    try:
        index = _read_index(index_path)
        cause = _damage(log, index) if os.path.exists(path) else None
        in_use = index != _read_index(index_path)
    except OSError as error:
        raise RejuvdError(f"Cannot read {error.filename or log}: {error.strerror}.") from error
    if cause and not in_use:
        raise RejuvdError(
            f"The database's log {log} {cause}, so the latest saves are lost, and all is left as it is; "
            f"move {log.name} and {index_path.name} away to go on from an earlier save, "
            f"or {path.name} too to restore a backup or start afresh."
        )


def _read_index(path: Path) -> _Index:
    """Returns what the index says. One that is missing or garbled says nothing, and SQLite rebuilds it."""
    try:
        with path.open("rb") as file:
            data = file.read(_INDEX.size)
    except FileNotFoundError:
        return _Index()
    if len(data) < _INDEX.size or data[:_INDEX_COPY] != data[_INDEX_COPY : 2 * _INDEX_COPY]:
        return _Index()
    version, *rest = _INDEX.unpack(data)
    return _Index(*rest) if version == _VERSION else _Index()


def _damage(log: Path, index: _Index) -> str | None:
    """Returns what is wrong with the log, or None."""
    if database.size_of(log) <= _HEADER.size:
        return "is missing or empty" if index.frames > index.copied else None
    with log.open("rb") as file:
        header = file.read(_HEADER.size)
        magic, version, page_size, salt, *stored = _HEADER.unpack(header)
        order = _BYTE_ORDERS.get(magic)
        if not order or version != _VERSION or _checksum(header[:-8], order, [0, 0]) != stored:
            return "has a damaged header"
        readable, later_saves = _scan(_frames(file, page_size), order, salt, stored)
    # A save that was cut short may have its last frame on the disk, so it takes two to show damage.
    if later_saves > 1 or (salt == index.salt and readable < index.frames):
        return f"is damaged or cut at frame {readable + 1}"
    return None


def _frames(file: BinaryIO, page_size: int) -> Iterator[bytes]:
    size = _FRAME.size + page_size
    return (frame for frame in iter(partial(file.read, size), b"") if len(frame) == size)


def _scan(frames: Iterator[bytes], order: str, salt: bytes, checksum: list[int]) -> tuple[int, int]:
    """Returns how many frames SQLite can read, and how many saves end in the frames after those."""
    readable, later_saves, intact = 0, 0, True
    for frame in frames:
        ends_a_save, frame_salt, *stored = _FRAME.unpack_from(frame)
        if intact:
            checksum = _checksum(frame[:8] + frame[_FRAME.size :], order, checksum)
            intact = (frame_salt, stored) == (salt, checksum)
        if intact:
            readable += 1
        elif ends_a_save and frame_salt == salt:  # with another salt, it is left from before the log began anew
            later_saves += 1
    return readable, later_saves


def _checksum(data: bytes, order: str, so_far: list[int]) -> list[int]:
    first, second = so_far
    for even, odd in struct.iter_unpack(f"{order}II", data):
        first = (first + even + second) & 0xFFFFFFFF
        second = (second + odd + first) & 0xFFFFFFFF
    return [first, second]

"""Reads the counters that a HotSpot JVM publishes in /tmp/hsperfdata_USER/PID, as `jstat` does."""

import re
import struct
from typing import NamedTuple

from rejuvd.host.errors import HostError
from rejuvd.host.runtimes.process_files import read_file_of

_MAPPED = re.compile(r"/(hsperfdata_[\w.@$\\-]{1,64}/[0-9]{1,10})(?: \(deleted\))?\n")
_MAGIC = b"\xca\xfe\xc0\xc0"
_VERSION = b"\x02"
_PROLOGUE = struct.Struct("=4sxcx?16xii")  # magic, major version, whether it is ready, first entry, number of entries
_ENTRY = struct.Struct("=iiic3xi")  # its length, where its name is, its vector's length, its type, where its value is
_NUMBER = struct.Struct("=q")
_PREFIX = b"sun.gc."
_MOST_BYTES, _MOST_ENTRIES, _LONGEST_TEXT = 128 << 10, 2000, 128  # a real file has 32 or 64 KiB, and some 300 entries


class Counters(NamedTuple):
    """The collector's counters at one moment, by their names without `sun.gc.`."""

    data: bytes
    offsets: dict[str, int]

    def number(self, name: str) -> int:
        """Returns a counter, or 0 if this collector has none of that name."""
        offset = self.offsets.get(name, len(self.data))
        return max(int(_NUMBER.unpack_from(self.data, offset)[0]), 0) if offset + _NUMBER.size <= len(self.data) else 0

    def text(self, name: str) -> str:
        return _text(self.data, self.offsets.get(name, len(self.data)))


def path_in(maps: str) -> str | None:
    """Returns the path of the file that a JVM has mapped, which has its user and PID as its own namespaces see them."""
    mapped = _MAPPED.search(maps)
    return f"/tmp/{mapped[1]}" if mapped else None  # noqa: S108


class PerfData:
    """One JVM's file. Counters never move in it, so they are looked for again only when there are more."""

    def __init__(self, pid: int, path: str) -> None:
        self.path = path
        self._pid = pid
        self._count = 0
        self._offsets: dict[str, int] = {}

    def read(self) -> Counters | None:
        """Returns the counters, or None while the JVM is starting. It raises `HostError` if they cannot be read."""
        data = read_file_of(self._pid, self.path, _MOST_BYTES)
        try:
            magic, version, is_ready, first, count = _PROLOGUE.unpack_from(data)
            if not is_ready and magic in (_MAGIC, bytes(4)):
                return None
            if (magic, version) != (_MAGIC, _VERSION):
                raise HostError("it is not in a format that rejuvd knows")
            if count != self._count:
                self._offsets, self._count = _offsets(data, first, count), count
        except struct.error:
            raise HostError("it is damaged") from None
        return Counters(data, self._offsets)


def _offsets(data: bytes, start: int, count: int) -> dict[str, int]:
    """Returns where the value of each of the collector's counters is."""
    offsets = {}
    for _ in range(min(count, _MOST_ENTRIES)):
        length, name_at, _, _, value_at = _ENTRY.unpack_from(data, start)
        if start < 0 or not 0 < name_at < value_at < length:
            raise HostError("it is damaged")
        if data.startswith(_PREFIX, start + name_at):
            offsets[_text(data, start + name_at + len(_PREFIX))] = start + value_at
        start += length
    return offsets


def _text(data: bytes, start: int) -> str:
    return data[start : start + _LONGEST_TEXT].partition(b"\0")[0].decode("ascii", "replace")

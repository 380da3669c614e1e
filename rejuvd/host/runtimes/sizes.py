"""The sizes of one process that its limits are held against."""

import re
from typing import NamedTuple

from rejuvd.host.clients import procfs

_SIZE = re.compile(rb"\n(VmSize|VmData|RssAnon|VmSwap):\s+(\d+) kB")


class Sizes(NamedTuple):
    """One process's sizes, in bytes."""

    anonymous: int  # resident or swapped
    virtual: int
    data: int


def sizes_of(entry: procfs.Entry) -> Sizes | None:
    """Returns the process's sizes, or None if they cannot be read."""
    try:
        sizes = {name: 1024 * int(size) for name, size in _SIZE.findall(procfs.read(entry.live_thread, "status"))}
        return Sizes(sizes[b"RssAnon"] + sizes.get(b"VmSwap", 0), sizes[b"VmSize"], sizes[b"VmData"])
    except (OSError, KeyError):
        return None

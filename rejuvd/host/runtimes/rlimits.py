"""RLIMIT_AS and RLIMIT_DATA, past which any process's allocations fail."""

import re
from typing import NamedTuple

from rejuvd.config.quantities import format_size
from rejuvd.core.messages.samples import Gauge
from rejuvd.host.clients import procfs
from rejuvd.host.runtimes.base import Room
from rejuvd.host.runtimes.sizes import Sizes

_SOFT_LIMIT = re.compile(rb"\nMax (address space|data size) +([1-9]\d*)")


class Rlimit(NamedTuple):
    """One limit of one process."""

    is_on_data: bool  # or else on the whole address space
    size: int

    def gauge(self, sizes: Sizes) -> Gauge:
        return Gauge(self._used(sizes), self.size)

    def room(self, sizes: Sizes) -> Room:
        name = "data size limit (RLIMIT_DATA)" if self.is_on_data else "address space limit (RLIMIT_AS)"
        return Room(self.size - self._used(sizes), f"its {name} of {format_size(self.size)}")

    def _used(self, sizes: Sizes) -> int:
        return sizes.data if self.is_on_data else sizes.virtual


def rlimits_of(pid: int) -> list[Rlimit]:
    """Returns those of the two limits that the process has."""
    try:
        limits = _SOFT_LIMIT.findall(procfs.read(pid, "limits"))
    except OSError:
        return []
    return [Rlimit(name == b"data size", int(size)) for name, size in limits]

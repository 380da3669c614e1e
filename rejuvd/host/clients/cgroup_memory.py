"""What the kernel charges to memory cgroups, and how much more their limits allow, under cgroup v1 or v2.

At a limit the kernel first drops the page cache and reclaimable slab, then swaps, and only then throttles or kills. So
the room under a limit is the limit, less what cannot be dropped, plus the swap that may still be used.
"""

import math
import os
import re
from collections.abc import Iterator, Mapping
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

from rejuvd.host.clients import cgroups
from rejuvd.host.clients.cgroups import UNIFIED, CgroupTable

_NO_LIMIT = 1 << 62  # cgroup v1 shows "no limit" as a number above this
_DEEPEST = 16  # levels that are read, since a service may nest cgroups below its own without end
_OOM_KILLS = re.compile(r"^oom_kill (\d+)", re.MULTILINE)
_V1_TOTALS = re.compile(r"total_(rss|shmem|swap) (\d+)")
_V1_NEAREST_LIMITS = re.compile(r"hierarchical_(memory|memsw)_limit (\d+)")
_KERNEL_PARTS = ("slab_unreclaimable", "kernel_stack", "pagetables", "percpu")
_V2_SIZES = re.compile(
    rf"\n(anon|file|shmem|kernel|sock|hugetlb|swapcached|slab_reclaimable|{'|'.join(_KERNEL_PARTS)}) (\d+)"
)
V1_LIMIT = "memory.limit_in_bytes"
V1_LIMIT_WITH_SWAP = "memory.memsw.limit_in_bytes"


class Group(NamedTuple):
    """One memory cgroup."""

    mount: str
    path: str  # below the mount, and "" for the cgroup that is mounted there
    is_v1: bool

    @property
    def folder(self) -> str:
        return self.mount + self.path

    def contains(self, other: "Group") -> bool:
        return f"{other.path}/".startswith(f"{self.path}/")

    def and_ancestors(self) -> tuple["Group", ...]:
        """Returns this cgroup and each one above it, as far as they can be seen from here."""
        return _lineage(self)


class Charge(NamedTuple):
    """The bytes that a cgroup, with those below it, has and the kernel cannot simply drop."""

    anonymous: int
    shared: int  # tmpfs and shared memory
    kernel: int  # sockets, pipes, page tables and the like, none of which can be swapped
    swap: int

    @property
    def resident(self) -> int:
        return self.anonymous + self.shared + self.kernel

    @property
    def total(self) -> int:
        return self.resident + self.swap


class Room(NamedTuple):
    """How many more bytes can be had under one limit."""

    size: float  # negative where the limit is exceeded, as memory.high can be
    group: Group  # which has the limit
    file: str  # in which it is set
    with_swap: bool  # whether swap adds to what that file says


class CgroupMemory:
    """A snapshot of the memory cgroups. Each figure is worked out when first needed, and then not again."""

    def __init__(self, table: CgroupTable) -> None:
        self._table = table
        self._charges: dict[Group, Charge | None] = {}
        self._rooms: dict[Group, Room | None] = {}
        self._own_limits: dict[Group, dict[str, int]] = {}

    def group_of(self, pid: int) -> Group | None:
        """Returns a process's memory cgroup, or None if it has ended or that cannot be seen from here."""
        try:
            return _group_at(self._table.folder_of(pid, _controller()))
        except (OSError, ValueError):
            return None

    def group_named(self, path: str) -> Group | None:
        """Returns the cgroup that systemd calls by this path, if the kernel counts its memory and that can be read."""
        group = _group_named(path) if path else None
        return group if group and self.charge(group) else None

    def charge(self, group: Group) -> Charge | None:
        if group not in self._charges:
            self._charges[group] = self._v1_charge(group) if group.is_v1 else self._v2_charge(group)
        return self._charges[group]

    def room(self, group: Group) -> Room | None:
        """Returns the room under the nearest limit of the cgroup and its ancestors, or None if they have none."""
        if group not in self._rooms:
            limited = filter(self._limits_of, group.and_ancestors())
            rooms = (room for level in limited for room in self._rooms_at(level, group))
            self._rooms[group] = min(rooms, key=lambda room: room.size, default=None)
        return self._rooms[group]

    def members(self, group: Group) -> frozenset[int] | None:
        """Returns the PIDs in the cgroup itself, or None if they cannot be read or are too many."""
        return self._table.members(group.folder)

    def oom_kills(self, group: Group) -> int | None:
        """Returns how many of the cgroup's processes the kernel has ever killed for memory, under whichever limit."""
        return _oom_kills_in(self._table.read(group.folder, "memory.oom_control" if group.is_v1 else "memory.events"))

    @cached_property
    def host_oom_kills(self) -> int | None:
        return _oom_kills_in(cgroups.read_whole("/proc/vmstat"))

    @cached_property
    def _free_swap(self) -> int:
        free = re.search(r"SwapFree: +(\d+)", cgroups.read_whole("/proc/meminfo"))
        return 1024 * int(free[1]) if free else 0

    def _statistics(self, group: Group) -> Mapping[str, int]:
        text = "\n" + self._table.read(group.folder, "memory.stat")
        return {name: int(size) for name, size in _V2_SIZES.findall(text)}

    def _number(self, group: Group, file: str) -> int | None:
        """Returns the number in a file, or None if there is no such file or it says that there is no limit."""
        text = self._table.read(group.folder, file).strip()
        return int(text) if text.isdigit() and int(text) < _NO_LIMIT else None

    def _v1_charge(self, group: Group) -> Charge | None:
        """Leaves the kernel's memory out, since cgroup v1 does not tell it from the caches of names and inodes."""
        sizes = dict(_V1_TOTALS.findall(self._table.read(group.folder, "memory.stat")))
        if "rss" not in sizes:
            return None
        return Charge(int(sizes["rss"]), int(sizes.get("shmem", 0)), 0, int(sizes.get("swap", 0)))

    def _v2_charge(self, group: Group) -> Charge | None:
        sizes = self._statistics(group)
        if "anon" not in sizes:
            return None
        anonymous, shared = sizes["anon"], sizes.get("shmem", 0)
        reclaimable = sizes.get("slab_reclaimable", 0)
        apart = sizes.get("sock", 0) + sizes.get("hugetlb", 0)
        if "kernel" in sizes:
            kernel = max(sizes["kernel"] - reclaimable, 0) + apart
        else:  # before Linux 5.18 no line has the pipes, which show only in the total
            rest = (self._number(group, "memory.current") or 0) - anonymous - sizes.get("file", 0) - reclaimable
            kernel = max(sum(sizes.get(part, 0) for part in _KERNEL_PARTS) + apart, rest)
        # A page that has been read back from swap keeps its place there, and would count twice.
        swap = (self._number(group, "memory.swap.current") or 0) - sizes.get("swapcached", 0)
        return Charge(anonymous, shared, kernel, max(swap, 0))

    def _rooms_at(self, level: Group, group: Group) -> Iterator[Room]:
        """Yields the room that each limit of `level` leaves to `group`, which is that cgroup or one below it."""
        for file, limit in self._limits_of(level).items() if level == group or self._binds_children(level) else ():
            if charge := self.charge(level):
                if file == V1_LIMIT_WITH_SWAP:
                    yield Room(limit - charge.total, level, file, with_swap=False)
                else:
                    swap = self._swap_room(group, charge)
                    yield Room(limit - charge.resident + swap, level, file, with_swap=swap + charge.swap > 0)

    def _limits_of(self, level: Group) -> dict[str, int]:
        """Returns the size of each limit that is set on the cgroup, by its file."""
        if level not in self._own_limits:
            limits = self._read_limits(level).items()
            self._own_limits[level] = {file: limit for file, limit in limits if limit is not None and limit < _NO_LIMIT}
        return self._own_limits[level]

    def _read_limits(self, level: Group) -> dict[str, int | None]:
        if not level.is_v1:
            return {file: self._number(level, file) for file in ("memory.max", "memory.high")}
        if not level.path and os.path.exists(f"{level.folder}/release_agent"):  # only the host's root has that file
            return {}
        # memory.stat has the nearest limits from here up. In a container, that takes in the ancestors out of sight.
        # Elsewhere it spares two files, where it has been read anyway and no ancestor has a limit.
        if not level.path or (level in self._charges and not any(map(self._limits_of, level.and_ancestors()[1:]))):
            nearest = _V1_NEAREST_LIMITS.findall(self._table.read(level.folder, "memory.stat"))
            if nearest:
                return {V1_LIMIT if kind == "memory" else V1_LIMIT_WITH_SWAP: int(size) for kind, size in nearest}
        return {file: self._number(level, file) for file in (V1_LIMIT, V1_LIMIT_WITH_SWAP)}

    def _binds_children(self, level: Group) -> bool:
        return not level.is_v1 or self._number(level, "memory.use_hierarchy") != 0

    def _swap_room(self, group: Group, full: Charge) -> float:
        """Returns how much more of the cgroup can go to swap. `full` is the charge of the one that meets its limit."""
        if not self._free_swap:
            return 0
        setting = (group.folder, "memory.swappiness") if group.is_v1 else ("/proc/sys/vm", "swappiness")
        if self._table.read(*setting).strip() == "0":  # at a cgroup's limit the kernel then kills rather than swap
            return 0
        swappable = full.anonymous + full.shared
        room = min(self._free_swap, swappable if full.kernel > swappable else math.inf)
        for level in group.and_ancestors():
            for file in ("memory.swap.max", "memory.swap.high"):
                if (limit := self._number(level, file)) is not None and (charge := self.charge(level)):
                    room = min(room, limit - charge.swap)
        return max(room, 0)


@lru_cache(maxsize=1024)
def _lineage(group: Group) -> tuple[Group, ...]:
    names = group.path.split("/")
    depths = range(min(len(names), _DEEPEST), 0, -1)
    return tuple(Group(group.mount, "/".join(names[:depth]), group.is_v1) for depth in depths)


@cache
def _controller() -> str:
    return "memory" if cgroups.mount_point("memory") else UNIFIED


@lru_cache(maxsize=1024)
def _group_named(path: str) -> Group | None:
    return _group_at(cgroups.folder_at(_controller(), path))


@lru_cache(maxsize=1024)
def _group_at(folder: str | None) -> Group | None:
    mount = cgroups.mount_point(_controller())
    return Group(mount, folder.removeprefix(mount), _controller() != UNIFIED) if folder and mount else None


def _oom_kills_in(text: str) -> int | None:
    count = _OOM_KILLS.search(text)
    return int(count[1]) if count else None

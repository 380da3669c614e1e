"""Tells when the kernel has killed one of a component's processes for memory.

The kernel counts kills by cgroup, and does not say whose they were. In a cgroup that is the component's own they are
its own. Elsewhere it is blamed only when the process that was next in line has gone: the kernel picks the largest, and
no newcomer can outgrow a process that is larger than all the room that is left.
"""

import os
from collections.abc import Collection
from typing import NamedTuple

from rejuvd.core.messages.samples import Exit
from rejuvd.host.clients.cgroup_memory import Group
from rejuvd.host.clients.procfs import Process, is_running
from rejuvd.host.scan import HostScan, Placement


class _NextInLine(NamedTuple):
    """A process that the kernel would kill first, with the counts of kills when that was found."""

    process: Process
    group: Group | None
    inode: int | None  # tells the cgroup from a later one of the same name
    group_kills: int | None
    host_kills: int | None


class OomKills:
    """Follows the kills in one life. Those from before its first sample are never reported."""

    def __init__(self) -> None:
        self._counts: dict[Group, int] = {}  # of its own cgroups, as far as they have been reported
        self._unit: Group | None = None
        self._processes: Collection[Process] = ()
        self._next: _NextInLine | None = None
        self._host_kills: int | None = None  # the count for the whole host, at the last sample
        self._settled_at: int | None = None  # a count of that kind at which no kill was left to report

    def note(self, processes: Collection[Process], placement: Placement, scan: HostScan) -> None:
        """Remembers what a sample has found, for later looks to compare with."""
        if (placement.own or self._counts) and (not self._is_quiet(scan) or tuple(self._counts) != placement.own):
            self._read_counts(placement.own, scan)
        self._unit, self._processes = placement.unit, processes
        has_just_gone = self._next and self._next.process in processes and not is_running(self._next.process)
        if not has_just_gone:
            self._next = _next_in_line(placement, scan)

    def _read_counts(self, groups: Collection[Group], scan: HostScan) -> None:
        """Notes the count of each cgroup that is new. A kill shows in the host's count a moment before its cgroup's."""
        host_kills = scan.cgroup_memory.host_oom_kills if groups else None
        counts = {group: count for group in groups if (count := scan.cgroup_memory.oom_kills(group)) is not None}
        self._counts = {group: self._counts.get(group, count) for group, count in counts.items()}
        self._settled_at = host_kills if host_kills == self._host_kills and counts == self._counts else None
        self._host_kills = host_kills

    def _is_quiet(self, scan: HostScan) -> bool:
        """Says whether nothing on the whole host has been killed since all was reported, which spares many a read."""
        return self._settled_at is not None and scan.cgroup_memory.host_oom_kills == self._settled_at

    def take(self, main: Process | None, scan: HostScan) -> int:
        """Returns the number of kills that have not been reported, in a life that goes on.

        If the main process is on its way out they are kept, to be told as the cause of its end.
        """
        if not self._counts and not self._next:
            return 0
        if scan.sample:  # the table comes first, so that no process is missing from it whose kill is not yet counted
            _ = scan.table.entries
        kills = self._unreported(scan)
        if not kills or (main and not is_running(main)):
            return 0
        self._counts = {group: scan.cgroup_memory.oom_kills(group) or count for group, count in self._counts.items()}
        self._next = None
        return kills

    def explain(self, end: Exit, scan: HostScan) -> Exit:
        """Returns the end of this life, marked if the kernel has killed for memory since the last look."""
        may_be_killed = end.status is None and end.signal in (None, "SIGKILL")
        was_killed = self._in_own_cgroups(scan) or (may_be_killed and self._took_next_in_line(scan))
        return end._replace(out_of_memory=True) if was_killed else end

    def _unreported(self, scan: HostScan) -> int:
        if kills := self._in_own_cgroups(scan):
            return kills
        return 1 if self._took_next_in_line(scan) else 0

    def _in_own_cgroups(self, scan: HostScan) -> int:
        """Counts the new kills. Outside a unit a process must be missing too, since a visitor may have been killed."""
        kills = 0
        for group, before in () if self._is_quiet(scan) else self._counts.items():
            new = (scan.cgroup_memory.oom_kills(group) or 0) - before
            if new > 0 and (group == self._unit or not all(map(is_running, self._processes))):
                kills += new
            elif new > 0:
                self._counts[group] += new
        return kills

    def _took_next_in_line(self, scan: HostScan) -> bool:
        """Says whether that process has gone in a kill. If its cgroup has gone with it, the host's count must do."""
        victim = self._next
        if victim is None or is_running(victim.process):
            return False
        if victim.group and victim.group_kills is not None and _inode(victim.group) == victim.inode:
            return (scan.cgroup_memory.oom_kills(victim.group) or 0) > victim.group_kills
        return victim.host_kills is not None and (scan.cgroup_memory.host_oom_kills or 0) > victim.host_kills


def _next_in_line(placement: Placement, scan: HostScan) -> _NextInLine | None:
    largest, group, memory = placement.largest, placement.group, scan.cgroup_memory
    room = memory.room(group) if group else None
    if largest is None or ((size := largest.resident) < scan.available_memory and (room is None or size < room.size)):
        return None
    entries = scan.table.entries
    rivals = (memory.members(group) if group else None) or entries
    if any(pid in entries and entries[pid].resident > size for pid in rivals):
        return None
    if group is None:
        return _NextInLine(largest.process, None, None, None, memory.host_oom_kills)
    return _NextInLine(largest.process, group, _inode(group), memory.oom_kills(group), memory.host_oom_kills)


def _inode(group: Group) -> int | None:
    try:
        return os.stat(group.folder).st_ino
    except OSError:
        return None

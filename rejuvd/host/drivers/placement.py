"""Finds the memory cgroup in which a component runs, and tells whether it has that cgroup to itself."""

import os
from collections.abc import Mapping

from rejuvd.host.clients.cgroup_memory import Group
from rejuvd.host.clients.procfs import Entry, Process
from rejuvd.host.scan import HostScan, Placement

_STARTING = 10.0  # seconds for which whatever started a process may still be beside it


class Placer:
    """Places the processes of one life.

    A cgroup that has been seen to hold a stranger counts as shared for the rest of the life, so that the figure for
    memory does not go back and forth between two ways of measuring it.
    """

    def __init__(self) -> None:
        self._shared: Group | None = None

    def place(self, processes: Mapping[Process, Entry], unit: Group | None, scan: HostScan) -> Placement:
        """Goes by the largest process, since a wrapper such as `su` may leave the main one in another cgroup."""
        if not processes:
            return Placement()
        own: tuple[Group, ...] = (unit,) if unit else ()
        entries = processes.values()
        largest = max(entries, key=lambda entry: entry.resident) if len(entries) > 1 else next(iter(entries))
        group = scan.cgroup_memory.group_of(largest.live_thread) or unit
        if group and group != self._shared and not (unit and unit.contains(group)):
            if _holds_only(group, processes, scan):
                own += (group,)
            elif scan.table.time - min(process.started for process in processes) > _STARTING:
                self._shared = group
        return Placement(largest, group, unit, own)


def _holds_only(group: Group, processes: Mapping[Process, Entry], scan: HostScan) -> bool:
    """Says whether all that is charged to the cgroup is these processes'. One younger than the table is passed over."""
    members, entries = scan.cgroup_memory.members(group), scan.table.entries
    if members is None or 0 in members:  # which stands for a process in another PID namespace
        return False
    if any(pid in entries and entries[pid].process not in processes for pid in members):
        return False
    try:
        has_no_children = os.stat(group.folder).st_nlink == 2
    except OSError:
        return False
    return has_no_children and scan.cgroup_memory.charge(group) is not None

"""Keeps track of the processes of one life, so that a child that detaches is still counted."""

from collections.abc import Collection, Sequence

from rejuvd.core.messages.samples import Exit
from rejuvd.host.clients.cgroup_memory import Group
from rejuvd.host.clients.procfs import Entry, Process, is_alive
from rejuvd.host.drivers.oom_kills import OomKills
from rejuvd.host.drivers.placement import Placer
from rejuvd.host.scan import HostScan, Workload


class FollowedProcesses:
    """The processes of a component's present life, and those that its earlier lives have left running."""

    def __init__(self) -> None:
        self.leftovers: Collection[Process] = ()  # of earlier lives, and still running
        self._life: str | None = None
        self._processes: Collection[Process] = ()
        self._placer = Placer()
        self._kills = OomKills()
        self._kills_of: str | None = None  # the life that was last sampled, which may have ended since

    def follow(self, life: str | None) -> None:
        """Begins afresh if this is another life. The old life's processes that still run become leftovers."""
        if life != self._life:
            self.leftovers = set(filter(is_alive, (*self.leftovers, *self._processes))) or ()
            self._life, self._processes = life, ()

    def workload(self, roots: Sequence[Process], unit: Group | None, scan: HostScan) -> Workload:
        """Returns the processes that are to be measured, and their cgroups. `unit` is the one made for them, if any."""
        if self._kills_of != self._life:
            self._kills_of, self._kills, self._placer = self._life, OomKills(), Placer()
        processes = self._below(roots, scan)
        placement = self._placer.place(processes, unit, scan)
        self._kills.note(self._processes, placement, scan)
        return Workload(processes, placement=placement)

    def oom_kills(self, main: Process | None, scan: HostScan) -> int:
        """Returns how many processes of the present life the kernel has killed for memory since the last call."""
        return self._kills.take(main, scan) if self._kills_of == self._life else 0

    def exit_of(self, life: str, end: Exit, scan: HostScan) -> Exit | None:
        """Returns how a life ended, with what the cgroups add to `end`, or None if nothing is known."""
        end = self._kills.explain(end, scan) if self._kills_of == life else end
        return None if end == Exit() else end

    def has_lost_one(self, life: str, scan: HostScan) -> bool:
        """Says whether the kernel has killed a process of this life for memory, and that has not been reported."""
        return self._kills_of == life and self._kills.explain(Exit(), scan).out_of_memory

    def _below(self, roots: Sequence[Process], scan: HostScan) -> dict[Process, Entry]:
        """Returns the roots and all that has been seen to descend from them, but never rejuvd itself."""
        entries = scan.table.trees([*roots, *self._processes])
        if scan.own_process in entries:
            del entries[scan.own_process]
        self._processes = tuple(entries)
        return entries

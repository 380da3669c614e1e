"""Keeps track of the processes of one life, so that a child that detaches is still counted."""

from collections.abc import Collection, Sequence

from rejuvd.host.clients.procfs import Entry, Process, is_alive
from rejuvd.host.scan import HostScan


class FollowedProcesses:
    """The processes of a component's present life, and those that its earlier lives have left running."""

    def __init__(self) -> None:
        self.leftovers: set[Process] = set()  # of earlier lives, and still running
        self._life: str | None = None
        self._processes: Collection[Process] = ()

    def follow(self, life: str | None) -> None:
        """Begins afresh if this is another life. The old life's processes that still run become leftovers."""
        if life != self._life:
            self.leftovers = {process for process in (*self.leftovers, *self._processes) if is_alive(process)}
            self._life, self._processes = life, ()

    def below(self, roots: Sequence[Process], scan: HostScan) -> dict[Process, Entry]:
        """Returns the roots and all that has been seen to descend from them, but never rejuvd itself."""
        entries = scan.table.trees([*roots, *self._processes])
        if scan.own_process in entries:
            del entries[scan.own_process]
        self._processes = tuple(entries)
        return entries

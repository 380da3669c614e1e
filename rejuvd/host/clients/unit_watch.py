"""Keeps the properties of units from one look to the next, and reads again only those of a unit that has changed.

Three things tell of a change, and no crash depends on the first:

- systemd's signal on the bus;
- the end of the unit's main process;
- a listing of states over the bus, at each look for a unit that has nothing running, and now and then for all.

A unit that is on its way up or down, or whose main process cannot be seen, is read at every look.

Whenever the bus fails, or systemd has reloaded or joined it anew, all that was kept is dropped. Without a bus,
`systemctl` is asked about every unit at every look.
"""

import logging
from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

from rejuvd.host.clients import systemd
from rejuvd.host.clients.procfs import Process, ProcessTable
from rejuvd.host.clients.systemd import Unit
from rejuvd.host.clients.unit_links import components_restarted_with
from rejuvd.host.errors import HostError

if TYPE_CHECKING:
    from rejuvd.host.clients.systemd_bus import Changes, SystemdBus

log = logging.getLogger("rejuvd")

_LISTING_LASTS = 30.0  # seconds, as are the two below
_PROPERTIES_LAST = 600.0  # for those that change with no signal, as by `systemctl set-property`
_REST_WITHOUT_A_BUS = 15.0


class UnitWatch:
    """Knows the units that components name, and those that restarts pass through. Times are by the monotonic clock."""

    def __init__(self) -> None:
        self._bus: SystemdBus | None = None
        self._connect_at = 0.0
        self._has_complained = False
        self._units: dict[str, Unit] = {}  # by the name that was asked for, as are the two below
        self._mains: dict[str, Process] = {}
        self._stale: set[str] = set()
        self._list_at = self._forget_at = 0.0
        self._takes_down: tuple[Mapping[str, Unit], dict[str, tuple[str, ...]]] = {}, {}  # with what it rests on
        self._patterns: Sequence[str] = ()
        self._running: list[str] | None = None  # the services that match those

    def close(self) -> None:
        """Leaves the bus, and drops all that was kept."""
        if self._bus:
            self._bus.close()
        self._bus = None
        self._forget()

    def running_services(self, patterns: Sequence[str], now: float) -> list[str]:
        """Returns the services that run or are starting, and whose names match any of these patterns."""
        self._catch_up(now)
        if self._running is None or patterns != self._patterns:
            self._running = None
            self._patterns, self._running = patterns, self._list_running(patterns)
        return self._running

    def units(self, names: Collection[str], table: ProcessTable, now: float) -> Mapping[str, Unit]:
        """Returns these units as they are now, among others. One that has not changed is the same object as before.

        Raises `HostError` if systemd cannot be asked.
        """
        self._catch_up(now)
        kept = [name for name in names if name in self._units]
        self._stale.update(name for name in kept if self._has_lost_its_process(name, table))
        self._compare_states([name for name in kept if name not in self._mains])
        if wanted := sorted(name for name in names if name in self._stale or name not in self._units):
            shown = systemd.show(wanted)
            if any(_may_have_new_links(self._units.get(name), unit) for name, unit in shown.items()):
                self._units, self._mains = {}, {}
                shown |= systemd.show(others) if (others := sorted(set(names) - shown.keys())) else {}
            self._keep(shown, table)
        return self._units

    def read_again(self, name: str) -> None:
        """Has the next look read this unit, since a property matters that may change with no signal."""
        self._stale.add(name)

    def takes_down(self, units: Mapping[str, Unit]) -> dict[str, tuple[str, ...]]:
        """Returns `components_restarted_with` for these components' units, which `units` has just given."""
        if units != self._takes_down[0] or self._bus is None:
            self._takes_down = units, components_restarted_with(units, self._go_betweens)
        return self._takes_down[1]

    def _go_betweens(self, names: Sequence[str]) -> dict[str, Unit]:
        """Returns units that no component names. Only their links matter, so their states are not kept up to date."""
        if missing := [name for name in names if name not in self._units]:
            self._units |= systemd.show(missing)
            self._stale.update(missing)
        return {name: self._units[name] for name in names}

    def _catch_up(self, now: float) -> None:
        """Marks as stale what systemd has signalled and, when that is due, what a listing shows to differ."""
        if self._bus:
            try:
                self._take(self._bus.changes())
            except HostError as error:
                self._lose_bus(error)
        if self._bus is None and now >= self._connect_at:
            self._connect(now)
        if self._bus is None or now >= self._forget_at:
            self._forget()
            self._list_at, self._forget_at = now + _LISTING_LASTS, now + _PROPERTIES_LAST
        elif now >= self._list_at:
            self._list_at, self._running = now + _LISTING_LASTS, None
            self._compare_states(self._mains)

    def _take(self, changed: "Changes") -> None:
        """Takes in signals. Most of those of a unit that keeps its main process are only of a new status line."""
        if not changed:
            return
        if any(fnmatchcase(name, pattern) for name in changed for pattern in self._patterns):
            self._running = None
        signalled = {name: unit for name, unit in self._units.items() if unit.name in changed}
        self._stale.update(
            name for name, unit in signalled.items() if name not in self._mains or changed[unit.name] != {unit.main_pid}
        )
        self._compare_states(signalled)

    def _connect(self, now: float) -> None:
        from rejuvd.host.clients.systemd_bus import SystemdBus

        try:
            self._bus, self._forget_at = SystemdBus(), now
        except HostError as error:
            self._connect_at = now + _REST_WITHOUT_A_BUS
            if not self._has_complained:
                log.info("%s; until it works, systemctl is run at every sample, which costs more", error)
        else:
            if self._has_complained:
                log.info("the system bus works again")
        self._has_complained = self._bus is None

    def _lose_bus(self, error: HostError) -> None:
        log.debug("%s; every unit is read again", error)
        self.close()

    def _forget(self) -> None:
        self._units, self._mains, self._stale, self._takes_down, self._running = {}, {}, set(), ({}, {}), None

    def _has_lost_its_process(self, name: str, table: ProcessTable) -> bool:
        main = self._mains.get(name)
        return main is not None and ((entry := table.look_up(main.pid)) is None or entry.process != main)

    def _compare_states(self, names: Collection[str]) -> None:
        """Marks as stale each of these units whose state is no longer the one that was kept."""
        units = {name: self._units[name] for name in names if name not in self._stale}
        if not units or self._bus is None:
            return
        try:
            states = self._bus.states([unit.name for unit in units.values()])
        except HostError as error:
            self._lose_bus(error)
            return
        for name, unit in units.items():
            if states.get(unit.name) != (unit.load, unit.active, unit.sub, unit.has_job):
                self._stale.add(name)

    def _keep(self, units: Mapping[str, Unit], table: ProcessTable) -> None:
        """Keeps these units, each with the process whose end shows a change, if it simply runs."""
        self._units |= units
        self._takes_down = {}, {}
        for name, unit in units.items():
            self._mains.pop(name, None)
            self._stale.discard(name)
            entry = table.look_up(unit.main_pid) if unit.main_pid else None
            if entry and unit.active == "active" and not unit.has_job:
                self._mains[name] = entry.process
            elif not unit.is_down and unit.sub != "exited":  # it could crash and come back to the same state
                self._stale.add(name)

    def _list_running(self, patterns: Sequence[str]) -> list[str]:
        if self._bus:
            try:
                found = self._bus.states_matching(systemd.RUNNING, patterns)
                return sorted(name for name in found if name.endswith(".service"))
            except HostError as error:
                self._lose_bus(error)
        return systemd.running_services(patterns)


def _may_have_new_links(before: Unit | None, unit: Unit) -> bool:
    """Says whether other units may have gained this one as a follower, which systemd does not signal.

    That happens when it is loaded, and systemd may unload any unit that is down.
    """
    return before is None or (before.is_down and not unit.is_down) or before.leaders != unit.leaders

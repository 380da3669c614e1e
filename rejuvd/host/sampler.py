"""Looks at every component, through its driver and its signal sources.

A component that cannot be read is unknown, with the cause, and the others go on.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path

import psutil

from rejuvd.config.components import Component
from rejuvd.core.messages.samples import ComponentStatus, Condition, Listing
from rejuvd.host.clients.cgroups import CgroupTable
from rejuvd.host.clients.engine_watch import Engines, Snapshot, Wanted
from rejuvd.host.clients.pattern_searches import PatternSearches
from rejuvd.host.clients.procfs import Entry, ProcessTable
from rejuvd.host.clients.unit_watch import UnitWatch
from rejuvd.host.clock import Clock
from rejuvd.host.drivers.base import Driver
from rejuvd.host.drivers.match import first_few
from rejuvd.host.drivers.registry import driver_for
from rejuvd.host.errors import HostError, cause_of
from rejuvd.host.scan import HostScan, Polls, Workload
from rejuvd.host.signals.base import SignalSource
from rejuvd.host.signals.registry import source_for
from rejuvd.host.versions import Versions
from rejuvd.host.wildcards import Finder

# Seconds for which the figures of a process that sleeps are believed. The kernel may take its pages away meanwhile.
_READINGS_LAST = 60.0
_NO_WORKLOAD = Workload()
_NO_POLLS: Polls = {}
_READ_ERRORS = (HostError, OSError, psutil.Error, ValueError)


class Sampler:
    """Keeps each component's driver and signal sources, and asks them for its status at every look."""

    def __init__(
        self, clock: Clock, hooks: Callable[[], Collection[int]] = tuple, wake: Callable[[], None] = lambda: None
    ) -> None:
        """Begins with no components.

        `hooks` gives the PIDs of the commands that rejuvd is running, which `match` must not find. `wake` is called,
        from another thread, when a container has changed.
        """
        self._clock = clock
        self._hooks = hooks
        self._searches = PatternSearches()
        self._engines = Engines(wake)
        self._versions = Versions()
        self._entries: dict[int, Entry] = {}  # what earlier looks have read of each process, as is the next
        self._cgroup_folders: dict[int, Mapping[str, str]] = {}
        self._afresh_at = 0.0
        self._units = UnitWatch()
        self._finder = Finder({}, (), self._units)
        self._sets: Mapping[str, Component] = {}
        self._snapshots: Mapping[Path | None, Snapshot] | None = None  # from a listing, for the look that follows it
        self._listings: Mapping[str, Listing] = {}
        self._drivers: dict[str, Driver] = {}
        self._drivers_by_kind: dict[type[Driver], list[Driver]] = {}
        self._sources: dict[str, dict[str, SignalSource]] = {}  # by component and kind

    def watch(self, components: Mapping[str, Component]) -> None:
        """Looks at these components from now on. It is `seek` and `watch_members` in one."""
        self.seek(components)
        self.watch_members(components)

    def seek(self, components: Mapping[str, Component]) -> None:
        """Lists those of these components that are sets from now on."""
        self._sets = {name: component for name, component in components.items() if component.is_set}
        others = [component for component in components.values() if not component.is_set]
        self._finder = Finder(self._sets, others, self._units)
        self._units.close()  # so that a reload reads every unit again, and leaves the bus if it names none
        watched = [driver.component for driver in self._drivers.values()]
        self._engines.watch(_containers_among([*components.values(), *watched]))
        self._snapshots = None

    def list_sets(self, *, sample: bool) -> Mapping[str, Listing]:
        """Returns what each set's wildcard finds. The next look goes by the same word of the engines."""
        self._snapshots = self._engines.snapshots()
        self._listings = self._finder.listings(self._snapshots, ask_systemd=sample)
        return self._listings

    def watch_members(self, components: Mapping[str, Component]) -> None:
        """Looks at these components, among which are the sets' members.

        What is known of one is kept if its locator has not changed.
        """
        drivers, sources = self._drivers, self._sources
        self._drivers, self._drivers_by_kind, self._sources = {}, {}, {}
        self._versions.keep_only(set(components))
        self._engines.watch(_containers_among([*components.values(), *self._sets.values()]))
        for name, component in components.items():
            is_same = name in drivers and drivers[name].component.locator == component.locator
            driver = self._drivers[name] = drivers[name] if is_same else driver_for(name, component)
            driver.component = component
            self._drivers_by_kind.setdefault(type(driver), []).append(driver)
            kept = sources[name] if is_same else {}
            self._sources[name] = {
                kind: kept.get(kind) or source_for(kind, name, component) for kind in component.signal_sources
            }
            for source in self._sources[name].values():
                source.component = component

    def look(
        self, known_lives: Mapping[str, str], *, sample: bool, restarted: Collection[str] = (), polls: Polls = _NO_POLLS
    ) -> dict[str, ComponentStatus]:
        """Returns each component's status, with its usage only for a `sample`. `HostScan` describes the arguments."""
        if afresh := sample and (now := time.monotonic()) >= self._afresh_at:
            self._afresh_at = now + _READINGS_LAST
            self._cgroup_folders = {pid: each for pid, each in self._cgroup_folders.items() if pid in self._entries}
        count, snapshots, self._snapshots = len(self._drivers), self._snapshots or self._engines.snapshots(), None
        scan = HostScan(
            self._clock, sample, known_lives, restarted, polls, self._hooks, count, self._searches, self._engines
        )
        scan.snapshots, scan.listings, scan.units = snapshots, self._listings, self._units
        scan.table, scan.cgroups = ProcessTable(self._entries, afresh=afresh), CgroupTable(self._cgroup_folders)
        for kind, drivers in self._drivers_by_kind.items():
            kind.read_ahead(drivers, scan)
        self._versions.begin_look()
        statuses, names_by_pid = {}, defaultdict(list)
        for name, driver in self._drivers.items():
            try:
                status = driver.observe(scan)
                if status.pid:
                    names_by_pid[status.pid].append(name)
                if status.pid and not status.version:
                    status = self._versions.added_to(status, name, driver.component, scan)
                statuses[name] = self._measured(driver, status, scan)
            except _READ_ERRORS as error:
                statuses[name] = ComponentStatus(Condition.UNKNOWN, detail=f"cannot measure it: {cause_of(error)}")
        return statuses | self._mistaken(names_by_pid)

    def _measured(self, driver: Driver, status: ComponentStatus, scan: HostScan) -> ComponentStatus:
        """Returns the status with what each source adds to it. A source is asked only while the component is up."""
        workload = driver.workload(scan) if scan.sample and status.condition is Condition.UP else _NO_WORKLOAD
        for source in self._sources[driver.name].values():
            if status.condition is Condition.UP:
                status = source.add_to(status, workload, scan)
        return status._replace(usage=None) if workload.is_ending else status

    def _mistaken(self, names_by_pid: Mapping[int, Sequence[str]]) -> dict[str, ComponentStatus]:
        """Returns an unknown status for each component whose pattern finds another component's process.

        A restart of it would otherwise hit that process.
        """
        mistaken: dict[str, ComponentStatus] = {}
        for pid, names in names_by_pid.items():
            if len(names) > 1 and (doubtful := [name for name in names if self._drivers[name].can_be_mistaken]):
                detail = f"{first_few(names)} find the same process, {pid}; narrow its match"
                mistaken |= dict.fromkeys(doubtful, ComponentStatus(Condition.UNKNOWN, detail=detail))
        return mistaken


def _containers_among(components: Iterable[Component]) -> dict[Path | None, Wanted]:
    """Returns the containers and the patterns that these components name, by engine."""
    named: dict[Path | None, set[str]] = defaultdict(set)
    for component in components:
        if component.container:
            named[component.engine].add(component.container)
    patterns = {engine: frozenset(name for name in names if "*" in name) for engine, names in named.items()}
    return {engine: Wanted(frozenset(names - patterns[engine]), patterns[engine]) for engine, names in named.items()}

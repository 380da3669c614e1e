"""Looks at every component. One that cannot be read is unknown, with the cause, and the others go on."""

import os
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import psutil

from rejuvd.config.components import Component
from rejuvd.core.messages.samples import ComponentStatus, Condition, Usage
from rejuvd.host.clients import systemd
from rejuvd.host.clients.procfs import Process, ProcessTable, is_alive
from rejuvd.host.clock import Clock
from rejuvd.host.drivers.process import CommandLines, Missing, PidFile
from rejuvd.host.drivers.systemd_unit import UnitHistory
from rejuvd.host.errors import HostError, cause_of
from rejuvd.host.signals.machine import HostMeter, with_disk_space
from rejuvd.host.signals.process_tree import TreeMeter

_RECORDS_FOR_A_UNIT = 200
_MOST_RECORDS = 5_000


@dataclass
class _Watch:
    """What is remembered about one component from one look to the next."""

    component: Component
    life: str | None = None
    processes: Collection[Process] = ()  # kept, so that a child that detaches is still counted
    leftovers: set[Process] = field(default_factory=set)  # of earlier lives
    remark: str = ""
    meter: TreeMeter = field(default_factory=TreeMeter)

    @cached_property
    def pidfile(self) -> PidFile:
        assert self.component.pidfile
        return PidFile(self.component.pidfile)

    @cached_property
    def history(self) -> UnitHistory:
        return UnitHistory()

    @cached_property
    def host_meter(self) -> HostMeter:
        return HostMeter()

    def follow(self, life: str | None) -> None:
        if life != self.life:
            self.leftovers = {each for each in (*self.leftovers, *self.processes) if is_alive(each)}
            self.life, self.processes, self.meter = life, (), TreeMeter()


class _Look:
    """What one look at the host finds, each part read once and only if it is needed."""

    def __init__(self, hooks: Collection[int], watches: Mapping[str, _Watch], known: Mapping[str, str]) -> None:
        self.table = ProcessTable()
        self.command_lines = CommandLines(self.table, hooks)
        self.monotonic = time.monotonic()
        self.own = entry.process if (entry := self.table.look_up(os.getpid())) else None
        self.units: dict[str, systemd.Unit] = {}
        self.records: dict[str, list[systemd.Record]] = {}
        self.systemd_error = ""
        try:
            self._ask_systemd({name: watch for name, watch in watches.items() if watch.component.unit}, known)
        except HostError as error:
            self.systemd_error = str(error)

    def _ask_systemd(self, watches: Mapping[str, _Watch], known: Mapping[str, str]) -> None:
        if not watches:
            return
        shown = systemd.show(sorted({watch.component.unit or "" for watch in watches.values()}))
        self.units = {name: shown[watch.component.unit or ""] for name, watch in watches.items()}
        changed = {
            unit.name
            for name, unit in self.units.items()
            if watches[name].history.needs_journal(unit, known.get(name), self.monotonic)
        }
        if changed:
            with suppress(HostError):  # the unit's own counts then have to do
                for record in systemd.journal(sorted(changed), min(_RECORDS_FOR_A_UNIT * len(changed), _MOST_RECORDS)):
                    self.records.setdefault(record.unit, []).append(record)

    @cached_property
    def available_memory(self) -> int:
        return psutil.virtual_memory().available


class Sampler:
    def __init__(self, clock: Clock, hooks: Callable[[], Collection[int]] = tuple) -> None:
        """`hooks` gives the PIDs of the commands that rejuvd is running, which `match` must not find."""
        self._clock = clock
        self._hooks = hooks
        self._watches: dict[str, _Watch] = {}

    def watch(self, components: Mapping[str, Component]) -> None:
        kept = {name: self._watches[name] for name in components.keys() & self._watches.keys()}
        self._watches = {name: _Watch(component) for name, component in components.items()}
        for name, watch in kept.items():
            if watch.component.locator == components[name].locator:
                watch.component = components[name]
                self._watches[name] = watch

    def look(self, known: Mapping[str, str], *, sample: bool) -> dict[str, ComponentStatus]:
        """`known` has the life that each component was last seen in. Usage is measured only for a `sample`."""
        look = _Look(self._hooks(), self._watches, known)
        statuses = {}
        for name, watch in self._watches.items():
            try:
                statuses[name] = self._status(name, watch, known.get(name), look, sample)
            except (OSError, psutil.Error, ValueError) as error:
                statuses[name] = ComponentStatus(Condition.UNKNOWN, detail=f"cannot measure it: {cause_of(error)}")
        return statuses | self._mistaken(statuses)

    def _mistaken(self, statuses: Mapping[str, ComponentStatus]) -> dict[str, ComponentStatus]:
        """A pattern that finds another component's process would have the wrong one restarted."""
        names: dict[int, list[str]] = {}
        for name, status in statuses.items():
            if status.pid:
                names.setdefault(status.pid, []).append(name)
        return {
            name: ComponentStatus(
                Condition.UNKNOWN, detail=f"{' and '.join(group)} find the same process, {pid}; narrow its match"
            )
            for pid, group in names.items()
            for name in group
            if len(group) > 1 and self._watches[name].component.match
        }

    def _status(self, name: str, watch: _Watch, known: str | None, look: _Look, sample: bool) -> ComponentStatus:
        component = watch.component
        if component.unit:
            return self._unit(name, watch, known, look, sample)
        if component.host:
            usage = with_disk_space(watch.host_meter.measure(), component.leaks.disk_space) if sample else None
            if usage and component.memory_limit:
                usage = usage._replace(memory_limit=component.memory_limit)
            return ComponentStatus(Condition.UP, self._clock.boot, self._clock.offset, usage)
        found = self._main_process(watch, Process.from_identity(known, self._clock.boot), look)
        if isinstance(found, Missing):
            return ComponentStatus(found.condition, detail=found.detail)
        watch.follow(found.identity(self._clock.boot))
        usage = self._usage(watch, [found], look) if sample else None
        started = self._clock.offset + found.started
        return ComponentStatus(
            Condition.UP, watch.life, started, usage, watch.remark or watch.meter.note, pid=found.pid
        )

    def _main_process(self, watch: _Watch, known: Process | None, look: _Look) -> Process | Missing:
        if watch.component.match is None:
            return watch.pidfile.find(look.table, known, self._clock.offset + self._clock.skew())
        if known and (entry := look.table.look_up(known.pid)) and entry.process == known:
            return known
        watch.follow(None)
        tops = look.command_lines.tops(watch.component.match, watch.leftovers)
        others = ", ".join(str(each.pid) for each in tops[1:4])
        watch.remark = f"the oldest match was taken, and unrelated processes match too: {others}" if others else ""
        return tops[0] if tops else Missing(Condition.GONE, "no process matches")

    def _unit(self, name: str, watch: _Watch, known: str | None, look: _Look, sample: bool) -> ComponentStatus:
        if name not in look.units:
            return ComponentStatus(Condition.UNKNOWN, detail=look.systemd_error)
        unit = look.units[name]
        status = watch.history.status(unit, known, look.records.get(unit.name, ()), look.monotonic)
        watch.follow(status.life)
        if status.condition is not Condition.UP:
            return status
        usage = None
        if sample:
            roots = look.table.by_pid([unit.main_pid, *systemd.cgroup_pids(unit.cgroup)])
            memory = systemd.cgroup_memory(Path("/sys/fs/cgroup" + unit.cgroup)) if unit.cgroup else None
            usage = self._usage(watch, roots, look, memory, unit.memory_max)
        return status._replace(
            started=self._clock.from_monotonic(unit.entered),
            usage=usage,
            detail=watch.meter.note,
            pid=unit.main_pid or None,
        )

    def _usage(
        self, watch: _Watch, roots: list[Process], look: _Look, memory: float | None = None, limit: float | None = None
    ) -> Usage:
        entries = look.table.trees([*roots, *watch.processes])
        if look.own in entries:
            del entries[look.own]
        watch.processes, meter, followed = tuple(entries), watch.meter, watch.component.leaks
        cpu, memory, disk = meter.measure(entries, look.table.time, memory, among=len(self._watches))
        limit = watch.component.memory_limit or limit or (memory or 0) + look.available_memory
        descriptors = meter.descriptors() if followed.descriptors or followed.threads else (None, None)
        threads = sum(each.threads for each in entries.values()) if followed.threads else 0
        return with_disk_space(Usage(cpu, memory, disk, limit, *descriptors, threads or None), followed.disk_space)

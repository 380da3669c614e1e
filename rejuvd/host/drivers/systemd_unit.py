"""`unit: NAME` finds, restarts and reloads a component through systemd."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Self

from rejuvd.config.components import Component
from rejuvd.core.messages.orders import StepOrder
from rejuvd.core.messages.samples import ComponentStatus, Condition, Exit
from rejuvd.host.clients import systemd
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.clients.procfs import Process, is_hidden, is_running
from rejuvd.host.drivers import exits
from rejuvd.host.drivers.base import Driver
from rejuvd.host.drivers.followed import FollowedProcesses
from rejuvd.host.drivers.unit_history import UnitHistory
from rejuvd.host.errors import HostError
from rejuvd.host.scan import HostScan, Workload

_RECORDS_FOR_A_UNIT = 200
_MOST_RECORDS = 5_000


class UnitDriver(Driver):
    def __init__(self, name: str, component: Component) -> None:
        super().__init__(name, component)
        assert component.unit
        self._unit_name = component.unit
        self._history = UnitHistory()
        self._followed = FollowedProcesses()
        self._unit: systemd.Unit | None = None  # as it is at this look
        self._before: systemd.Unit | None = None  # as it was when it was last seen to be up
        self._main: Process | None = None  # at the last sample
        self._ends_at_a_kill = False  # whether systemd stops it when the kernel kills any process of it
        self._error = ""  # why systemd could not be asked
        self._records: Sequence[systemd.Record] = ()
        self._takes_down: tuple[str, ...] = ()
        self._up = (ComponentStatus(Condition.UNKNOWN),) * 2  # the history's last status, and what was made of it

    @classmethod
    def read_ahead(cls, drivers: Sequence[Self], scan: HostScan) -> None:
        """Runs `systemctl show` once, and `journalctl` once, for all the units that have changed."""
        try:
            units, error = scan.units.units({driver._unit_name for driver in drivers}, scan.table, scan.monotonic), ""
            takes_down = scan.units.takes_down({driver.name: units[driver._unit_name] for driver in drivers})
        except HostError as failure:
            units, error, takes_down = {}, str(failure), {}
        changed = set()
        for driver in drivers:
            unit = driver._unit = units.get(driver._unit_name)
            driver._error, driver._takes_down = error, takes_down.get(driver.name, ())
            if unit and driver._history.needs_journal(unit, scan.known_lives.get(driver.name), scan.monotonic):
                changed.add(unit.name)
        records = _journal_of(changed)
        for driver in drivers:
            driver._records = records.get(driver._unit.name, ()) if driver._unit else ()

    def observe(self, scan: HostScan) -> ComponentStatus:
        if (unit := self._unit) is None:
            return ComponentStatus(Condition.UNKNOWN, detail=self._error)
        known = scan.known_lives.get(self.name)
        status = self._history.status(unit, known, self._records, scan.monotonic)
        if known and status.life != known:
            status = status._replace(exit=self._exit_of(known, unit, scan))
        self._followed.follow(status.life)
        if status.condition is not Condition.UP:
            return status
        self._before = unit
        if status is not self._up[0] or self._takes_down != self._up[1].takes_down:
            started = scan.clock.from_monotonic(unit.entered)
            self._up = status, status._replace(started=started, pid=unit.main_pid or None, takes_down=self._takes_down)
        lives_on = unit.active != "deactivating" and not self._ends_at_a_kill
        kills = self._followed.oom_kills(self._main, scan) if lives_on else 0
        return self._up[1]._replace(oom_kills=kills) if kills else self._up[1]

    def _exit_of(self, life: str, unit: systemd.Unit, scan: HostScan) -> Exit | None:
        end = exits.of_invocation(life, unit, self._before, self._records)
        if end.time is not None:
            end = end._replace(time=scan.clock.from_monotonic(end.time))
        return self._followed.exit_of(life, end, scan)

    def workload(self, scan: HostScan) -> Workload:
        """Takes the memory from the unit's cgroup, unless a process has left that, as `PAMName=` and `su` make it."""
        unit = self._unit
        assert unit
        inside, group = systemd.cgroup_pids(unit.cgroup, scan.cgroups), scan.cgroup_memory.group_named(unit.cgroup)
        workload = self._followed.workload(scan.table.by_pid([unit.main_pid, *inside]), group, scan)
        self._main = main.process if (main := scan.table.entries.get(unit.main_pid)) else None
        has_strays = any(process.pid not in inside and is_running(process) for process in workload.processes)
        charge = (
            scan.cgroup_memory.charge(group) if group and (inside or workload.processes) and not has_strays else None
        )
        if unit.memory_max and (group is None or (self.component.promql and self.component.promql.memory)):
            scan.units.read_again(self._unit_name)  # its ceiling is that property, and not its cgroup's file
        is_watched_by_systemd = group is not None and not group.is_v1 and len(workload.placement.own) == 1
        self._ends_at_a_kill = is_watched_by_systemd and unit.oom_policy in ("stop", "kill")
        return workload._replace(
            memory=charge.total if charge else None, memory_limit=unit.memory_max, is_ending=_is_ending(unit, scan)
        )

    def restart(self, order: StepOrder, runner: Runner, call: Call) -> None:
        """Restarts the unit with `try-restart`, which leaves it stopped if someone has stopped it meanwhile.

        A unit that has no life to end is started.
        """
        self._systemctl("try-restart" if order.life else "start", runner, call)

    def stop(self, runner: Runner, call: Call) -> None:
        """Stops the unit, and clears its failures, so that no start limit stands against its next start."""
        self._systemctl("stop", runner, call)
        with suppress(HostError):  # systemd may have unloaded it
            self._systemctl("reset-failed", runner, call)

    def reload(self, order: StepOrder, runner: Runner, call: Call) -> None:
        self._systemctl("reload", runner, call)

    def _systemctl(self, verb: str, runner: Runner, call: Call) -> None:
        """Runs `systemctl` on the unit. It fails rather than replace a job that someone has just queued."""
        command = ["systemctl", verb, "--job-mode=fail", "--no-ask-password", "--", self._unit_name]
        runner.run_here(command, replace(call, token=None))


def _is_ending(unit: systemd.Unit, scan: HostScan) -> bool:
    """Says whether the unit is stopping, or its main process has ended since systemd was asked."""
    if unit.active == "deactivating":
        return True
    if main := scan.table.look_up(unit.main_pid):
        return not is_running(main.process, main)
    return unit.main_pid > 0 and not is_hidden(unit.main_pid)


def _journal_of(units: Collection[str]) -> dict[str, list[systemd.Record]]:
    """Returns each unit's latest starts and ends. Without a journal there are none, and the units' counts must do."""
    records: dict[str, list[systemd.Record]] = {}
    if units:
        with suppress(HostError):
            most = min(_RECORDS_FOR_A_UNIT * len(units), _MOST_RECORDS)
            for record in systemd.journal(sorted(units), most, causes=True):
                records.setdefault(record.unit, []).append(record)
    return records

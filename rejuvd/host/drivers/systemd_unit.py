"""`unit: NAME` finds, restarts and reloads a component through systemd."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Self

from rejuvd.config.components import Component
from rejuvd.core.messages.orders import StepOrder
from rejuvd.core.messages.samples import ComponentStatus, Condition
from rejuvd.host.clients import systemd
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.clients.unit_links import components_restarted_with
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
        self._unit: systemd.Unit | None = None  # as systemd has just shown it
        self._error = ""  # why systemd could not be asked
        self._records: Sequence[systemd.Record] = ()
        self._takes_down: tuple[str, ...] = ()

    @classmethod
    def read_ahead(cls, drivers: Sequence[Self], scan: HostScan) -> None:
        """Runs `systemctl show` once for all units, and `journalctl` once for those that have changed."""
        try:
            units, error = systemd.show(sorted({driver._unit_name for driver in drivers})), ""
            takes_down = components_restarted_with({driver.name: units[driver._unit_name] for driver in drivers})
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
        status = self._history.status(unit, scan.known_lives.get(self.name), self._records, scan.monotonic)
        self._followed.follow(status.life)
        if status.condition is not Condition.UP:
            return status
        started = scan.clock.from_monotonic(unit.entered)
        return status._replace(started=started, pid=unit.main_pid or None, takes_down=self._takes_down)

    def workload(self, scan: HostScan) -> Workload:
        unit = self._unit
        assert unit
        roots = scan.table.by_pid([unit.main_pid, *systemd.cgroup_pids(unit.cgroup)])
        memory = systemd.cgroup_memory(Path("/sys/fs/cgroup" + unit.cgroup)) if unit.cgroup else None
        return Workload(self._followed.below(roots, scan), memory, unit.memory_max)

    def restart(self, order: StepOrder, runner: Runner, call: Call) -> None:
        """Restarts the unit with `try-restart`, which leaves it stopped if someone has stopped it meanwhile.

        A unit that has no life to end is started.
        """
        self._systemctl("try-restart" if order.life else "start", runner, call)

    def reload(self, order: StepOrder, runner: Runner, call: Call) -> None:
        self._systemctl("reload", runner, call)

    def _systemctl(self, verb: str, runner: Runner, call: Call) -> None:
        """Runs `systemctl` on the unit. It fails rather than replace a job that someone has just queued."""
        command = ["systemctl", verb, "--job-mode=fail", "--no-ask-password", "--", self._unit_name]
        runner.run_here(command, replace(call, token=None))


def _journal_of(units: Collection[str]) -> dict[str, list[systemd.Record]]:
    """Returns each unit's latest starts and ends. Without a journal there are none, and the units' counts must do."""
    records: dict[str, list[systemd.Record]] = {}
    if units:
        with suppress(HostError):
            for record in systemd.journal(sorted(units), min(_RECORDS_FOR_A_UNIT * len(units), _MOST_RECORDS)):
                records.setdefault(record.unit, []).append(record)
    return records

"""Periodic health checks, by which a process that hangs counts as failed.

Other hosts cannot check a member before they restart theirs. So one that they count on is always checked, and is
unproven from its start, or a miss, until it passes.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from rejuvd.config.checks import Health
from rejuvd.config.settings import Settings
from rejuvd.core.messages.orders import Result, Step, StepOutcome
from rejuvd.core.messages.samples import ComponentStatus, Condition
from rejuvd.core.state import State
from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.host.clients.commands import Call, Runner, variables
from rejuvd.host.errors import CannotRunError, HostError
from rejuvd.host.health.registry import probe


class _Record(NamedTuple):
    life: str
    check: Health | None = None  # None for one that was failing when rejuvd last stopped
    misses: int = 0
    has_passed: bool = False
    verdict: str = ""
    fault: str = ""  # why the check could not be made, which says nothing about the component


class HealthPoller:
    def __init__(self, runner: Runner, jobs: Jobs, state: Callable[[], State], wake: Callable[[], None]) -> None:
        self._runner = runner
        self._jobs = jobs
        self._state = state
        self._wake = wake
        self._counted_on: dict[str, Health] = {}
        self._passes: dict[str, tuple[str, bool]] = {}  # the life that was last checked, and whether it passed
        self._proving: set[str] = set()
        self._systems_of: Mapping[str, Sequence[str]] = {}
        self._records = {
            name: _Record(component.life.identity, verdict=component.detail)
            for name, component in state().components.items()
            if component.life and component.condition is Condition.FAILED and not component.remote
        }

    def watch(self, settings: Settings) -> None:
        interval = settings.daemon.sample_interval
        every = {
            name: each.health.every or interval
            for name, each in settings.local.items()
            if each.health and (each.health.every or settings.is_counted_on(name))
        }
        self._records = {
            name: record
            for name, record in self._records.copy().items()
            if name in every and record.check in (None, settings.components[name].health)
        }
        self._systems_of = settings.systems_of
        self._counted_on = {
            name: each.health for name, each in settings.local.items() if each.health and settings.is_counted_on(name)
        }
        self._passes = {name: each for name, each in self._passes.copy().items() if name in self._counted_on}
        self._jobs.repeat("probes", {name: (interval, partial(self._probe, name)) for name, interval in every.items()})

    def added_to(
        self, statuses: Mapping[str, ComponentStatus], outcomes: Iterable[StepOutcome], *, sample: bool
    ) -> Mapping[str, ComponentStatus]:
        hung = {
            name: statuses[name]._replace(hung=record.verdict, refusal=statuses[name].refusal or record.fault)
            for name, record in self._records.copy().items()
            if (record.verdict or record.fault) and name in statuses and statuses[name].life == record.life
        }
        self._note_renewals(outcomes)
        unproven = {
            name: hung.get(name, statuses[name])._replace(unproven=why)
            for name in self._counted_on.keys() & statuses.keys()
            if (why := self._why_unproven(name, statuses[name], sample))
        }
        return {**statuses, **hung, **unproven} if hung or unproven else statuses

    def _note_renewals(self, outcomes: Iterable[StepOutcome]) -> None:
        done = {each.token for each in outcomes if each.result is Result.DONE}
        for name, renewal in self._state().renewals.items():
            if renewal.step in (Step.HEALTH, Step.HALTED) and renewal.token in done and renewal.new_life:
                self._passes[name] = renewal.new_life, True

    def _why_unproven(self, name: str, status: ComponentStatus, sample: bool) -> str:
        """It is then checked at each sample, however rare its periodic checks are. A renewal makes its own."""
        life, passed = self._passes.get(name, (None, False))
        if status.condition is not Condition.UP or status.life is None or (passed and life == status.life):
            return ""
        renewal = self._state().renewals.get(name)
        if (sample or life != status.life) and name not in self._proving and not (renewal and renewal.has_restarted):
            self._proving.add(name)
            self._jobs.once("probes", partial(self._prove, name, self._counted_on[name], status.life))
        return "not healthy" if life == status.life else "not checked yet"

    def _prove(self, name: str, check: Health, life: str) -> None:
        """A miss here does not count towards a failure."""
        passed = False
        try:
            with suppress(HostError):
                self._ask(name, check)
                passed = True
        finally:
            self._note(name, life, passed)
            self._proving.discard(name)

    def _note(self, name: str, life: str, passed: bool) -> None:
        if name in self._counted_on and self._passes.get(name) != (life, passed):
            self._passes[name] = life, passed
            self._wake()

    def _ask(self, name: str, check: Health) -> None:
        system = next(iter(self._systems_of.get(name, ())), None)
        probe(check, self._runner, Call(check.probe_timeout, variables(name, system, "a periodic health check")))

    def _probe(self, name: str) -> None:
        state = self._state()
        if state.settings is None or name not in state.components:
            return
        check, life, status = (
            state.settings.components[name].health,
            state.components[name].life,
            state.statuses[name],
        )
        if check is None or life is None or status.busy:
            return
        record = self._records.get(name)
        if record is None or record.life != life.identity:
            record = _Record(life.identity, check)
        passed = False
        try:
            self._ask(name, check)
            after, passed = _Record(life.identity, check, has_passed=True), True
        except CannotRunError as error:
            after = _Record(life.identity, check, fault=f"its health check cannot be made: {error}")
        except HostError as error:
            starting = not record.has_passed and state.now - life.started < check.timeout
            after = record if starting else record._replace(misses=record.misses + 1)
            if after.misses >= check.failures and not after.verdict:
                after = after._replace(verdict=f"it failed {after.misses} health checks in a row: {error}")
        settings = self._state().settings
        if settings and name in settings.components and settings.components[name].health == check:  # not reloaded since
            self._records[name] = after
        if (now := self._state().components.get(name)) and now.life and now.life.identity == life.identity:
            self._note(name, life.identity, passed)
        if after.verdict != record.verdict:
            self._wake()

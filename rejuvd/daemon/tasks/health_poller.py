"""Periodic health checks, by which a process that hangs counts as failed.

Other hosts cannot check a member before they restart theirs. So a member that they count on is always checked. From
its start, or from a miss, it is unproven until it passes. So is any component that a remedy has left unhealthy.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from rejuvd.config.checks import Health
from rejuvd.config.components import Component
from rejuvd.config.settings import Settings
from rejuvd.core.messages.orders import Result, Step, StepOutcome
from rejuvd.core.messages.samples import ComponentStatus, Condition
from rejuvd.core.state import State
from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.host.clients.commands import Call, Runner, variables
from rejuvd.host.errors import CannotRunError, HostError
from rejuvd.host.health.registry import probe


class _Record(NamedTuple):
    """What the periodic checks have shown of one life."""

    life: str
    check: Health | None = None  # None for a life that was failing when rejuvd last stopped
    misses: int = 0  # in a row
    has_passed: bool = False
    verdict: str = ""  # why the life counts as hung
    fault: str = ""  # why the check could not be made, which says nothing about the component


class HealthPoller:
    """Makes the periodic checks beside the tick, and adds what they show to the components' statuses."""

    def __init__(self, runner: Runner, jobs: Jobs, state: Callable[[], State], wake: Callable[[], None]) -> None:
        self._runner = runner
        self._jobs = jobs
        self._state = state
        self._wake = wake
        self._counted_on: dict[str, Health] = {}  # the check of each component that other hosts count on
        self._to_prove: dict[str, Health] = {}  # those, and of each that a remedy has left unhealthy
        self._passes: dict[str, tuple[str, bool]] = {}  # the life that was last checked, and whether it passed
        self._proving: set[str] = set()  # the unproven components that are being checked now
        self._systems_of: Mapping[str, Sequence[str]] = {}
        self._components: Mapping[str, Component] = {}
        self._records = {
            name: _Record(component.life.identity, verdict=component.detail)
            for name, component in state().components.items()
            if component.life and component.condition is Condition.FAILED and not component.remote
        }

    def watch(self, settings: Settings) -> None:
        """Schedules the periodic checks of these settings, and forgets the results of any check that has changed."""
        sample_interval = settings.daemon.sample_interval
        intervals = {
            name: component.health.every or sample_interval
            for name, component in settings.local.items()
            if component.health and (component.health.every or settings.is_counted_on(name))
        }
        self._records = {
            name: record
            for name, record in self._records.copy().items()
            if name in intervals and record.check in (None, settings.components[name].health)
        }
        self._systems_of, self._components = settings.systems_of, settings.local
        self._counted_on = {
            name: component.health
            for name, component in settings.local.items()
            if component.health and settings.is_counted_on(name)
        }
        self._jobs.repeat(
            "probes", {name: (interval, partial(self._probe, name)) for name, interval in intervals.items()}
        )

    def added_to(
        self, statuses: Mapping[str, ComponentStatus], outcomes: Iterable[StepOutcome], *, sample: bool
    ) -> Mapping[str, ComponentStatus]:
        """Returns the statuses with what the checks add: which components are hung, and which are unproven."""
        self._forget_misses_of_the_frozen(statuses)
        hung = {
            name: statuses[name]._replace(hung=record.verdict, refusal=statuses[name].refusal or record.fault)
            for name, record in self._records.copy().items()
            if (record.verdict or record.fault) and name in statuses and statuses[name].life == record.life
        }
        self._note_renewals(outcomes)
        self._to_prove = self._counted_on | self._left_unhealthy()
        for name in self._passes.copy().keys() - self._to_prove.keys():
            del self._passes[name]
        unproven = {
            name: hung.get(name, statuses[name])._replace(unproven=why)
            for name in self._to_prove.keys() & statuses.keys()
            if (why := self._why_unproven(name, statuses[name], sample))
        }
        return {**statuses, **hung, **unproven} if hung or unproven else statuses

    def _left_unhealthy(self) -> dict[str, Health]:
        unhealthy = (name for name, component in self._state().components.items() if component.unhealthy)
        return {
            name: check for name in unhealthy if name in self._components and (check := self._components[name].health)
        }

    def _forget_misses_of_the_frozen(self, statuses: Mapping[str, ComponentStatus]) -> None:
        """Drops the misses of each frozen component, unless it had failed before it was frozen."""
        components = self._state().components
        for name, record in self._records.copy().items():
            is_frozen = name in statuses and statuses[name].frozen
            if is_frozen and name in components and components[name].condition is not Condition.FAILED:
                self._records[name] = record._replace(misses=0, verdict="")

    def _note_renewals(self, outcomes: Iterable[StepOutcome]) -> None:
        """Counts a health step that a renewal has just passed as a pass of the new life."""
        done = {outcome.token for outcome in outcomes if outcome.result is Result.DONE}
        for name, renewal in self._state().renewals.items():
            if renewal.step in (Step.HEALTH, Step.HALTED) and renewal.token in done and renewal.new_life:
                self._passes[name] = renewal.new_life, True

    def _why_unproven(self, name: str, status: ComponentStatus, sample: bool) -> str:
        """Returns why other hosts cannot count on a component that is up, or "" if they can.

        An unproven component is checked at each sample, however rare its periodic checks are. That is left out after a
        restart, since a renewal makes its own checks.
        """
        life, passed = self._passes.get(name, (None, False))
        if status.condition is not Condition.UP or status.life is None or (passed and life == status.life):
            return ""
        renewal = self._state().renewals.get(name)
        if (sample or life != status.life) and name not in self._proving and not (renewal and renewal.has_restarted):
            self._proving.add(name)
            self._jobs.once("probes", partial(self._prove, name, self._to_prove[name], status.life))
        return "not healthy" if life == status.life else "not checked yet"

    def _prove(self, name: str, check: Health, life: str) -> None:
        """Checks an unproven component once. A miss here does not count towards a failure."""
        passed = False
        try:
            with suppress(HostError):
                self._ask(name, check)
                passed = True
        finally:
            self._note(name, life, passed)
            self._proving.discard(name)

    def _note(self, name: str, life: str, passed: bool) -> None:
        """Notes whether a life that other hosts count on has passed, and asks for a step if that is a change."""
        if name in self._to_prove and self._passes.get(name) != (life, passed):
            self._passes[name] = life, passed
            self._wake()

    def _ask(self, name: str, check: Health) -> None:
        system = next(iter(self._systems_of.get(name, ())), None)
        probe(check, self._runner, Call(check.probe_timeout, variables(name, system, "a periodic health check")))

    def _probe(self, name: str) -> None:
        """Makes one periodic check, and counts the life as hung once it has missed enough of them in a row."""
        state = self._state()
        if state.settings is None or name not in state.components:
            return
        check = state.settings.components[name].health
        life = state.components[name].life
        status = state.statuses[name]
        if check is None or life is None or status.busy or status.frozen:
            return
        record = earlier = self._records.get(name)
        if record is None or record.life != life.identity:
            record = _Record(life.identity, check)
        passed = False
        try:
            self._ask(name, check)
            updated, passed = _Record(life.identity, check, has_passed=True), True
        except CannotRunError as error:
            updated = record._replace(check=check, misses=0, fault=f"its health check cannot be made: {error}")
        except HostError as error:
            starting = not record.has_passed and state.now - life.started < check.timeout
            updated = record._replace(misses=record.misses if starting else record.misses + 1, fault="")
            if updated.misses >= check.failures and not updated.verdict:
                updated = updated._replace(verdict=f"it failed {updated.misses} health checks in a row: {error}")
        settings = self._state().settings
        is_same_check = settings and name in settings.components and settings.components[name].health == check
        if is_same_check and self._records.get(name) is earlier:  # neither reloaded nor frozen since
            self._records[name] = updated
        if (current := self._state().components.get(name)) and current.life and current.life.identity == life.identity:
            self._note(name, life.identity, passed)
        if updated.verdict != record.verdict:
            self._wake()

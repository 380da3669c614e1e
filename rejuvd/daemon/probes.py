"""Periodic health checks, by which a process that hangs counts as failed."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from rejuvd.config.checks import Health
from rejuvd.config.settings import Settings
from rejuvd.core.messages import Condition, Sighting
from rejuvd.core.state import State
from rejuvd.daemon.jobs import Jobs
from rejuvd.host import health
from rejuvd.host.actions import variables
from rejuvd.host.commands import Call, Runner
from rejuvd.host.errors import CannotRunError, HostError


class _Record(NamedTuple):
    life: str
    check: Health | None = None  # None for one that was failing when rejuvd last stopped
    misses: int = 0
    has_passed: bool = False
    verdict: str = ""
    fault: str = ""  # why the check could not be made, which says nothing about the component


class Probes:
    def __init__(self, runner: Runner, jobs: Jobs, state: Callable[[], State], stir: Callable[[], None]) -> None:
        self._runner = runner
        self._jobs = jobs
        self._state = state
        self._stir = stir
        self._records = {
            name: _Record(component.life.identity, verdict=component.detail)
            for name, component in state().components.items()
            if component.life and component.condition is Condition.FAILED and not component.mirror
        }

    def watch(self, settings: Settings) -> None:
        """Other hosts cannot check a member before they restart theirs, so one that they count on is always checked."""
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
        self._jobs.repeat("probes", {name: (interval, partial(self._probe, name)) for name, interval in every.items()})

    def added_to(self, sightings: Mapping[str, Sighting]) -> Mapping[str, Sighting]:
        hung = {
            name: sightings[name]._replace(hung=record.verdict, refusal=sightings[name].refusal or record.fault)
            for name, record in self._records.copy().items()
            if (record.verdict or record.fault) and name in sightings and sightings[name].life == record.life
        }
        return {**sightings, **hung} if hung else sightings

    def _probe(self, name: str) -> None:
        state = self._state()
        if state.settings is None or name not in state.components:
            return
        check, life, sighting = (
            state.settings.components[name].health,
            state.components[name].life,
            state.sightings[name],
        )
        if check is None or life is None or sighting.busy:
            return
        record = self._records.get(name)
        if record is None or record.life != life.identity:
            record = _Record(life.identity, check)
        try:
            system = state.settings.systems_of[name][0]
            health.probe(
                check, self._runner, Call(check.probe_timeout, variables(name, system, "a periodic health check"))
            )
            after = _Record(life.identity, check, has_passed=True)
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
        if after.verdict != record.verdict:
            self._stir()

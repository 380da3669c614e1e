"""Asks Prometheus beside the tick, for components that psutil cannot see, or cannot see all of."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import NamedTuple

from rejuvd.config.components import Component
from rejuvd.config.quantities import MINUTE
from rejuvd.config.queries import ASKED, Queries
from rejuvd.config.settings import Settings
from rejuvd.core.messages.samples import ComponentStatus, Condition, Usage
from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.host.clients import promql
from rejuvd.host.clock import Clock
from rejuvd.host.errors import HostError

_FIELDS = {"cpu": "cpu", "memory": "memory", "disk": "disk", "leak": "signal", "leak_limit": "signal_limit"}
_JITTER = 1.5  # a boot time that is worked out from the uptime moves by a second
_LONGEST_UNNOTICED = 10 * MINUTE  # that a new life may be old when it first shows


class _Reply(NamedTuple):
    queries: Queries
    asked: float
    answers: Mapping[str, promql.Answer]
    fault: str = ""  # of the first query that gave no answer


class SignalPoller:
    def __init__(self, jobs: Jobs, clock: Clock, wake: Callable[[], None]) -> None:
        self._jobs = jobs
        self._clock = clock
        self._wake = wake
        self._components: Mapping[str, Component] = {}
        self._replies: dict[str, _Reply] = {}
        self._last_seen: dict[str, tuple[str, float]] = {}  # a life, and when by Prometheus's clock

    def watch(self, settings: Settings) -> None:
        self._components = {name: each for name, each in settings.local.items() if each.promql}
        self._replies = {name: each for name, each in self._replies.copy().items() if name in self._components}
        self._last_seen = {name: each for name, each in self._last_seen.items() if name in self._components}
        interval = settings.daemon.sample_interval
        self._jobs.repeat("queries", {name: (interval, partial(self._ask, name)) for name in self._components})
        for name in self._components:
            self._jobs.once("queries", partial(self._ask, name))

    def _ask(self, name: str) -> None:
        if (component := self._components.get(name)) is None or (queries := component.promql) is None:
            return
        asked, answers, fault = self._clock.now(), {}, ""
        try:
            for key in (each for each in ASKED if getattr(queries, each)):
                answers[key] = promql.ask(queries, key)
        except HostError as error:
            fault = str(error)
        before = self._replies.get(name)
        if before is None or before.asked < asked:
            self._replies[name] = _Reply(queries, asked, answers, fault)
        if before is None or before.queries != queries:
            self._wake()

    def added_to(
        self,
        statuses: dict[str, ComponentStatus],
        known: Mapping[str, str],
        restarted: Collection[str],
        *,
        sample: bool,
    ) -> dict[str, ComponentStatus]:
        """A new life's figures take some scrapes to appear, so its renewal does not wait for them."""
        for name, component in self._components.items():
            reply = self._replies.get(name)
            if reply is None or reply.queries != component.promql:
                assert component.promql
                reply = _Reply(component.promql, 0.0, {}, "Prometheus has not answered yet")
            awaited = name in restarted
            found = self._life(name, reply, known.get(name), awaited) if component.is_only_queried else statuses[name]
            if found.condition is Condition.UP and reply.fault and not awaited:
                found = ComponentStatus(Condition.UNKNOWN, detail=reply.fault) if not found.crashes else found
            elif found.condition is Condition.UP and sample:
                found = found._replace(usage=_usage(found, reply, component))
            statuses[name] = found
        return statuses

    def _life(self, name: str, reply: _Reply, known: str | None, awaited: bool) -> ComponentStatus:
        if "up" in reply.answers and not reply.answers["up"].value:
            return ComponentStatus(Condition.FAILED, detail="its up query gives 0")
        if "started" not in reply.answers:
            return ComponentStatus(Condition.UNKNOWN, detail=reply.fault)
        started, now = reply.answers["started"]
        if not 0 < started < now + _LONGEST_UNNOTICED:
            return ComponentStatus(Condition.UNKNOWN, detail="its started query gives no time in seconds since 1970")
        life, last = f"{started:.3f}", self._last_seen.get(name)
        stepped = last is not None and last[0] == known and started < last[1] - _LONGEST_UNNOTICED  # its own clock has
        if known and (abs(started - float(known)) <= _JITTER or (stepped and not awaited)):
            life = known
        self._last_seen[name] = life, now
        return ComponentStatus(Condition.UP, life, reply.asked - max(now - started, 0.0))


def _usage(found: ComponentStatus, reply: _Reply, component: Component) -> Usage:
    """What a query stands in for is never taken from psutil, or the two would be mixed in one trend."""
    fresh = not reply.fault and reply.asked >= found.started
    asked = {key: field for key, field in _FIELDS.items() if getattr(reply.queries, key)}
    values = {field: reply.answers[key].value if fresh else None for key, field in asked.items()}
    return (found.usage or Usage(memory_limit=component.memory_limit))._replace(**values)

"""Keeps a record of each run, from the states and the events that the decisions give."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from rejuvd.core.measure import signals
from rejuvd.core.measure.lives import EndedLife
from rejuvd.core.measure.runs import MOST_POINTS, Growth, Point, ProcessGrowth, Run, with_point
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.core.messages.samples import Usage
from rejuvd.core.state import State

_MOST_PROCESSES = 8
_MOST_FAILURES = 8


class _Recorder:
    """Gathers the samples of one run into points, which come further apart as the run goes on."""

    __slots__ = ("_cpu", "_due", "_loads", "_low", "_peak", "_seen_from", "run", "usage")

    def __init__(self, run: Run) -> None:
        self.run = run
        self.usage = Usage()  # the last sample
        self._seen_from = run.started + run.points[0].age if run.curve else run.last_seen
        self._due = 0.0
        self._low, self._peak, self._cpu, self._loads = math.inf, 0.0, 0.0, 0

    def add(self, usage: Usage, wall: float) -> bool:
        """Takes in a sample, and says whether a point is due."""
        self.usage = usage
        if usage.memory is not None:
            self._low, self._peak = min(self._low, usage.memory), max(self._peak, usage.memory)
        if usage.cpu is not None:
            self._cpu, self._loads = self._cpu + usage.cpu, self._loads + 1
        return wall >= self._due

    def close_point(self, wall: float) -> None:
        run, usage = replace(self.run, last_seen=max(wall, self.run.last_seen)), self.usage
        if self._low <= self._peak:
            heap = usage.gauges.get(signals.JVM_HEAP)
            parts = (usage.memory_shared, usage.memory_kernel, heap.value if heap else None)
            cpu = self._cpu / self._loads if self._loads else math.nan
            point = Point(
                wall - run.started, self._low, self._peak, cpu, *(math.nan if each is None else each for each in parts)
            )
            ceiling = signals.ceiling_of(usage)
            run = replace(run, curve=with_point(run.curve, point), processes=_with_sizes(run.processes, usage))
            run = replace(run, ceiling=ceiling.size if ceiling else None)
        self.run, self._due = run, wall + 1.5 * (wall - self._seen_from) / MOST_POINTS
        self._low, self._peak, self._cpu, self._loads = math.inf, 0.0, 0.0, 0


class RunLog:
    """The records of the present runs. `changed` has those that are yet to be stored, and the ones that have ended."""

    def __init__(self, present: Iterable[Run]) -> None:
        self._recorders = {run.component: _Recorder(run) for run in present}
        self.changed: dict[tuple[str, str], Run] = {}

    def take_in(self, state: State, events: Iterable[Event], ended: Iterable[EndedLife]) -> None:
        """Follows one decision. Its events are of the runs that were going on before it."""
        for event in events:
            self._note(event, state)
        for life in ended:
            if recorder := self._recorders.pop(life.component, None):
                recorder.close_point(life.ended + state.skew)
                self._put(recorder, ending=str(life.ending), last_seen=life.ended + state.skew)
        wall = state.now + state.skew
        for name, usage in state.usage.items():
            recorder = self._recorders.get(name) or self._begin(name, state)
            if recorder and usage is not recorder.usage:
                is_due = recorder.add(usage, wall)
                if is_due:
                    recorder.close_point(wall)
                if is_due or state.components[name].leaking:
                    self._review(recorder, state)

    def _begin(self, name: str, state: State) -> _Recorder | None:
        if state.settings and (life := state.components[name].life):
            started, wall = life.started + state.skew, state.now + state.skew
            self._recorders[name] = _Recorder(Run(name, life.identity, started, wall, state.settings.set_of.get(name)))
        return self._recorders.get(name)

    def _put(self, recorder: _Recorder, **changes: object) -> None:
        run = recorder.run = replace(recorder.run, **changes)  # type: ignore[arg-type]
        self.changed[run.component, run.identity] = run

    def _note(self, event: Event, state: State) -> None:
        recorder = self._recorders.get(event.component or "")
        if event.kind is EventKind.FAILURE and recorder:
            self._put(recorder, failures=(*recorder.run.failures, event.time)[-_MOST_FAILURES:])
        elif event.kind is EventKind.RELOAD and recorder:
            self._put(
                recorder, growth={key: each._replace(was_remedied=True) for key, each in recorder.run.growth.items()}
            )
        elif event.kind is EventKind.WOULD_REJUVENATE and (schedule := state.schedules.get(event.system or "")):
            for name in schedule.would_restart:
                if event.component in (None, name) and (each := self._recorders.get(name)) and not each.run.proposed:
                    self._put(each, proposed=event.time)

    def _review(self, recorder: _Recorder, state: State) -> None:
        """Brings the run's version and its growth up to date."""
        run = recorder.run
        component, status = state.components[run.component], state.statuses.get(run.component)
        if not run.version and status and component.version_read_in == run.identity:
            self._put(recorder, version=component.version, program=status.program)
        self._put(recorder, growth=_growth_in(state, run))


def _growth_in(state: State, run: Run) -> Mapping[str, Growth]:
    """Returns what grows in the run. Growth that stopped by itself is dropped, unlike one that a remedy ended."""
    assert state.settings
    name, growth = run.component, {signal: each for signal, each in run.growth.items() if each.was_remedied}
    for signal, series in state.resource_series.get(name, {}).items():
        if leak := series.leak:
            earlier, trend = run.growth.get(signal), leak.trend
            began = min(max(leak.seen + state.skew - trend.span, run.started), earlier.began if earlier else math.inf)
            is_a_leak = leak.deadline is not None or (earlier is not None and earlier.is_a_leak)
            unit = state.settings.components[name].unit_of(signal).name
            growth[str(signal)] = Growth(
                began, trend.rate, trend.low, trend.high, leak.limit, unit, is_a_leak, signal in growth
            )
    return growth


def _with_sizes(known: tuple[ProcessGrowth, ...], usage: Usage) -> tuple[ProcessGrowth, ...]:
    """Returns the processes that are the largest now, with those that have grown most among the rest."""
    earlier = {(each.pid, each.name): each for each in known}
    present = [
        earlier.pop((pid, name), ProcessGrowth(pid, name, size, size))._replace(last=size)
        for pid, name, size in usage.processes
    ]
    return (*present, *sorted(earlier.values(), key=lambda each: each.first - each.last))[:_MOST_PROCESSES]

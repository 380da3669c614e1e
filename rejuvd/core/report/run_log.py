"""Keeps a record of each run, from the states and the events that the decisions give."""

import math
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from rejuvd.core.forecast.leak import Leak
from rejuvd.core.measure import signals
from rejuvd.core.measure.lives import EndedLife
from rejuvd.core.measure.runs import MOST_POINTS, Growth, ProcessGrowth, Run, packed_point, with_points
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.core.messages.samples import Usage
from rejuvd.core.state import State

_MOST_PROCESSES = 8
_MOST_FAILURES = 8
_NO_USAGE = Usage()
_NO_GROWTH: Mapping[str, Growth] = {}


class Unsaved(NamedTuple):
    """The record of a run that has changed since it was stored."""

    run: Run  # its curve has only the points that are new
    is_new: bool  # there is no earlier part of the curve


class _Recorder:
    """The record of one run, while it goes on. It gathers samples into points, which come ever further apart.

    It is changed in place, and holds no point that has been stored, since a large host has thousands of these.
    """

    __slots__ = (
        *("ceiling", "component", "failures", "growth", "identity", "last_seen", "processes", "program", "proposed"),
        *("set", "started", "version", "points", "usage", "leaks", "is_new", "has_changed"),
        *("_cpu", "_due", "_loads", "_low", "_peak", "_seen_from"),
    )

    def __init__(self, run: Run, *, is_new: bool) -> None:
        self.component, self.identity, self.set = run.component, run.identity, run.set
        self.started, self.last_seen, self.version, self.program = run.started, run.last_seen, run.version, run.program
        self.ceiling, self.growth, self.processes = run.ceiling, run.growth or _NO_GROWTH, run.processes
        self.proposed, self.failures = run.proposed, run.failures
        self.points = b""
        self.usage = _NO_USAGE  # the last sample
        self.leaks: tuple[Leak, ...] | None = None  # those that its growth was last worked out from
        self.is_new, self.has_changed = is_new, False
        self._seen_from = run.started + run.points[0].age if run.curve else run.last_seen
        self._due = 0.0
        self._low, self._peak, self._cpu, self._loads = math.inf, 0.0, 0.0, 0

    def add(self, usage: Usage, wall: float) -> bool:
        """Takes in a sample, and says whether a point is due."""
        self.usage = usage
        if (memory := usage.memory) is not None and not self._low <= memory <= self._peak:
            self._low, self._peak = min(self._low, memory), max(self._peak, memory)
        if (cpu := usage.cpu) is not None:
            self._cpu += cpu
            self._loads += 1
        return wall >= self._due

    def close_point(self, wall: float) -> None:
        usage, nan = self.usage, math.nan
        if self._low <= self._peak:
            shared, kernel, heap = usage.memory_shared, usage.memory_kernel, usage.gauges.get(signals.JVM_HEAP)
            point = packed_point(
                wall - self.started,
                self._low,
                self._peak,
                self._cpu / self._loads if self._loads else nan,
                nan if shared is None else shared,
                nan if kernel is None else kernel,
                nan if heap is None or heap.value is None else heap.value,
            )
            self.points = with_points(self.points, point)
            if len(usage.processes) > 1 or not self.processes:  # or else there is no other to take the place of one
                self.processes = _with_sizes(self.processes, usage)
        self.last_seen, self.has_changed = max(wall, self.last_seen), True
        self._due = wall + 1.5 * (wall - self._seen_from) / MOST_POINTS
        self._low, self._peak, self._cpu, self._loads = math.inf, 0.0, 0.0, 0

    def unsaved(self, ending: str | None = None) -> Unsaved:
        if self.usage.memory is not None:
            self.ceiling = ceiling.size if (ceiling := signals.ceiling_of(self.usage)) else None
            self.processes = _with_sizes(self.processes, self.usage)
        run = Run(
            self.component,
            self.identity,
            self.started,
            self.last_seen,
            self.set,
            ending,
            self.version,
            self.program,
            self.ceiling,
            self.growth,
            self.processes,
            self.proposed,
            self.failures,
            self.points,
        )
        return Unsaved(run, self.is_new)


class RunLog:
    """The records of the present runs, and of those that have ended and are yet to be stored."""

    def __init__(self, present: Iterable[Run]) -> None:
        self._recorders = {run.component: _Recorder(run, is_new=False) for run in present}
        self._ended: list[Unsaved] = []

    @property
    def components(self) -> Collection[str]:
        """Returns the components that have a present run."""
        return self._recorders.keys()

    def take_in(self, state: State, events: Iterable[Event], ended: Iterable[EndedLife]) -> None:
        """Follows one decision. Its events are of the runs that were going on before it."""
        for event in events:
            self._note(event, state)
        for life in ended:
            if recorder := self._recorders.pop(life.component, None):
                recorder.close_point(life.ended + state.skew)
                recorder.last_seen = life.ended + state.skew
                self._ended.append(recorder.unsaved(str(life.ending)))
        wall = state.now + state.skew
        for name, usage in state.usage.items():
            recorder = self._recorders.get(name) or self._begin(name, state)
            if recorder and usage is not recorder.usage:
                is_due = recorder.add(usage, wall)
                if is_due:
                    recorder.close_point(wall)
                if is_due or state.components[name].leaking:
                    _review(recorder, state)

    def unsaved(self, names: Iterable[str]) -> list[Unsaved]:
        """Returns the runs that have ended, and then the present ones of these components that have changed."""
        recorders = filter(None, map(self._recorders.get, names))
        return self._ended + [recorder.unsaved() for recorder in recorders if recorder.has_changed]

    def mark_as_saved(self, names: Iterable[str]) -> None:
        """Lets go of what `unsaved` has given for these components."""
        self._ended = []
        for recorder in filter(None, map(self._recorders.get, names)):
            if recorder.has_changed:
                recorder.points, recorder.is_new, recorder.has_changed = b"", False, False

    def _begin(self, name: str, state: State) -> _Recorder | None:
        if state.settings and (life := state.components[name].life):
            started, wall = life.started + state.skew, state.now + state.skew
            run = Run(name, life.identity, started, wall, state.settings.set_of.get(name))
            self._recorders[name] = _Recorder(run, is_new=True)
        return self._recorders.get(name)

    def _note(self, event: Event, state: State) -> None:
        recorder = self._recorders.get(event.component or "")
        if event.kind is EventKind.FAILURE and recorder:
            recorder.failures, recorder.has_changed = (*recorder.failures, event.time)[-_MOST_FAILURES:], True
        elif event.kind is EventKind.RELOAD and recorder:
            remedied = {key: each._replace(was_remedied=True) for key, each in recorder.growth.items()}
            recorder.growth, recorder.has_changed = remedied, True
        elif event.kind is EventKind.WOULD_REJUVENATE and (schedule := state.schedules.get(event.system or "")):
            for name in schedule.would_restart:
                if event.component in (None, name) and (each := self._recorders.get(name)) and not each.proposed:
                    each.proposed, each.has_changed = event.time, True


def _review(recorder: _Recorder, state: State) -> None:
    """Brings the run's version and its growth up to date."""
    name = recorder.component
    if not recorder.version and (status := state.statuses.get(name)):
        component = state.components[name]
        if component.version_read_in == recorder.identity:
            recorder.version, recorder.program = component.version, status.program
    leaks = tuple([series.leak for series in state.resource_series.get(name, {}).values() if series.leak])
    if leaks != recorder.leaks:
        recorder.leaks, recorder.growth = leaks, _growth_in(state, recorder) or _NO_GROWTH
    recorder.has_changed = True


def _growth_in(state: State, run: _Recorder) -> Mapping[str, Growth]:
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
    earlier, present = {(each.pid, each.name): each for each in known}, []
    for pid, name, size in usage.processes:
        before = earlier.pop((pid, name), None)
        present.append(ProcessGrowth(pid, name, before.first if before else size, size))
    return (*present, *sorted(earlier.values(), key=lambda each: each.first - each.last))[:_MOST_PROCESSES]

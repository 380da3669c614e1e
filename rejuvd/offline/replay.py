"""Runs a recorded trace through the daemon's core, which sees only the past at each moment."""

import math
from array import array
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rejuvd.config.faults import choices
from rejuvd.config.models import Level
from rejuvd.config.quantities import format_size
from rejuvd.config.settings import Settings
from rejuvd.config.signals import Unit
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.core.messages.samples import Usage
from rejuvd.core.report import status
from rejuvd.core.track.calm import Stretch
from rejuvd.core.track.spares import failover_order
from rejuvd.errors import InputError
from rejuvd.offline.files.trace import Trace
from rejuvd.offline.preview import Preview
from rejuvd.offline.replayed_memory import ReplayedMemory
from rejuvd.reliability.weibull import Floats

_TINY_SHARE = 0.002  # of the limit. KiB that are read as bytes come to half of this, or less
_PROGRESS_EVERY = 5_000
_SHORTEST_STRETCH = 2  # samples that are worth taking in at once
_KINDS = ("cpu", "memory", "disk")


@dataclass(slots=True)
class Replay:
    """What the daemon would have done during a trace. Times are seconds from the first sample."""

    component: str
    rejuvenations: dict[str, list[float]]
    events: list[tuple[float, Event]] = field(default_factory=list)
    levels: list[tuple[float, Level]] = field(default_factory=list)
    exhaustions: list[float] = field(default_factory=list)  # when a life's memory first reached its limit
    forecasts: list[dict[str, Any]] = field(default_factory=list)  # each leak's forecast when it gave a deadline
    leaks: dict[str, Any] = field(default_factory=dict)  # the component's leaks at the end of the trace
    reliability: dict[str, dict[float, float | None]] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)  # each system's reason at the end of the trace
    memory: "array[float]" = field(default_factory=lambda: array("d"))  # at each sample, less what restarts shed
    curves: dict[str, Floats] = field(default_factory=dict)  # each system's times and reliabilities


def component_for(settings: Settings, name: str | None) -> str:
    """Returns the component that the trace is of: the one named, or else the only one. Raises `InputError`."""
    if name is None and len(settings.components) == 1:
        return next(iter(settings.components))
    if name is None or name not in settings.components:
        raise InputError(
            f"Name the component that the trace is of, with --component.{choices(name or '', settings.components)}"
        )
    return name


def limit_notes(settings: Settings, name: str, trace: Trace) -> list[str]:
    """Returns a note if the trace has memory, and the component's `memory_limit` is missing or far above it."""
    if "memory" not in trace.values:
        return []
    limit, peak = settings.components[name].memory_limit, float(np.fmax.reduce(trace.values["memory"]))
    if not limit:
        return [f"{name} has no memory_limit, so no leak can give it a deadline"]
    if peak < _TINY_SHARE * limit:
        note = (
            f"memory peaks at {format_size(peak)}, a tiny share of the memory_limit of {format_size(limit)}, "
            "so its unit may be wrong; ps and top write KiB, which --memory COLUMN:KiB reads"
        )
        return [note]
    return []


def rule_notes(settings: Settings, name: str, trace: Trace) -> list[str]:
    """Returns a note for each signal whose rules the trace cannot try."""
    component = settings.components[name]
    notes = []
    for rule in component.restart_when:
        if rule.signal not in ("memory", "cpu") or rule.signal not in trace.values:
            notes.append(f"the trace has no {rule.signal}, so the rules on that are not tried")
        elif rule.signal == "memory" and rule.above.unit is Unit.PERCENT and not component.memory_limit:
            notes.append(f"{name} has no memory_limit, so the rules on a share of it are not tried")
    return list(dict.fromkeys(notes))


def replay(
    settings: Settings,
    name: str,
    trace: Trace,
    at: tuple[float, ...] = (),
    progress: Callable[[float], None] = lambda _: None,
) -> Replay:
    """Returns what the daemon would have done, had the component `name` used what the trace recorded.

    The other components run, and stay at the level that they start at.
    """
    seconds = trace.times - trace.times[0]
    interval = float(np.median(np.diff(seconds))) if len(seconds) > 1 else settings.daemon.sample_interval
    part = next(part for part in settings.without_missions().parts() if name in part.components)
    acting = {each: component.replace(watch_only=False) for each, component in part.components.items()}
    part = replace(part, components=acting)
    part = replace(part, daemon=part.daemon.replace(dry_run=False, sample_interval=interval))
    run, asked = _Run(part, name, float(trace.times[0]), float(seconds[-1])), deque(sorted(set(at)))
    run.result.reliability = {system: dict.fromkeys(at) for system in part.systems}
    times, columns = seconds.tolist(), [_listed(trace, kind) for kind in _KINDS]
    restarts, stops = set(trace.restarts), _stops(trace)
    index = reported = 0
    while index < len(times):
        while asked and asked[0] <= times[index]:
            run.note_reliability(asked.popleft())
        if index in restarts:
            run.restart_as_recorded(times[index])
        run.sample(times[index], *(column[index] for column in columns))
        index += 1
        until = min(run.calm_until(), asked[0] if asked else math.inf)
        end = min(bisect_left(times, until, index), stops[bisect_left(stops, index)], index + _PROGRESS_EVERY)
        if end - index >= _SHORTEST_STRETCH:
            index += run.sample_calmly(times[index:end], *(column[index:end] for column in columns))
        if index >= reported:
            progress(index / len(times))
            reported += _PROGRESS_EVERY
    return run.finish()


class _Run:
    """Feeds samples to a preview, and gathers what follows from them in `result`."""

    def __init__(self, settings: Settings, name: str, start: float, length: float) -> None:
        self.result = Replay(name, {system: [] for system in settings.systems})
        self._gate, self._limit = settings.cold_gate_of.get(name, (name,)), settings.components[name].memory_limit
        self._memory, self._exhausted, self._seen = ReplayedMemory(), False, 0
        self._preview = Preview(
            settings, start, lambda time, event, _: self.result.events.append((time, event)), drawn_until=length
        )

    @property
    def _name(self) -> str:
        """Returns the component that the trace is of. In a gate with cold spares, it is the one that runs."""
        return failover_order(self._preview.state.components, self._gate)[0]

    def note_reliability(self, time: float) -> None:
        self._preview.go_to(time)
        for system, values in self.result.reliability.items():
            values[time] = self._preview.reliability(system)

    def restart_as_recorded(self, time: float) -> None:
        """Begins a new run where the recorded process began one. Its memory needs no correction for earlier ones."""
        self._preview.go_to(time)
        self._preview.restart(self._name)
        self._catch_up()
        self._memory, self._exhausted = ReplayedMemory(), False

    def sample(self, time: float, cpu: float | None, recorded: float | None, disk: float | None) -> None:
        self._preview.go_to(time)
        self._catch_up()
        used = None if recorded is None else self._memory.after(time, recorded)
        self.result.memory.append(math.nan if used is None else used)
        if self._limit and used and used >= self._limit and not self._exhausted:
            self.result.exhaustions.append(time)
            self._exhausted = True
        self._preview.sample(self._name, Usage(cpu, used, disk, self._limit))
        self._catch_up()

    def calm_until(self) -> float:
        return self._preview.calm_until(self._name)

    def sample_calmly(self, times: list[float], *columns: list[Any]) -> int:
        """Takes in samples that all have the same kinds, as far as they change nothing, and returns how many."""
        cpu, recorded, disk = (None if column[0] is None else column for column in columns)
        used = recorded and self._memory.unchanged_through(times, recorded)
        if recorded and (used is None or (self._limit and max(used) >= self._limit and not self._exhausted)):
            return 0
        count = self._preview.sample_calmly(self._name, Stretch(times, cpu, used, disk, self._limit))
        self.result.memory.extend(used[:count] if used else [math.nan] * count)
        if recorded:
            self._memory.pass_over(times[:count], recorded[:count])
        return count

    def finish(self) -> Replay:
        self.result.leaks = self._leaks(self._preview.now)
        self.result.reasons = {system: self._preview.reason(system) for system in self.result.rejuvenations}
        self.result.curves = {system: sawtooth.points() for system, sawtooth in self._preview.sawteeth.items()}
        return self.result

    def _catch_up(self) -> None:
        """Takes the events since the last call into the result, and tells the replayed memory of any restart."""
        result = self.result
        for time, event in result.events[self._seen :]:
            level = self._preview.state.components[self._name].level
            if not result.levels or level != result.levels[-1][1]:
                result.levels.append((time, level))
            if event.kind is EventKind.RESTART and event.component in self._gate:
                self._memory.restart()
                self._exhausted = False
            elif event.kind is EventKind.REJUVENATION and event.system:
                result.rejuvenations[event.system].append(time)
            elif event.kind is EventKind.LEAK:
                result.forecasts.append(
                    {"seconds": time, "reason": event.reason, **self._leaks(time).get("memory", {})}
                )
        self._seen = len(result.events)

    def _leaks(self, time: float) -> dict[str, Any]:
        return status.leaks_report(self._preview.settings, self._preview.state, self._name, time)


def _listed(trace: Trace, kind: str) -> list[float | None]:
    """Returns the trace's values of one kind, with None for each sample that lacks it."""
    if kind not in trace.values:
        return [None] * len(trace.times)
    values = trace.values[kind]
    return list(np.where(np.isnan(values), np.array(None), values).tolist())


def _stops(trace: Trace) -> list[int]:
    """Returns the samples that no calm stretch goes past: a restart, a change in what is recorded, and the end."""
    gaps = [np.flatnonzero(np.diff(np.isnan(trace.values[kind]))) + 1 for kind in _KINDS if kind in trace.values]
    return sorted({*trace.restarts, *(index for changes in gaps for index in changes.tolist()), len(trace.times)})

"""Runs a recorded trace through the daemon's core, which sees only the past at each moment."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rejuvd.config.faults import choices
from rejuvd.config.models import Level
from rejuvd.config.settings import Settings
from rejuvd.core import report
from rejuvd.core.buckets import median
from rejuvd.core.kinds import Kind
from rejuvd.core.messages import Event, Usage
from rejuvd.errors import InputError
from rejuvd.offline.files.trace import Trace
from rejuvd.offline.preview import Preview

_RECENT = 5  # samples whose median is the level
_SETTLING = 25  # samples at the start whose median is the baseline
_PROGRESS_EVERY = 5_000


@dataclass(slots=True)
class Replay:
    """Times are seconds from the first sample."""

    component: str
    rejuvenations: dict[str, list[float]]
    events: list[tuple[float, Event]] = field(default_factory=list)
    levels: list[tuple[float, Level]] = field(default_factory=list)
    exhaustions: list[float] = field(default_factory=list)  # when a life's memory first reached its limit
    forecasts: list[dict[str, Any]] = field(default_factory=list)  # of leaks, as each stood when it gave a deadline
    leaks: dict[str, Any] = field(default_factory=dict)  # at the end
    reliability: dict[str, dict[float, float | None]] = field(default_factory=dict)
    reasons: dict[str, str] = field(default_factory=dict)  # at the end


class _Memory:
    """The recording goes on past a replayed restart, so what the process had gained by then is taken off."""

    def __init__(self) -> None:
        self._first: list[float] = []
        self._recent: deque[float] = deque(maxlen=_RECENT)
        self._baseline = self._shed = 0.0

    def restart(self) -> None:
        if self._recent:
            self._baseline = min(median(self._first), median(self._recent))
            self._shed = median(self._recent) - self._baseline

    def after(self, recorded: float) -> float:
        self._recent.append(recorded)
        if len(self._first) < _SETTLING:
            self._first.append(recorded)
        if self._shed and median(self._recent) < self._baseline + self._shed / 2:  # the recorded process let go too
            self._shed = max(median(self._recent) - self._baseline, 0.0)
        return max(recorded - self._shed, min(recorded, self._baseline) / 2)


def component_for(settings: Settings, name: str | None) -> str:
    if name is None and len(settings.components) == 1:
        return next(iter(settings.components))
    if name is None or name not in settings.components:
        raise InputError(
            f"Name the component that the trace is of, with --component.{choices(name or '', settings.components)}"
        )
    return name


def replay(
    settings: Settings,
    name: str,
    trace: Trace,
    at: tuple[float, ...] = (),
    progress: Callable[[float], None] = lambda _: None,
) -> Replay:
    """The other components run, and stay at the level that they start at."""
    seconds = trace.times - trace.times[0]
    interval = float(np.median(np.diff(seconds))) if len(seconds) > 1 else settings.daemon.sample_interval
    part = next(each for each in settings.parts() if name in each.components)
    part = replace(part, daemon=part.daemon.model_copy(update={"dry_run": False, "sample_interval": interval}))
    result, memory, limit = (
        Replay(name, {system: [] for system in part.systems}),
        _Memory(),
        part.components[name].memory_limit,
    )
    result.reliability = {system: dict.fromkeys(at) for system in part.systems}
    preview = Preview(part, float(trace.times[0]), lambda time, event: result.events.append((time, event)))
    seen, exhausted, asked = 0, False, deque(sorted(set(at)))

    def catch_up() -> None:
        nonlocal seen, exhausted
        for time, event in result.events[seen:]:
            if event.kind is Kind.RESTART and event.component == name:
                memory.restart()
                exhausted = False
            _note(result, preview, time, event)
        seen = len(result.events)

    columns = (_listed(trace, kind) for kind in ("cpu", "memory", "disk"))
    for index, (time, cpu, recorded, disk) in enumerate(zip(seconds.tolist(), *columns, strict=True)):
        while asked and asked[0] <= time:
            preview.go_to(asked[0])
            for system, values in result.reliability.items():
                values[asked[0]] = preview.reliability(system)
            asked.popleft()
        preview.go_to(time)
        if len(result.events) > seen:
            catch_up()
        used = None if recorded is None else memory.after(recorded)
        if limit and used and used >= limit and not exhausted:
            result.exhaustions.append(time)
            exhausted = True
        preview.sample(name, Usage(cpu, used, disk, limit))
        if len(result.events) > seen:
            catch_up()
        if not index % _PROGRESS_EVERY:
            progress(index / len(seconds))
    result.leaks = report.component_report(part, preview.state, name, preview.now)["leaks"]
    result.reasons = {system: preview.reason(system) for system in part.systems}
    return result


def _listed(trace: Trace, kind: str) -> list[float | None]:
    if kind not in trace.values:
        return [None] * len(trace.times)
    return [None if math.isnan(value) else value for value in trace.values[kind].tolist()]


def _note(result: Replay, preview: Preview, time: float, event: Event) -> None:
    level = preview.state.components[result.component].level
    if not result.levels or level != result.levels[-1][1]:
        result.levels.append((time, level))
    if event.kind is Kind.REJUVENATION and event.system:
        result.rejuvenations[event.system].append(time)
    if event.kind is Kind.LEAK:
        leaks = report.component_report(preview.settings, preview.state, result.component, time)["leaks"]
        result.forecasts.append({"seconds": time, "reason": event.reason, **leaks.get("memory", {})})

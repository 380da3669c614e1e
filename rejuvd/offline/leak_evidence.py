"""What the recorded runs show about a leak, for whoever will fix it."""

import math
import statistics
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from rejuvd.core.measure.runs import Growth, Point, ProcessGrowth, Run
from rejuvd.core.measure.signals import JVM_HEAP

_LEAST_STRETCHES = 16  # to compare busy ones with quiet ones
_BUSIER = 1.5  # times the CPU of the quiet half, which the busy half must have,
_LEAST_MORE_CPU = 0.01  # and this many cores more
_SURE = 3.0  # standard errors
_ALIKE = 0.5  # two rates differ by less than this share of their mean
_A_DROP = 6.0  # times the usual step. So far a fall is a remedy, or a cache that was emptied
_FIGURES: Mapping[str, Callable[[Point], float]] = {
    "memory": lambda point: point.low,
    JVM_HEAP: lambda point: point.heap,
}


class Load(NamedTuple):
    """The growth in the busier and in the quieter half of the time, by CPU."""

    follows: str | None  # "load", "time", or None where the record does not tell
    busy_cpu: float
    busy_rate: float
    quiet_cpu: float
    quiet_rate: float


class LeakEvidence(NamedTuple):
    signal: str
    latest: Growth
    runs: Sequence[Run]  # all that are kept and had it, the oldest first
    version_before: Run | None  # the last run of another version before those
    load: Load | None  # None where there is too little to compare, or the load hardly varied
    kinds: Mapping[str, float]  # the growth of each kind of memory, over the same stretches
    process: ProcessGrowth | None  # the one that has grown most, in the latest of those runs

    @property
    def is_a_leak(self) -> bool:
        return any(run.growth[self.signal].is_a_leak for run in self.runs)

    @property
    def began(self) -> float:
        return self.runs[0].growth[self.signal].began


def leaks_in(runs: Sequence[Run], since: float) -> list[LeakEvidence]:
    """Returns the evidence on each signal that has leaked since that time, or that grows in a run that goes on."""

    def signals_of(run: Run) -> Iterator[str]:
        return (signal for signal, growth in run.growth.items() if growth.is_a_leak or run.ending is None)

    recent = dict.fromkeys(signal for run in runs if run.last_seen >= since for signal in signals_of(run))
    return [_evidence(signal, [run for run in runs if signal in signals_of(run)], runs) for signal in recent]


def _evidence(signal: str, leaking: Sequence[Run], runs: Sequence[Run]) -> LeakEvidence:
    first, last = leaking[0], leaking[-1]
    before = [run for run in runs if run.started < first.started and run.version]
    is_new = bool(first.version) and bool(before) and all(run.version != first.version for run in before)
    stretches = [stretch for run in leaking for stretch in _stretches(run, signal)] if signal in _FIGURES else []
    process = max(last.processes, key=lambda each: each.last - each.first, default=None) if signal == "memory" else None
    return LeakEvidence(
        signal,
        last.growth[signal],
        leaking,
        before[-1] if is_new else None,
        _load_of(stretches, _FIGURES[signal]) if stretches else None,
        _kinds_of(stretches) if signal == "memory" else {},
        process if process and process.last > process.first else None,
    )


def _stretches(run: Run, signal: str) -> list[tuple[Point, Point]]:
    """Returns each two points in a row from when the growth began, but for those between which it was undone."""
    figure, began = _FIGURES[signal], run.growth[signal].began - run.started
    points = [point for point in run.points if point.age >= began and not math.isnan(figure(point))]
    pairs = [(one, other) for one, other in pairwise(points) if other.age > one.age]
    usual = statistics.fmean(abs(figure(other) - figure(one)) for one, other in pairs) if pairs else 0.0
    return [(one, other) for one, other in pairs if figure(other) - figure(one) > -_A_DROP * usual]


def _load_of(stretches: Sequence[tuple[Point, Point]], figure: Callable[[Point], float]) -> Load | None:
    """Compares the two halves. The least of one stretch and that of the next lie about one stretch apart."""
    measured = sorted(
        ((one.cpu + other.cpu) / 2, (figure(other) - figure(one)) / (other.age - one.age))
        for one, other in stretches
        if not math.isnan(one.cpu + other.cpu)
    )
    if len(measured) < _LEAST_STRETCHES:
        return None
    (quiet_cpu, quiet), (busy_cpu, busy) = (
        (statistics.fmean(cpu for cpu, _ in half), [rate for _, rate in half])
        for half in (measured[: len(measured) // 2], measured[len(measured) // 2 :])
    )
    if busy_cpu < _BUSIER * quiet_cpu or busy_cpu < quiet_cpu + _LEAST_MORE_CPU:
        return None
    busy_rate, quiet_rate = statistics.fmean(busy), statistics.fmean(quiet)
    errors = [statistics.stdev(rates) / math.sqrt(len(rates)) for rates in (busy, quiet)]
    gap, doubt, near = busy_rate - quiet_rate, _SURE * math.hypot(*errors), _ALIKE * (busy_rate + quiet_rate) / 2
    follows = None
    if gap > max(doubt, near) and quiet_rate > -errors[1]:  # or else it is a working set, which is given back
        follows = "load"
    elif abs(gap) + doubt < near:
        follows = "time"
    return Load(follows, busy_cpu, busy_rate, quiet_cpu, quiet_rate)


def _kinds_of(stretches: Sequence[tuple[Point, Point]]) -> dict[str, float]:
    """Returns the growth of each kind of memory that was measured. What is none of the others is `private`."""

    def growth(field: str) -> float | None:
        steps = [getattr(other, field) - getattr(one, field) for one, other in stretches]
        known = [step for step in steps if not math.isnan(step)]
        return sum(known) if known else None

    total = growth("low")
    parts = {kind: size for kind in ("shared", "kernel", "heap") if (size := growth(kind)) is not None}
    return {} if total is None else {"private": total - sum(parts.values()), **parts}

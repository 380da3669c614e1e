"""From samples to a confirmed level.

A level is confirmed when the first and the last sample of the past `confirm`, and at least 80% of those between,
have reached it or, going down, have fallen to it. The samples are held as runs, so their cost does not grow with
`confirm`.
"""

from collections.abc import Container
from typing import NamedTuple, TypeAlias

from rejuvd.config.components import Levels
from rejuvd.config.models import Level
from rejuvd.core.messages.samples import Usage

_SHARE_BETWEEN = 0.8
_UNEVENNESS = 0.1  # a sample further than this share of the spacing from its place begins a new run
_ROUNDING = 1e-6


class Run(NamedTuple):
    """Evenly spaced samples of one level."""

    level: Level
    first: float
    last: float
    samples: int

    @property
    def spacing(self) -> float:
        return (self.last - self.first) / max(self.samples - 1, 1)


Recent: TypeAlias = tuple[Run, ...]  # a component's latest samples, oldest first


def level_of(usage: Usage, levels: Levels) -> Level | None:
    """Returns the highest level that any resource has in this sample, or None if none of them was measured."""
    measured = []
    if levels.cpu and usage.cpu is not None:
        measured.append(_level(usage.cpu, levels.cpu.med, levels.cpu.high))
    if levels.disk and usage.disk is not None:
        measured.append(_level(usage.disk, levels.disk.med, levels.disk.high))
    if levels.memory and usage.memory is not None:
        med, high, limit = levels.memory.med, levels.memory.high, usage.memory_limit or float("inf")
        measured.append(_level(usage.memory, med.size(limit) if med else None, high.size(limit) if high else None))
    return max(measured, default=None)


def _level(value: float, med: float | None, high: float | None) -> Level:
    if high is not None and value >= high:
        return Level.HIGH
    return Level.MED if med is not None and value >= med else Level.LOW


def with_sample(recent: Recent, level: Level, now: float, confirm: float) -> Recent:
    """Adds a sample, and drops those before the latest one that is at least `confirm` old."""
    runs = list(recent)
    run = runs[-1] if runs else None
    if (
        run
        and run.level == level
        and (run.samples == 1 or abs(now - run.last - run.spacing) <= _UNEVENNESS * run.spacing)
    ):
        runs[-1] = Run(level, run.first, now, run.samples + 1)
    else:
        runs.append(Run(level, now, now, 1))
    edge = now - confirm + _ROUNDING
    while len(runs) > 1 and runs[1].first <= edge:
        del runs[0]
    run = runs[0]
    if run.spacing and (old := min(int((edge - run.first) / run.spacing), run.samples - 1)) > 0:
        runs[0] = Run(run.level, run.first + old * run.spacing, run.last, run.samples - old)
    return tuple(runs)


def confirmed(recent: Recent, current: Level, confirm: float) -> Level | None:
    """Returns the new level that these samples confirm, if any. That level began with the first of them."""
    for level in (Level.HIGH, Level.MED):
        if level > current and holds(recent, range(level, Level.HIGH + 1), confirm):
            return level
    for level in (Level.LOW, Level.MED):
        if level < current and holds(recent, range(level + 1), confirm):
            return level
    return None


def holds(recent: Recent, levels: Container[int], confirm: float) -> bool:
    """Says whether the samples have kept to these levels for `confirm` seconds, by the rule of this module."""
    first, last = recent[0], recent[-1]
    if last.last - first.first < confirm - 2 * _ROUNDING or first.level not in levels or last.level not in levels:
        return False
    between = sum(run.samples for run in recent) - 2
    within = sum(run.samples for run in recent if run.level in levels) - 2
    return between <= 0 or within >= _SHARE_BETWEEN * between - _ROUNDING

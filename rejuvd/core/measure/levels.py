"""From samples to a confirmed level.

A level is confirmed when the first and the last sample of the past `confirm`, and at least 80% of those between,
have reached it or, going down, have fallen to it. The samples are held as runs, so their cost does not grow with
`confirm`.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

from rejuvd.config.components import Levels
from rejuvd.config.models import Level
from rejuvd.core.messages.samples import Usage

_SHARE_BETWEEN = 0.8
_UNEVENNESS = 0.1  # a sample further than this share of the spacing from its place begins a new run
_ROUNDING = 1e-6
_LEVELS = _LOW, _MED, _HIGH = tuple(Level)


class Run(NamedTuple):
    """Evenly spaced samples of one level."""

    level: Level
    first: float
    last: float
    samples: int


class Recent(NamedTuple):
    """A component's latest samples."""

    runs: tuple[Run, ...]  # oldest first
    counts: tuple[int, ...]  # of the samples at each level

    @property
    def began(self) -> float:
        return self.runs[0].first

    def is_all_at(self, level: Level) -> bool:
        return self.counts[level] == sum(self.counts)


def level_of(usage: Usage, levels: Levels) -> Level | None:
    """Returns the highest level that any resource has in this sample, or None if none of them was measured."""
    highest = -1
    if (bounds := levels.cpu) is not None and (value := usage.cpu) is not None:
        highest = _level(value, bounds.med, bounds.high)
    if (bounds := levels.disk) is not None and (value := usage.disk) is not None:
        highest = level if (level := _level(value, bounds.med, bounds.high)) > highest else highest
    if (sizes := levels.memory) is not None and (value := usage.memory) is not None:
        med, high, limit = sizes.med, sizes.high, usage.memory_limit or math.inf
        level = _level(value, med.size(limit) if med else None, high.size(limit) if high else None)
        highest = max(highest, level)
    return None if highest < 0 else _LEVELS[highest]


def _level(value: float, med: float | None, high: float | None) -> Level:
    if high is not None and value >= high:
        return _HIGH
    return _MED if med is not None and value >= med else _LOW


def with_sample(recent: Recent | None, level: Level, now: float, confirm: float) -> Recent:
    """Adds a sample, and drops those before the latest one that is at least `confirm` old."""
    if recent is None:
        return Recent((Run(level, now, now, 1),), tuple([int(each == level) for each in _LEVELS]))
    runs, counts = list(recent.runs), list(recent.counts)
    counts[level] += 1
    its_level, first, last, samples = runs[-1]
    spacing = (last - first) / (samples - 1 or 1)
    if its_level == level and (samples == 1 or abs(now - last - spacing) <= _UNEVENNESS * spacing):
        runs[-1] = Run(level, first, now, samples + 1)
    else:
        runs.append(Run(level, now, now, 1))
    if runs[0].first <= (edge := now - confirm + _ROUNDING):
        _drop_before(edge, runs, counts)
    return Recent(tuple(runs), tuple(counts))


def _drop_before(edge: float, runs: list[Run], counts: list[int]) -> None:
    """Removes the samples before the latest one that is no later than `edge`."""
    while len(runs) > 1 and runs[1].first <= edge:
        counts[runs[0].level] -= runs[0].samples
        del runs[0]
    level, first, last, samples = runs[0]
    spacing = (last - first) / (samples - 1 or 1)
    if spacing and (old := min(int((edge - first) / spacing), samples - 1)) > 0:
        runs[0] = Run(level, first + old * spacing, last, samples - old)
        counts[level] -= old


def confirmed(recent: Recent, current: Level, confirm: float) -> Level | None:
    """Returns the new level that these samples confirm, if any. That level began with the first of them."""
    runs = recent.runs
    if runs[-1].level == current or runs[-1].last - runs[0].first < confirm - 2 * _ROUNDING:
        return None
    for level in (_HIGH, _MED):
        if level > current and holds(recent, _LEVELS[level:], confirm):
            return level
    for level in (_LOW, _MED):
        if level < current and holds(recent, _LEVELS[: level + 1], confirm):
            return level
    return None


def holds(recent: Recent, levels: Collection[Level], confirm: float) -> bool:
    """Says whether the samples have kept to these levels for `confirm` seconds, by the rule of this module."""
    first, last = recent.runs[0], recent.runs[-1]
    if last.last - first.first < confirm - 2 * _ROUNDING or first.level not in levels or last.level not in levels:
        return False
    between = sum(recent.counts) - 2
    within = sum(recent.counts[level] for level in levels) - 2
    return between <= 0 or within >= _SHARE_BETWEEN * between - _ROUNDING

"""From samples to a confirmed level.

A level is confirmed when the first and the last sample of the past `confirm`, and at least 80% of those between,
have reached it or, going down, have fallen to it. The samples are held as runs, so their cost does not grow with
`confirm`.
"""

import math
import struct
from collections.abc import Collection
from typing import NamedTuple

from rejuvd.config.components import Levels
from rejuvd.config.models import Level
from rejuvd.core.messages.samples import Usage

_SHARE_BETWEEN = 0.8
_UNEVENNESS = 0.1  # a sample further than this share of the spacing from its place begins a new run
_ROUNDING = 1e-6
_RUN = struct.Struct("<BddI")  # the fields of a `Run`
_LEVELS = _LOW, _MED, _HIGH = tuple(Level)


class Run(NamedTuple):
    """Evenly spaced samples of one level."""

    level: Level
    first: float
    last: float
    samples: int


class Recent(NamedTuple):
    """A component's latest samples. The newest run, which is all that most samples change, has its fields here."""

    level: Level
    first: float
    last: float
    samples: int
    earlier: bytes = b""  # the other runs, packed, oldest first. A level that wavers makes hundreds
    counts: tuple[int, ...] = (0,) * len(Level)  # of the samples in those, at each level

    @property
    def began(self) -> float:
        began: float = _RUN.unpack_from(self.earlier)[1] if self.earlier else self.first
        return began

    def is_all_at(self, level: Level) -> bool:
        return self.level == level and self.counts[level] == sum(self.counts)


def level_of(usage: Usage, levels: Levels) -> Level | None:
    """Returns the highest level that any resource has in this sample, or None if none of them was measured."""
    level = None
    for value, bounds in ((usage.cpu, levels.cpu), (usage.disk, levels.disk)):
        if value is not None and bounds is not None:
            if bounds.high is not None and value >= bounds.high:
                return _HIGH
            level = _MED if bounds.med is not None and value >= bounds.med else level or _LOW
    if (value := usage.memory) is not None and (sizes := levels.memory) is not None:
        limit = usage.memory_limit or math.inf
        if sizes.high is not None and value >= sizes.high.size(limit):
            return _HIGH
        level = _MED if sizes.med is not None and value >= sizes.med.size(limit) else level or _LOW
    return level


def with_sample(recent: Recent | None, level: Level, now: float, confirm: float) -> Recent:
    """Adds a sample, and drops those before the latest one that is at least `confirm` old."""
    if recent is None:
        return Recent(level, now, now, 1)
    its_level, first, last, samples, earlier, counts = recent
    spacing = (last - first) / (samples - 1 or 1)
    if its_level == level and (samples == 1 or abs(now - last - spacing) <= _UNEVENNESS * spacing):
        recent = Recent(level, first, now, samples + 1, earlier, counts)
    else:
        earlier += _RUN.pack(its_level, first, last, samples)
        recent = Recent(level, now, now, 1, earlier, _with_more(counts, its_level, samples))
    edge = now - confirm + _ROUNDING
    return _from(edge, recent) if (recent.began if earlier else first) <= edge else recent


def _with_more(counts: tuple[int, ...], level: Level, samples: int) -> tuple[int, ...]:
    return (*counts[:level], counts[level] + samples, *counts[level + 1 :])


def _from(edge: float, recent: Recent) -> Recent:
    """Returns the samples from the latest one that is no later than `edge`."""
    level, first, last, samples, earlier, counts = recent
    if first <= edge:
        return Recent(*_run_from(edge, Run(level, first, last, samples)))
    while len(earlier) > _RUN.size and _RUN.unpack_from(earlier, _RUN.size)[1] <= edge:
        gone = _oldest_in(earlier)
        earlier, counts = earlier[_RUN.size :], _with_more(counts, gone.level, -gone.samples)
    oldest = _oldest_in(earlier)
    if (left := _run_from(edge, oldest)) is not oldest:
        earlier = _RUN.pack(*left) + earlier[_RUN.size :]
        counts = _with_more(counts, left.level, left.samples - oldest.samples)
    return Recent(level, first, last, samples, earlier, counts)


def _oldest_in(packed: bytes) -> Run:
    level, first, last, samples = _RUN.unpack_from(packed)
    return Run(_LEVELS[level], first, last, samples)


def _run_from(edge: float, run: Run) -> Run:
    level, first, last, samples = run
    spacing = (last - first) / (samples - 1 or 1)
    old = min(int((edge - first) / spacing), samples - 1) if spacing else 0
    return Run(level, first + old * spacing, last, samples - old) if old > 0 else run


def confirmed(recent: Recent, current: Level, confirm: float) -> Level | None:
    """Returns the new level that these samples confirm, if any. That level began with the first of them."""
    if recent.level == current or recent.last - recent.began < confirm - 2 * _ROUNDING:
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
    first_level = _oldest_in(recent.earlier).level if recent.earlier else recent.level
    if recent.last - recent.began < confirm - 2 * _ROUNDING or first_level not in levels or recent.level not in levels:
        return False
    between = sum(recent.counts) + recent.samples - 2
    within = sum(recent.counts[level] for level in levels) + recent.samples - 2
    return between <= 0 or within >= _SHARE_BETWEEN * between - _ROUNDING

"""A life as spans of one level each, and the wear that they add up to under a model."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from enum import StrEnum
from operator import attrgetter
from typing import NamedTuple

from rejuvd.config.models import Level, Model

MOST_LIVES = 2_000  # only this many of a pool's latest lives count


class LevelSpan(NamedTuple):
    """A part of a life that was spent at one level. It lasts until the next span starts."""

    start: float
    level: Level
    wear: float = 0.0  # at its start. The levels are the record; this follows from them and the model in force
    kept: float = 1.0  # the share of the wear that a reload at its start left


@dataclass(frozen=True, slots=True)
class Life:
    """One run of a component, from its start, with the levels that it has been at."""

    identity: str
    seen_from: float  # before this, its level is assumed
    spans: tuple[LevelSpan, ...]

    @property
    def started(self) -> float:
        return self.spans[0].start

    @property
    def reloads(self) -> list[float]:
        """Returns the times of the reloads that removed wear, oldest first."""
        return [span.start for span in self.spans if span.kept < 1]

    @property
    def last_renewed(self) -> float:
        """Returns the time of the last remedy in place or, with none, of the start."""
        return next((span.start for span in reversed(self.spans) if span.kept < 1), self.started)

    def index_at(self, time: float) -> int:
        """Returns the index of the span that holds this time, or 0 for a time before the life."""
        return max(bisect_right(self.spans, time, key=attrgetter("start")) - 1, 0)

    def wear_at(self, time: float, model: Model | None) -> float:
        return _wear(self.spans[self.index_at(time)], time, model)

    def with_level(self, level: Level, since: float, model: Model | None) -> "Life":
        """Returns the life at a new level from `since` on. A change can be dated back, but not past the last one."""
        *earlier, last = self._split_at(since, model)
        if not earlier or earlier[-1].level != level or last.kept < 1:
            earlier.append(last._replace(level=level))
        return replace(self, spans=tuple(earlier))

    def with_reload(self, kept: float, time: float, model: Model | None) -> "Life":
        """Returns the life with a reload at `time`, which leaves the share `kept` of its wear."""
        *earlier, last = self._split_at(time, model)
        return replace(self, spans=(*earlier, last._replace(wear=last.wear * kept, kept=last.kept * kept)))

    def _split_at(self, time: float, model: Model | None) -> tuple[LevelSpan, ...]:
        """Returns the spans with a new one that starts at `time`, unless the last one starts then or later."""
        last = self.spans[-1]
        return (*self.spans, LevelSpan(time, last.level, _wear(last, time, model))) if time > last.start else self.spans

    def under(self, model: Model | None) -> "Life":
        """Returns the same life, with its wear worked out afresh under this model."""
        spans = [self.spans[0]]
        for start, level, _, kept in self.spans[1:]:
            spans.append(LevelSpan(start, level, kept * _wear(spans[-1], start, model), kept))
        return self if tuple(spans) == self.spans else replace(self, spans=tuple(spans))


def _wear(span: LevelSpan, time: float, model: Model | None) -> float:
    if model is None:
        return 0.0
    return model[span.level].advance(span.wear, time - span.start) if time > span.start else span.wear


class Ending(StrEnum):
    """How a life ended. Every ending but a failure leaves a censored life."""

    FAILURE = "failure"
    REJUVENATION = "rejuvenation"
    RESTART = "restart"
    STOP = "stop"
    DEPENDENCY = "dependency"  # it went down with something that it depends on
    REBOOT = "reboot"
    UNSEEN = "unseen"  # it ended while rejuvd could not look
    REMOVED = "removed"  # from the configuration


class EndedLife(NamedTuple):
    component: str
    locator: str
    life: Life
    ended: float
    ending: Ending

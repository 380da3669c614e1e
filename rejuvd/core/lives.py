"""A life as stretches of one level each, and the wear that they add up to under a model."""

from bisect import bisect_right
from dataclasses import dataclass, replace
from enum import StrEnum
from operator import attrgetter
from typing import NamedTuple

from rejuvd.config.models import Level, Model


class Stretch(NamedTuple):
    start: float
    level: Level
    wear: float = 0.0  # at its start. The levels are the record; this follows from them and the model in force


@dataclass(frozen=True, slots=True)
class Life:
    identity: str
    seen_from: float  # before this, its level is assumed
    stretches: tuple[Stretch, ...]

    @property
    def started(self) -> float:
        return self.stretches[0].start

    def index_at(self, time: float) -> int:
        return max(bisect_right(self.stretches, time, key=attrgetter("start")) - 1, 0)

    def wear_at(self, time: float, model: Model | None) -> float:
        return _wear(self.stretches[self.index_at(time)], time, model)

    def with_level(self, level: Level, since: float, model: Model | None) -> "Life":
        """A change can be dated back, but not to before the last one."""
        *earlier, last = self.stretches
        if since > last.start:
            earlier.append(last)
        since = max(since, last.start)
        if not earlier or earlier[-1].level != level:
            earlier.append(Stretch(since, level, _wear(last, since, model)))
        return replace(self, stretches=tuple(earlier))

    def under(self, model: Model | None) -> "Life":
        """The same life, with its wear worked out afresh."""
        stretches = [self.stretches[0]]
        for start, level, _ in self.stretches[1:]:
            stretches.append(Stretch(start, level, _wear(stretches[-1], start, model)))
        return self if tuple(stretches) == self.stretches else replace(self, stretches=tuple(stretches))


def _wear(stretch: Stretch, time: float, model: Model | None) -> float:
    if model is None:
        return 0.0
    return model[stretch.level].advance(stretch.wear, time - stretch.start) if time > stretch.start else stretch.wear


class Ending(StrEnum):
    """Every ending but the first leaves a censored life."""

    FAILURE = "failure"
    REJUVENATION = "rejuvenation"
    RESTART = "restart"
    STOP = "stop"
    REBOOT = "reboot"
    UNSEEN = "unseen"  # it ended while rejuvd could not look
    REMOVED = "removed"  # from the configuration


class EndedLife(NamedTuple):
    component: str
    locator: str
    life: Life
    ended: float
    ending: Ending

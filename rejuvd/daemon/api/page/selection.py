"""Which systems and components the page shows: those that match its filter, the most urgent first, a few at a time."""

import math
from collections.abc import Sequence
from typing import NamedTuple
from urllib.parse import parse_qsl

from rejuvd.config.settings import Settings
from rejuvd.core.messages.samples import Condition
from rejuvd.core.state import State
from rejuvd.core.track.resources import most_pressing

SYSTEMS_A_PAGE = 6
COMPONENTS_A_PAGE = 25
_MOST_DIGITS = 6


class PageQuery(NamedTuple):
    """What the browser asks for. Pages count from 0."""

    text: str = ""
    systems_page: int = 0
    components_page: int = 0

    @classmethod
    def parse(cls, query: str) -> "PageQuery":
        """What makes no sense is left at its default."""
        given = dict(parse_qsl(query))
        pages = (given.get(key, "") for key in ("systems", "components"))
        numbers = (int(each) if each.isdecimal() and len(each) <= _MOST_DIGITS else 0 for each in pages)
        return cls(given.get("filter", "").strip().casefold(), *numbers)

    def matches(self, *names: str) -> bool:
        return not self.text or any(self.text in name.casefold() for name in names)


class Sheet(NamedTuple):
    """One page of a list."""

    names: Sequence[str]
    page: int
    size: int
    matching: int

    @classmethod
    def of(cls, names: Sequence[str], page: int, size: int) -> "Sheet":
        page = min(page, max(len(names) - 1, 0) // size)
        return cls(names[page * size : (page + 1) * size], page, size, len(names))


def systems_by_urgency(settings: Settings, state: State) -> list[str]:
    def urgency(name: str) -> tuple[float, ...]:
        system, schedule = state.systems[name], state.schedules[name]
        broken = any(_is_in_trouble(state, each) for each in settings.systems[name].members)
        start = math.inf if schedule.start is None else schedule.start
        busy = system.rejuvenation or system.waiting
        return not system.alerts, not broken, not busy, start, not schedule.forecast.solution

    return sorted(settings.systems, key=urgency)


def components_by_urgency(settings: Settings, state: State, systems: Sequence[str]) -> list[str]:
    """`systems` are in order of urgency, and decide where nothing else does."""
    place = {name: index for index, name in enumerate(systems)}

    def urgency(name: str) -> tuple[float, ...]:
        leak = most_pressing(state.resource_series.get(name, {}))
        first = min(map(place.__getitem__, settings.systems_of[name]))
        return not _is_in_trouble(state, name), name not in state.renewals, leak[2] if leak else math.inf, first

    return sorted(settings.components, key=urgency)


def _is_in_trouble(state: State, name: str) -> bool:
    return state.components[name].condition in (Condition.FAILED, Condition.UNKNOWN)

"""Which systems and components the page shows: those that match its filter, the most urgent first, a few at a time."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple
from urllib.parse import parse_qsl

from rejuvd.config.settings import Settings
from rejuvd.core.report.attention import Concern, Item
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
        """Reads a query string. A value that makes no sense is left at its default."""
        given = dict(parse_qsl(query))
        pages = (given.get(key, "") for key in ("systems", "components"))
        numbers = (int(page) if page.isdecimal() and len(page) <= _MOST_DIGITS else 0 for page in pages)
        return cls(given.get("filter", "").strip().casefold(), *numbers)

    def matches(self, *names: str) -> bool:
        """Says whether any of the names contains the filter's text, ignoring case. With no filter, all match."""
        return not self.text or any(self.text in name.casefold() for name in names)

    def exact_first(self, names: Sequence[str], holders: Mapping[str, Collection[str]]) -> list[str]:
        """Returns the names with the one that was typed in full first. `holders` has those that come with a name."""
        holding = {holder for name, each in holders.items() if name.casefold() == self.text for holder in each}
        return sorted(names, key=lambda name: (name.casefold() != self.text, name not in holding))


class Sheet(NamedTuple):
    """One page of a list."""

    names: Sequence[str]
    page: int
    size: int
    matching: int  # the length of the whole list

    @classmethod
    def of(cls, names: Sequence[str], page: int, size: int) -> "Sheet":
        """Returns that page of the names, or the last page if there are not so many."""
        page = min(page, max(len(names) - 1, 0) // size)
        return cls(names[page * size : (page + 1) * size], page, size, len(names))


def systems_by_urgency(settings: Settings, state: State, items: Sequence[Item]) -> list[str]:
    """Returns the systems, first those with alerts, then those that need attention or have a member that does.

    The busy ones come next, and the start of the next rejuvenation decides among the rest.
    """
    needs = _places_of(items)

    def urgency(name: str) -> tuple[float, ...]:
        system, schedule = state.systems[name], state.schedules[name]
        need = min(needs.get(each, math.inf) for each in (name, *settings.systems[name].members))
        start = math.inf if schedule.start is None else schedule.start
        busy = system.rejuvenation or system.waiting
        return not system.alerts, need, not busy, start, not schedule.forecast.solution

    return sorted(settings.systems, key=urgency)


def components_by_urgency(settings: Settings, state: State, systems: Sequence[str], items: Sequence[Item]) -> list[str]:
    """Returns the components, first those that need attention or are in a system that does.

    Those being renewed come next, and then those that leak. `systems` are in order of urgency, and decide the rest.
    """
    place, needs = {name: index for index, name in enumerate(systems)}, _places_of(items)

    def urgency(name: str) -> tuple[float, ...]:
        leak = most_pressing(state.resource_series.get(name, {}))
        need = min(needs.get(each, math.inf) for each in (name, *settings.systems_of[name]))
        system_place = min(place[system] for system in settings.systems_of[name])
        return need, name not in state.renewals, leak[2] if leak else math.inf, system_place

    return sorted(settings.components, key=urgency)


def _places_of(items: Sequence[Item]) -> dict[str, int]:
    """Returns how pressing the concern with each name is, where 0 is the most."""
    order = list(Concern)
    return {item.name: order.index(item.concern) for item in reversed(items)}

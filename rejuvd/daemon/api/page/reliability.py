"""The points of a system's reliability chart. What lies before its origin is read once, and kept while it is shown."""

from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from rejuvd.core.cycle import Cycle
from rejuvd.core.report import curves, past_states
from rejuvd.core.report.curves import Piece
from rejuvd.daemon.api.page.windows import windows_between
from rejuvd.daemon.storage import queries
from rejuvd.errors import RejuvdError

_MOST_KEPT = 24  # systems
_MOST_LIVES, _MOST_LIVES_IN_ALL = 26, 300  # that are read of one member, and of all
_MOST_EVENTS = 1_000
_MOST_MARKS = 60
_THINNEST = 1 / 500  # of the period, that a piece of the past is drawn at


class _Past(NamedTuple):
    pieces: tuple[Piece, ...] = ()
    rejuvenations: tuple[float, ...] = ()
    critical_events: tuple[float, ...] = ()


class ReliabilityCharts:
    """For one thread at a time."""

    def __init__(self, database: Path) -> None:
        self._database = database
        self._kept: dict[str, tuple[Hashable, _Past]] = {}

    def chart(self, cycle: Cycle, name: str) -> dict[str, Any] | None:
        """Times are from now. None for a system that has no model."""
        system, origin = cycle.settings.systems[name], cycle.systems[name].origin
        if not any(map(cycle.model_of, system.members)):
            return None
        period, end = curves.period_of(cycle, name), curves.end_of(cycle, name)
        earliest = cycle.now - curves.PERIODS_BACK * period
        known = self._past(cycle, name, period)
        pieces = [each for each in known.pieces if each.times[-1] > earliest]
        marks = [[time for time in each if time > earliest] for each in (known.rejuvenations, known.critical_events)]
        start = max(earliest, min([origin, *(each.times[0] for each in pieces[:1]), *marks[0], *marks[1]]))
        present, ahead = (curves.from_the_origin(cycle, name, *each) for each in ((start, cycle.now), (cycle.now, end)))
        return {
            "start": start - cycle.now,
            "end": end - cycle.now,
            "past": [_points(each, cycle.now) for each in (*pieces, present) if each],
            "forecast": ahead and _points(ahead, cycle.now),
            "windows": windows_between(cycle, name, start - cycle.now, end - cycle.now),
            "rejuvenations": [round(time - cycle.now, 3) for time in marks[0]],
            "critical_events": [round(time - cycle.now, 3) for time in marks[1]],
        }

    def _past(self, cycle: Cycle, name: str, period: float) -> _Past:
        system, state = cycle.settings.systems[name], cycle.systems[name]
        key = state.origin, state.definition, state.rejuvenations, period, *map(cycle.model_of, system.members)
        kept = self._kept.pop(name, None)
        if (kept is None or kept[0] != key) and not cycle.unable:  # the file is behind while it is unable
            with suppress(RejuvdError):
                kept = key, self._read(cycle, name, period)
        if kept is None:
            return _Past()
        self._kept[name] = kept
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return kept[1]

    def _read(self, cycle: Cycle, name: str, period: float) -> _Past:
        members = cycle.settings.systems[name].members
        most = min(_MOST_LIVES, _MOST_LIVES_IN_ALL // len(members))
        with queries.reading(self._database) as connection:
            events = queries.events_of(connection, name, members, past_states.KINDS, _MOST_EVENTS)
            ended = {
                each: queries.ended_lives(connection, each, cycle.components[each].locator, most) for each in members
            }
        seen = past_states.PastStates(cycle, name, ended, events)
        past_periods = seen.past_periods(cycle.systems[name].origin - curves.PERIODS_BACK * period, _THINNEST * period)
        marks = (tuple(each[-_MOST_MARKS:]) for each in (seen.rejuvenations(), seen.critical_events()))
        return _Past(tuple(curves.before_the_origin(cycle, name, past_periods)), *marks)


def _points(piece: Piece, now: float) -> list[list[float]]:
    """Evenly spaced, so only the ends' times are sent."""
    return [(piece.times[[0, -1]] - now).round(3).tolist(), piece.reliabilities.round(12).tolist()]

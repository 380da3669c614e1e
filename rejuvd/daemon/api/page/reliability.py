"""The points of a system's reliability chart. What lies before its origin is read once, and kept while it is shown."""

from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from rejuvd.core.cycle import Cycle
from rejuvd.core.report import curves, failure_risks, past_states
from rejuvd.core.report.curves import Piece
from rejuvd.daemon.api.page.windows import windows_between
from rejuvd.daemon.storage import queries
from rejuvd.errors import RejuvdError

_MOST_KEPT = 24  # systems
_MOST_LIVES = 26  # that are read of one member
_MOST_LIVES_IN_ALL = 300  # that are read of all the members together
_MOST_EVENTS = 1_000
_MOST_MARKS = 60
_THINNEST = 1 / 500  # the shortest piece of the past that is drawn, as a fraction of the period


class _Past(NamedTuple):
    """The curve before a system's origin, and the times of the events that are marked on it."""

    pieces: tuple[Piece, ...] = ()
    rejuvenations: tuple[float, ...] = ()
    critical_events: tuple[float, ...] = ()


class ReliabilityCharts:
    """Makes the systems' reliability charts, and keeps their pasts. Only one thread may use it at a time."""

    def __init__(self, database: Path) -> None:
        self._database = database
        self._kept: dict[str, tuple[Hashable, _Past]] = {}

    def chart(self, cycle: Cycle, name: str) -> dict[str, Any] | None:
        """Returns the system's chart, or None if none of its members has a model. Times are from now."""
        system, origin = cycle.settings.systems[name], cycle.systems[name].origin
        if not any(map(cycle.model_of, system.members)):
            return None
        period, end = curves.period_of(cycle, name), curves.end_of(cycle, name)
        earliest = cycle.now - curves.PERIODS_BACK * period
        past = self._past(cycle, name, period)
        pieces = [piece for piece in past.pieces if piece.times[-1] > earliest]
        rejuvenations = [time for time in past.rejuvenations if time > earliest]
        critical_events = [time for time in past.critical_events if time > earliest]
        oldest = min([origin, *(piece.times[0] for piece in pieces[:1]), *rejuvenations, *critical_events])
        start = max(earliest, oldest)
        present = curves.from_the_origin(cycle, name, start, cycle.now)
        worn, foreseen = curves.from_the_origin(cycle, name, cycle.now, end), failure_risks.foreseen_in(cycle, name)
        all_causes = worn and curves.with_all_causes(cycle, name, foreseen, worn)
        return {
            "start": start - cycle.now,
            "end": end - cycle.now,
            "past": [_points(piece, cycle.now) for piece in (*pieces, present) if piece],
            "forecast": worn and _points(worn, cycle.now),
            "all_causes": all_causes and _points(all_causes, cycle.now),
            "lacks_causes": bool(foreseen) and not system.is_direct,
            "windows": windows_between(cycle, name, start - cycle.now, end - cycle.now),
            "rejuvenations": [round(time - cycle.now, 3) for time in rejuvenations],
            "critical_events": [round(time - cycle.now, 3) for time in critical_events],
        }

    def _past(self, cycle: Cycle, name: str, period: float) -> _Past:
        """Returns the system's past, which is read from the state file again only if what it rests on has changed."""
        system, state = cycle.settings.systems[name], cycle.systems[name]
        key = state.origin, state.definition, state.rejuvenations, period, *map(cycle.model_of, system.members)
        kept = self._kept.pop(name, None)
        if (kept is None or kept[0] != key) and not cycle.unable:  # the file is behind while saves fail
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
                member: queries.ended_lives(connection, member, cycle.components[member].locator, most)
                for member in members
            }
        history = past_states.PastStates(cycle, name, ended, events)
        earliest = cycle.systems[name].origin - curves.PERIODS_BACK * period
        past_periods = history.past_periods(earliest, _THINNEST * period)
        marks = (tuple(times[-_MOST_MARKS:]) for times in (history.rejuvenations(), history.critical_events()))
        return _Past(tuple(curves.before_the_origin(cycle, name, past_periods)), *marks)


def _points(piece: Piece, now: float) -> list[list[float]]:
    """Returns a piece's first and last time from now, and its reliabilities, which are evenly spaced between those."""
    return [(piece.times[[0, -1]] - now).round(3).tolist(), piece.reliabilities.round(12).tolist()]

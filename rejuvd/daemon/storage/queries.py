"""What the page and `explain` read from the state file, on a connection of their own that holds up no step."""

import json
import sqlite3
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from rejuvd.config.models import Level
from rejuvd.core.measure.lives import EndedLife, Ending, LevelSpan, Life
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.daemon import database
from rejuvd.daemon.storage.history import EVENT_COLUMNS

_KINDS = frozenset(EventKind)


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """Yields a read-only connection. Any error of SQLite's, also within the block, is raised as `RejuvdError`."""
    with closing(database.open_to_read(path)) as connection:
        try:
            yield connection
        except sqlite3.Error as error:
            raise database.unusable(path, error) from error


def recent_events(
    connection: sqlite3.Connection,
    most: int,
    systems: Collection[str] | None = None,
    components: Collection[str] = (),
) -> list[Event]:
    """Returns up to `most` of the latest events other than steps, the newest first.

    With `systems`, they are only those of these components, and those of these systems that name no component.
    """
    query = f"""
        SELECT {EVENT_COLUMNS} FROM history
        WHERE kind IN (SELECT value FROM json_each(:kinds)) AND (
            :all OR component IN (SELECT value FROM json_each(:components))
            OR (component IS NULL AND system IN (SELECT value FROM json_each(:systems)))
        )
        ORDER BY id DESC LIMIT :most
    """  # noqa: S608
    lists = {"kinds": _KINDS - {EventKind.STEP}, "systems": systems or (), "components": components}
    values = {key: json.dumps(list(names)) for key, names in lists.items()}
    return [*map(_event, connection.execute(query, values | {"all": systems is None, "most": most}))]


def events_of_kinds(connection: sqlite3.Connection, kinds: Collection[EventKind]) -> list[Event]:
    """Returns all events of these kinds, oldest first."""
    query = f"SELECT {EVENT_COLUMNS} FROM history WHERE kind IN (SELECT value FROM json_each(?)) ORDER BY id"  # noqa: S608
    return [*map(_event, connection.execute(query, [json.dumps(list(kinds))]))]


def first_time(connection: sqlite3.Connection) -> float | None:
    """Returns the time of the oldest event that is kept."""
    return next((float(time) for (time,) in connection.execute("SELECT time FROM history ORDER BY id LIMIT 1")), None)


def last_events(
    connection: sqlite3.Connection, system: str, members: Sequence[str], kinds: Collection[EventKind]
) -> list[Event]:
    """Returns the last event of each of these kinds, for the system and for each member, oldest first."""
    condition, values = _condition_for(system, members, kinds)
    latest = f"SELECT max(id) FROM history WHERE {condition} GROUP BY kind, system, component"  # noqa: S608
    rows = connection.execute(f"SELECT {EVENT_COLUMNS} FROM history WHERE id IN ({latest}) ORDER BY id", values)  # noqa: S608
    return [*map(_event, rows)]


def events_of(
    connection: sqlite3.Connection, system: str, members: Sequence[str], kinds: Collection[EventKind], most: int
) -> list[Event]:
    """Returns the latest `most` events of these kinds, of the system and its members, oldest first."""
    condition, values = _condition_for(system, members, kinds)
    query = f"SELECT {EVENT_COLUMNS} FROM history WHERE {condition} ORDER BY id DESC LIMIT ?"  # noqa: S608
    return [*map(_event, connection.execute(query, [*values, most]))][::-1]


def _condition_for(system: str, members: Sequence[str], kinds: Collection[EventKind]) -> tuple[str, list[str]]:
    """Returns an SQL condition for these events, with only placeholders in it, and the values for those."""
    member_marks, kind_marks = (", ".join("?" * len(values)) for values in (members, kinds))
    return f"(system = ? OR component IN ({member_marks})) AND kind IN ({kind_marks})", [system, *members, *kinds]


def _event(row: tuple[float, str, str | None, str | None, str]) -> Event:
    return Event(row[0], EventKind(row[1]), *row[2:])


def ended_lives(connection: sqlite3.Connection, name: str, locator: str, most: int) -> list[EndedLife]:
    """Returns the component's latest `most` lives that have ended, oldest first.

    None is from before the component was last removed, or had another locator.
    """
    rows = connection.execute(
        """
        SELECT id, identity, seen_from, ended, ending, locator FROM lives
        WHERE component = ? AND ending IS NOT NULL ORDER BY seen_from DESC LIMIT ?
        """,
        [name, most],
    ).fetchall()
    lives = []
    for number, identity, seen_from, ended, ending, stored_locator in rows:
        if stored_locator != locator or ending == Ending.REMOVED:
            break
        span_rows = connection.execute(
            "SELECT start, level, kept FROM stretches WHERE life = ? ORDER BY start", [number]
        )
        spans = tuple(LevelSpan(start, Level(level), kept=kept) for start, level, kept in span_rows)
        lives.append(EndedLife(name, locator, Life(identity, seen_from, spans), ended, Ending(ending)))
    return lives[::-1]

"""Writes and reads lives in the state file. Their spans are in the table `stretches`."""

import json
import sqlite3
from collections.abc import Iterator, Mapping

from rejuvd.config.models import Level
from rejuvd.config.sets import member_name
from rejuvd.core.measure.lives import MOST_LIVES, EndedLife, Ending, LevelSpan, Life
from rejuvd.core.state import SetState
from rejuvd.daemon.database import has_sets


def write(connection: sqlite3.Connection, name: str, locator: str, life: Life, saved: Life | None) -> int:
    """Writes what differs between a life and `saved`, the component's life at the last save. Returns its row's ID."""
    key = [name, life.seen_from, life.identity]
    connection.execute(
        "INSERT OR IGNORE INTO lives (component, seen_from, identity, locator) VALUES (?, ?, ?, ?)", [*key, locator]
    )
    number: int = connection.execute(
        "SELECT id FROM lives WHERE component = ? AND seen_from = ? AND identity = ?", key
    ).fetchone()[0]
    same_life = saved is not None and (saved.seen_from, saved.identity) == (life.seen_from, life.identity)
    old = {(span.start, span.level, span.kept) for span in saved.spans} if saved and same_life else set()
    new = {(span.start, span.level, span.kept) for span in life.spans}
    for start, *_ in old - new:
        connection.execute("DELETE FROM stretches WHERE life = ? AND start = ?", (number, start))
    for start, level, kept in new - old:
        connection.execute("REPLACE INTO stretches VALUES (?, ?, ?, ?)", (number, start, int(level), kept))
    return number


def write_ended(connection: sqlite3.Connection, ended: EndedLife, saved: Life | None) -> None:
    """Writes a life that has ended, with the time and the manner of its end."""
    number = write(connection, ended.component, ended.locator, ended.life, saved)
    connection.execute("UPDATE lives SET ended = ?, ending = ? WHERE id = ?", [ended.ended, ended.ending, number])


def follow_set(connection: sqlite3.Connection, name: str, old: SetState, new: SetState | None) -> None:
    """Keeps the lives of members that have left under the name of their set, and only as many as count as evidence.

    The lives of a set that is gone, or has another wildcard, are deleted, since no name will ever claim them.
    """
    is_same = new is not None and new.locator == old.locator
    left = old.members.keys() - (new.members if new and is_same else ())
    if is_same and not left:
        return
    connection.executemany(
        "UPDATE OR IGNORE lives SET component = ?, locator = ?, ending = replace(ending, 'removed', 'unseen') "
        "WHERE component = ? AND ending IS NOT NULL",
        [(name, old.locator, member) for member in left],
    )
    query = "SELECT id FROM lives WHERE component = ? AND locator = ? ORDER BY seen_from DESC LIMIT -1 OFFSET ?"
    surplus = connection.execute(query, [name, old.locator, MOST_LIVES if is_same else 0]).fetchall()
    connection.executemany("DELETE FROM stretches WHERE life = ?", surplus)
    connection.executemany("DELETE FROM lives WHERE id = ?", surplus)


def members_of(connection: sqlite3.Connection, name: str) -> dict[str, str]:
    """Returns the locator of each member of a set that has lives under its own name."""
    query = "SELECT component, locator FROM lives WHERE substr(component, 1, length(:start)) = :start ORDER BY id"
    return dict(connection.execute(query, {"start": member_name(name, "")}).fetchall())


def present(connection: sqlite3.Connection) -> Iterator[tuple[str, Life]]:
    """Returns each life that has not ended, with the name of its component."""
    rows = connection.execute("SELECT component, id, identity, seen_from FROM lives WHERE ending IS NULL").fetchall()
    return ((name, _life(connection, *rest)) for name, *rest in rows)


def evidence(
    connection: sqlite3.Connection, locators: Mapping[str, str], now: float | None = None
) -> Iterator[EndedLife]:
    """Yields the latest lives of these components, since each was last forgotten or removed.

    Lives that go on are cut off at `now`, or else at the last save.
    """
    now = now or max(
        (json.loads(text)["now"] for (text,) in connection.execute("SELECT state FROM daemon")), default=0.0
    )
    records = "(SELECT * FROM components UNION ALL SELECT * FROM sets)" if has_sets(connection) else "components"
    latest: list[int] = []
    for name, locator in locators.items():
        states = connection.execute(f"SELECT state FROM {records} WHERE name = ?", [name])  # noqa: S608
        forgotten = max((json.loads(text).get("forgotten") or 0 for (text,) in states), default=0)
        rows = connection.execute(
            """
            SELECT id FROM lives
            WHERE component = :name AND locator = :locator AND (ended IS NULL OR ended > :forgotten)
                AND id > (SELECT coalesce(max(id), 0) FROM lives WHERE component = :name AND ending = 'removed')
            ORDER BY seen_from DESC LIMIT :most
            """,
            {"name": name, "locator": locator, "forgotten": forgotten, "most": MOST_LIVES},
        )
        latest = sorted([*latest, *(number for (number,) in rows)])[-MOST_LIVES:]
    for number in latest:
        identity, seen_from, name, ended, ending = connection.execute(
            """
            SELECT identity, seen_from, component, coalesce(ended, ?), coalesce(ending, 'unseen') FROM lives
            WHERE id = ?
            """,
            [now, number],
        ).fetchone()
        yield EndedLife(name, locators[name], _life(connection, number, identity, seen_from), ended, Ending(ending))


def _life(connection: sqlite3.Connection, number: int, identity: str, seen_from: float) -> Life:
    rows = connection.execute("SELECT start, level, kept FROM stretches WHERE life = ? ORDER BY start", [number])
    # Through a list: CPython keeps up to 2,000 tuples of each small size that were made from generators, some MiB.
    if not (spans := [LevelSpan(start, Level(level), kept=kept) for start, level, kept in rows]):
        raise LookupError(identity)
    return Life(identity, seen_from, tuple(spans))

"""Reads the history straight from the state file, so that it needs no running daemon."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from rejuvd.config.quantities import format_time
from rejuvd.daemon import database
from rejuvd.daemon.storage.write_ahead_log import open_checked

_TEXTS = ("kind", "system", "component", "reason")  # one that another program has written may be a blob
EVENT_COLUMNS = ", ".join(["time", *(f"CAST({name} AS TEXT) AS {name}" for name in _TEXTS)])
_QUERY = f"""
    SELECT {EVENT_COLUMNS} FROM history
    WHERE (:system IS NULL OR system = :system)
        AND (:component IS NULL OR component = :component OR substr(component, 1, length(:members)) = :members)
        AND (:kinds = ',,' OR instr(:kinds, ',' || kind || ',')) AND time >= :since
    ORDER BY id DESC LIMIT :limit
"""  # noqa: S608


def _is_a_set(connection: sqlite3.Connection, name: str | None) -> bool:
    query = "SELECT 1 FROM sets WHERE name = ?"
    return database.has_sets(connection) and connection.execute(query, [name]).fetchone() is not None


def read_history(
    path: Path, *, system: str | None, component: str | None, kinds: Sequence[str], since: float, limit: int | None
) -> list[dict[str, Any]]:
    """Returns the latest `limit` events that match, oldest first. The name of a set matches its members too."""
    names = {"system": database.storable(system), "component": database.storable(component)}
    values = names | {"kinds": f",{','.join(kinds)},", "since": since}
    with closing(open_checked(path)) as connection:
        connection.row_factory = sqlite3.Row
        try:
            members = f"{names['component']}/" if _is_a_set(connection, names["component"]) else None
            rows = connection.execute(_QUERY, values | {"limit": limit or -1, "members": members}).fetchall()
        except sqlite3.Error as error:
            raise database.unusable(path, error) from error
    try:
        return [dict(row) | {"time": format_time(row["time"])} for row in reversed(rows)]
    except (TypeError, ValueError, OverflowError, OSError) as error:
        raise database.damaged(path, "an event's time makes no sense") from error

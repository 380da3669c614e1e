"""Reads the history straight from the state file, so that it needs no running daemon."""

import sqlite3
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from rejuvd.config.quantities import format_time
from rejuvd.daemon import database

_QUERY = """
    SELECT time, kind, system, component, reason FROM history
    WHERE (:system IS NULL OR system = :system) AND (:component IS NULL OR component = :component)
        AND (:kinds = ',,' OR instr(:kinds, ',' || kind || ',')) AND time >= :since
    ORDER BY id DESC LIMIT :limit
"""


def read_history(
    path: Path, *, system: str | None, component: str | None, kinds: Sequence[str], since: float, limit: int | None
) -> list[dict[str, Any]]:
    """Returns the latest `limit` events that match, oldest first."""
    values = {"system": system, "component": component, "kinds": f",{','.join(kinds)},", "since": since}
    with closing(database.open_existing(path)) as connection:
        connection.row_factory = sqlite3.Row
        try:
            rows = connection.execute(_QUERY, values | {"limit": limit or -1}).fetchall()
        except sqlite3.Error as error:
            raise database.unusable(path, error) from error
    return [dict(row) | {"time": format_time(row["time"])} for row in reversed(rows)]

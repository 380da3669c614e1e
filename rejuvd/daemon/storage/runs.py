"""Writes and reads the records of runs, which `rejuvd report` shows."""

import sqlite3
from collections.abc import Collection
from dataclasses import replace

from rejuvd.core.measure.runs import Run, is_a_curve
from rejuvd.daemon import database
from rejuvd.daemon.storage import records

MOST_OF_A_COMPONENT = 100  # runs that have ended
MOST_IN_ALL = 5_000


def write(connection: sqlite3.Connection, runs: Collection[Run]) -> None:
    """Writes these runs, and drops the oldest that have ended once there are too many."""
    rows = (
        (
            run.component,
            run.identity,
            run.last_seen if run.ending else None,
            records.encode(replace(run, curve=b"")),
            run.curve,
        )
        for run in runs
    )
    connection.executemany("REPLACE INTO runs VALUES (?, ?, ?, ?, ?)", rows)
    oldest = "SELECT rowid FROM runs WHERE ended IS NOT NULL {} ORDER BY ended DESC LIMIT -1 OFFSET ?"
    if names := {run.component for run in runs if run.ending}:
        of_one = f"DELETE FROM runs WHERE rowid IN ({oldest.format('AND component = ?')})"  # noqa: S608
        connection.executemany(of_one, [(name, MOST_OF_A_COMPONENT) for name in names])
        connection.execute(f"DELETE FROM runs WHERE rowid IN ({oldest.format('')})", [MOST_IN_ALL])  # noqa: S608


def present(connection: sqlite3.Connection) -> list[Run]:
    return _read(connection, "WHERE ended IS NULL")


def all_kept(connection: sqlite3.Connection) -> list[Run]:
    """Returns every run, the oldest first. A file that no new daemon has migrated yet has none."""
    return sorted(_read(connection, ""), key=lambda run: run.started) if database.has_sets(connection) else []


def _read(connection: sqlite3.Connection, condition: str) -> list[Run]:
    runs = []
    for name, text, curve in connection.execute(f"SELECT component, state, curve FROM runs {condition}"):  # noqa: S608
        if not is_a_curve(curve):
            raise ValueError(name)
        runs.append(replace(records.decode(Run, text, f"runs: {name}"), curve=curve))
    return runs

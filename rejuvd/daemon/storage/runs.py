"""Writes and reads the records of runs, which `rejuvd report` shows."""

import sqlite3
from collections.abc import Collection, Iterator
from dataclasses import replace

from rejuvd.core.measure.runs import Run, is_a_curve, with_points
from rejuvd.core.report.run_log import Unsaved
from rejuvd.daemon import database
from rejuvd.daemon.storage import records

MOST_OF_A_COMPONENT = 100  # runs that have ended
MOST_IN_ALL = 5_000


def write(connection: sqlite3.Connection, runs: Collection[Unsaved]) -> None:
    """Writes these runs, and drops the oldest that have ended once there are too many."""
    for run, is_new in runs:
        key, query = (run.component, run.identity), "SELECT curve FROM runs WHERE component = ? AND identity = ?"
        stored = None if is_new else connection.execute(query, key).fetchone()
        curve = with_points(stored[0], run.curve) if stored and is_a_curve(stored[0]) else run.curve
        ended, text = run.last_seen if run.ending else None, records.encode(run)
        if stored:
            query = "UPDATE runs SET ended = ?, state = ?, curve = ? WHERE component = ? AND identity = ?"
            connection.execute(query, (ended, text, curve, *key))
        else:
            connection.execute("REPLACE INTO runs VALUES (?, ?, ?, ?, ?)", (*key, ended, text, curve))
    oldest = "SELECT rowid FROM runs WHERE ended IS NOT NULL {} ORDER BY ended DESC LIMIT -1 OFFSET ?"
    if names := {run.component for run, _ in runs if run.ending}:
        of_one = f"DELETE FROM runs WHERE rowid IN ({oldest.format('AND component = ?')})"  # noqa: S608
        connection.executemany(of_one, [(name, MOST_OF_A_COMPONENT) for name in names])
        connection.execute(f"DELETE FROM runs WHERE rowid IN ({oldest.format('')})", [MOST_IN_ALL])  # noqa: S608


def present(connection: sqlite3.Connection) -> Iterator[Run]:
    return _read(connection, "WHERE ended IS NULL")


def all_kept(connection: sqlite3.Connection) -> list[Run]:
    """Returns every run, the oldest first. A file that no new daemon has migrated yet has none."""
    return sorted(_read(connection, ""), key=lambda run: run.started) if database.has_sets(connection) else []


def _read(connection: sqlite3.Connection, condition: str) -> Iterator[Run]:
    for name, text, curve in connection.execute(f"SELECT component, state, curve FROM runs {condition}"):  # noqa: S608
        if not is_a_curve(curve):
            raise ValueError(name)
        yield replace(records.decode(Run, text, f"runs: {name}"), curve=curve)

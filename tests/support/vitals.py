"""What would grow in a daemon that aged."""

import sqlite3
from contextlib import closing
from typing import NamedTuple

import psutil

from rejuvd.daemon.storage.store import MAX_HISTORY, Store

KEPT = ("lives", "stretches")  # for ever, by design


class Vitals(NamedTuple):
    resident: int
    descriptors: int
    threads: int
    stored: int  # the bytes of the database and of any other file in the state folder, but not of SQLite's log
    held_back: int  # the pages of that log that a reader keeps out of the database
    rows: int  # of the tables that are bounded
    lives: int


def vitals(pid, folder):
    process = psutil.Process(pid)
    held = process.memory_info().rss, process.num_fds(), process.num_threads()
    with closing(sqlite3.connect(folder / "state.db")) as connection:
        tables = [name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        rows = {name: connection.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in tables}
        _, logged, moved = connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
    # The log's size says only how long some reader overlapped the writer, which is up to the scheduler.
    files = [path for path in folder.rglob("*") if path.is_file() and not path.name.endswith(("-wal", "-shm"))]
    bounded = sum(count for name, count in rows.items() if name not in KEPT)
    return Vitals(*held, sum(path.stat().st_size for path in files), logged - moved, bounded, rows["lives"])


def fill_history(folder):
    """To its bound, as years would have. The reasons are about as long as real ones."""
    Store(folder).close()
    with closing(sqlite3.connect(folder / "state.db")) as connection, connection:
        connection.executemany(
            "INSERT INTO history VALUES (NULL, 1.5, 'step', 'old', 'old', ?)", [["x" * 60]] * MAX_HISTORY
        )

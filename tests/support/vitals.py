"""What would grow in a daemon that aged."""

import sqlite3
from contextlib import closing
from typing import NamedTuple

import psutil

from rejuvd.daemon.store import MAX_HISTORY, Store

KEPT = ("lives", "stretches")  # for ever, by design


class Vitals(NamedTuple):
    resident: int
    descriptors: int
    threads: int
    files: int  # the bytes of the state folder
    rows: int  # of the tables that are bounded
    lives: int


def vitals(pid, folder):
    process = psutil.Process(pid)
    held = process.memory_info().rss, process.num_fds(), process.num_threads()
    with closing(sqlite3.connect(folder / "state.db")) as connection:
        tables = [name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        rows = {name: connection.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in tables}
    files = sum(each.stat().st_size for each in folder.rglob("*") if each.is_file())
    return Vitals(*held, files, sum(count for name, count in rows.items() if name not in KEPT), rows["lives"])


def fill_history(folder):
    """To its bound, as years would have. The reasons are about as long as real ones."""
    Store(folder).close()
    with closing(sqlite3.connect(folder / "state.db")) as connection, connection:
        connection.executemany(
            "INSERT INTO history VALUES (NULL, 1.5, 'step', 'old', 'old', ?)", [["x" * 60]] * MAX_HISTORY
        )

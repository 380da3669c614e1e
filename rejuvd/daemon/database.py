"""The state file's format, and how it is opened. Nothing is written to a file that has not passed its checks."""

import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from rejuvd.errors import RejuvdError

APPLICATION_ID = int.from_bytes(b"RJVD", "big")

# Each entry takes the format from one version to the next. A released entry is never changed; add another.
MIGRATIONS = (
    """
    CREATE TABLE daemon (id INTEGER PRIMARY KEY CHECK (id = 1), state TEXT NOT NULL);
    CREATE TABLE components (name TEXT PRIMARY KEY, state TEXT NOT NULL);
    CREATE TABLE systems (name TEXT PRIMARY KEY, state TEXT NOT NULL);
    CREATE TABLE renewals (name TEXT PRIMARY KEY, state TEXT NOT NULL);
    CREATE TABLE learned (name TEXT PRIMARY KEY, state TEXT NOT NULL);
    CREATE TABLE missions (name TEXT PRIMARY KEY, state TEXT NOT NULL);
    CREATE TABLE tiers (
        component TEXT NOT NULL,
        resource TEXT NOT NULL,
        tier INTEGER NOT NULL,
        last INTEGER NOT NULL,
        data BLOB NOT NULL,
        PRIMARY KEY (component, resource, tier)
    );
    CREATE TABLE leaks (
        component TEXT NOT NULL,
        resource TEXT NOT NULL,
        state TEXT NOT NULL,
        PRIMARY KEY (component, resource)
    );
    CREATE TABLE lives (
        id INTEGER PRIMARY KEY,
        component TEXT NOT NULL,
        locator TEXT NOT NULL,
        identity TEXT NOT NULL,
        seen_from REAL NOT NULL,
        ended REAL,
        ending TEXT,
        UNIQUE (component, seen_from, identity)
    );
    CREATE INDEX present_lives ON lives (component) WHERE ending IS NULL;
    CREATE TABLE stretches (
        life INTEGER NOT NULL REFERENCES lives,
        start REAL NOT NULL,
        level INTEGER NOT NULL,
        kept REAL NOT NULL,
        PRIMARY KEY (life, start)
    ) WITHOUT ROWID;
    CREATE TABLE history (
        id INTEGER PRIMARY KEY,
        time REAL NOT NULL,
        kind TEXT NOT NULL,
        system TEXT,
        component TEXT,
        reason TEXT NOT NULL
    );
    """,
    "",  # 2: records can have the fleet's fields, which format 1's reader would take for damage
)

_WAIT_AT_START = 5.0
_WAIT_IN_A_TICK_MS = 200


def open_to_write(path: Path) -> sqlite3.Connection:
    """Opens the state file for the daemon. It checks one that exists, and creates or migrates it as needed."""
    if path.exists():
        open_to_read(path, thoroughly=True).close()
    with _opening(path, "rwc") as connection:
        version = _version(connection, path)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")  # a step must be on the disk before it is taken
        connection.execute("PRAGMA cache_size = -256")
        connection.execute("PRAGMA wal_autocheckpoint = 200")
        # The log grows for as long as a reader holds it back, and would otherwise keep that size.
        connection.execute("PRAGMA journal_size_limit = 1048576")
        for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
            marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {number};"
            connection.executescript(f"BEGIN IMMEDIATE; {script} {marks} COMMIT;")
        connection.execute(f"PRAGMA busy_timeout = {_WAIT_IN_A_TICK_MS}")
    return connection


def open_to_read(path: Path, *, thoroughly: bool = False) -> sqlite3.Connection:
    """Opens the state file read-only, if it is rejuvd's and of a known format. `thoroughly` also looks for damage."""
    with _opening(path, "ro") as connection:
        _version(connection, path)
        connection.execute("PRAGMA cache_size = -64")
        if thoroughly and (verdict := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise damaged(path, " ".join(verdict.split()))
    return connection


def open_existing(path: Path) -> sqlite3.Connection:
    """Opens the state file read-only for a command, which may be run before any daemon has, or by the wrong user."""
    try:
        path.stat()
    except FileNotFoundError:
        raise RejuvdError(f"There is no history yet: {path} does not exist.") from None
    except OSError as error:
        raise RejuvdError(f"Cannot read {path}: {error.strerror}.") from None
    return open_to_read(path)


@contextmanager
def _opening(path: Path, mode: str) -> Iterator[sqlite3.Connection]:
    """Yields a new connection, which stays open unless the block fails. SQLite's errors become `RejuvdError`."""
    address = f"{path.absolute().as_uri()}?mode={mode}"
    try:
        with ExitStack() as on_failure:
            connection = sqlite3.connect(
                address, timeout=_WAIT_AT_START, isolation_level=None, check_same_thread=False, uri=True
            )
            on_failure.callback(connection.close)
            yield connection
            on_failure.pop_all()
    except sqlite3.Error as error:
        raise unusable(path, error) from error


def _version(connection: sqlite3.Connection, path: Path) -> int:
    """Returns the number of the file's format. Raises `RejuvdError` if it is another program's, or too new."""
    owner, version = (connection.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version"))
    if owner != APPLICATION_ID and (owner or version or connection.execute("SELECT 1 FROM sqlite_master").fetchone()):
        raise RejuvdError(f"{path} is another program's database, so it is left as it is; choose another state_dir.")
    if version > len(MIGRATIONS):
        raise RejuvdError(
            f"{path} has format {version}, and this rejuvd reads only up to {len(MIGRATIONS)}; install a newer one."
        )
    return int(version)


def unusable(path: Path, error: sqlite3.Error) -> RejuvdError:
    """Returns the error to raise for one of SQLite's: either the file cannot be used just now, or it is damaged."""
    if isinstance(error, sqlite3.OperationalError) and error.sqlite_errorcode != sqlite3.SQLITE_ERROR:
        return RejuvdError(f"Cannot use the database {path}: {error}.")
    return damaged(path, str(error))


def damaged(path: Path, cause: str) -> RejuvdError:
    """Returns the error that tells the operator that the file is damaged, and what to do about it."""
    return RejuvdError(
        f"The database {path} is damaged ({cause}) and is left as it is; restore it, or move it away to start afresh."
    )

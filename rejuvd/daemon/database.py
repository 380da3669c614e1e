"""The state file's format, and how it is opened. Nothing is written to a file that has not passed its checks."""

import os
import sqlite3
import stat
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from rejuvd.config.printable import printable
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
    "",  # 3: components have deaths and verdicts on their restarts, and there are further alerts and causes
    """
    CREATE TABLE sets (name TEXT PRIMARY KEY, state TEXT NOT NULL);
    CREATE TABLE runs (
        component TEXT NOT NULL,
        identity TEXT NOT NULL,
        ended REAL,
        state TEXT NOT NULL,
        curve BLOB NOT NULL,
        PRIMARY KEY (component, identity)
    );
    CREATE INDEX runs_by_end ON runs (ended);
    """,
)

SMALLEST_FILE = 512  # bytes in SQLite's smallest page
_WAIT_AT_START = 5.0
_WAIT_IN_A_TICK_MS = 200
_LONGEST_CAUSE = 300


def companions(path: Path) -> tuple[Path, Path]:
    """Returns the paths of the database's write-ahead log and of that log's index. SQLite follows a link."""
    real = os.path.realpath(path) if os.path.islink(path) else path
    return Path(f"{real}-wal"), Path(f"{real}-shm")


def size_of(path: Path) -> int:
    """Returns the file's size in bytes, or 0 if there is none to be seen."""
    try:
        return path.stat().st_size
    except OSError:
        return 0


def has_sets(connection: sqlite3.Connection) -> bool:
    """Says whether the file has the tables of sets and runs. One that is yet to be migrated has not."""
    return connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'sets'").fetchone() is not None


def storable(text: str | None) -> str | None:
    """Returns the text with escapes for what UTF-8 cannot hold, such as stray bytes from a command line."""
    return text and text.encode(errors="backslashreplace").decode()


def open_to_write(path: Path) -> sqlite3.Connection:
    """Opens the state file for the daemon. It checks one that exists, and creates or migrates it as needed."""
    log, index = companions(path)
    for file in (path, log, index):
        if os.path.exists(file) and not os.access(file, os.R_OK | os.W_OK):
            raise RejuvdError(f"Cannot write to {file}; give the daemon's user permission to, with chown or chmod.")
    if os.path.exists(path):
        open_to_read(path, thoroughly=True, at_rest=not os.path.exists(log)).close()
    elif size_of(log):
        raise RejuvdError(
            f"The database {path} is missing, though its log is there, so any pause or drain would be forgotten; "
            f"put it back, or move {log.name} and {index.name} away to restore a backup or start afresh."
        )
    else:
        _create(Path(os.path.realpath(path)))
    with _opening(path, "mode=rw") as connection:
        version = _version(connection, path)
        connection.execute("PRAGMA journal_mode = WAL")
        connection.execute("PRAGMA synchronous = FULL")  # a step must be on the disk before it is taken
        connection.execute("PRAGMA cache_size = -256")
        connection.execute("PRAGMA wal_autocheckpoint = 200")
        # The log grows for as long as a reader holds it back, and would otherwise keep that size.
        connection.execute("PRAGMA journal_size_limit = 1048576")
        _migrate(connection, version)
        connection.execute(f"PRAGMA busy_timeout = {_WAIT_IN_A_TICK_MS}")
    return connection


def _create(path: Path) -> None:
    """Creates the state file whole or not at all, so that an empty one is always a damaged one."""
    draft = path.with_name(f"{path.name}.new")
    try:
        for leftover in (draft, *companions(path)):
            leftover.unlink(missing_ok=True)
        with _opening(draft, "mode=rwc") as connection, closing(connection):
            connection.execute("PRAGMA journal_mode = MEMORY")
            _migrate(connection, 0)
        draft.rename(path)  # SQLite syncs the folder when it creates the log
    except OSError as error:
        raise RejuvdError(f"Cannot create the database {path}: {error.strerror}.") from error


def _migrate(connection: sqlite3.Connection, version: int) -> None:
    for number, script in enumerate(MIGRATIONS[version:], start=version + 1):
        marks = f"PRAGMA application_id = {APPLICATION_ID}; PRAGMA user_version = {number};"
        connection.executescript(f"BEGIN IMMEDIATE; {script} {marks} COMMIT;")


def open_to_read(path: Path, *, thoroughly: bool = False, at_rest: bool = False) -> sqlite3.Connection:
    """Opens the state file read-only, if it is rejuvd's and of a known format. `thoroughly` also looks for damage.

    A file that is `at_rest` has no log and no writer, and is read without creating a log or an index.
    """
    # SQLite would take such a file for a new database, and delete its log.
    if os.path.isfile(path) and size_of(path) < SMALLEST_FILE:
        raise damaged(path, "it is too short to be one")
    with _opening(path, "mode=ro&immutable=1" if at_rest else "mode=ro") as connection:
        connection.text_factory = lambda data: data.decode(errors="replace")
        _version(connection, path)
        connection.execute("PRAGMA cache_size = -64")
        if thoroughly and (verdict := connection.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
            raise damaged(path, " ".join(verdict.split()))
    return connection


def open_existing(path: Path) -> sqlite3.Connection:
    """Opens the state file read-only for a command, which may be run before any daemon has, or by the wrong user."""
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        raise RejuvdError(f"There is no history yet: {path} does not exist.") from None
    except OSError as error:
        raise RejuvdError(f"Cannot read {path}: {error.strerror}.") from None
    # A log that is created here gets the file's mode, and if that is read-only, so is the next daemon.
    writable = mode & stat.S_IWUSR and os.access(path, os.W_OK)
    return open_to_read(path, at_rest=not writable and not os.path.exists(companions(path)[0]))


@contextmanager
def _opening(path: Path, options: str) -> Iterator[sqlite3.Connection]:
    """Yields a new connection, which stays open unless the block fails. SQLite's errors become `RejuvdError`."""
    address = f"{path.absolute().as_uri()}?{options}"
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
    """Returns the number of the file's format. Raises `RejuvdError` if it is another program's, empty or too new."""
    owner, version = (connection.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version"))
    if owner != APPLICATION_ID and (owner or version or connection.execute("SELECT 1 FROM sqlite_master").fetchone()):
        raise RejuvdError(f"{path} is another program's database, so it is left as it is; choose another state_dir.")
    if not version:
        raise damaged(path, "it has no tables")
    if version > len(MIGRATIONS):
        raise RejuvdError(
            f"{path} has format {version}, and this rejuvd reads only up to {len(MIGRATIONS)}; install a newer one."
        )
    return int(version)


def result_code(error: Exception) -> int:
    """Returns SQLite's primary code for an error. One that Python itself raises has none, and gets the general one."""
    return int(getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)) & 0xFF


def unusable(path: Path, error: sqlite3.Error) -> RejuvdError:
    """Returns the error to raise for one of SQLite's: either the file cannot be used just now, or it is damaged."""
    if isinstance(error, sqlite3.OperationalError) and result_code(error) != sqlite3.SQLITE_ERROR:
        return RejuvdError(f"Cannot use the database {path}: {error}.")
    return damaged(path, str(error))


def damaged(path: Path, cause: str) -> RejuvdError:
    """Returns the error that tells the operator that the file is damaged, and what to do about it."""
    return RejuvdError(
        f"The database {path} is damaged ({printable(cause[:_LONGEST_CAUSE])}) and is left as it is; "
        f"move it away, with any {path.name}-wal and {path.name}-shm, to restore a backup or start afresh."
    )

"""Keeps the core's state in SQLite. Each save is one transaction that writes only what has changed."""

import fcntl
import os
import sqlite3
from collections import deque
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from rejuvd.config.models import Level
from rejuvd.config.paths import DATABASE
from rejuvd.core.lives import EndedLife, Life, Stretch
from rejuvd.core.messages import Event
from rejuvd.core.state import ComponentState, Renewal, State, SystemState
from rejuvd.daemon import database
from rejuvd.errors import RejuvdError

MAX_HISTORY = 100_000
_MOST_UNSAVED_EVENTS = 10_000
_HEARTBEAT = 60.0  # how well the end of a life is known when the host loses power


@dataclass(frozen=True, slots=True)
class _Daemon:
    boot: str = ""
    offset: float = 0.0
    now: float = 0.0
    skew: float = 0.0
    pauses: Mapping[str, float | None] = field(default_factory=dict)


_DAEMON = TypeAdapter(_Daemon)
_TABLES: dict[str, TypeAdapter[Any]] = {
    "components": TypeAdapter(ComponentState),
    "systems": TypeAdapter(SystemState),
    "renewals": TypeAdapter(Renewal),
}


class Store:
    def __init__(self, folder: Path) -> None:
        """Takes the folder for this process alone."""
        self.path = folder / DATABASE
        self._lock = _lock(folder)
        try:
            self._connection = database.open_to_write(self.path)
            self._daemon, self.saved = self._load()
        except BaseException:
            os.close(self._lock)
            raise
        self._events: deque[Event] = deque(maxlen=_MOST_UNSAVED_EVENTS)
        self._ended: list[EndedLife] = []

    @property
    def offset(self) -> float:
        """That of the clock, in the boot of the last save."""
        return self._daemon.offset

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._connection.close()
        os.close(self._lock)

    def _load(self) -> tuple[_Daemon, State]:
        try:
            row = self._connection.execute("SELECT state FROM daemon").fetchone()
            daemon = _DAEMON.validate_json(row[0]) if row else _Daemon()
            components, systems, renewals = map(self._table, _TABLES)
            for name, life in self._present_lives():
                components[name] = replace(components[name], life=life)
        except sqlite3.Error as error:
            raise database.unusable(self.path, error) from error
        except (ValidationError, LookupError, ValueError) as error:
            raise database.damaged(self.path, f"a record makes no sense: {type(error).__name__}") from error
        return daemon, State(components, systems, renewals, daemon.pauses, daemon.boot, daemon.now, daemon.skew)

    def _table(self, table: str) -> dict[str, Any]:
        rows = self._connection.execute(f"SELECT name, state FROM {table}")  # noqa: S608  one of our own names
        return {name: _TABLES[table].validate_json(text) for name, text in rows}

    def _present_lives(self) -> Iterable[tuple[str, Life]]:
        lives = self._connection.execute("SELECT id, component, identity, seen_from FROM lives WHERE ending IS NULL")
        for number, name, identity, seen_from in lives.fetchall():
            rows = self._connection.execute(
                "SELECT start, level FROM stretches WHERE life = ? ORDER BY start", [number]
            )
            if not (stretches := tuple(Stretch(start, Level(level)) for start, level in rows)):
                raise LookupError(name)
            yield name, Life(identity, seen_from, stretches)

    def save(
        self, state: State, offset: float, events: Iterable[Event], ended: Iterable[EndedLife], *, always: bool = False
    ) -> None:
        """Raises `sqlite3.Error`. What could not be saved is kept, and goes in with the next save."""
        self._events.extend(events)
        self._ended.extend(ended)
        daemon = _Daemon(state.boot, offset, state.now, state.skew, state.pauses)
        changes = {table: _changes(getattr(self.saved, table), getattr(state, table)) for table in _TABLES}
        quiet = replace(daemon, now=self._daemon.now) == self._daemon and state.now - self._daemon.now < _HEARTBEAT
        if quiet and not (always or self._events or self._ended or any(changes.values())):
            return
        try:
            self._connection.execute("BEGIN IMMEDIATE")
            self._connection.execute("REPLACE INTO daemon VALUES (1, ?)", [_DAEMON.dump_json(daemon).decode()])
            for table, changed in changes.items():
                self._write_table(table, changed)
            self._write_lives(changes["components"])
            self._write_history()
            self._connection.execute("COMMIT")
        except sqlite3.Error:
            with suppress(sqlite3.Error):
                self._connection.execute("ROLLBACK")
            raise
        self._daemon, self.saved = daemon, state
        self._events.clear()
        self._ended.clear()

    def _write_table(self, table: str, changed: Mapping[str, Any]) -> None:
        for name, record in changed.items():
            if record is None:
                self._connection.execute(f"DELETE FROM {table} WHERE name = ?", [name])  # noqa: S608
            else:
                text = _TABLES[table].dump_json(record, exclude={"life"}).decode()
                self._connection.execute(f"REPLACE INTO {table} VALUES (?, ?)", [name, text])  # noqa: S608

    def _write_lives(self, changed: Mapping[str, ComponentState | None]) -> None:
        for each in self._ended:
            number = self._write_life(each.component, each.locator, each.life)
            self._connection.execute(
                "UPDATE lives SET ended = ?, ending = ? WHERE id = ?", [each.ended, each.ending, number]
            )
        for name, component in changed.items():
            if component and component.life:
                self._write_life(name, component.locator, component.life)

    def _write_life(self, name: str, locator: str, life: Life) -> int:
        key = [name, life.seen_from, life.identity]
        self._connection.execute(
            "INSERT OR IGNORE INTO lives (component, seen_from, identity, locator) VALUES (?, ?, ?, ?)", [*key, locator]
        )
        query = "SELECT id FROM lives WHERE component = ? AND seen_from = ? AND identity = ?"
        number: int = self._connection.execute(query, key).fetchone()[0]
        saved = self.saved.components[name].life if name in self.saved.components else None
        same = saved is not None and (saved.seen_from, saved.identity) == (life.seen_from, life.identity)
        old = {each[:2] for each in saved.stretches} if saved and same else set()
        new = {each[:2] for each in life.stretches}
        self._connection.executemany(
            "DELETE FROM stretches WHERE life = ? AND start = ?", [(number, start) for start, _ in old - new]
        )
        self._connection.executemany("REPLACE INTO stretches VALUES (?, ?, ?)", [(number, *each) for each in new - old])
        return number

    def _write_history(self) -> None:
        if self._events:
            self._connection.executemany("INSERT INTO history VALUES (NULL, ?, ?, ?, ?, ?)", self._events)
            self._connection.execute("DELETE FROM history WHERE id <= (SELECT max(id) FROM history) - ?", [MAX_HISTORY])


def _changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """Each record that differs, and None for each that is gone."""
    changed = {name: each for name, each in new.items() if each is not old.get(name) and each != old.get(name)}
    return changed | dict.fromkeys(old.keys() - new.keys())


def _lock(folder: Path) -> int:
    """The kernel lets go of it however the process ends, so none is ever left behind."""
    try:
        folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise RejuvdError(f"Cannot use the state folder {folder}: {cause}; set daemon.state_dir to another.") from error
    try:
        if not os.access(folder, os.W_OK | os.X_OK):
            raise RejuvdError(f"Cannot write to the state folder {folder}; set daemon.state_dir to another.")
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise RejuvdError(f"Another rejuvd is already running with the state folder {folder}.") from None
    except BaseException:
        os.close(descriptor)
        raise
    return descriptor

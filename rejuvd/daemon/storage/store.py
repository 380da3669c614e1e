"""Keeps the core's state in SQLite. Each save is one transaction that writes only what has changed."""

import math
import os
import sqlite3
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from rejuvd.config.paths import DATABASE
from rejuvd.core.measure.lives import EndedLife, Life
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.core.report.run_log import RunLog
from rejuvd.core.state import ComponentState, Learned, MissionState, Renewal, SetState, State, SystemState
from rejuvd.daemon import database
from rejuvd.daemon.storage import lives, records, runs, time_series, write_ahead_log
from rejuvd.daemon.storage.folder_lock import FolderLock
from rejuvd.daemon.storage.open_files import OpenFiles
from rejuvd.daemon.storage.records import DaemonRecord
from rejuvd.errors import RejuvdError
from rejuvd.record_format import RecordError

MAX_HISTORY = 100_000
_MOST_UNSAVED_EVENTS = 10_000
_SAMPLES_BETWEEN_TIERS = 60  # all resource series are written after this many samples,
_LONGEST_BETWEEN_TIERS = 300.0  # or after this many seconds if that is sooner
_LEAST_AT_ONCE = 250  # components whose series are written in one save. A larger host spreads them over its samples
_HEARTBEAT = 60.0  # most seconds between saves, and so how well a life's end is known when the host loses power


_TABLES: dict[str, type] = {  # each has the name of its attribute of `State`
    "components": ComponentState,
    "systems": SystemState,
    "renewals": Renewal,
    "learned": Learned,
    "missions": MissionState,
    "sets": SetState,
}


class Store:
    """The daemon's connection to the state file. `saved` is the state as it was last loaded or saved."""

    def __init__(self, folder: Path) -> None:
        """Locks the folder for this process alone, and loads the state from it."""
        self.path = folder / DATABASE
        with ExitStack() as on_failure:
            self.lock = FolderLock(folder)
            on_failure.callback(self.lock.release)
            self.is_new = not os.path.exists(self.path)
            write_ahead_log.ensure_whole(self.path)
            self._connection = database.open_to_write(self.path)
            on_failure.callback(self._connection.close)
            self._daemon, self.saved = self._load()
            self._files = OpenFiles(self.path)
            on_failure.pop_all()
        self._events: deque[Event] = deque(maxlen=_MOST_UNSAVED_EVENTS)
        self._ended: list[EndedLife] = []
        self._series = {
            name: tuple(time_series.Stored.of(*each) for each in series.items())
            for name, series in self.saved.resource_series.items()
        }
        self._round_began = self.saved.now  # when the last round of writing all series began
        self._left_in_round: list[str] = []

    @property
    def offset(self) -> float:
        """Returns the clock's offset in the boot of the last save."""
        return self._daemon.offset

    def close(self) -> None:
        """Closes the database and unlocks the folder.

        SQLite leaves the log of a database that has been deleted or replaced, and would replay it into a backup that
        takes its place. So that log goes, unless it must keep the next start from forgetting a pause or a drain.
        """
        gone = self._files.fault_of(self.path)
        if gone:
            self._copy_log_to_database()  # which may have been moved, and is then whole without it
        with suppress(sqlite3.Error):
            self._connection.close()
        if gone and (os.path.exists(self.path) or not (self.saved.pauses or self.saved.renewals)):
            self._files.remove_companions()
        self.lock.release()

    def _copy_log_to_database(self) -> None:
        """Copies as much of the log as no reader holds back. It waits for nothing."""
        with suppress(sqlite3.Error):
            self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def _ensure_in_place(self) -> None:
        """Raises `RejuvdError` if the next start would not find what is written now."""
        fault = self._files.fault() if self.lock.in_place else f"{self.path.parent} has been deleted or moved"
        if fault:
            raise RejuvdError(f"{fault} (put it back, or restart rejuvd)")

    def _load(self) -> tuple[DaemonRecord, State]:
        try:
            row = self._connection.execute("SELECT state FROM daemon").fetchone()
            daemon = records.decode(DaemonRecord, row[0], "daemon") if row else DaemonRecord()
            components, systems, renewals, learned, missions, sets = map(self._table, _TABLES)
            resource_series = time_series.load(self._connection)
            self._runs = RunLog(runs.present(self._connection))
            for name, life in lives.present(self._connection):
                components[name] = replace(components[name], life=life)
        except sqlite3.Error as error:
            raise database.unusable(self.path, error) from error
        except RecordError as error:
            raise database.damaged(self.path, str(error)) from error
        except (LookupError, ValueError) as error:
            raise database.damaged(self.path, f"a record makes no sense: {type(error).__name__}") from error
        return daemon, State(
            components=components,
            systems=systems,
            renewals=renewals,
            pauses=daemon.pauses,
            boot=daemon.boot,
            now=daemon.now,
            skew=daemon.skew,
            learned=learned,
            resource_series=resource_series,
            missions=missions,
            sets=sets,
            fleet_pauses=daemon.fleet_pauses,
        )

    def _table(self, table: str) -> dict[str, Any]:
        rows = self._connection.execute(f"SELECT name, state FROM {table}")  # noqa: S608  one of our own names
        return {name: records.decode(_TABLES[table], text, f"{table}: {name}") for name, text in rows}

    def save(
        self, state: State, offset: float, events: Sequence[Event], ended: Sequence[EndedLife], *, always: bool = False
    ) -> None:
        """Writes what has changed, in one transaction. With `always` it writes even if nothing is due.

        Raises `sqlite3.Error`, or `RejuvdError` if a file is gone. What could not be saved goes in with the next save.
        """
        self._events.extend(events)
        self._ended.extend(ended)
        self._runs.take_in(state, events, ended)
        self.lock.dismiss_callers()
        self._ensure_in_place()
        daemon = DaemonRecord(state.boot, offset, state.now, state.skew, state.pauses, state.fleet_pauses)
        changes = {table: _changes(getattr(self.saved, table), getattr(state, table)) for table in _TABLES}
        in_turn, left, round_began = self._next_in_round(state, always=always)
        is_quiet = not (always or in_turn or self._events or self._ended or any(changes.values()))
        if is_quiet and state.now - self._daemon.now < _HEARTBEAT and _is_the_same_but_later(daemon, self._daemon):
            self.saved = state  # which is the same as far as it is compared, and keeps no earlier state in memory
            return
        # A component whose life has changed must not be left with the evidence of the last. A new level, which
        # thousands may have at once, is nothing to its evidence or its run.
        has_news = {event.component for event in self._events if event.component and event.kind is not EventKind.LEVEL}
        has_news.update(life.component for life in self._ended)
        at_a_new_level = {event.component for event in self._events if event.kind is EventKind.LEVEL} - has_news
        series_due = {*in_turn, *(name for name in changes["components"] if name not in at_a_new_level)}
        runs_due = has_news.union(in_turn)
        try:
            self._connection.execute("BEGIN IMMEDIATE")
            self._connection.execute("REPLACE INTO daemon VALUES (1, ?)", [records.encode(daemon)])
            for table, changed in changes.items():
                self._write_table(table, changed)
            self._write_lives(changes["components"])
            for name, new in changes["sets"].items():
                if old := self.saved.sets.get(name):
                    lives.follow_set(self._connection, name, old, new)
            written = {name: self._write_series(name, state) for name in sorted(series_due)}
            runs.write(self._connection, self._runs.unsaved(sorted(runs_due)))
            self._write_history()
            self._connection.execute("COMMIT")
        except Exception:
            with suppress(sqlite3.Error):
                self._connection.execute("ROLLBACK")
            raise
        if state.pauses != self.saved.pauses:
            self._copy_log_to_database()  # so that a pause outlives the loss of the log
        self._daemon, self.saved = daemon, state
        self._series |= written
        for name in (name for name, stored in written.items() if not stored):
            del self._series[name]
        self._left_in_round, self._round_began = left, round_began
        self._runs.mark_as_saved(runs_due)
        self._events.clear()
        self._ended.clear()
        self._ensure_in_place()

    def _next_in_round(self, state: State, *, always: bool) -> tuple[list[str], list[str], float]:
        """Returns the components whose series and runs are due, those left in this round, and when it began."""
        interval = state.settings.daemon.sample_interval if state.settings else 0.0
        round_lasts = min(_SAMPLES_BETWEEN_TIERS * interval, _LONGEST_BETWEEN_TIERS)
        waiting, began = self._left_in_round, self._round_began
        if always or (not waiting and state.now - began >= round_lasts):
            waiting, began = sorted({*self._series, *state.resource_series, *self._runs.components}), state.now
        if always or not waiting or not round_lasts:
            return waiting, [], began
        count = max(math.ceil(len(state.components) * interval / round_lasts), _LEAST_AT_ONCE)
        return waiting[:count], waiting[count:], began

    def _write_series(self, name: str, state: State) -> tuple[time_series.Stored, ...]:
        stored, present = self._series.get(name, ()), state.resource_series.get(name, {})
        return time_series.write(self._connection, name, stored, present)

    def _write_table(self, table: str, changed: Mapping[str, Any]) -> None:
        for name, record in changed.items():
            if record is None:
                self._connection.execute(f"DELETE FROM {table} WHERE name = ?", [name])  # noqa: S608
            else:
                text = records.encode(record)
                self._connection.execute(f"REPLACE INTO {table} VALUES (?, ?)", [name, text])  # noqa: S608

    def _write_lives(self, changed: Mapping[str, ComponentState | None]) -> None:
        def saved(name: str) -> Life | None:
            return self.saved.components[name].life if name in self.saved.components else None

        for ended in self._ended:
            lives.write_ended(self._connection, ended, saved(ended.component))
        for name, component in changed.items():
            if component and component.life and not component.remote and component.life is not saved(name):
                lives.write(self._connection, name, component.locator, component.life, saved(name))

    def _write_history(self) -> None:
        if self._events:
            rows = (
                (event.time, str(event.kind), *map(database.storable, (event.system, event.component, event.reason)))
                for event in self._events
            )
            self._connection.executemany("INSERT INTO history VALUES (NULL, ?, ?, ?, ?, ?)", rows)
            self._connection.execute("DELETE FROM history WHERE id <= (SELECT max(id) FROM history) - ?", [MAX_HISTORY])


def _is_the_same_but_later(new: DaemonRecord, old: DaemonRecord) -> bool:
    return new == DaemonRecord(old.boot, old.offset, new.now, old.skew, old.pauses, old.fleet_pauses)


def _changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    """Returns each record that is new or differs, and None for each that is gone."""
    if old == new:
        return {}
    changed = {name: record for name, record in new.items() if record is not old.get(name) and record != old.get(name)}
    return changed | dict.fromkeys(old.keys() - new.keys())

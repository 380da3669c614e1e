"""Keeps what a host knows of its fleet in a file, so that a daemon which is restarted can tell what etcd has lost."""

import json
import logging
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from rejuvd.core.messages.fleet_slots import ComponentRef
from rejuvd.fleet.session import Loss

log = logging.getLogger("rejuvd")

NAME = "fleet.json"
_FORMAT = 1


@dataclass(frozen=True, slots=True)
class Memory:
    """What one host remembers of one fleet."""

    fleet: str
    host: str
    known: Mapping[str, frozenset[ComponentRef]] = field(default_factory=dict)  # by group, or by spanning system
    loss: Loss | None = None  # a loss of records after which the roll has not been called yet


class RosterFile:
    """Holds a host's memory, and stores each change in `folder`. Without a folder it lasts as long as the process."""

    def __init__(self, folder: Path | None, fleet: str, host: str) -> None:
        self.memory = Memory(fleet, host)
        self.revision = 0  # a revision that etcd had reached with this host in it, or 0 if it has never joined
        self.fault: str | None = None  # why the memory is not stored
        self._path = folder / NAME if folder else None
        if self._path:
            self._load(self._path)

    def keep(self, memory: Memory, revision: int) -> None:
        """Takes over the memory, and stores it if it has changed, or if it could not be stored before."""
        if memory != self.memory or self.fault or not self.revision:
            self.memory = memory
            self.store(revision)

    def store(self, revision: int) -> None:
        """Writes the memory with the revision that etcd has reached. A failure is noted in `fault`."""
        self.revision = revision
        if self._path is None:
            return
        memory, draft = self.memory, self._path.with_suffix(".new")
        known = {group: sorted(members) for group, members in memory.known.items()}
        fields = {"fleet": memory.fleet, "host": memory.host, "revision": revision, "loss": memory.loss, "known": known}
        try:
            with draft.open("w") as file:
                json.dump({"format": _FORMAT} | fields, file)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
        except OSError as error:
            self.fault = f"{self._path} cannot be written ({error.strerror}), so a restart forgets the fleet's hosts"
        else:
            self.fault = None

    def _load(self, path: Path) -> None:
        """Reads the file, unless it is of another fleet or host. One that is damaged is learned again from etcd."""
        fleet, host = self.memory.fleet, self.memory.host
        try:
            fields = json.loads(path.read_bytes())
            if (fields["format"], fields["fleet"], fields["host"]) != (_FORMAT, fleet, host):
                return
            known = {
                group: frozenset(ComponentRef(*map(str, member)) for member in members)
                for group, members in fields["known"].items()
            }
            loss = Loss(fields["loss"]) if fields["loss"] else None
            self.revision, self.memory = int(fields["revision"]), Memory(fleet, host, known, loss)
        except FileNotFoundError:
            return
        except (OSError, ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            log.warning("%s cannot be read (%s), so the fleet's hosts are learned again from etcd", path, error)

"""One host's presence in etcd: its lease, and the keys that are its own.

Every write is on the condition that the host's `alive` key is as this session left it, and changes that key. So a
write does nothing once the lease has ended or another daemon has the name, nor if it arrives after a later one.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from enum import StrEnum
from typing import Any, NamedTuple

from rejuvd.fleet.etcd import MOST_OPERATIONS, Entry, Etcd, FleetError, Range, Snapshot, changed_at, delete, put
from rejuvd.fleet.own_keys import keys_of
from rejuvd.fleet.records import ALL, Area, Keys, MalformedError, Mark, Presence, decode, encode

RENEWALS_IN_A_LEASE = 3


class Loss(StrEnum):
    """How etcd has lost records. The values are stored."""

    WIPED = "wiped"  # it has none of this host's
    ROLLED_BACK = "rolled_back"  # it has earlier ones, as from a backup


class Value(NamedTuple):
    """A record to be stored under a key, and the lease that the key ends with. A lease of 0 is none."""

    record: object
    lease: int = 0


class Session:
    """Holds one host's name and lease in etcd, and writes the keys that are its own."""

    def __init__(
        self, etcd: Etcd, keys: Keys, host: str, instance: str, length: float, now: Callable[[], float], revision: int
    ) -> None:
        """Sets the session up, for a lease of `length` seconds.

        `instance` is the same for a daemon that has been restarted within one boot, and for no other. `revision` is one
        that etcd had reached with this host's keys in it, or 0 if the host has never joined.
        """
        self.lease = 0
        self.valid_until = 0.0  # the lease lasts at least until this time
        self.latest_revision = revision  # the latest that etcd has told of
        self.loss: Loss | None = None  # set with a new lease if etcd has lost records, for the caller to take
        self._etcd = etcd
        self._keys = keys
        self._host = host
        self.key = keys.of(Area.ALIVE, ALL, host)
        self._presence = Presence(instance)
        self._length = length
        self._now = now
        self._revision: int | None = None  # the revision of the `alive` key, or None where that is in doubt
        self._written: dict[str, Value | None] = {}  # None for a key that may or may not be there
        self._predecessor = 0  # an earlier lease, to be revoked once the keys are written under the new one
        self._owes_a_write = False  # the `alive` key must be written, even if nothing else has changed
        self._has_written = revision > 0
        self._last_write = 0  # the revision of the last write that is known to have been made
        self._went_back = False  # etcd is at an earlier state than it was, and no lease has been taken since

    def keep(self) -> None:
        """Renews the lease if that is due, or takes a new one."""
        began = self._now()
        due = began >= self.valid_until - self._length * (1 - 0.9 / RENEWALS_IN_A_LEASE)
        if self.lease and (due or self._revision is None):
            self.lease = self.lease if self._etcd.keep_alive(self.lease) else 0
            self.valid_until = began + self._length if self.lease else 0.0
        if not self.lease or self._revision is None:
            self._take_the_name(self._read([]).one(self.key))

    def time_to_renewal(self) -> float:
        """Returns the seconds until the lease should next be renewed."""
        return self.valid_until - self._length * (1 - 1 / RENEWALS_IN_A_LEASE) - self._now()

    def _take_the_name(self, entry: Entry | None) -> None:
        """Claims the host's name, with a new lease unless `entry`, its `alive` key, is under the present one.

        Raises `FleetError` if another daemon has the name.
        """
        if entry is None or not self.lease or entry.lease != self.lease or self._went_back:
            self._predecessor, self.lease = (entry.lease if entry else 0) or self.lease, 0
            if entry and entry.lease and not self._is_ours(entry):
                raise FleetError(
                    f"another daemon is in the fleet as {self._host}, or this host was before a reboot;"
                    " if that outlasts fleet.lease, give each its own fleet.host"
                )
            own = keys_of(self._etcd, self._keys, self._host)
            if self._has_written and self._keys.of(Area.HOST, ALL, self._host) not in own:
                self.loss = Loss.WIPED
            elif self._went_back:
                self.loss = Loss.ROLLED_BACK
            slots, cleared = self._keys.under(Area.SLOT), f"/{Mark.CLEARED}"
            self._written = dict.fromkeys(key for key in own if not (key.startswith(slots) and key.endswith(cleared)))
            began = self._now()
            self.lease, self.valid_until = self._etcd.grant(self._length), began + self._length
            self._went_back, self._last_write = False, 0
        self._revision, self._owes_a_write = entry.revision if entry else 0, True

    def _is_ours(self, entry: Entry) -> bool:
        with suppress(MalformedError):
            return decode(Presence, entry) == self._presence
        return False

    def read(self, ranges: Sequence[Range]) -> Snapshot | None:
        """Reads these ranges, or returns None if the `alive` key is not as this session left it.

        If it was deleted, or etcd was restored from a backup, the next `keep` has everything written again.
        """
        snapshot = self._read(ranges)
        entry = snapshot.one(self.key)
        if entry is None or entry.revision != self._revision or self._went_back:
            self._revision = None
        return None if self._revision is None else snapshot

    def _read(self, ranges: Sequence[Range]) -> Snapshot:
        """Reads these ranges with the `alive` key, and notes whether etcd has gone back to an earlier state."""
        snapshot = self._etcd.read([Range(self.key), *ranges])
        entry = snapshot.one(self.key)
        if snapshot.revision < self.latest_revision or (entry and entry.revision < self._last_write):
            self._went_back = True
        self.latest_revision = snapshot.revision
        return snapshot

    def has_an_untold_loss(self) -> bool:
        """Says whether etcd was seen to have lost records, and the caller has not taken that from `loss` yet."""
        return self._went_back or self.loss is not None

    def own(self) -> Collection[str]:
        """Returns this host's keys that are, or may be, in etcd."""
        return self._written.keys()

    def doubt(self, keys: Collection[str]) -> None:
        """Forgets what these keys hold, so that the next write puts them again or deletes them."""
        self._written |= dict.fromkeys(keys)

    def write(
        self,
        wanted: Mapping[str, Value | None],
        provided: Sequence[dict[str, Any]] = (),
        also: Sequence[dict[str, Any]] = (),
    ) -> bool:
        """Makes `wanted` the host's only keys. Returns False if a condition, such as one in `provided`, did not hold.

        Keys are written in their order, and deletions follow them. A value of None leaves a key as it is. `also` has
        further operations, on keys that are not the host's.
        """
        changes: list[tuple[str, Value | None]] = [
            (key, value) for key, value in wanted.items() if value and self._written.get(key) != value
        ]
        changes += [(key, None) for key in self._written if key not in wanted]
        if not (changes or also or self._owes_a_write):
            return True
        operations = [put(key, encode(value.record), value.lease) if value else delete(key) for key, value in changes]
        operations += also
        for start in range(0, max(len(operations), 1), MOST_OPERATIONS):
            part = slice(start, start + MOST_OPERATIONS)
            if not self._write_part(changes[part], operations[part], provided if start == 0 else ()):
                return False
        self._owes_a_write, self._has_written = False, True
        if self._predecessor:
            self._etcd.revoke(self._predecessor)
            self._predecessor = 0
        return True

    def _write_part(
        self,
        changes: list[tuple[str, Value | None]],
        operations: list[dict[str, Any]],
        provided: Sequence[dict[str, Any]],
    ) -> bool:
        """Makes one transaction, which also rewrites the `alive` key. Says whether it is known to have been made."""
        operations = [*operations, put(self.key, encode(self._presence), self.lease)]
        before, self._revision = self._revision, None
        self.doubt([key for key, _ in changes])
        if before is not None:
            self._revision = self._etcd.write(operations, [changed_at(self.key, before), *provided])
        if self._revision is None:  # the write may even have been made, through another endpoint
            if provided:  # most likely one of these failed. If not, the next write fails too, and it has none of them
                self._revision, self._owes_a_write = before, True
            return False
        self._went_back |= self._revision <= self.latest_revision
        self._last_write = self.latest_revision = self._revision
        for key, value in changes:
            if value:
                self._written[key] = value
            else:
                del self._written[key]
        return True

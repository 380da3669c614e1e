"""The fleet's clock, by which hosts compare times whatever their own clocks say.

etcd has no clock to ask, but it counts down leases. So a beacon holds the fleet's time at the grant of a lease that is
never renewed, and its age is read from that lease, to a second. A host whose wall clock agrees with it goes by that,
which is finer. A new leader starts the count again, so a beacon is good only in its term; any host that knows the
time then writes the next. In a large fleet they draw lots for that, or an election would bring a storm of writes.
"""

import math
import random
import uuid
from collections.abc import Callable

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.fleet.etcd import Entry, Etcd, Snapshot, changed_at, put
from rejuvd.fleet.records import Area, Beacon, Keys, MalformedError, decode, encode

TOLERANCE = 2.0  # clocks that differ by no more seconds than this are taken to agree
_SLOWEST = 1.0  # a reading that took longer tells too little
_LASTS = 7 * DAY  # the length of a beacon's lease
_REWRITTEN_AFTER = HOUR  # etcd's own clock drifts too
_BETWEEN_READINGS = 10 * MINUTE  # at least, within one epoch
_FIRST_TO_WRITE = 4  # about how many hosts try to replace a beacon when they first find it wanting
_RISE_IN_CHANCE = 16  # each further time, a host is this much likelier to try


class FleetClock:
    """Keeps the offset from this host's timeline to the fleet's time, and keeps the beacon in good order."""

    def __init__(
        self, etcd: Etcd, keys: Keys, patience: float, now: Callable[[], float], skew: Callable[[], float]
    ) -> None:
        """Sets the clock up. `patience` is how long a newcomer leaves it to the others to mend a beacon."""
        self.key = keys.of(Area.CLOCK)
        self.epoch = ""  # changes where the fleet's time had to begin afresh
        self.offset = 0.0  # the fleet's time less this host's timeline
        self.faults: dict[str, MalformedError] = {}  # only a newer format, since anything else is written over
        self._etcd = etcd
        self._patience = patience
        self._now = now
        self._skew = skew
        self._measured = 0  # the revision of the beacon that this host last measured or wrote
        self._last_reading = -math.inf  # when it last tried to measure one
        self._lost_since: float | None = None  # since when there has been no good beacon
        self._lots = _FIRST_TO_WRITE  # its chance of writing the next beacon is this many in the crowd

    def follow(self, snapshot: Snapshot, crowd: int) -> None:
        """Measures the snapshot's beacon if it is new, and writes another if it is old, spoilt or missing.

        `crowd` is about how many hosts there are.
        """
        entry, beacon, self.faults = snapshot.one(self.key), None, {}
        try:
            beacon = decode(Beacon, entry) if entry and entry.lease else None
        except MalformedError as error:
            if error.newer:
                self.faults = {self.key: error}
                return
        if entry and beacon and beacon.term == snapshot.term:
            self._lost_since = None
            if entry.revision != self._measured:
                self._lots = _FIRST_TO_WRITE
                self._measure(entry, beacon)
            elif self._now() + self.offset - beacon.time > _REWRITTEN_AFTER and self._is_drawn(crowd):
                self._write(entry, snapshot.term)
            return
        self._lost_since = self._lost_since or self._now()
        may_begin_afresh = entry is None or self._now() - self._lost_since > self._patience
        if self._is_drawn(crowd) if self.epoch else may_begin_afresh:
            self._write(entry, snapshot.term)

    def _is_drawn(self, crowd: int) -> bool:
        """Says whether it falls to this host to write a beacon. Its chance rises each time that it does not."""
        is_drawn = random.random() * crowd < self._lots  # noqa: S311  nothing is secret
        self._lots = _FIRST_TO_WRITE if is_drawn else self._lots * _RISE_IN_CHANCE
        return is_drawn

    def _measure(self, entry: Entry, beacon: Beacon) -> None:
        """Takes the epoch and the offset from a beacon, unless the reading was slow or etcd's leader has changed.

        A host that knows the epoch tries only now and then. Elections and slow readings come when etcd is overloaded,
        and a reading by every host for each would keep it so.
        """
        if beacon.epoch == self.epoch and self._now() < self._last_reading + _BETWEEN_READINGS:
            return
        self._last_reading = self._now()
        before, counted, after = self._now(), self._etcd.age_of(entry.lease), self._now()
        if counted is None:
            return
        age, term = counted
        if term != beacon.term or after - before > _SLOWEST:
            return
        offset = beacon.time + age - 0.5 - (before + after) / 2  # the age is rounded up, by half a second on average
        if beacon.epoch != self.epoch or abs(offset - self.offset) > TOLERANCE:
            self.offset = self._skew() if abs(offset - self._skew()) <= TOLERANCE else offset
        self.epoch, self._measured = beacon.epoch, entry.revision

    def _write(self, old: Entry | None, term: int) -> None:
        """Replaces the beacon `old`, unless another host has done so first, and revokes the lease that is left over.

        A host that does not know the fleet's time begins a new epoch, by its own wall clock.
        """
        epoch, offset = (self.epoch, self.offset) if self.epoch else (uuid.uuid4().hex[:12], self._skew())
        before, lease, after = self._now(), self._etcd.grant(_LASTS), self._now()
        beacon = put(self.key, encode(Beacon(epoch, (before + after) / 2 + offset, term)), lease)
        unchanged = changed_at(self.key, old.revision if old else 0)
        if after - before <= _SLOWEST and (revision := self._etcd.write([beacon], [unchanged])):
            self.epoch, self.offset, self._measured = epoch, offset, revision
            lease = old.lease if old else 0
        if lease:
            self._etcd.revoke(lease)

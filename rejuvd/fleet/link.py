"""Keeps one host in its fleet: writes the core's updates, asks for its slots, and brings back the fleet's view.

It polls. An idle host renews its lease and makes one read, of a size that does not depend on the fleet's. A host that
waits for a slot reads more often the nearer it is to the head of the queue.
"""

import logging
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from rejuvd.config.settings import Settings
from rejuvd.core.messages.fleet import FleetUpdate, FleetView, Peer
from rejuvd.core.messages.fleet_slots import ComponentRef, GroupStatus, refusal
from rejuvd.fleet import publication
from rejuvd.fleet.clock import FleetClock
from rejuvd.fleet.etcd import Etcd, FleetError, Range, Snapshot, delete, nothing_put_since, put
from rejuvd.fleet.lives import LifePools
from rejuvd.fleet.reading import Reader
from rejuvd.fleet.records import ALL, Area, Keys, Mark, Note, Pace, encode
from rejuvd.fleet.roster import Roster
from rejuvd.fleet.roster_file import RosterFile
from rejuvd.fleet.session import RENEWALS_IN_A_LEASE, Session, Value
from rejuvd.fleet.slots import Slots
from rejuvd.fleet.summary_delay import SummaryDelay
from rejuvd.fleet.survey import Survey

log = logging.getLogger("rejuvd")

_QUICKEST, _SLOWEST_AT_THE_HEAD = 0.05, 1.0  # seconds between two reads
_LONGEST_HICCUP = 5.0  # a shorter outage, such as an election, is not reported, so it costs no place in a queue
_TRIES = 8  # to confirm a slot while etcd keeps changing
_WEIGHT_OF_A_PACE = 0.25  # the weight of the latest renewal in a group's moving average


class Link:
    """One host's connection to its fleet, which polls etcd in a thread of its own."""

    def __init__(
        self,
        settings: Settings,
        instance: str,
        now: Callable[[], float],
        skew: Callable[[], float],
        on_view: Callable[[], None],
        on_lives: Callable[[str], None] = lambda _: None,
        folder: Path | None = None,
    ) -> None:
        """Sets the link up, without asking etcd anything yet.

        `now` reads this host's timeline, and `skew` its wall clock less that. The link calls `on_view` when the fleet's
        view has changed, and `on_lives` with a model's name when it has read the other hosts' lives under that model.
        It remembers the fleet's hosts in `folder`.
        """
        assert settings.fleet
        assert settings.host
        fleet, host = settings.fleet, settings.host
        self.etcd, self.keys = Etcd(fleet), Keys(fleet.name)
        self.clock = FleetClock(self.etcd, self.keys, fleet.lease, now, skew)
        self.lives = LifePools(self.etcd, self.keys, host, now)
        self.host = host
        self._file = RosterFile(folder, fleet.name, host)
        self._session = Session(self.etcd, self.keys, host, instance, fleet.lease, now, self._file.revision)
        self._roster = Roster(self.etcd, self.keys, self._session, self._file, fleet.lease, now)
        self._slots = Slots(self.keys, host)
        self._summary_delay = SummaryDelay()
        self._idle = fleet.lease / RENEWALS_IN_A_LEASE  # the seconds between two polls of an idle host
        self._now, self._skew, self._on_view, self._on_lives = now, skew, on_view, on_lives
        # `_told` is the latest from the core, and `_telling` is what the present exchange with etcd goes by.
        self._told = self._telling = settings, FleetUpdate()
        # `_lapsed` is given out in place of `_view` once the lease has run out.
        self._view = self._lapsed = FleetView("etcd has not been asked yet")
        self._lease = 0  # the lease under which the slots were granted
        self._lives_told: dict[str, Value | None] = {}
        self._extra: dict[str, dict[str, Any]] = {}  # operations on keys that are not this host's
        self._changed = now()  # when the view, or a place in a queue, last changed
        self._failing_since: float | None = None
        self._lock = threading.Lock()
        self._wake = threading.Event()
        self._closing = False
        self._thread = threading.Thread(target=self._run, name="fleet", daemon=True)

    def tell(self, settings: Settings, update: FleetUpdate) -> None:
        """Hands over the latest settings and update, to be written to etcd. The first call starts the thread."""
        if self._summary_delay.holds_back(update, self._told[1], _crowd(self._view.group_statuses), self._now()):
            update = self._told[1]
        changed = settings is not self._told[0] or update != self._told[1]
        self._told = settings, update
        if self._thread.ident is None:
            self._thread.start()
        elif changed:
            self._wake.set()

    def fleet_view(self) -> FleetView:
        """Returns what is known of the fleet. It is the same object until something changes."""
        return self._view if self._view.trouble or self._now() < self._session.valid_until else self._lapsed

    def hurry(self) -> None:
        """Makes the thread poll now, without waiting out its rest."""
        self._wake.set()

    def close(self, patience: float) -> None:
        """Stops the thread after one last write, and waits up to `patience` seconds for it.

        The lease is left to run, so that the other hosts do not take a restart of rejuvd for silence.
        """
        self._closing = True
        self._wake.set()
        if self._thread.is_alive():
            self._thread.join(patience)

    def objection_to(self, name: str) -> str | None:
        """Returns why the component must not be touched now, or None. This is the last check before it is.

        Where there is no objection, the component's slots are marked as begun.
        """
        try:
            self._fence(name)
        except FleetError as error:
            return str(error)
        return None

    def _fence(self, name: str) -> None:
        """Confirms the component's slots in etcd and marks them as begun, or raises `FleetError` with the objection."""
        with self._lock:
            if name not in self._told[1].requests:
                self._fence_without_a_slot(name)
                return
            for _ in range(_TRIES):
                if (snapshot := self._exchange()) and self._begin(name, snapshot):
                    break
            else:
                raise FleetError(f"etcd kept changing while {name} confirmed its slot")
        if self._now() >= self._session.valid_until:
            raise FleetError(f"{name} lost its slot in the fleet")

    def _fence_without_a_slot(self, name: str) -> None:
        """Raises `FleetError` if a component that needs no slot is paused across the fleet.

        Such a component does not depend on etcd, but a pause that has just been set is read if etcd can be reached.
        """
        if self._view.trouble is None:
            self._poll()
            self._ensure_not_paused(name)

    def _ensure_not_paused(self, name: str) -> None:
        settings, time = self._telling[0], self._now() + self.clock.offset
        for system in ("", *settings.systems_of.get(name, ())):
            if (until := self._view.pauses.get(system, time)) is None or until > time:
                raise FleetError(f"{system or 'rejuvd'} is paused across the fleet")

    def _begin(self, name: str, snapshot: Snapshot) -> bool:
        """Marks the component's slots as begun, and says whether that was written. If not, it can be tried again.

        Raises `FleetError` if the renewal may not go ahead.
        """
        if (request := self._slots.requests.get(name)) is None:
            raise FleetError(f"the renewal of {name} was called off")
        progress, group_statuses = self._slots[name], self._view.group_statuses
        if not request.down:
            self._ensure_not_paused(name)
            held = (
                group_statuses.get(group, GroupStatus()).holders.get(ComponentRef(self.host, name))
                for group in request.slot_request.claims
            )
            if not progress.granted or not all(holder and holder.live for holder in held):
                raise FleetError(f"{name} lost its slot in the fleet")
            for group, claim in request.slot_request.claims.items():
                if why := refusal(group, group_statuses[group], ComponentRef(self.host, name), claim):
                    raise FleetError(why.reason)
        if request.away and not (progress.long_lease and self.etcd.keep_alive(progress.long_lease)):
            progress.long_lease = self.etcd.grant(request.away + self._idle * RENEWALS_IN_A_LEASE)
        # `_write` takes the mark from `progress`. It is kept only if it was written, now or earlier.
        begun, progress.begun = progress.begun, True
        try:
            written = self._write([self._no_new_pause(snapshot)])
            begun |= written
            return written
        finally:
            progress.begun = begun

    def _no_new_pause(self, snapshot: Snapshot) -> dict[str, Any]:
        """Returns the condition, for a write, that no pause has been set since the snapshot."""
        return nothing_put_since(self.keys.under(Area.PAUSE), snapshot.revision)

    def _run(self) -> None:
        while True:
            self._wake.clear()
            last = self._closing
            try:
                with self._lock:
                    rest = self._poll()
            except Exception:  # without this thread the host would fall silent for good
                log.exception("internal error in the link to etcd")
                self._publish(replace(self._view, trouble="the link to etcd met an internal error"))
                rest = self._idle
            if last:
                with self._lock:
                    self._roster.close()
                return
            self._wake.wait(rest)

    def _poll(self) -> float:
        """Exchanges with etcd once, asks for slots and publishes the view. Returns the seconds to rest afterwards."""
        began = self._now()
        try:
            snapshot = self._exchange()
            settled = snapshot is not None and self._ask_for_slots(snapshot)
            if snapshot:
                for model in self.lives.follow(snapshot, self._idle):
                    self._on_lives(model)
        except FleetError as error:
            self._failing_since = self._failing_since or began
            if self._view.trouble or self._now() - self._failing_since >= min(self._idle, _LONGEST_HICCUP):
                self._publish(replace(self._view, trouble=str(error)))
            return min(self._idle / 2, _SLOWEST_AT_THE_HEAD)
        self._failing_since = None
        self._publish(replace(self._view, granted=self._slots.granted(), refusals=self._slots.refusals()))
        # Hosts that were all woken at once, as when a window opens, each go back to the beat of their own lease.
        rest = min(self._time_to_next_poll() - (self._now() - began), self._session.time_to_renewal())
        return max(rest, _QUICKEST) if settled else _QUICKEST

    def _time_to_next_poll(self) -> float:
        """Returns the seconds between two polls, which are fewest just after a change while this host is waiting."""
        settings, update = self._telling
        short_rest = min(max((self._now() - self._changed) / 10, _QUICKEST), _SLOWEST_AT_THE_HEAD)
        rests = [self._idle, *(max(short_rest, self._wait_at_least(name)) for name in self._slots.waiting())]
        if update.systems:
            rests.append(max(settings.daemon.sample_interval, _QUICKEST))
        if self._roster.is_in_doubt:
            rests.append(self._idle / 4)
        if not self.clock.epoch or any(shared.round or shared.yields_to for shared in update.systems.values()):
            rests.append(short_rest)
        return min(rests)

    def _wait_at_least(self, name: str) -> float:
        """Returns a wait that is a good deal shorter than those ahead of this component are likely to take.

        It goes by the quickest pace, since one slow renewal must not put a whole queue to sleep. Those who are next for
        the group's slots may all be served at once. They wait little, and each for another time, since only one can
        take a slot from any one reading.
        """
        progress = self._slots[name]
        for_each_turn = max(progress.quickest_pace / 2, _QUICKEST)
        return progress.ahead * (for_each_turn if progress.ahead >= 1 else min(for_each_turn, _SLOWEST_AT_THE_HEAD))

    def _exchange(self) -> Snapshot | None:
        """Writes this host's keys, and then reads. Returns what was read, or None if the write has to be made again."""
        self._session.keep()
        settings, update = self._telling = self._told
        self.lives.watch(publication.shared_models(settings))
        for name, request in self._slots.follow(update.requests, self.clock.offset).items():
            groups = request.slot_request.claims.keys() & settings.groups.keys()
            self._note_the_pace(update.last_renewal_took.get(name), groups)
        if self._lease != self._session.lease:
            self._follow_a_new_lease()
        if not self._write():
            return None
        while self._slots.spent_leases:  # their keys have just been deleted
            self.etcd.revoke(self._slots.spent_leases.pop())
        self._roster.call_the_roll()
        reader = Reader(self.keys)
        survey = Survey(reader, settings, update, self._view)
        stamps = [*self.lives.ranges(), *self._roster.ranges(survey.groups)]
        always = [Range(self.clock.key), reader.pause_range(), *stamps]
        if (snapshot := self._session.read([*always, *survey.ranges(), *self._slots.queue_ranges(reader)])) is None:
            return None
        group_statuses, peers = survey.findings(snapshot)
        self.clock.follow(snapshot, _crowd(group_statuses))
        if not self._roster.follow(snapshot, group_statuses, peers):
            return None
        self._take_in(snapshot, reader, group_statuses, peers)
        return snapshot

    def _follow_a_new_lease(self) -> None:
        """Takes back this host's grants, and takes note of what etcd has lost, if that is why the lease is new."""
        if self._session.loss:
            self._roster.note(self._session.loss)
            self._session.loss = None
        self._slots.after_a_new_lease(self._session.own(), marks_are_lost=self._roster.is_in_doubt)
        for progress in (self._slots[name] for name in self._slots.requests):
            if progress.long_lease and self.etcd.age_of(progress.long_lease) is None:
                progress.long_lease = 0  # etcd would refuse every write that names it
        self._lease = self._session.lease

    def _take_in(
        self,
        snapshot: Snapshot,
        reader: Reader,
        group_statuses: Mapping[str, GroupStatus],
        peers: Mapping[str, Mapping[str, Peer]],
    ) -> None:
        """Builds the fleet's view from a snapshot and what was found in it, and publishes it."""
        pauses, faults = reader.pauses(snapshot), reader.faults | self.lives.faults() | self.clock.faults
        self._session.doubt([key for key in faults if key in self._session.own()])
        self._drop_what_was_cleared(group_statuses)
        self._drop_marks_by_others(group_statuses)
        trouble = self._roster.trouble() or (None if self.clock.epoch else "the fleet's clock is not known yet")
        granted, refusals = self._slots.granted(), self._slots.refusals()
        messages = tuple(sorted(filter(None, (*map(str, faults.values()), self._file.fault))))
        offset, epoch = self.clock.offset, self.clock.epoch
        self._publish(FleetView(trouble, offset, epoch, granted, refusals, group_statuses, pauses, peers, messages))

    def _drop_what_was_cleared(self, group_statuses: Mapping[str, GroupStatus]) -> None:
        """Has the next write delete the write-offs of this host's members that are well, so that they count again."""
        update = self._telling[1]
        for group, group_status in group_statuses.items():
            for (host, name), holder in group_status.holders.items():
                well = name not in update.requests and update.down.keys().isdisjoint(holder.claim.members)
                if host == self.host and holder.cleared and well:
                    key = self._slots.key(group, name, Mark.CLEARED)
                    self._extra[key] = delete(key)
                    self._wake.set()

    def _drop_marks_by_others(self, group_statuses: Mapping[str, GroupStatus]) -> None:
        """Has the next write delete the halts that another host set for this one just as it came back."""
        marks = (
            self._slots.key(group, name, Mark.BEGUN)
            for group, group_status in group_statuses.items()
            for (host, name), holder in group_status.holders.items()
            if host == self.host and holder.begun
        )
        self._session.doubt([key for key in marks if key not in self._session.own()])

    def _note_the_pace(self, took: float | None, groups: Iterable[str]) -> None:
        """Has the next write move each group's pace towards the seconds that a renewal took, if it was timed."""
        if not took:
            return
        for group in groups:
            old = self._view.group_statuses.get(group, GroupStatus()).pace or took
            key = self.keys.of(Area.PACE, group)
            self._extra[key] = put(key, encode(Pace(round(old + _WEIGHT_OF_A_PACE * (took - old), 3))))

    def _ask_for_slots(self, snapshot: Snapshot) -> bool:
        """Takes the slots of the first waiting request that may have them, and says whether all is settled for now.

        It grants one request at most, since the next needs a fresh reading.
        """
        if self._view.trouble or self._closing:
            return self._write()
        for name in self._slots.waiting():
            progress, ahead = self._slots[name], self._slots[name].ahead
            self._slots.judge(name, snapshot, self._view.group_statuses)
            if progress.ahead != ahead:
                self._changed = self._now()
            if progress.refusal is None:
                progress.granted = True
                self._extra |= {key: delete(key) for key in self._slots.outdated_marks(name)}
                try:
                    granted = self._write([self._no_new_pause(snapshot), *self._slots.conditions(name, snapshot)])
                except FleetError:
                    progress.granted = False
                    raise
                progress.granted = granted
                if not granted:
                    self._slots.after_a_lost_race(name)
                return granted and not self._slots.waiting()
        return self._write()

    def _write(self, provided: list[dict[str, Any]] | None = None) -> bool:
        """Brings this host's keys in etcd up to date. Returns False if a condition, such as `provided`, failed."""
        settings, update = self._telling
        lease, ahead = self._session.lease, round(self._skew() - self.clock.offset) if self.clock.epoch else 0
        wanted: dict[str, Value | None] = dict(publication.values(self.keys, settings, update, lease, ahead))
        wanted |= self._slots.values(lease)
        host_key = self.keys.of(Area.HOST, ALL, self.host)
        wanted[host_key] = wanted.pop(host_key)  # it comes last, since it says that this host has been heard in full
        for group, names in settings.groups.items():
            if any(self.keys.of(Area.MEMBER, group, self.host, name) not in self._session.own() for name in names):
                stamp = self.keys.of(Area.JOINED, group)
                self._extra[stamp] = put(stamp, encode(Note()))
        lives = dict(self.lives.values())
        for key in (key for key, value in lives.items() if value and value != self._lives_told.get(key)):
            self._extra[self.keys.stamp_of(key)] = put(self.keys.stamp_of(key), encode(Note()))
        if not self._session.write(wanted | lives, provided or (), list(self._extra.values())):
            return False
        self._lives_told = lives
        self._extra.clear()
        return True

    def _publish(self, fleet_view: FleetView) -> None:
        """Makes this the view that the core gets, and calls `on_view` if it differs from the last."""
        if fleet_view != self._view:
            self._lapsed = replace(fleet_view, trouble="the lease of this host in etcd has run out")
            self._view, self._changed = fleet_view, self._now()
            self._on_view()


def _crowd(group_statuses: Mapping[str, GroupStatus]) -> int:
    """Returns about how many hosts the fleet has, going by the largest of these groups."""
    return max((group_status.size for group_status in group_statuses.values()), default=0)

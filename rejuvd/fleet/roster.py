"""Remembers the hosts of this host's groups, and halts a group for any that is not heard after etcd has lost records.

A host that is silent then may be in the middle of a rejuvenation, of which etcd no longer knows. So every host that
remembers it marks its members' slots as begun. That is an ordinary halt: it binds newcomers and earlier releases too,
the host lifts it when it comes back, and an operator can clear it.

A group's members are read only when they have changed, so an idle poll does not grow with the fleet. Where some have
joined and none has left, only the newcomers are read.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from rejuvd.core.messages.fleet import Peer
from rejuvd.core.messages.fleet_slots import ComponentRef, GroupStatus
from rejuvd.fleet.etcd import Etcd, Range, Snapshot, changed_at, put, under
from rejuvd.fleet.reading import Reader
from rejuvd.fleet.records import ALL, Area, Keys, Mark, SlotRecord, encode
from rejuvd.fleet.roster_file import RosterFile
from rejuvd.fleet.session import Loss, Session

# The leases that pass before the roll is called. After a wipe, every live host writes within a third of one. A backup
# brings back the leases of silent hosts too, and those have to run out.
_LEASES_TO_ANSWER = {Loss.WIPED: 0.5, Loss.ROLLED_BACK: 2.0}


class _Listing(NamedTuple):
    """A group's members, as etcd last listed them."""

    members: frozenset[ComponentRef] = frozenset()
    revision: int = 0  # at which the group had just one key for each of them, or 0 if it had others too


class Roster:
    """Knows the members of this host's groups and spanning systems, and whether etcd's word on them can be trusted."""

    def __init__(
        self, etcd: Etcd, keys: Keys, session: Session, file: RosterFile, lease: float, now: Callable[[], float]
    ) -> None:
        self._etcd = etcd
        self._keys = keys
        self._session = session
        self._file = file
        self._lease = lease
        self._now = now
        self._listings: dict[str, _Listing] = {}  # by group
        self._versions: dict[str, tuple[int, int]] = {}  # each group's size and stamp when it was listed
        self._noticed: float | None = None  # when this daemon learned of the latest loss

    @property
    def is_in_doubt(self) -> bool:
        """Says whether etcd has lost records, and the hosts that did not write theirs again are not marked yet."""
        return self._file.memory.loss is not None

    def trouble(self) -> str | None:
        """Returns why etcd is not trusted, which lasts for at least a lease after a loss, or None."""
        if self.is_in_doubt or (self._noticed is not None and self._now() < self._noticed + self._lease):
            return "etcd has lost records, and the other hosts are given time to write theirs again"
        return None

    def note(self, loss: Loss) -> None:
        """Remembers a loss. That comes before this host writes again, since a restarted daemon could then not tell."""
        self._noticed, self._versions, self._listings = self._now(), {}, {}
        self._file.keep(replace(self._file.memory, loss=loss), self._session.latest_revision)

    def close(self) -> None:
        """Stores how far etcd has got, so that the next daemon can tell if it has gone back."""
        if self._file.revision and not self._session.has_an_untold_loss():
            self._file.store(self._session.latest_revision)

    def ranges(self, groups: Iterable[str]) -> list[Range]:
        """Returns the ranges to read at each poll, which are the stamps that show whether a member has joined."""
        return [Range(self._keys.of(Area.JOINED, group)) for group in groups]

    def follow(
        self, snapshot: Snapshot, group_statuses: Mapping[str, GroupStatus], peers: Mapping[str, Mapping[str, Peer]]
    ) -> bool:
        """Remembers who is in each group and system now. Returns False if etcd lost records meanwhile."""
        if self.is_in_doubt:
            return True
        versions = {}
        for group in group_statuses.keys() - peers.keys():
            stamp = snapshot.one(self._keys.of(Area.JOINED, group))
            versions[group] = group_statuses[group].size, stamp.revision if stamp else 0
        changed = [group for group, version in versions.items() if version != self._versions.get(group)]
        if changed and not self._list_members(changed):
            return False
        self._versions, self._listings = versions, {group: self._listings[group] for group in versions}
        known = {}
        for name, group_status in group_statuses.items():
            members = _shared_members(peers[name]) if name in peers else self._listings[name].members
            known[name] = members | halting if (halting := _halting(group_status)) else members
        self._file.keep(replace(self._file.memory, known=known), snapshot.revision)
        return True

    def _list_members(self, groups: Iterable[str]) -> bool:
        """Brings the listings of these groups up to date. Returns False if etcd lost records meanwhile."""
        earlier = {group: self._listings.get(group, _Listing()) for group in groups}
        ranges = {
            group: under(self._keys.under(Area.MEMBER, group), only="keys")._replace(since=listing.revision)
            for group, listing in earlier.items()
        }
        if (snapshot := self._session.read(list(ranges.values()))) is None:
            return False
        to_list_anew = []
        for group, key_range in ranges.items():
            entries, total = snapshot.found[key_range]
            listed = [ComponentRef(*parts[1:]) for parts in map(self._keys.parts, entries) if len(parts) == 3]
            members = earlier[group].members.union(listed) if key_range.since else frozenset(listed)
            if len(members) == total and len(listed) == len(entries):
                self._listings[group] = _Listing(members, snapshot.revision)
            elif key_range.since:  # a member has left, or a key is not a member's
                self._listings[group] = _Listing(earlier[group].members)
                to_list_anew.append(group)
            else:
                self._listings[group] = _Listing(members)
        return not to_list_anew or self._list_members(to_list_anew)

    def call_the_roll(self) -> None:
        """Halts the groups of the hosts that have not been heard since a loss, once they have had their time."""
        memory = self._file.memory
        if memory.loss is None:
            return
        if self._noticed is None:
            self._noticed = self._now()
        if self._now() < self._noticed + _LEASES_TO_ANSWER[memory.loss] * self._lease:
            return
        areas = [under(self._keys.under(area), only="keys") for area in (Area.HOST, Area.ALIVE)]
        if (snapshot := self._session.read([*areas, Range(self._keys.of(Area.FORGOTTEN))])) is None:
            return
        listed, live = ({self._keys.parts(entry)[-1] for entry in snapshot.found[area].entries} for area in areas)
        forgotten = set(Reader(self._keys).forgotten(snapshot))
        if memory.loss is Loss.ROLLED_BACK:
            excused = live | (forgotten - listed)
        elif memory.host in forgotten:  # it was an operator who deleted this host's records, and no others
            excused = {member.host for members in memory.known.values() for member in members}
        else:
            excused = listed | forgotten
        missing = [
            (group, member)
            for group, members in memory.known.items()
            for member in sorted(members)
            if member.host not in excused and member.host != memory.host
        ]
        revisions = {entry.key: entry.revision for found in snapshot.found.values() for entry in found.entries}
        if all(self._halt(group, member, revisions) for group, member in missing):
            self._file.keep(replace(memory, loss=None), snapshot.revision)

    def _halt(self, group: str, member: ComponentRef, revisions: Mapping[str, int]) -> bool:
        """Marks a member's slot as begun, unless it is. Returns False if the roll has to be called again.

        That is so where its host has spoken, or one was forgotten, since the keys had these `revisions`.
        """
        key = self._keys.of(Area.SLOT, group, *member, Mark.BEGUN)
        alive, forgotten = self._keys.of(Area.ALIVE, ALL, member.host), self._keys.of(Area.FORGOTTEN)
        reason = (
            f"etcd has lost records, and {member.host} has not been heard since, so it may be in the middle of a"
            f" rejuvenation. To go on without it, run `rejuvd resume --group {group}`,"
            f" or `rejuvd forget --host {member.host}` if it is gone for good"
        )
        provided = [changed_at(key, 0), *(changed_at(other, revisions.get(other, 0)) for other in (alive, forgotten))]
        written = self._etcd.write([put(key, encode(SlotRecord((member.component,), 1, reason)))], provided)
        return bool(written or self._etcd.read([Range(key)]).one(key))


def _shared_members(peers: Mapping[str, Peer]) -> frozenset[ComponentRef]:
    """Returns the members that the other hosts of a spanning system have told of."""
    return frozenset(
        ComponentRef(host, name) for host, peer in peers.items() if peer.shared for name in peer.shared.members
    )


def _halting(group_status: GroupStatus) -> set[ComponentRef]:
    """Returns the members that halt the group. One that is still awaited is in etcd only as such."""
    return {
        ComponentRef(ref.host, name) for ref in group_status.halts for name in group_status.holders[ref].claim.members
    }

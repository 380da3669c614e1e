"""Turns etcd's keys into what the core is told. A record that cannot be read blocks only what it concerns."""

from collections.abc import Collection, Iterable, Iterator

from rejuvd.core.messages.fleet import Peer, SharedSystem
from rejuvd.core.messages.fleet_slots import Claim, ComponentRef, GroupStatus, Holder
from rejuvd.fleet.etcd import Entry, Range, Snapshot, under
from rejuvd.fleet.records import ALL, Area, Forgotten, Keys, MalformedError, Mark, Pace, Pause, SlotRecord, decode

_MARKS = frozenset(Mark)
_SPARE_ROOM = 16  # members that are down are read up to the limit and this many more; the rest are only counted


class Reader:
    """Reads facts out of a snapshot, and gathers in `faults` the records that cannot be read.

    For each kind of fact, one method gives the ranges to ask for, and another reads what was found in them.
    """

    def __init__(self, keys: Keys) -> None:
        self.faults: dict[str, MalformedError] = {}  # by key
        self._keys = keys

    def group_ranges(self, group: str, limit: int) -> list[Range]:
        """Returns the ranges of a group: its slots, its down members, all its members, and its pace."""
        keys = self._keys
        return [
            under(keys.under(Area.SLOT, group)),
            under(keys.under(Area.DOWN, group), limit + _SPARE_ROOM, "keys"),
            under(keys.under(Area.MEMBER, group), only="count"),
            Range(keys.of(Area.PACE, group)),
        ]

    def presence_ranges(self, group: str) -> list[Range]:
        """Returns the ranges that count the group's members, and those of them that are present."""
        return [under(self._keys.under(area, group), only="count") for area in (Area.MEMBER, Area.PRESENT)]

    def member_ranges(self, group: str, member: ComponentRef) -> list[Range]:
        """Returns the ranges that tell whether one component is a member of the group, and whether it is present."""
        return [Range(self._keys.of(area, group, *member), only="count") for area in (Area.MEMBER, Area.PRESENT)]

    def silent(self, snapshot: Snapshot, group: str, but: Iterable[ComponentRef]) -> int:
        """Returns how many of a group's members are on silent hosts, apart from those in `but`."""
        pairs = (self.member_ranges(group, member) for member in but)
        counts = [
            snapshot.found[members].total - snapshot.found[present].total
            for members, present in (self.presence_ranges(group), *pairs)
        ]
        return max(counts[0] - sum(counts[1:]), 0)

    def group_status(self, snapshot: Snapshot, group: str, limit: int) -> GroupStatus:
        slots, down, members, pace = (snapshot.found[key_range] for key_range in self.group_ranges(group, limit))
        holders, down_members, seconds = self.holders(slots.entries), [], 0.0
        for entry in down.entries:
            try:
                down_members.append(ComponentRef(*self._keys.parts(entry, 3)[1:]))
            except MalformedError as error:
                self.faults[entry.key] = error
        fault = self._first_fault(slots.entries + down.entries)
        for entry in pace.entries:
            try:
                seconds = decode(Pace, entry).seconds
            except MalformedError as error:
                self.faults[entry.key] = error
        return GroupStatus(holders, tuple(down_members), down.total - len(down.entries), members.total, seconds, fault)

    def holders(self, entries: Iterable[Entry]) -> dict[ComponentRef, Holder]:
        """Returns the holders of slots among these entries, each with all its marks put together."""
        holders: dict[ComponentRef, Holder] = {}
        records: dict[bytes, SlotRecord] = {}  # a group's slots mostly have one and the same value
        for entry in entries:
            try:
                _, host, component, mark = self._keys.parts(entry, 4)
                record = records[entry.value] = records.get(entry.value) or decode(SlotRecord, entry)
                if mark not in _MARKS or (mark == Mark.HELD and not entry.lease):
                    raise MalformedError(entry, "is not one of rejuvd's keys")
            except MalformedError as error:
                self.faults[entry.key] = error
                continue
            holder = holders.get(ComponentRef(host, component), Holder(Claim(record.members, record.limit)))
            holders[ComponentRef(host, component)] = Holder(
                holder.claim,
                live=holder.live or mark == Mark.HELD,
                begun=holder.begun or mark == Mark.BEGUN,
                cleared=holder.cleared or mark == Mark.CLEARED,
                failure=holder.failure or record.failure,
            )
        return holders

    def queue_range(self, group: str, before: str) -> Range:
        """Returns the range that counts a group's queue up to the key `before`, and fetches only its first entry."""
        return Range(self._keys.under(Area.QUEUE, group), before, 1)

    def ahead(self, snapshot: Snapshot, group: str, before: str) -> tuple[int, str | None]:
        """Returns how many wait before that key, and a fault if the first is a key that would never go away."""
        entries, total = snapshot.found[self.queue_range(group, before)]
        if entries and not entries[0].lease:
            self.faults[entries[0].key] = MalformedError(entries[0], "has no lease, so it is not one of rejuvd's keys")
            return total, str(self.faults[entries[0].key])
        return total, None

    def pause_range(self) -> Range:
        return under(self._keys.under(Area.PAUSE))

    def pauses(self, snapshot: Snapshot) -> dict[str, float | None]:
        """Returns when each pause ends, by system, with "" for all systems and None for no end.

        A pause that cannot be read stands until it is resumed.
        """
        ends: dict[str, float | None] = {}
        for entry in snapshot.found[self.pause_range()].entries:
            system = "/".join(self._keys.parts(entry))
            try:
                ends[system] = decode(Pause, entry).until
            except MalformedError as error:
                ends[system], self.faults[entry.key] = None, error
        return ends

    def forgotten(self, snapshot: Snapshot) -> tuple[str, ...]:
        """Returns the hosts that were forgotten, oldest first. A record that cannot be read names none."""
        try:
            return decode(Forgotten, entry).hosts if (entry := snapshot.one(self._keys.of(Area.FORGOTTEN))) else ()
        except MalformedError:
            return ()

    def system_ranges(self, system: str, hosts: Iterable[str]) -> Iterator[Range]:
        """Yields the ranges of a spanning system: what its hosts have shared, its slot, and each host's `alive` key."""
        yield under(self._keys.under(Area.SHARE, system))
        yield under(self._keys.under(Area.SLOT, system))
        yield from (Range(self._keys.of(Area.ALIVE, ALL, host)) for host in hosts)

    def peers(
        self, snapshot: Snapshot, system: str, hosts: Collection[str], me: str
    ) -> tuple[dict[str, Peer], GroupStatus]:
        """Returns the other hosts of a spanning system, and the status of its one slot.

        A host that has shared the system is included even if it is not in `hosts`. It counts as silent until it too is
        asked about.
        """
        ranges = self.system_ranges(system, hosts)
        shared_entries, slots, *alive = (snapshot.found[key_range].entries for key_range in ranges)
        peers = {host: Peer(bool(entries)) for host, entries in zip(hosts, alive, strict=True)}
        for entry in shared_entries:
            host = "/".join(self._keys.parts(entry)[1:])
            peer = peers.get(host, Peer(live=False))
            try:
                peers[host] = peer._replace(shared=decode(SharedSystem, entry))
            except MalformedError as error:
                peers[host], self.faults[entry.key] = peer._replace(fault=str(error)), error
        peers.pop(me, None)
        holders = self.holders(slots)
        return peers, GroupStatus(holders, fault=self._first_fault(slots))

    def _first_fault(self, entries: Iterable[Entry]) -> str | None:
        return next((str(self.faults[entry.key]) for entry in entries if entry.key in self.faults), None)

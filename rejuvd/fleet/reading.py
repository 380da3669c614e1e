"""From etcd's keys to what the core is told. A record that cannot be read blocks only what it concerns."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from rejuvd.core.messages.fleet import Peer, SharedSystem
from rejuvd.core.messages.fleet_slots import Claim, ComponentRef, GroupStatus, Holder
from rejuvd.fleet.etcd import Entry, Range, Snapshot, under
from rejuvd.fleet.records import ALL, Area, Keys, MalformedError, Mark, Pace, Pause, SlotRecord, decode

_SPARE_ROOM = 16  # members that are down are read up to the limit and this many more; the rest are only counted


class Reader:
    """Each kind of fact has the ranges to ask for, and how they are read."""

    def __init__(self, keys: Keys) -> None:
        self.faults: dict[str, MalformedError] = {}  # by key
        self._keys = keys

    def group_ranges(self, group: str, limit: int) -> list[Range]:
        keys = self._keys
        return [
            under(keys.under(Area.SLOT, group)),
            under(keys.under(Area.DOWN, group), limit + _SPARE_ROOM, "keys"),
            under(keys.under(Area.MEMBER, group), only="count"),
            under(keys.under(Area.PRESENT, group), only="count"),
            Range(keys.of(Area.PACE, group)),
        ]

    def place_ranges(self, group: str, place: ComponentRef) -> list[Range]:
        return [Range(self._keys.of(area, group, *place), only="count") for area in (Area.MEMBER, Area.PRESENT)]

    def silent(self, snapshot: Snapshot, group: str, limit: int, but: Iterable[ComponentRef]) -> int:
        """How many of its members are on silent hosts."""
        pairs = (self.place_ranges(group, each) for each in but)
        counts = [
            snapshot.found[members].total - snapshot.found[present].total
            for members, present in (self.group_ranges(group, limit)[2:4], *pairs)
        ]
        return max(counts[0] - sum(counts[1:]), 0)

    def group_status(self, snapshot: Snapshot, group: str, limit: int) -> GroupStatus:
        slots, down, members, _, pace = (snapshot.found[each] for each in self.group_ranges(group, limit))
        holders, places, seconds = self.holders(slots.entries), [], 0.0
        for entry in down.entries:
            try:
                places.append(ComponentRef(*self._keys.parts(entry, 3)[1:]))
            except MalformedError as error:
                self.faults[entry.key] = error
        fault = next(
            (str(self.faults[each.key]) for each in slots.entries + down.entries if each.key in self.faults), None
        )
        for entry in pace.entries:
            try:
                seconds = decode(Pace, entry).seconds
            except MalformedError as error:
                self.faults[entry.key] = error
        return GroupStatus(holders, tuple(places), down.total - len(down.entries), members.total, seconds, fault)

    def holders(self, entries: Iterable[Entry]) -> dict[ComponentRef, Holder]:
        found: dict[ComponentRef, Holder] = {}
        for entry in entries:
            try:
                _, host, component, mark = self._keys.parts(entry, 4)
                record = decode(SlotRecord, entry)
                if mark not in list(Mark) or (mark == Mark.HELD and not entry.lease):
                    raise MalformedError(entry, "is not one of rejuvd's keys")
            except MalformedError as error:
                self.faults[entry.key] = error
                continue
            holder = found.get(ComponentRef(host, component), Holder(Claim(record.members, record.limit)))
            found[ComponentRef(host, component)] = replace(
                holder,
                live=holder.live or mark == Mark.HELD,
                begun=holder.begun or mark == Mark.BEGUN,
                cleared=holder.cleared or mark == Mark.CLEARED,
                failure=holder.failure or record.failure,
            )
        return found

    def queue_range(self, group: str, before: str) -> Range:
        return Range(self._keys.under(Area.QUEUE, group), before, 1, "keys")

    def ahead(self, snapshot: Snapshot, group: str, before: str) -> tuple[int, str | None]:
        """How many wait before that key; and the fault, if the first is a key that would never go away."""
        entries, total = snapshot.found[self.queue_range(group, before)]
        if entries and not entries[0].lease:
            self.faults[entries[0].key] = MalformedError(entries[0], "has no lease, so it is not one of rejuvd's keys")
            return total, str(self.faults[entries[0].key])
        return total, None

    def pause_range(self) -> Range:
        return under(self._keys.under(Area.PAUSE))

    def pauses(self, snapshot: Snapshot) -> dict[str, float | None]:
        """One that cannot be read stands until it is resumed."""
        found: dict[str, float | None] = {}
        for entry in snapshot.found[self.pause_range()].entries:
            system = "/".join(self._keys.parts(entry))
            try:
                found[system] = decode(Pause, entry).until
            except MalformedError as error:
                found[system], self.faults[entry.key] = None, error
        return found

    def system_ranges(self, system: str, hosts: Iterable[str]) -> Iterator[Range]:
        yield under(self._keys.under(Area.SHARE, system))
        yield under(self._keys.under(Area.SLOT, system))
        yield from (Range(self._keys.of(Area.ALIVE, ALL, host)) for host in hosts)

    def peers(
        self, snapshot: Snapshot, system: str, hosts: Collection[str], me: str
    ) -> tuple[dict[str, Peer], GroupStatus]:
        """With any other host that has a share in it. That counts as silent until it too is asked about."""
        shares, slots, *alive = (snapshot.found[each].entries for each in self.system_ranges(system, hosts))
        peers = {host: Peer(bool(entries)) for host, entries in zip(hosts, alive, strict=True)}
        for entry in shares:
            host = "/".join(self._keys.parts(entry)[1:])
            peer = peers.get(host, Peer(live=False))
            try:
                peers[host] = peer._replace(shared=decode(SharedSystem, entry))
            except MalformedError as error:
                peers[host], self.faults[entry.key] = peer._replace(fault=str(error)), error
        peers.pop(me, None)
        holders = self.holders(slots)
        fault = next((str(self.faults[each.key]) for each in slots if each.key in self.faults), None)
        return peers, GroupStatus(holders, fault=fault)

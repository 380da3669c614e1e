"""This host's tickets: where each stands, and the keys that say so."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from rejuvd.core.messages.fleet import Want
from rejuvd.core.messages.fleet_slots import Place, Refusal, Tally, refusal
from rejuvd.fleet.etcd import Range, Snapshot, nothing_put_since
from rejuvd.fleet.reading import Reader
from rejuvd.fleet.records import Area, Keys, Mark, Note, SlotRecord
from rejuvd.fleet.session import Value

_COUNTED = (Area.SLOT, Area.DOWN)


@dataclass(slots=True)
class Standing:
    rank: str  # its deadline by the fleet's clock, as text that sorts
    granted: bool = False  # under the present lease
    begun: bool = False
    queued_in: str | None = None  # only the first group that refuses it, so that it keeps no other waiting
    refusal: Refusal | None = None
    ahead: int = 0
    long_lease: int = 0  # that outlasts a reboot


@dataclass(slots=True)
class Slots:
    keys: Keys
    host: str
    wants: Mapping[str, Want] = field(default_factory=dict)
    _standings: dict[str, Standing] = field(default_factory=dict)

    def follow(self, wants: Mapping[str, Want], offset: float) -> dict[str, Want]:
        """Returns the tickets that were begun and have ended."""
        numbers = {want.ticket.number for want in wants.values()}
        ended = {
            name: want for name, want in self.wants.items() if want.ticket.number not in numbers and self[name].begun
        }
        self.wants = wants
        self._standings = {
            number: self._standings.get(number) or Standing(f"{max(ticket.deadline + offset, 0):016.3f}")
            for number, ticket in ((want.ticket.number, want.ticket) for want in wants.values())
        }
        return ended

    def __getitem__(self, name: str) -> Standing:
        return self._standings[self.wants[name].ticket.number]

    def waiting(self) -> list[str]:
        names = (name for name, want in self.wants.items() if want.waiting and not self[name].granted)
        return sorted(names, key=lambda name: (self[name].rank, name))

    def granted(self) -> frozenset[str]:
        return frozenset(number for number, each in self._standings.items() if each.granted)

    def refusals(self) -> dict[str, Refusal]:
        return {self.wants[name].ticket.number: why for name in self.waiting() if (why := self[name].refusal)}

    def key(self, group: str, name: str, mark: Mark) -> str:
        return self.keys.of(Area.SLOT, group, self.host, name, mark)

    def queue_key(self, group: str, name: str) -> str:
        return self.keys.of(Area.QUEUE, group, self[name].rank, self.host, name)

    def queue_ranges(self, reader: Reader) -> Iterator[Range]:
        for name in self.waiting():
            yield from (reader.queue_range(each, self.queue_key(each, name)) for each in self.wants[name].ticket.claims)

    def judge(self, name: str, snapshot: Snapshot, tallies: Mapping[str, Tally]) -> None:
        """Leaves it with the first refusal among its groups, or none."""
        want, standing = self.wants[name], self[name]
        standing.refusal, standing.ahead = None, 0
        for group, claim in () if want.down else want.ticket.claims.items():
            ahead, fault = Reader(self.keys).ahead(snapshot, group, self.queue_key(group, name))
            tally = replace(tallies[group], fault=tallies[group].fault or fault)
            if why := refusal(group, tally, Place(self.host, name), claim, ahead):
                standing.refusal, standing.ahead = why, ahead // claim.limit
                standing.queued_in = None if why.steps_aside else group
                return

    def conditions(self, name: str, snapshot: Snapshot) -> Iterator[dict[str, Any]]:
        """That what its grant rests on has not got worse."""
        for group in self.wants[name].ticket.claims:
            yield from (nothing_put_since(self.keys.under(each, group), snapshot.revision) for each in _COUNTED)

    def outdated_marks(self, name: str) -> list[str]:
        """An earlier renewal's write-off would hide this one, which takes down what is in service."""
        want = self.wants[name]
        is_new = not (want.down or want.failure or self[name].begun)
        return [self.key(group, name, Mark.CLEARED) for group in want.ticket.claims if is_new]

    def after_a_new_lease(self, existing: Collection[str]) -> None:
        """No grant outlives its lease. What was begun stays so, also over a restart of rejuvd."""
        for name, want in self.wants.items():
            self[name].granted = False
            self[name].begun |= any(self.key(group, name, Mark.BEGUN) in existing for group in want.ticket.claims)

    def values(self, lease: int) -> Iterator[tuple[str, Value]]:
        for name, want in self.wants.items():
            standing = self[name]
            begun = standing.begun or want.failure is not None
            for group, claim in want.ticket.claims.items():
                if begun:
                    yield self.key(group, name, Mark.BEGUN), Value(SlotRecord(*claim, want.failure))
                if begun or standing.granted:
                    yield self.key(group, name, Mark.HELD), Value(SlotRecord(*claim), standing.long_lease or lease)
            if standing.queued_in and want.waiting and not standing.granted:
                yield self.queue_key(standing.queued_in, name), Value(Note(), lease)

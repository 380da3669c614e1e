"""This host's tickets: where each stands, and the keys that say so."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

from rejuvd.core.fleet_messages import Want
from rejuvd.core.slot_rules import Refusal
from rejuvd.fleet.records import Area, Keys, Mark, Note, SlotRecord
from rejuvd.fleet.session import Value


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

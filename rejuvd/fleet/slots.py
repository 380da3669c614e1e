"""This host's tickets: where each stands, and the keys that say so."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from rejuvd.core.messages.fleet import SlotRequestStatus
from rejuvd.core.messages.fleet_slots import ComponentRef, GroupStatus, Refusal, refusal
from rejuvd.fleet.etcd import Range, Snapshot, nothing_put_since
from rejuvd.fleet.reading import Reader
from rejuvd.fleet.records import Area, Keys, Mark, Note, SlotRecord
from rejuvd.fleet.session import Value

_COUNTED = (Area.SLOT, Area.DOWN)


@dataclass(slots=True)
class SlotProgress:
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
    requests: Mapping[str, SlotRequestStatus] = field(default_factory=dict)
    _progress: dict[str, SlotProgress] = field(default_factory=dict)

    def follow(self, requests: Mapping[str, SlotRequestStatus], offset: float) -> dict[str, SlotRequestStatus]:
        """Returns the tickets that were begun and have ended."""
        numbers = {request.slot_request.number for request in requests.values()}
        ended = {
            name: request
            for name, request in self.requests.items()
            if request.slot_request.number not in numbers and self[name].begun
        }
        self.requests = requests
        self._progress = {
            number: self._progress.get(number) or SlotProgress(f"{max(slot_request.deadline + offset, 0):016.3f}")
            for number, slot_request in (
                (request.slot_request.number, request.slot_request) for request in requests.values()
            )
        }
        return ended

    def __getitem__(self, name: str) -> SlotProgress:
        return self._progress[self.requests[name].slot_request.number]

    def waiting(self) -> list[str]:
        names = (name for name, request in self.requests.items() if request.waiting and not self[name].granted)
        return sorted(names, key=lambda name: (self[name].rank, name))

    def granted(self) -> frozenset[str]:
        return frozenset(number for number, each in self._progress.items() if each.granted)

    def refusals(self) -> dict[str, Refusal]:
        return {self.requests[name].slot_request.number: why for name in self.waiting() if (why := self[name].refusal)}

    def key(self, group: str, name: str, mark: Mark) -> str:
        return self.keys.of(Area.SLOT, group, self.host, name, mark)

    def queue_key(self, group: str, name: str) -> str:
        return self.keys.of(Area.QUEUE, group, self[name].rank, self.host, name)

    def queue_ranges(self, reader: Reader) -> Iterator[Range]:
        for name in self.waiting():
            yield from (
                reader.queue_range(each, self.queue_key(each, name)) for each in self.requests[name].slot_request.claims
            )

    def judge(self, name: str, snapshot: Snapshot, group_statuses: Mapping[str, GroupStatus]) -> None:
        """Leaves it with the first refusal among its groups, or none."""
        request, progress = self.requests[name], self[name]
        progress.refusal, progress.ahead = None, 0
        for group, claim in () if request.down else request.slot_request.claims.items():
            ahead, fault = Reader(self.keys).ahead(snapshot, group, self.queue_key(group, name))
            group_status = replace(group_statuses[group], fault=group_statuses[group].fault or fault)
            if why := refusal(group, group_status, ComponentRef(self.host, name), claim, ahead):
                progress.refusal, progress.ahead = why, ahead // claim.limit
                progress.queued_in = None if why.steps_aside else group
                return

    def conditions(self, name: str, snapshot: Snapshot) -> Iterator[dict[str, Any]]:
        """That what its grant rests on has not got worse."""
        for group in self.requests[name].slot_request.claims:
            yield from (nothing_put_since(self.keys.under(each, group), snapshot.revision) for each in _COUNTED)

    def outdated_marks(self, name: str) -> list[str]:
        """An earlier renewal's write-off would hide this one, which takes down what is in service."""
        request = self.requests[name]
        is_new = not (request.down or request.failure or self[name].begun)
        return [self.key(group, name, Mark.CLEARED) for group in request.slot_request.claims if is_new]

    def after_a_new_lease(self, existing: Collection[str]) -> None:
        """No grant outlives its lease. What was begun stays so, also over a restart of rejuvd."""
        for name, request in self.requests.items():
            self[name].granted = False
            self[name].begun |= any(
                self.key(group, name, Mark.BEGUN) in existing for group in request.slot_request.claims
            )

    def values(self, lease: int) -> Iterator[tuple[str, Value]]:
        for name, request in self.requests.items():
            progress = self[name]
            begun = progress.begun or request.failure is not None
            for group, claim in request.slot_request.claims.items():
                if begun:
                    yield self.key(group, name, Mark.BEGUN), Value(SlotRecord(*claim, request.failure))
                if begun or progress.granted:
                    yield self.key(group, name, Mark.HELD), Value(SlotRecord(*claim), progress.long_lease or lease)
            if progress.queued_in and request.waiting and not progress.granted:
                yield self.queue_key(progress.queued_in, name), Value(Note(), lease)

"""This host's slot requests: how far each has got, and the keys in etcd that say so."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from rejuvd.core.messages.fleet import SlotRequestStatus
from rejuvd.core.messages.fleet_slots import ComponentRef, GroupStatus, Refusal, refusal
from rejuvd.fleet.etcd import Range, Snapshot, nothing_put_since
from rejuvd.fleet.reading import Reader
from rejuvd.fleet.records import Area, Keys, Mark, Note, SlotRecord
from rejuvd.fleet.session import Value

_COUNTED = (Area.SLOT, Area.DOWN)  # the areas whose keys count against a group's limit


@dataclass(slots=True)
class SlotProgress:
    """How far one slot request has got."""

    rank: str  # its deadline by the fleet's clock, as text that sorts
    granted: bool = False  # it has its slots under the present lease
    begun: bool = False  # its component may have been touched
    queued_in: str | None = None  # it queues only in the first group that refuses it, and keeps no other waiting
    refusal: Refusal | None = None
    ahead: float = 0  # the requests before it in that group's queue, divided by the group's limit
    quickest_pace: float = 0.0  # the least of that group's paces during this wait, or 0 while it has none
    long_lease: int = 0  # a lease that outlasts a reboot, or 0 if it needs none


@dataclass(slots=True)
class Slots:
    """This host's slot requests. Indexing by a component's name gives the progress of its request."""

    keys: Keys
    host: str
    requests: Mapping[str, SlotRequestStatus] = field(default_factory=dict)  # by component
    _progress: dict[str, SlotProgress] = field(default_factory=dict)  # by the request's number
    spent_leases: set[int] = field(default_factory=set)  # the long leases of requests that have ended

    def follow(self, requests: Mapping[str, SlotRequestStatus], offset: float) -> dict[str, SlotRequestStatus]:
        """Takes over the core's latest requests, and returns the earlier ones that were begun and have now ended.

        `offset` is the fleet's time less this host's timeline.
        """
        numbers = {request.slot_request.number for request in requests.values()}
        ended = {
            name: request
            for name, request in self.requests.items()
            if request.slot_request.number not in numbers and self[name].begun
        }
        self.requests = requests
        progress = {}
        for request in requests.values():
            number, deadline = request.slot_request.number, request.slot_request.deadline
            progress[number] = self._progress.get(number) or SlotProgress(f"{max(deadline + offset, 0):016.3f}")
        self.spent_leases |= {
            old.long_lease for number, old in self._progress.items() if old.long_lease and number not in numbers
        }
        self._progress = progress
        return ended

    def __getitem__(self, name: str) -> SlotProgress:
        return self._progress[self.requests[name].slot_request.number]

    def waiting(self) -> list[str]:
        """Returns the components that wait for their slots, earliest deadline first."""
        names = (name for name, request in self.requests.items() if request.waiting and not self[name].granted)
        return sorted(names, key=lambda name: (self[name].rank, name))

    def granted(self) -> frozenset[str]:
        """Returns the numbers of the requests that have their slots."""
        return frozenset(number for number, progress in self._progress.items() if progress.granted)

    def refusals(self) -> dict[str, Refusal]:
        """Returns why each waiting request was last refused, by its number."""
        return {self.requests[name].slot_request.number: why for name in self.waiting() if (why := self[name].refusal)}

    def key(self, group: str, name: str, mark: Mark) -> str:
        return self.keys.of(Area.SLOT, group, self.host, name, mark)

    def queue_key(self, group: str, name: str) -> str:
        return self.keys.of(Area.QUEUE, group, self[name].rank, self.host, name)

    def queue_ranges(self, reader: Reader) -> Iterator[Range]:
        """Yields the ranges to read, to learn how many are ahead of each waiting request in each of its groups."""
        for name in self.waiting():
            for group in self.requests[name].slot_request.claims:
                yield reader.queue_range(group, self.queue_key(group, name))

    def judge(self, name: str, snapshot: Snapshot, group_statuses: Mapping[str, GroupStatus]) -> None:
        """Notes in the component's progress the first refusal among its groups, or None if it may have its slots."""
        request, progress = self.requests[name], self[name]
        progress.refusal, progress.ahead = None, 0
        if request.down:
            return
        for group, claim in request.slot_request.claims.items():
            ahead, fault = Reader(self.keys).ahead(snapshot, group, self.queue_key(group, name))
            group_status = replace(group_statuses[group], fault=group_statuses[group].fault or fault)
            if why := refusal(group, group_status, ComponentRef(self.host, name), claim, ahead):
                progress.refusal, progress.ahead = why, ahead / claim.limit
                progress.queued_in = None if why.steps_aside else group
                progress.quickest_pace = min(filter(None, (progress.quickest_pace, group_status.pace)), default=0.0)
                return

    def after_a_lost_race(self, name: str) -> None:
        """Queues a request that another has beaten to a slot, or all who asked at once would race for the next too."""
        request, progress = self.requests[name], self[name]
        if not (progress.queued_in or request.down):
            progress.queued_in = next(iter(request.slot_request.claims), None)

    def conditions(self, name: str, snapshot: Snapshot) -> Iterator[dict[str, Any]]:
        """Yields the conditions of a grant: no slot was written, and no member went down, since the snapshot."""
        for group in self.requests[name].slot_request.claims:
            yield from (nothing_put_since(self.keys.under(area, group), snapshot.revision) for area in _COUNTED)

    def outdated_marks(self, name: str) -> list[str]:
        """Returns the keys of any earlier write-off of this component, which a new grant must delete.

        An earlier renewal's write-off would hide this renewal, which takes down what is in service.
        """
        request = self.requests[name]
        is_new = not (request.down or request.failure or self[name].begun)
        return [self.key(group, name, Mark.CLEARED) for group in request.slot_request.claims if is_new]

    def after_a_new_lease(self, existing: Collection[str], *, marks_are_lost: bool) -> None:
        """Takes back every grant, since none outlives its lease.

        What was begun stays so, also over a restart of rejuvd, by its mark among the `existing` keys. Where etcd
        has lost the marks, every renewal that is past its wait for slots counts as begun.
        """
        for name, request in self.requests.items():
            self[name].granted = False
            self[name].begun |= marks_are_lost and not request.waiting
            self[name].begun |= any(
                self.key(group, name, Mark.BEGUN) in existing for group in request.slot_request.claims
            )

    def values(self, lease: int) -> Iterator[tuple[str, Value]]:
        """Yields the keys that the requests should have in etcd now, with their values: slots and places in queues."""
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

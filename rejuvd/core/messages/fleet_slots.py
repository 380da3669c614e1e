"""Whether a host may have a slot in a group. A system that spans hosts is a group with one slot, and no members.

A host takes a slot under its lease, and marks it as begun before it touches anything. That mark has no lease. So a
slot that was not begun is freed by the host's silence, and one that was halts the group.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

_MOST_NAMED = 3


class ComponentRef(NamedTuple):
    host: str
    component: str

    def __str__(self) -> str:
        return f"{self.component} on {self.host}"


class Claim(NamedTuple):
    """What one restart needs of one group."""

    members: tuple[str, ...]  # that it takes down
    limit: int


@dataclass(frozen=True, slots=True)
class SlotRequest:
    """One renewal's request for its slots, all or none."""

    number: str
    claims: Mapping[str, Claim]
    deadline: float


@dataclass(frozen=True, slots=True)
class Holder:
    claim: Claim
    live: bool = False  # its lease runs
    begun: bool = False
    failure: str | None = None
    cleared: bool = False  # an operator has written its members off

    @property
    def halt(self) -> str | None:
        if self.cleared or not self.begun:
            return None
        return self.failure or (None if self.live else "its host fell silent in the middle of its rejuvenation")


@dataclass(frozen=True, slots=True)
class GroupStatus:
    """One group as etcd has it. Its size does not grow with the fleet."""

    holders: Mapping[ComponentRef, Holder] = field(default_factory=dict)
    down: Collection[ComponentRef] = ()
    uncounted: int = 0  # further members that are down, or silent where that counts
    size: int = 0
    pace: float = 0.0  # how long its members' renewals have been taking
    fault: str | None = None  # a record that cannot be read

    @property
    def named(self) -> set[ComponentRef]:
        """The members that are counted, or written off, one by one."""
        held = (
            ComponentRef(place.host, each) for place, holder in self.holders.items() for each in holder.claim.members
        )
        return {*self.down, *held}

    @property
    def halts(self) -> dict[ComponentRef, str]:
        return {place: halt for place, holder in self.holders.items() if (halt := holder.halt)}


class Refusal(NamedTuple):
    reason: str
    lasting: bool = True  # it will not pass just by others finishing
    steps_aside: bool = False  # a smaller claim could go, so this one must not stand before it in the queue


def why_halted(group: str, group_status: GroupStatus, asker: ComponentRef | None = None) -> str | None:
    """Why no member that is running may be restarted, however many slots are free."""
    if group_status.fault:
        return f"{group} has a record that cannot be read: {group_status.fault}"
    return next(
        (f"{group} is halted by {place}: {why}" for place, why in group_status.halts.items() if place != asker), None
    )


def refusal(group: str, group_status: GroupStatus, asker: ComponentRef, claim: Claim, ahead: int = 0) -> Refusal | None:
    """`ahead` counts those who wait with an earlier deadline."""
    if why := why_halted(group, group_status, asker):
        return Refusal(why)
    others = {place: holder for place, holder in group_status.holders.items() if place != asker}
    limit = min([claim.limit, *(holder.claim.limit for holder in others.values() if not holder.cleared)])
    if len(claim.members) > limit:
        return Refusal(f"it takes {len(claim.members)} members of {group} down, which allows {limit}", steps_aside=True)
    wanted = {ComponentRef(asker.host, each) for each in claim.members}
    renewing, written_off = (
        {
            ComponentRef(place.host, each)
            for place, holder in others.items()
            for each in holder.claim.members
            if holder.cleared == cleared
        }
        for cleared in (False, True)
    )
    down = set(group_status.down) - renewing - written_off - wanted
    if len(down | wanted) + group_status.uncounted > limit:
        named = [*map(str, sorted(down))]
        more = len(named[_MOST_NAMED:]) + group_status.uncounted
        which = ", ".join(named[:_MOST_NAMED] + [f"{more} more that are down or silent"] * bool(more))
        reason = f"{group} allows {limit} to be unavailable, and is without {which}"
        return Refusal(reason, steps_aside=len(wanted) > 1 and len(down) + group_status.uncounted < limit)
    if wanted <= set(group_status.down):  # it is counted already, and those ahead may be waiting for just its return
        ahead = 0
    if len(down | wanted | renewing) + group_status.uncounted + ahead > limit:
        return Refusal(f"it waits for a slot in {group}", lasting=False)
    return None

"""The rule for whether a host may have a slot in a group.

A system that spans hosts is a group with one slot, and no members.

A host takes a slot under its lease, and marks it as begun before it touches anything. That mark has no lease. So a slot
that was not begun is freed by the host's silence, and one that was halts the group.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

_MOST_NAMED = 3


class ComponentRef(NamedTuple):
    """Names one component on one host of the fleet."""

    host: str
    component: str

    def __str__(self) -> str:
        return f"{self.component} on {self.host}"


class Claim(NamedTuple):
    """What one restart needs of one group."""

    members: tuple[str, ...]  # the members of the group that the restart takes down
    limit: int  # how many members of the group may be unavailable at once


@dataclass(frozen=True, slots=True)
class SlotRequest:
    """One renewal's request for its slots, all or none."""

    number: str  # identifies the request
    claims: Mapping[str, Claim]  # by group
    deadline: float  # the earliest comes first in the queue


@dataclass(frozen=True, slots=True)
class Holder:
    """A renewal that has taken a slot in a group."""

    claim: Claim
    live: bool = False  # its lease runs
    begun: bool = False
    failure: str | None = None
    cleared: bool = False  # an operator has written its members off

    @property
    def halt(self) -> str | None:
        """Returns why this holder halts its group, or None if it does not."""
        if self.cleared or not self.begun:
            return None
        return self.failure or (None if self.live else "its host fell silent in the middle of its rejuvenation")


@dataclass(frozen=True, slots=True)
class GroupStatus:
    """One group as etcd has it. This record does not grow with the fleet."""

    holders: Mapping[ComponentRef, Holder] = field(default_factory=dict)
    down: Collection[ComponentRef] = ()
    uncounted: int = 0  # further members that are down, or silent where that counts
    size: int = 0  # how many members the group has
    pace: float = 0.0  # how long its members' renewals have been taking
    fault: str | None = None  # a record that cannot be read

    @property
    def named(self) -> set[ComponentRef]:
        """Returns the members that are counted, or written off, one by one: those down and those in a slot."""
        held = (
            ComponentRef(ref.host, member) for ref, holder in self.holders.items() for member in holder.claim.members
        )
        return {*self.down, *held}

    @property
    def halts(self) -> dict[ComponentRef, str]:
        """Returns each holder that halts the group, with the reason."""
        return {ref: halt for ref, holder in self.holders.items() if (halt := holder.halt)}


class Refusal(NamedTuple):
    """Why a slot is not granted now."""

    reason: str
    lasting: bool = True  # it will not pass just by others finishing
    steps_aside: bool = False  # a smaller claim could go, so this one must not stand before it in the queue


def why_halted(group: str, group_status: GroupStatus, asker: ComponentRef | None = None) -> str | None:
    """Returns why no running member of the group may be restarted, however many slots are free, or None.

    A halt that `asker` itself has caused does not count.
    """
    if group_status.fault:
        return f"{group} has a record that cannot be read: {group_status.fault}"
    halts = [(ref, why) for ref, why in group_status.halts.items() if ref != asker]
    if not halts:
        return None
    (first, why), *others = halts
    shown = [str(ref) for ref, _ in others[:_MOST_NAMED]]
    if more := len(others[_MOST_NAMED:]):
        shown.append(f"{more} more")
    also = f". It is also halted by {', '.join(shown)}" if shown else ""
    return f"{group} is halted by {first}: {why}{also}"


def refusal(group: str, group_status: GroupStatus, asker: ComponentRef, claim: Claim, ahead: int = 0) -> Refusal | None:
    """Returns why `asker` may not have a slot in the group for this claim now, or None if it may.

    `ahead` counts those who wait with an earlier deadline.
    """
    if why := why_halted(group, group_status, asker):
        return Refusal(why)
    others = {ref: holder for ref, holder in group_status.holders.items() if ref != asker}
    limit = min([claim.limit, *(holder.claim.limit for holder in others.values() if not holder.cleared)])
    if len(claim.members) > limit:
        return Refusal(f"it takes {len(claim.members)} members of {group} down, which allows {limit}", steps_aside=True)
    wanted = {ComponentRef(asker.host, member) for member in claim.members}
    renewing, written_off = _members_held(others, cleared=False), _members_held(others, cleared=True)
    down = set(group_status.down) - renewing - written_off - wanted
    if len(down | wanted) + group_status.uncounted > limit:
        named = [*map(str, sorted(down))]
        more = len(named[_MOST_NAMED:]) + group_status.uncounted
        shown = named[:_MOST_NAMED]
        if more:
            shown.append(f"{more} more that are down or silent")
        reason = f"{group} allows {limit} to be unavailable, and is without {', '.join(shown)}"
        return Refusal(reason, steps_aside=len(wanted) > 1 and len(down) + group_status.uncounted < limit)
    if wanted <= set(group_status.down):  # it is counted already, and those ahead may be waiting for just its return
        ahead = 0
    if len(down | wanted | renewing) + group_status.uncounted + ahead > limit:
        return Refusal(f"it waits for a slot in {group}", lasting=False)
    return None


def _members_held(holders: Mapping[ComponentRef, Holder], *, cleared: bool) -> set[ComponentRef]:
    """Returns the members in the claims of the holders that an operator has written off, or of the other holders."""
    return {
        ComponentRef(ref.host, member)
        for ref, holder in holders.items()
        for member in holder.claim.members
        if holder.cleared == cleared
    }

"""A renewal's slots in the fleet: which it needs, and whether it has them. `fleet_slots` says who gets one."""

import math

from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.fleet_slots import Claim, Refusal, SlotRequest
from rejuvd.core.messages.orders import Cause, Step
from rejuvd.core.state import Alert, Hold

_HAND_OVER = 1.0  # seconds for a slot to pass from one host to the next
_IN_HAND = 1.5  # times the pace that was measured


def claims_of(settings: Settings, name: str) -> dict[str, Claim]:
    """Returns what a restart of the component needs of each group, and of each system that spans hosts."""
    if settings.host is None or settings.fleet is None:
        return {}
    groups = settings.fleet.groups
    claims = {
        key: Claim(members, groups[key].max_unavailable) for key, members in settings.taken_out_with(name).items()
    }
    return claims | {system: Claim((name,), 1) for system in spanning_with(settings, name)}


def spanning_with(settings: Settings, name: str) -> dict[str, frozenset[str]]:
    """Returns the systems that span hosts and lose members to a restart of the component, each with those members."""
    lost = {
        system: frozenset(
            member
            for member in settings.systems[system].members
            if member in settings.local and settings.goes_down_with(member, name)
        )
        for system in settings.spanning
    }
    return {system: members for system, members in lost.items() if members}


def lacks_its_slots(cycle: Cycle, name: str) -> bool:
    """Says whether the component's renewal needs slots that the fleet has not granted."""
    claims, slot_request = claims_of(cycle.settings, name), cycle.renewals[name].slot_request
    return bool(claims) and not (
        slot_request
        and cycle.fleet_view
        and slot_request.number in cycle.fleet_view.granted
        and claims.keys() <= slot_request.claims.keys()
    )


def request_for(cycle: Cycle, name: str) -> SlotRequest:
    """Returns the slot request for the component's renewal.

    A further try with the same claims keeps the request that it has, and so the halt.
    """
    renewal, claims = cycle.renewals[name], claims_of(cycle.settings, name)
    if renewal.slot_request and renewal.slot_request.claims == claims:
        return renewal.slot_request
    system = cycle.systems[renewal.system]
    deadlines = [series.leak.deadline for series in cycle.resource_series.get(name, {}).values() if series.leak]
    deadlines += [system.deadline if system.rejuvenation and system.rejuvenation.cause is Cause.DEADLINE else cycle.now]
    return SlotRequest(f"{cycle.now!r} {name}", claims, min(filter(None, deadlines), default=cycle.now))


def refusal_of(cycle: Cycle, name: str) -> Refusal | None:
    """Returns why the fleet refuses the slots that the component's renewal waits for, if it does."""
    renewal = cycle.renewals[name]
    if renewal.step is Step.SLOT and renewal.slot_request and cycle.fleet_view:
        return cycle.fleet_view.refusals.get(renewal.slot_request.number)
    return None


def as_a_hold(cycle: Cycle, name: str, refusal: Refusal) -> Hold:
    """Returns the fleet's refusal as a hold, with an alert if one of the component's groups is halted."""
    group_statuses = cycle.fleet_view.group_statuses if cycle.fleet_view else {}
    halted = any(
        group_statuses[group].halts for group in claims_of(cycle.settings, name).keys() & group_statuses.keys()
    )
    return Hold(refusal.reason, alert=Alert.GROUP_HALTED if halted else None, in_line=not refusal.lasting)


def time_for_the_others(cycle: Cycle, allowed: dict[str, float]) -> float:
    """Returns how long the rest of these members' groups may take to be renewed.

    `allowed` has each member's time-out, which is taken as the pace until a renewal has been timed.
    """
    if cycle.fleet_view is None:
        return 0.0
    longest = 0.0
    for name, timeout in allowed.items():
        if name not in cycle.settings.local:
            continue
        for group, claim in claims_of(cycle.settings, name).items():
            if (group_status := cycle.fleet_view.group_statuses.get(group)) and group_status.size:
                pace = _IN_HAND * max(group_status.pace, cycle.components[name].last_renewal_took) or timeout
                longest = max(longest, (math.ceil(group_status.size / claim.limit) - 1) * (pace + _HAND_OVER))
    return longest

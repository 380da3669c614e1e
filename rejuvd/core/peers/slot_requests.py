"""A renewal's slots in the fleet: which it needs, and whether it has them. `slot_rules` says who gets one."""

import math

from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.fleet_slots import Claim, Refusal, SlotRequest
from rejuvd.core.messages.orders import Cause, Step
from rejuvd.core.state import Alert, Hold

_HAND_OVER = 1.0
_IN_HAND = 1.5  # times the pace that was measured


def claims_of(settings: Settings, name: str) -> dict[str, Claim]:
    if settings.host is None or settings.fleet is None:
        return {}
    groups = settings.fleet.groups
    claims = {key: Claim(each, groups[key].max_unavailable) for key, each in settings.taken_out_with(name).items()}
    return claims | {system: Claim((name,), 1) for system in spanning_with(settings, name)}


def spanning_with(settings: Settings, name: str) -> dict[str, frozenset[str]]:
    """The systems that span hosts and lose members to a restart of it, with these."""
    found = {
        system: frozenset(
            each
            for each in settings.systems[system].members
            if each in settings.local and settings.goes_down_with(each, name)
        )
        for system in settings.spanning
    }
    return {system: members for system, members in found.items() if members}


def lacks_its_slots(cycle: Cycle, name: str) -> bool:
    claims, slot_request = claims_of(cycle.settings, name), cycle.renewals[name].slot_request
    return bool(claims) and not (
        slot_request
        and cycle.fleet_view
        and slot_request.number in cycle.fleet_view.granted
        and claims.keys() <= slot_request.claims.keys()
    )


def request_for(cycle: Cycle, name: str) -> SlotRequest:
    """A further try keeps the ticket, and so the halt."""
    renewal, claims = cycle.renewals[name], claims_of(cycle.settings, name)
    if renewal.slot_request and renewal.slot_request.claims == claims:
        return renewal.slot_request
    system = cycle.systems[renewal.system]
    deadlines = [series.leak.deadline for series in cycle.resource_series.get(name, {}).values() if series.leak]
    deadlines += [system.deadline if system.rejuvenation and system.rejuvenation.cause is Cause.DEADLINE else cycle.now]
    return SlotRequest(f"{cycle.now!r} {name}", claims, min(filter(None, deadlines), default=cycle.now))


def refusal_of(cycle: Cycle, name: str) -> Refusal | None:
    renewal = cycle.renewals[name]
    waits = renewal.step is Step.SLOT and renewal.slot_request and cycle.fleet_view
    return (
        cycle.fleet_view.refusals.get(renewal.slot_request.number)
        if waits and cycle.fleet_view and renewal.slot_request
        else None
    )


def as_a_hold(cycle: Cycle, name: str, refusal: Refusal) -> Hold:
    group_statuses = cycle.fleet_view.group_statuses if cycle.fleet_view else {}
    halted = any(group_statuses[each].halts for each in claims_of(cycle.settings, name).keys() & group_statuses.keys())
    return Hold(refusal.reason, alert=Alert.GROUP_HALTED if halted else None, in_line=not refusal.lasting)


def time_for_the_others(cycle: Cycle, allowed: dict[str, float]) -> float:
    """How long the rest of these members' groups may take. Until a renewal was timed, each takes what is `allowed`."""
    longest = 0.0
    for name, most in allowed.items() if cycle.fleet_view else ():
        for group, claim in claims_of(cycle.settings, name).items() if name in cycle.settings.local else ():
            if cycle.fleet_view and (group_status := cycle.fleet_view.group_statuses.get(group)) and group_status.size:
                pace = _IN_HAND * max(group_status.pace, cycle.components[name].last_renewal_took) or most
                longest = max(longest, (math.ceil(group_status.size / claim.limit) - 1) * (pace + _HAND_OVER))
    return longest

"""A renewal's slots in the fleet: which it needs, and whether it has them. `slot_rules` says who gets one."""

import math

from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.fleet_slots import Claim, Refusal, Ticket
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
    claims, ticket = claims_of(cycle.settings, name), cycle.renewals[name].ticket
    return bool(claims) and not (
        ticket and cycle.news and ticket.number in cycle.news.granted and claims.keys() <= ticket.claims.keys()
    )


def ticket_for(cycle: Cycle, name: str) -> Ticket:
    """A further try keeps the ticket, and so the halt."""
    renewal, claims = cycle.renewals[name], claims_of(cycle.settings, name)
    if renewal.ticket and renewal.ticket.claims == claims:
        return renewal.ticket
    system = cycle.systems[renewal.system]
    deadlines = [track.leak.deadline for track in cycle.tracks.get(name, {}).values() if track.leak]
    deadlines += [system.deadline if system.rejuvenation and system.rejuvenation.cause is Cause.DEADLINE else cycle.now]
    return Ticket(f"{cycle.now!r} {name}", claims, min(filter(None, deadlines), default=cycle.now))


def refusal_of(cycle: Cycle, name: str) -> Refusal | None:
    renewal = cycle.renewals[name]
    waits = renewal.step is Step.SLOT and renewal.ticket and cycle.news
    return cycle.news.refusals.get(renewal.ticket.number) if waits and cycle.news and renewal.ticket else None


def as_a_hold(cycle: Cycle, name: str, refusal: Refusal) -> Hold:
    tallies = cycle.news.tallies if cycle.news else {}
    halted = any(tallies[each].halts for each in claims_of(cycle.settings, name).keys() & tallies.keys())
    return Hold(refusal.reason, alert=Alert.GROUP_HALTED if halted else None, in_line=not refusal.lasting)


def time_for_the_others(cycle: Cycle, allowed: dict[str, float]) -> float:
    """How long the rest of these members' groups may take. Until a renewal was timed, each takes what is `allowed`."""
    longest = 0.0
    for name, most in allowed.items() if cycle.news else ():
        for group, claim in claims_of(cycle.settings, name).items() if name in cycle.settings.local else ():
            if cycle.news and (tally := cycle.news.tallies.get(group)) and tally.size:
                pace = _IN_HAND * max(tally.pace, cycle.components[name].took) or most
                longest = max(longest, (math.ceil(tally.size / claim.limit) - 1) * (pace + _HAND_OVER))
    return longest

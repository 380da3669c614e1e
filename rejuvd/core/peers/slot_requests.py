"""A renewal's slots in the fleet: which it needs, and whether it has them. `slot_rules` says who gets one."""

import math

from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Turn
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


def lacks_its_slots(turn: Turn, name: str) -> bool:
    claims, ticket = claims_of(turn.settings, name), turn.renewals[name].ticket
    return bool(claims) and not (
        ticket and turn.news and ticket.number in turn.news.granted and claims.keys() <= ticket.claims.keys()
    )


def ticket_for(turn: Turn, name: str) -> Ticket:
    """A further try keeps the ticket, and so the halt."""
    renewal, claims = turn.renewals[name], claims_of(turn.settings, name)
    if renewal.ticket and renewal.ticket.claims == claims:
        return renewal.ticket
    system = turn.systems[renewal.system]
    deadlines = [track.leak.deadline for track in turn.tracks.get(name, {}).values() if track.leak]
    deadlines += [system.deadline if system.rejuvenation and system.rejuvenation.cause is Cause.DEADLINE else turn.now]
    return Ticket(f"{turn.now!r} {name}", claims, min(filter(None, deadlines), default=turn.now))


def refusal_of(turn: Turn, name: str) -> Refusal | None:
    renewal = turn.renewals[name]
    waits = renewal.step is Step.SLOT and renewal.ticket and turn.news
    return turn.news.refusals.get(renewal.ticket.number) if waits and turn.news and renewal.ticket else None


def as_a_hold(turn: Turn, name: str, refusal: Refusal) -> Hold:
    tallies = turn.news.tallies if turn.news else {}
    halted = any(tallies[each].halts for each in claims_of(turn.settings, name).keys() & tallies.keys())
    return Hold(refusal.reason, alert=Alert.GROUP_HALTED if halted else None, in_line=not refusal.lasting)


def time_for_the_others(turn: Turn, allowed: dict[str, float]) -> float:
    """How long the rest of these members' groups may take. Until a renewal was timed, each takes what is `allowed`."""
    longest = 0.0
    for name, most in allowed.items() if turn.news else ():
        for group, claim in claims_of(turn.settings, name).items() if name in turn.settings.local else ():
            if turn.news and (tally := turn.news.tallies.get(group)) and tally.size:
                pace = _IN_HAND * max(tally.pace, turn.components[name].took) or most
                longest = max(longest, (math.ceil(tally.size / claim.limit) - 1) * (pace + _HAND_OVER))
    return longest

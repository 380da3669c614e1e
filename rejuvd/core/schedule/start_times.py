"""When a system's next rejuvenation is to start: for its policy, and for each threat to one member."""

from typing import NamedTuple

from rejuvd.config.systems import Order
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.result import NEVER
from rejuvd.core.messages.orders import Cause
from rejuvd.core.peers import slot_requests
from rejuvd.core.rejuvenate import rollout, transitions
from rejuvd.core.rejuvenate.windows import blackout_in_the_way, next_open
from rejuvd.core.schedule import queue
from rejuvd.core.schedule.window_fit import StartTime, start_time, with_room
from rejuvd.core.track.threats import Threat, threats_to

NO_WINDOW = "no window opens in time"


class MemberStart(NamedTuple):
    """A threat to one member, and when a restart for it is to start."""

    member: str
    threat: Threat
    start_time: StartTime | None  # None where rejuvd will not restart it
    trouble: str | None  # why it will not be restarted in time


def member_starts(cycle: Cycle, name: str) -> list[MemberStart]:
    """Returns when to restart each member for each threat to it, the most pressing first."""
    threats = {member: found for member in cycle.settings.systems[name].members if (found := threats_to(cycle, member))}
    starts = [
        start_for(cycle, name, member, threat, tuple(threats)) for member in threats for threat in threats[member]
    ]
    return sorted(starts, key=lambda start: start.threat.deadline)


def start_for(cycle: Cycle, name: str, member: str, threat: Threat, threatened: tuple[str, ...]) -> MemberStart:
    """Returns when to restart a member. Those that are `threatened` together need time for one after the other."""
    life, system, deadline = cycle.components[member].life, cycle.settings.systems[name], threat.deadline
    assert life
    if threat.trouble:
        return MemberStart(member, threat, None, threat.trouble)
    if threat.cause is Cause.RULE:
        wall = cycle.now + cycle.skew
        opens = wall if threat.is_urgent else next_open(system, wall)
        begins = opens - cycle.skew if opens > wall else min(deadline, cycle.now)
        blackout = None if threat.is_urgent else in_a_blackout(cycle, name, cycle.now)
        return MemberStart(member, threat, StartTime(begins, threat.is_urgent), blackout)
    age = max(deadline, cycle.now) - life.last_renewed
    lead = _lead(cycle, name, threatened, min(age, threat.evidence))
    if threat.cause is Cause.LEAK:
        lead += cycle.settings.daemon.sample_interval  # it may have sped up since the last sample
    start = _on_the_timeline(cycle, name, deadline, lead, age, life.last_renewed)
    start = _with_the_others(cycle, name, (member,), start, deadline, lead, life.last_renewed + age / 2)
    is_late = start.start > max(deadline, threat.likely_at, cycle.now)
    return MemberStart(member, threat, start, why_late(cycle, name, deadline) if is_late else None)


def why_late(cycle: Cycle, name: str, deadline: float) -> str:
    """Returns the clause that says why the system's calendar lets no restart come before this deadline."""
    return in_a_blackout(cycle, name, deadline) or NO_WINDOW


def in_a_blackout(cycle: Cycle, name: str, time: float) -> str | None:
    """Returns a clause on the blackout that holds back a restart at this time, or now if that has passed."""
    blackout = blackout_in_the_way(cycle.settings.systems[name], time + cycle.skew, cycle.now + cycle.skew)
    return f"{name} has a blackout until {cycle.date(blackout.closes - cycle.skew)}" if blackout else None


def why_overdue(cycle: Cycle, name: str) -> str:
    """Returns the clause that says why a rejuvenation that is past its deadline has not been made."""
    return cycle.systems[name].waiting or in_a_blackout(cycle, name, cycle.now) or "no window was open in time"


def policy_start(cycle: Cycle, name: str) -> StartTime | None:
    """Returns when the rejuvenation for the system's deadline is to start, or None if there is none to make.

    A fixed period runs from one start to the next, so it needs no lead, and does not creep out of its window.
    """
    system, definition = cycle.systems[name], cycle.settings.systems[name]
    members = rollout.renewable(cycle, name, modelled_only=not definition.policy.is_fixed)
    if system.deadline is None or not members:
        return None
    period = min(system.fresh_period or NEVER, NEVER)
    started = [life.last_renewed for member in members if (life := cycle.components[member].life)]
    renewed = min(started, default=system.origin)
    if not definition.renews_all and system.last_began is not None:
        renewed = max(renewed, system.last_began)
    if definition.order is Order.STAGGERED:
        period, members = period / len(members), members[-1:]
    lead = _lead(cycle, name, members, min(period, max(system.deadline - renewed, period / 10)))
    fixed = definition.policy.is_fixed
    start = _on_the_timeline(cycle, name, system.deadline, 0.0 if fixed else lead, period, renewed)
    earliest = (renewed + system.deadline) / 2
    return _with_the_others(cycle, name, members, start, None if fixed else system.deadline, lead, earliest)


def _with_the_others(
    cycle: Cycle,
    name: str,
    members: tuple[str, ...],
    start: StartTime,
    deadline: float | None,
    lead: float,
    earliest: float,
) -> StartTime:
    """Returns the start, brought forward to leave time for all that it may have to wait for.

    That is the rest of its members' groups in the fleet, which may all fall due together, and this host's queue.
    """
    others = queue.time_for_the_others(cycle, name, start.start if deadline is None else deadline)
    if cycle.settings.groups:
        timeouts = {member: transitions.renewal_timeout(cycle, member) for member in members}
        others += slot_requests.time_for_the_others(cycle, timeouts)
    if not others:
        return start
    system, skew = cycle.settings.systems[name], cycle.skew
    on_the_wall = start._replace(start=start.start + skew)
    moved = with_room(system, on_the_wall, deadline and deadline + skew, lead + others, earliest + skew)
    return moved._replace(start=moved.start - skew) if moved.start < on_the_wall.start else start


def _on_the_timeline(cycle: Cycle, name: str, deadline: float, lead: float, period: float, renewed: float) -> StartTime:
    """Returns what `start_time` gives, which works by the wall clock, for times on the timeline."""
    system = cycle.settings.systems[name]
    skew = cycle.skew if system.has_a_calendar else 0.0  # only that needs the skew, and adding it costs digits
    on_the_wall = start_time(system, deadline + skew, lead, period, renewed + skew, cycle.now + skew)
    return StartTime(on_the_wall.start - skew, on_the_wall.outside_windows)


def _lead(cycle: Cycle, name: str, members: tuple[str, ...], period: float) -> float:
    """Returns how long before its deadline a rejuvenation of these members is to start.

    That is the steps' time-outs, up to a tenth of the period. It is at least half as long again as the renewals took
    last time, up to half of the period.
    """
    if cycle.before.instant:
        return 0.0
    allowed = [transitions.renewal_timeout(cycle, member) for member in members]
    measured = [cycle.components[member].last_renewal_took or transitions.settle_time(cycle) for member in members]
    total = max if cycle.settings.systems[name].order is Order.PARALLEL else sum
    return max(min(total(allowed), period / 10), min(1.5 * total(measured), period / 2))

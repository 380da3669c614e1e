"""All that is known to stand against a system's rejuvenation at this moment, whether or not it is due."""

from collections.abc import Iterator

from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.fleet_slots import ComponentRef, refusal
from rejuvd.core.messages.orders import Cause
from rejuvd.core.peers import slot_requests
from rejuvd.core.rejuvenate import dry_run, guards, limits, rollout
from rejuvd.core.schedule import start_times, targets
from rejuvd.core.state import Rejuvenation
from rejuvd.core.track import ladder

_MOST = 20
_FIRST_IN_LINE = 50  # members for which every guard is asked. Some guards look at all the other members


def holds_on_system(cycle: Cycle, name: str) -> list[str]:
    """Returns the reasons why the system could not be rejuvenated now, up to `_MOST` of them."""
    reasons: dict[str, None] = {}
    for reason in filter(None, _all_holds(cycle, name)):
        if len(reasons) == _MOST and reason not in reasons:
            return [*reasons, "and more"]
        reasons[reason] = None
    return list(reasons)


def _all_holds(cycle: Cycle, name: str) -> Iterator[str | None]:
    system, definition = cycle.systems[name], cycle.settings.systems[name]
    if dry_run.is_on(cycle.settings):
        yield "this is a dry run, so nothing is restarted"
    for member in definition.members:
        if member not in definition.outsiders:
            yield from (hold.reason for hold in guards.pauses_on(cycle, member))
    yield system.halt and f"the rejuvenation is halted: {system.halt}"
    yield system.waiting
    if system.retry and system.retry.until and cycle.now < system.retry.until:
        yield system.retry.reason
    if not system.rejuvenation:  # one that is open says itself what it waits for
        yield from _against_members(cycle, name)


def _against_members(cycle: Cycle, name: str) -> Iterator[str | None]:
    """Yields what would hold each member, if the system's next rejuvenation were due now."""
    own_starts = start_times.member_starts(cycle, name)
    members = rollout.renewable(cycle, name, modelled_only=False)
    if not members:
        yield "rejuvd has no member that it may restart"
    elif cycle.systems[name].deadline is not None:
        restarted, in_place, _ = targets.at_the_deadline(cycle, name)
        members = tuple(rollout.in_order(cycle, name, (*restarted, *in_place)))
        if not members:
            yield "no member that is running has both a model and a way to restart it"
    members = tuple(dict.fromkeys([*members, *(own.member for own in own_starts if own.start_time)]))
    starts = [
        start for start in (start_times.policy_start(cycle, name), *(own.start_time for own in own_starts)) if start
    ]
    cause = Cause.RULE if any(own.threat.is_urgent for own in own_starts) else Cause.DEADLINE
    in_place = tuple(member for member in members if not ladder.may_be_restarted(cycle, member))
    due = Rejuvenation(
        cause, "", members, in_place=in_place, outside_windows=bool(starts) and min(starts).outside_windows
    )
    started = {member for member in members if guards.is_down(cycle, member)}  # those come first
    for member in members[:_FIRST_IN_LINE]:
        if member in cycle.settings.remote:
            yield hold.reason if (hold := guards.hold_on_remote(cycle, member, name, due)) else None
        else:
            yield from (hold.reason for hold in guards.holds_on(cycle, member, name, due, started=started))
            if member not in started and cycle.settings.cannot_be_promoted(member):
                yield f"the gate of {member} cannot fail over without promote, or a drain through HAProxy or nginx"
            yield from _against_its_slots(cycle, member)
    for member in members[_FIRST_IN_LINE:]:
        yield from (hold.reason for hold in limits.holds_on(cycle, member))


def _against_its_slots(cycle: Cycle, member: str) -> Iterator[str]:
    """Yields why each of the member's groups would refuse it a slot now."""
    if cycle.fleet_view and cycle.settings.host and not cycle.fleet_view.trouble and not guards.is_down(cycle, member):
        for group, claim in slot_requests.claims_of(cycle.settings, member).items():
            group_status = cycle.fleet_view.group_statuses.get(group)
            asker = ComponentRef(cycle.settings.host, member)
            if group_status and (refused := refusal(group, group_status, asker, claim)):
                yield refused.reason

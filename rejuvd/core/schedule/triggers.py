"""What makes a rejuvenation due: a deadline, a threat to a member, one that stays down, or a spare not at rest."""

from collections.abc import Iterator

from rejuvd.config.quantities import risk_at
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.result import Forecast
from rejuvd.core.messages.orders import Cause
from rejuvd.core.messages.samples import Condition, SpareState
from rejuvd.core.rejuvenate import rollout
from rejuvd.core.rejuvenate.remedies import choice
from rejuvd.core.schedule import deadlines, targets
from rejuvd.core.schedule.deadlines import PUT_OFF
from rejuvd.core.schedule.start_times import MemberStart
from rejuvd.core.schedule.window_fit import StartTime
from rejuvd.core.state import Rejuvenation
from rejuvd.core.track import cold_spares, dependencies, ladder

_DOWN_FOR_SAMPLES = 2  # before a failed component is revived, in case its own supervisor is about to


def due_now(
    cycle: Cycle, name: str, forecast: Forecast, start: StartTime | None, member_starts: list[MemberStart]
) -> Iterator[Rejuvenation]:
    """Yields each rejuvenation that is due now, the most pressing first."""
    system, definition = cycle.systems[name], cycle.settings.systems[name]
    if start and system.deadline is not None and cycle.now >= start.start and not deadlines.is_in_doubt(cycle, name):
        threshold = definition.policy.threshold
        rule = forecast.rule or (f"its risk of failing would pass {risk_at(threshold)}" if threshold else "it is due")
        reason = f"{rule} at {cycle.date(system.deadline)}"
        if system.deadline == system.cap:
            reason = f"{PUT_OFF} {cycle.date(system.deadline)}"
        restarted, in_place, last_turn_due = targets.at_the_deadline(cycle, name)
        members = tuple(rollout.in_order(cycle, name, (*restarted, *in_place)))
        yield Rejuvenation(
            Cause.DEADLINE,
            reason,
            members,
            in_place=in_place,
            last_turn_due=last_turn_due,
            outside_windows=start.outside_windows,
        )
    for member, threat, start_time, _ in member_starts:
        if start_time and cycle.now >= start_time.start and _looks_after(cycle, name, member):
            in_place = choice.in_place(cycle, name, (member,), threat.cause)
            yield Rejuvenation(
                threat.cause, threat.reason, (member,), in_place=in_place, outside_windows=start_time.outside_windows
            )
    for member, time in revival_times(cycle, name).items():
        if cycle.now >= time:
            yield Rejuvenation(Cause.REVIVE, f"{member} has failed and stayed down", (member,))
    for member in definition.members:
        component = cycle.components[member]
        if cold_spares.awaits_promotion(cycle, member) and _looks_after(cycle, name, member):
            yield Rejuvenation(Cause.REVIVE, f"{member} is stopped, and another member runs in its place", (member,))
        abnormal = component.spare_state is SpareState.ABNORMAL and component.condition is Condition.UP
        if abnormal and ladder.may_be_restarted(cycle, member) and _looks_after(cycle, name, member):
            yield Rejuvenation(Cause.ABNORMAL, f"{member} rose to {component.level} on standby", (member,))


def revival_times(cycle: Cycle, name: str) -> dict[str, float]:
    """Returns when each failed member that this system is to revive may be started. A cold spare is started at once."""
    wait = _DOWN_FOR_SAMPLES * cycle.settings.daemon.sample_interval
    return {
        member: cycle.components[member].since + (0.0 if member in cycle.settings.cold_gate_of else wait)
        for member in cycle.settings.systems[name].members
        if cycle.components[member].condition is Condition.FAILED
        and dependencies.is_revived(cycle, member)
        and _looks_after(cycle, name, member)
    }


def _looks_after(cycle: Cycle, system: str, member: str) -> bool:
    """Says whether it falls to this system to restart this member alone, and it can do so now.

    What concerns a shared component alone falls to one of its systems.
    """
    responsible = cycle.settings.system_in_charge_of(member) == system and member not in cycle.settings.remote
    able = cycle.settings.components[member].renewable and not dependencies.down_dependency(cycle, member)
    return responsible and able and member not in cycle.renewals

"""Turns a system's forecast into its deadline, and says why that moved."""

from dataclasses import replace
from datetime import datetime, timedelta

from rejuvd.config.quantities import DAY, MINUTE, format_duration
from rejuvd.config.systems import Order, System
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.members import MemberInput
from rejuvd.core.forecast.policies.base import ForecastInputs
from rejuvd.core.forecast.policies.registry import policy_of
from rejuvd.core.forecast.result import Forecast
from rejuvd.core.forecast.system import FinishedJobs, ForecastJob
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.samples import Condition
from rejuvd.core.track import origins, spares
from rejuvd.core.track.lifecycle import is_restarting

_NOISE = 1e-5  # a smaller move, as a share of the time from the origin, is the solver's own error
_PATIENCE = 2 * MINUTE
_TOO_LONG = 15 * MINUTE


def replan(cycle: Cycle, name: str, finished: FinishedJobs) -> Forecast:
    """A hard forecast is only asked for, and the deadline stands until the answer comes."""
    origins.review_cap(cycle, name)
    system, state = cycle.settings.systems[name], cycle.systems[name]
    cause = cycle.stale_forecasts.get(name, "time has passed")
    since = open_one.since if (open_one := cycle.forecast_jobs.pop(name, None)) else cycle.now
    if unread := next((each for each in system.members if cycle.components[each].known is None), None):
        why_not = f"{unread} cannot be read: {cycle.components[unread].detail}"
        return _adopt(cycle, name, Forecast(state.origin, why_not=why_not), cause)
    tree = spares.tree_of(cycle, system.fails_when)
    last_began = (state.last_turn_due if system.windows else None) or state.last_began
    job = ForecastJob(
        ForecastInputs(system, tree, inputs_of(cycle, name), state.origin, cycle.now, last_began), cause, since
    )
    if cycle.before.instant or not job.is_hard:
        return _adopt(cycle, name, job.run(), cause)
    cycle.forecast_jobs[name] = job
    answered(cycle, name, finished)
    return _adopt(cycle, name, job.meanwhile(), cause) if system.policy.is_fixed else job.meanwhile()


def is_in_doubt(cycle: Cycle, name: str) -> bool:
    """Whether its deadline is about to be replaced, so that acting on it can wait."""
    asked = cycle.forecast_jobs.get(name)
    return asked is not None and not asked.inputs.system.policy.is_fixed and cycle.now - asked.since < _PATIENCE


def lacks_a_forecast(cycle: Cycle, name: str, made: Forecast) -> str | None:
    if (asked := cycle.forecast_jobs.get(name)) and cycle.now - asked.since >= _TOO_LONG:
        return f"its forecast has been awaited since {cycle.date(asked.since)}; the log has any error of its worker"
    return made.why_not if made.unsolved and made.crossing is None else None


def answered(cycle: Cycle, name: str, finished: FinishedJobs) -> Forecast | None:
    """An answer that events have overtaken can still bring the deadline forward, so that they cannot starve it."""
    asked, deadline = cycle.forecast_jobs.get(name), cycle.systems[name].deadline
    for job, made in finished if asked else ():
        if job is asked:
            del cycle.forecast_jobs[name]
            return _adopt(cycle, name, made, job.cause)
        current = (
            asked and job.inputs.system is asked.inputs.system and job.inputs.last_began == asked.inputs.last_began
        )
        if (
            current
            and not job.inputs.system.policy.is_fixed
            and made.crossing is not None
            and (deadline is None or made.crossing < deadline)
        ):
            _adopt(cycle, name, made, job.cause)
    return None


def _adopt(cycle: Cycle, name: str, made: Forecast, cause: str) -> Forecast:
    system = cycle.systems[name]
    made = _by_the_calendar(cycle.settings.systems[name], made, cycle.skew)
    if system.rejuvenation and system.rejuvenation.cause.whole and system.rejuvenation.began is not None:
        return made  # the deadline is being met, and stands until it has been
    deadline = made.crossing
    if deadline is not None and system.cap is not None and not cycle.settings.systems[name].policy.is_fixed:
        deadline = min(deadline, system.cap)
    cycle.put_system(name, replace(cycle.systems[name], fresh_period=made.fresh_period or system.fresh_period))
    if not _same(deadline, system.deadline, system.origin) or name not in cycle.before.systems:
        cycle.record(EventKind.DEADLINE, _describe(cycle, made, system.deadline, deadline, cause), name)
        cycle.put_system(name, replace(cycle.systems[name], deadline=deadline))
    return made


def _by_the_calendar(system: System, made: Forecast, skew: float) -> Forecast:
    """Whole days keep their time of day when the clocks change, or they would slip out of their window."""
    every = system.policy.every
    if not (every and system.windows) or every % DAY or made.crossing is None or system.order is Order.STAGGERED:
        return made
    began = datetime.fromtimestamp(made.crossing + skew - every, system.zone)
    shift = round((began + timedelta(seconds=every)).timestamp() - began.timestamp() - every)
    return replace(made, crossing=made.crossing + shift)


def inputs_of(cycle: Cycle, system: str) -> dict[str, MemberInput]:
    definition, roles = cycle.settings.systems[system], spares.Roles(cycle)
    inputs = {member: _input_of(cycle, member, definition, roles) for member in definition.members}
    if not definition.is_direct:
        for member in spares.in_order_of_failure(
            cycle, [each for each, member_input in inputs.items() if member_input.down]
        ):
            inputs[member] = inputs.pop(member)
    return inputs


def _input_of(cycle: Cycle, name: str, system: System, roles: spares.Roles) -> MemberInput:
    component = cycle.components[name]
    restartable = cycle.is_restartable(name) and name not in system.outsiders
    down = component.known is not Condition.UP and not is_restarting(cycle, name)
    stays_down = down and (component.known is Condition.STOPPED or not restartable)
    return MemberInput(
        model=cycle.model_of(name),
        level=component.level,
        standby=component.spare_state is not None,
        spare=roles.is_spare(name),
        restartable=restartable,
        life=component.life,
        down=down,
        lost=stays_down and policy_of(system).counts_lost_members,
        takes=component.last_renewal_took or cycle.settings.components[name].restart_timeout,
    )


def _same(new: float | None, old: float | None, origin: float) -> bool:
    if new is None or old is None:
        return new == old
    return abs(new - old) <= _NOISE * abs(old - origin)


def _describe(cycle: Cycle, made: Forecast, old: float | None, new: float | None, cause: str) -> str:
    if new is None:
        return f"no deadline: {made.why_not}"
    when = f"in {format_duration(new - cycle.now)}" if new >= cycle.now else f"{format_duration(cycle.now - new)} ago"
    moved = "" if old is None else f", {format_duration(abs(new - old))} {'earlier' if new < old else 'later'}"
    capped = "" if new == made.crossing else "; critical events may put it off no further"
    return f"the deadline is {cycle.date(new)} ({when}{moved}): {cause}{capped}"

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
from rejuvd.core.rejuvenate import concurrency
from rejuvd.core.track import cold_spares, origins, spares
from rejuvd.core.track.lifecycle import is_restarting

PUT_OFF = "changes among its members may put it off no further than"

_NOISE = 1e-5  # a smaller move, as a share of the time from the origin, is the solver's own error
_PATIENCE = 2 * MINUTE  # how long a rejuvenation waits for a forecast job that may move its deadline
_PATIENCE_IN_A_QUEUE = 30.0  # and for the plans of other systems, which may have to go before it
_TOO_LONG = 15 * MINUTE  # a wait this long for a forecast job raises an alert


def why_out_of_date(cycle: Cycle, name: str) -> str | None:
    """Returns why the system's forecast must be made afresh, or None if it stands."""
    schedule = cycle.schedules.get(name)
    if name in cycle.stale_forecasts:
        return cycle.stale_forecasts[name]
    if schedule and schedule.is_out_of_date:
        return "the pause of a member began or ended"
    has_run_out = schedule is None or (cycle.now >= schedule.forecast.stale_at and name not in cycle.forecast_jobs)
    return "time has passed" if has_run_out else None


def replan(cycle: Cycle, name: str, cause: str, finished: FinishedJobs) -> Forecast:
    """Makes the system's forecast afresh, sets the deadline by it, and returns it.

    A hard forecast is only left as a job for a worker, and the deadline stands until that job has finished.
    """
    origins.review_cap(cycle, name)
    system, state = cycle.settings.systems[name], cycle.systems[name]
    since = open_job.since if (open_job := cycle.forecast_jobs.pop(name, None)) else cycle.now
    if unread := next((member for member in system.members if cycle.components[member].known is None), None):
        why_not = f"{unread} cannot be read: {cycle.components[unread].detail}"
        return _adopt(cycle, name, Forecast(state.origin, why_not=why_not), cause)
    tree = spares.tree_of(cycle, system.fails_when)
    last_began = (state.last_turn_due if system.windows else None) or state.last_began
    inputs = ForecastInputs(system, tree, inputs_of(cycle, name), state.origin, cycle.now, last_began)
    job = ForecastJob(inputs, cause, since)
    if cycle.before.instant or not job.is_hard:
        return _adopt(cycle, name, job.run(), cause)
    cycle.forecast_jobs[name] = job
    take_finished_job(cycle, name, finished)
    return _adopt(cycle, name, job.meanwhile(), cause) if system.policy.is_fixed else job.meanwhile()


def is_in_doubt(cycle: Cycle, name: str) -> bool:
    """Says whether the system's deadline or its turn is about to change, so that acting on it can wait.

    One that has already said that it is due keeps its place in the queue.
    """
    if is_queue_in_doubt(cycle) and not (cycle.systems[name].waiting or cycle.systems[name].announced):
        return True
    job = cycle.forecast_jobs.get(name)
    return job is not None and not job.inputs.system.policy.is_fixed and cycle.now - job.since < _PATIENCE


def is_queue_in_doubt(cycle: Cycle) -> bool:
    """Says whether a system that is yet to be planned may prove the most urgent, where `max_concurrent` binds."""
    is_recent = cycle.now - cycle.backlog_since < _PATIENCE_IN_A_QUEUE
    settings = cycle.settings
    return bool(cycle.backlog and is_recent and settings.daemon.max_concurrent and concurrency.limit_of(settings))


def lacks_a_forecast(cycle: Cycle, name: str, forecast: Forecast) -> str | None:
    """Returns why the system has no forecast, if that calls for an alert: its job is late, or it cannot be solved."""
    if (job := cycle.forecast_jobs.get(name)) and cycle.now - job.since >= _TOO_LONG:
        return f"its forecast has been awaited since {cycle.date(job.since)}; the log has any error of its worker"
    return forecast.why_not if forecast.unsolved and forecast.crossing is None else None


def take_finished_job(cycle: Cycle, name: str, finished: FinishedJobs) -> Forecast | None:
    """Adopts and returns the forecast of the job that the system waits for, if that job has finished.

    A job that events have overtaken can still bring the deadline forward, so that they cannot starve it.
    """
    awaited, deadline = cycle.forecast_jobs.get(name), cycle.systems[name].deadline
    if awaited is None:
        return None
    for job, forecast in finished:
        if job is awaited:
            del cycle.forecast_jobs[name]
            return _adopt(cycle, name, forecast, job.cause)
        current = job.inputs.system is awaited.inputs.system and job.inputs.last_began == awaited.inputs.last_began
        if (
            current
            and not job.inputs.system.policy.is_fixed
            and forecast.crossing is not None
            and (deadline is None or forecast.crossing < deadline)
        ):
            _adopt(cycle, name, forecast, job.cause)
    return None


def _adopt(cycle: Cycle, name: str, forecast: Forecast, cause: str) -> Forecast:
    """Sets the system's deadline by this forecast, within its cap, and records any move. Returns the forecast."""
    system = cycle.systems[name]
    forecast = _by_the_calendar(cycle.settings.systems[name], forecast, cycle.skew)
    if system.rejuvenation and system.rejuvenation.cause.whole and system.rejuvenation.began is not None:
        return forecast  # the deadline is being met, and stands until it has been
    deadline = forecast.crossing
    if deadline is not None and system.cap is not None and not cycle.settings.systems[name].policy.is_fixed:
        deadline = min(deadline, system.cap)
    cycle.change_system(name, fresh_period=forecast.fresh_period or system.fresh_period)
    is_first = name not in cycle.before.systems or name in cycle.new_systems
    if is_first or not _same(deadline, system.deadline, system.origin):
        cycle.record(EventKind.DEADLINE, _describe(cycle, forecast, system.deadline, deadline, cause), name)
        cycle.change_system(name, deadline=deadline)
    return forecast


def _by_the_calendar(system: System, forecast: Forecast, skew: float) -> Forecast:
    """Returns the forecast with a period of whole days kept at its time of day when the clocks change.

    Such a period would otherwise slip out of its window.
    """
    every = system.policy.every
    if not (every and system.windows) or every % DAY or forecast.crossing is None or system.order is Order.STAGGERED:
        return forecast
    began = datetime.fromtimestamp(forecast.crossing + skew - every, system.zone)
    shift = round((began + timedelta(seconds=every)).timestamp() - began.timestamp() - every)
    return replace(forecast, crossing=forecast.crossing + shift)


def inputs_of(cycle: Cycle, system: str) -> dict[str, MemberInput]:
    """Returns what a forecast needs of each member. For a hard tree, those down come last, in order of failure."""
    definition, roles = cycle.settings.systems[system], spares.Roles(cycle)
    inputs = {member: _input_of(cycle, member, system, roles) for member in definition.members}
    if not definition.is_direct:
        down = [member for member, member_input in inputs.items() if member_input.down]
        for member in spares.in_order_of_failure(cycle, down):
            inputs[member] = inputs.pop(member)
    return inputs


def _input_of(cycle: Cycle, name: str, key: str, roles: spares.Roles) -> MemberInput:
    component, system = cycle.components[name], cycle.settings.systems[key]
    restartable = cycle.is_restartable(name, key) and name not in system.outsiders
    is_cold = cold_spares.stands_by(cycle, name)
    down = component.known is not Condition.UP and not is_restarting(cycle, name) and not is_cold
    stays_down = down and (component.known is Condition.STOPPED or not restartable)
    return MemberInput(
        model=cycle.model_of(name),
        level=component.level,
        standby=is_cold or component.spare_state is not None,
        spare=roles.is_spare(name),
        restartable=restartable,
        life=component.life,
        down=down,
        lost=stays_down and policy_of(system).counts_lost_members,
        takes=component.last_renewal_took or cycle.settings.components[name].restart_timeout,
        is_cold=name in cycle.settings.cold_gate_of,
    )


def _same(new: float | None, old: float | None, origin: float) -> bool:
    """Says whether two deadlines differ by no more than the solver's own error."""
    if new is None or old is None:
        return new == old
    return abs(new - old) <= _NOISE * abs(old - origin)


def _describe(cycle: Cycle, forecast: Forecast, old: float | None, new: float | None, cause: str) -> str:
    if new is None:
        return f"no deadline: {forecast.why_not}"
    when = f"in {format_duration(new - cycle.now)}" if new >= cycle.now else f"{format_duration(cycle.now - new)} ago"
    moved = "" if old is None else f", {format_duration(abs(new - old))} {'earlier' if new < old else 'later'}"
    capped = "" if new == forecast.crossing else "; changes among its members may put it off no further"
    return f"the deadline is {cycle.date(new)} ({when}{moved}): {cause}{capped}"

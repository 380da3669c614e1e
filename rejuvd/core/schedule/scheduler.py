"""Looks after one system: what is wanted of it, whether that may begin, and when to look again."""

import math
from collections.abc import Iterator
from dataclasses import replace

from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.system import FinishedJobs, Forecast
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Cause
from rejuvd.core.messages.samples import Condition, SpareState
from rejuvd.core.rejuvenate import guards, rollout
from rejuvd.core.schedule import deadlines, start_times, targets
from rejuvd.core.schedule.alerts import raise_alerts
from rejuvd.core.schedule.start_times import LeakStart
from rejuvd.core.schedule.window_fit import StartTime
from rejuvd.core.state import Hold, Rejuvenation, SystemSchedule
from rejuvd.core.track import dependencies

_DOWN_FOR_SAMPLES = 2  # before a failed component is revived, in case its own supervisor is about to


def needs_scheduling(cycle: Cycle, name: str) -> bool:
    """Says whether anything has happened that could change the system's schedule. At most ticks nothing has."""
    schedule = cycle.schedules.get(name)
    return (
        schedule is None
        or schedule.is_busy
        or cycle.now >= schedule.wake
        or cycle.skew != cycle.before.skew
        or name in cycle.forecast_jobs
        or name in cycle.stale_forecasts
        or name in cycle.rescheduled
        or cycle.systems[name].rejuvenation is not None
    )


def schedule_system(cycle: Cycle, name: str, finished: FinishedJobs) -> None:
    hold = rollout.advance_rollout(cycle, name) if cycle.rejuvenation(name) else None
    if (
        cycle.systems[name].halt
        and not cycle.rejuvenation(name)
        and all(each.system != name for each in cycle.renewals.values())
    ):
        cycle.put_system(name, replace(cycle.systems[name], halt=None, retry=None, failed_steps=0))
    forecast = _current_forecast(cycle, name, finished)
    start, leaks = start_times.policy_start(cycle, name), start_times.leak_starts(cycle, name)
    wanted = [] if cycle.rejuvenation(name) else list(_wanted(cycle, name, forecast, start, leaks))
    if cycle.settings.daemon.dry_run:
        _announce(cycle, name, wanted)
    elif wanted:
        hold = _open_one(cycle, name, wanted)
    _note_waiting(cycle, name, hold, idle=not wanted and not cycle.rejuvenation(name))
    raise_alerts(cycle, name, forecast, hold, leaks)

    system, held_until = cycle.systems[name], hold.until if hold else None
    starts: list[tuple[float, str | None]] = [(start.start, None)] if start else []
    starts += [(leak.start_time.start, leak.reason) for leak in leaks if leak.start_time]
    if system.rejuvenation and held_until:
        starts.append((held_until, None))
    first = min(starts, key=lambda each: each[0], default=None)
    times = [forecast.stale_at, system.deadline, held_until, *_revivals(cycle, name).values()]
    times += [*(time for time, _ in starts), *(leak.deadline for leak in leaks)]
    cycle.schedules[name] = SystemSchedule(
        forecast,
        start=max(first[0], held_until or -math.inf) if first else None,
        wake=min((time for time in times if time is not None and time > cycle.now), default=math.inf),
        is_busy=bool(wanted or system.rejuvenation),
        would_restart=tuple(dict.fromkeys(member for each in wanted for member in each.waiting)),
        leak=first[1] if first else leaks[0].reason if leaks else None,
        yields_to=hold.yields_to if hold else None,
    )


def _current_forecast(cycle: Cycle, name: str, finished: FinishedJobs) -> Forecast:
    schedule = cycle.schedules.get(name)
    if schedule and cycle.before.instant and any(each.system == name for each in cycle.renewals.values()):
        return schedule.forecast  # no time passes before it is made again, at the rejuvenation's end
    stale = schedule is None or (cycle.now >= schedule.forecast.stale_at and name not in cycle.forecast_jobs)
    if schedule is None or stale or name in cycle.stale_forecasts:
        return deadlines.replan(cycle, name, finished)
    return deadlines.answered(cycle, name, finished) or schedule.forecast


def _wanted(
    cycle: Cycle, name: str, forecast: Forecast, start: StartTime | None, leaks: list[LeakStart]
) -> Iterator[Rejuvenation]:
    """The most pressing first."""
    system, definition = cycle.systems[name], cycle.settings.systems[name]
    if start and system.deadline is not None and cycle.now >= start.start and not deadlines.is_in_doubt(cycle, name):
        threshold = definition.policy.threshold
        rule = forecast.rule or (f"its reliability would fall below {threshold:g}" if threshold else "it is due")
        reason = f"{rule} at {cycle.date(system.deadline)}"
        if system.deadline == system.cap:
            reason = f"critical events may put it off no further than {cycle.date(system.deadline)}"
        restarted, reload_only, last_turn_due = targets.at_the_deadline(cycle, name)
        members = tuple(rollout.in_order(cycle, name, (*restarted, *reload_only)))
        yield Rejuvenation(
            Cause.DEADLINE,
            reason,
            members,
            reload_only=reload_only,
            last_turn_due=last_turn_due,
            outside_windows=start.outside_windows,
        )
    for leak in leaks:
        if leak.start_time and cycle.now >= leak.start_time.start and _looks_after(cycle, name, leak.member):
            yield Rejuvenation(Cause.LEAK, leak.reason, (leak.member,), outside_windows=leak.start_time.outside_windows)
    for member, time in _revivals(cycle, name).items():
        if cycle.now >= time:
            yield Rejuvenation(Cause.REVIVE, f"{member} has failed and stayed down", (member,))
    for member in definition.members:
        component = cycle.components[member]
        abnormal = component.spare_state is SpareState.ABNORMAL and component.condition is Condition.UP
        if abnormal and _looks_after(cycle, name, member):
            yield Rejuvenation(Cause.ABNORMAL, f"{member} rose to {component.level} on standby", (member,))


def _revivals(cycle: Cycle, name: str) -> dict[str, float]:
    wait = _DOWN_FOR_SAMPLES * cycle.settings.daemon.sample_interval
    return {
        member: cycle.components[member].since + wait
        for member in cycle.settings.systems[name].members
        if cycle.components[member].condition is Condition.FAILED
        and dependencies.is_revived(cycle, member)
        and _looks_after(cycle, name, member)
    }


def _looks_after(cycle: Cycle, system: str, member: str) -> bool:
    """What concerns a shared component alone falls to the first of its systems."""
    mine = cycle.settings.systems_of[member][0] == system and member not in cycle.settings.remote
    able = cycle.settings.components[member].restartable and not dependencies.down_dependency(cycle, member)
    return mine and able and member not in cycle.renewals


def _open_one(cycle: Cycle, name: str, wanted: list[Rejuvenation]) -> Hold | None:
    holds = []
    for each in wanted:
        hold = rollout.try_to_open(cycle, name, each)
        if hold is None:
            return None
        holds.append(hold)
    soonest = min((hold.until for hold in holds if hold.until), default=None)
    return replace(holds[0], until=soonest, alert=next((hold.alert for hold in holds if hold.alert), None))


def _announce(cycle: Cycle, name: str, wanted: list[Rejuvenation]) -> None:
    """A dry run says once what it would do, and again only after that has ceased to be wanted."""
    keys = {str(each.cause) if each.cause.whole else f"{each.cause} {each.waiting[0]}": each for each in wanted}
    said = cycle.systems[name].announced
    for key, each in keys.items():
        if key not in said and guards.in_a_window(cycle, name, each):
            alone = None if each.cause.whole else each.waiting[0]
            cycle.record(EventKind.WOULD_REJUVENATE, f"would {_in_words(each)}: {each.reason}", name, alone)
            said += (key,)
    cycle.put_system(name, replace(cycle.systems[name], announced=tuple(key for key in said if key in keys)))


def _in_words(rejuvenation: Rejuvenation) -> str:
    heavy = [each for each in rejuvenation.waiting if each not in rejuvenation.reload_only]
    return " and ".join(
        f"{verb} {', '.join(names)}"
        for verb, names in (("restart", heavy), ("reload", rejuvenation.reload_only))
        if names
    )


def _note_waiting(cycle: Cycle, name: str, hold: Hold | None, *, idle: bool) -> None:
    its_turn = hold is None and name in cycle.schedules and cycle.schedules[name].yields_to
    if idle or its_turn or cycle.settings.daemon.dry_run:
        cycle.put_system(name, replace(cycle.systems[name], waiting=None))
    elif hold and hold.reason != cycle.systems[name].waiting:
        cycle.put_system(name, replace(cycle.systems[name], waiting=hold.reason))
        cycle.record(EventKind.WAITING, hold.reason, name)

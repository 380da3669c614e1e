"""Looks after each system: what is wanted of it, whether that may begin, and when to look again."""

import math

from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.result import Forecast
from rejuvd.core.forecast.system import FinishedJobs
from rejuvd.core.messages.events import EventKind
from rejuvd.core.rejuvenate import concurrency, dry_run, rollout
from rejuvd.core.schedule import backlog, deadlines, queue, start_times, triggers
from rejuvd.core.schedule.alerts import about_members, raise_alerts
from rejuvd.core.state import Hold, SystemSchedule
from rejuvd.core.track import ladder


def schedule_systems(cycle: Cycle, finished: FinishedJobs) -> None:
    """Schedules every system that needs it. Where only so many may be renewed at once, the most urgent go first."""
    has_queue_changed = bool(cycle.stale_forecasts or cycle.rescheduled or cycle.backlog)
    names = backlog.to_schedule_now(cycle, [name for name in cycle.settings.systems if _needs_scheduling(cycle, name)])
    if concurrency.limit_of(cycle.settings) is None:
        for name in cycle.settings.systems if names else ():
            if name not in cycle.backlog and _needs_scheduling(cycle, name):  # one system may bring that on another
                _schedule(cycle, name, finished)
        return
    if has_queue_changed and cycle.settings.daemon.max_concurrent and not deadlines.is_queue_in_doubt(cycle):
        names = _with_the_queue(cycle, set(names))
    forecasts = {name: _current_forecast(cycle, name, finished) for name in names if not cycle.rejuvenation(name)}
    for name in sorted(names, key=lambda name: queue.urgency(cycle, name)):
        _schedule(cycle, name, finished, forecasts.get(name))


def _with_the_queue(cycle: Cycle, names: set[str]) -> list[str]:
    """Returns these systems, and all that have a start, which may have to make room for them."""
    planned = (name for name in cycle.settings.systems if name not in cycle.backlog)
    return [name for name in planned if name in names or cycle.schedules[name].start is not None]


def _needs_scheduling(cycle: Cycle, name: str) -> bool:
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
        or name in cycle.backlog
        or cycle.systems[name].rejuvenation is not None
    )


def _schedule(cycle: Cycle, name: str, finished: FinishedJobs, forecast: Forecast | None = None) -> None:
    """Advances the system's open rejuvenation, opens one that is due, raises its alerts and sets its new schedule.

    `forecast` is given if it has just been brought up to date.
    """
    hold = rollout.advance_rollout(cycle, name) if cycle.rejuvenation(name) else None
    if (
        cycle.systems[name].halt
        and not cycle.rejuvenation(name)
        and all(renewal.system != name for renewal in cycle.renewals.values())
    ):
        cycle.change_system(name, halt=None, retry=None, failed_steps=0)
    forecast = forecast or _current_forecast(cycle, name, finished)
    start, own_starts = start_times.policy_start(cycle, name), start_times.member_starts(cycle, name)
    wanted = [] if cycle.rejuvenation(name) else list(triggers.due_now(cycle, name, forecast, start, own_starts))
    hold_on_wanted = dry_run.open_or_announce(cycle, name, wanted)
    if wanted:
        hold = hold_on_wanted
    _note_waiting(cycle, name, hold, idle=not (dry_run.to_act_on(cycle.settings, wanted) or cycle.rejuvenation(name)))
    raise_alerts(cycle, name, forecast, hold, own_starts)

    system, held_until = cycle.systems[name], hold.until if hold else None
    starts: list[tuple[float, str | None]] = [(start.start, None)] if start else []
    starts += [(own.start_time.start, own.threat.reason) for own in own_starts if own.start_time]
    if system.rejuvenation and held_until:
        starts.append((held_until, None))
    first = min(starts, key=lambda candidate: candidate[0], default=None)
    times = [forecast.stale_at, system.deadline, held_until, *triggers.revival_times(cycle, name).values()]
    times += [*(time for time, _ in starts), *(own.threat.deadline for own in own_starts)]
    times += [ladder.next_review(cycle, own.member) for own in own_starts]
    cycle.schedules[name] = SystemSchedule(
        forecast,
        start=max(first[0], held_until or -math.inf) if first else None,
        wake=min((time for time in times if time is not None and time > cycle.now), default=math.inf),
        is_busy=bool(wanted or system.rejuvenation),
        would_restart=dry_run.would_restart(cycle, wanted),
        threat=first[1] if first else own_starts[0].threat.reason if own_starts else None,
        trouble=next(iter(about_members(cycle, name).values()), None) if system.alerts else None,
        yields_to=hold.yields_to if hold else None,
    )


def _current_forecast(cycle: Cycle, name: str, finished: FinishedJobs) -> Forecast:
    """Returns the system's forecast: a new one if it is out of date, that of a finished job, or the old one."""
    schedule = cycle.schedules.get(name)
    if schedule and cycle.before.instant and any(renewal.system == name for renewal in cycle.renewals.values()):
        return schedule.forecast  # no time passes before it is made again, at the rejuvenation's end
    if cause := deadlines.why_out_of_date(cycle, name):
        return deadlines.replan(cycle, name, cause, finished)
    assert schedule
    return deadlines.take_finished_job(cycle, name, finished) or schedule.forecast


def _note_waiting(cycle: Cycle, name: str, hold: Hold | None, *, idle: bool) -> None:
    """Keeps the reason why the system waits up to date, and records each new one."""
    its_turn = hold is None and name in cycle.schedules and cycle.schedules[name].yields_to
    if idle or its_turn:
        cycle.change_system(name, waiting=None)
    elif hold and hold.reason != cycle.systems[name].waiting:
        cycle.change_system(name, waiting=hold.reason)
        cycle.record(EventKind.WAITING, hold.reason, name)

"""One decision: sample -> level -> wear -> forecast -> deadline -> slot -> rejuvenation."""

import math

from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Cycle, Decision
from rejuvd.core.observation import Observation
from rejuvd.core.peers import sync
from rejuvd.core.rejuvenate import missions, steps
from rejuvd.core.schedule import operator_requests, scheduler
from rejuvd.core.state import State
from rejuvd.core.track import learning, lifecycle, load
from rejuvd.core.track.reconcile import reconcile


def decide(settings: Settings, state: State, observation: Observation) -> Decision:
    """With new settings, the observation must have a sighting of every component on this host."""
    cycle = Cycle(settings, state, observation)
    if settings is not state.settings:
        reconcile(cycle)
        missions.reconcile(cycle)
    for name, status in observation.statuses.items():
        lifecycle.observe(cycle, name, status)
    sync.sync_with_fleet(cycle)
    if cycle.stale_forecasts:
        load.assign_roles(cycle)
    for name, status in observation.statuses.items():
        load.take_sample(cycle, name, status)
    for fit in observation.model_fits:
        learning.take_fit(cycle, fit)
    for name in cycle.missions:
        missions.take_results(cycle, name)

    operator_requests.end_pauses(cycle)
    for request in observation.requests:
        operator_requests.handle(cycle, request)
    _advance_renewals(cycle)

    clock_stepped = observation.skew != state.skew
    for name in settings.systems:
        schedule = cycle.schedules.get(name)
        due = schedule is None or schedule.is_busy or cycle.now >= schedule.wake or name in cycle.forecast_jobs
        if (
            due
            or clock_stepped
            or name in cycle.stale_forecasts
            or name in cycle.rescheduled
            or cycle.systems[name].rejuvenation
        ):
            scheduler.schedule_system(cycle, name)
    wakes = [missions.advance_mission(cycle, name) for name in cycle.missions]
    return cycle.decision(min([_wake(cycle), *wakes]))


def _advance_renewals(cycle: Cycle) -> None:
    outcomes = {outcome.token: outcome for outcome in cycle.observation.outcomes}
    for name in cycle.before.renewals:
        if cycle.before.settings is None:
            steps.resume(cycle, name)
        if name in cycle.renewals:
            steps.advance(cycle, name, outcomes.get(cycle.renewals[name].token or ""))
    if cycle.before.renewals:
        load.assign_roles(cycle)


def _wake(cycle: Cycle) -> float:
    times = [schedule.wake for schedule in cycle.schedules.values()]
    times += [renewal.wake for renewal in cycle.renewals.values() if renewal.wake is not None]
    times += [until for until in (*cycle.pauses.values(), *cycle.fleet_pauses.values()) if until is not None]
    return min(times, default=math.inf)

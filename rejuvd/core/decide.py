"""One decision: the entry to the core. It hands each stage its part of the observation, in order."""

import math
from collections.abc import Iterable
from dataclasses import replace

from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Cycle, Decision, view_of
from rejuvd.core.messages.orders import StepOutcome
from rejuvd.core.messages.requests import Request, RequestKind
from rejuvd.core.observation import Observation
from rejuvd.core.peers import sync
from rejuvd.core.rejuvenate import dry_run, missions, steps
from rejuvd.core.schedule import mission_switches, operator_requests, scheduler
from rejuvd.core.state import State
from rejuvd.core.track import learning, lifecycle, load, sets
from rejuvd.core.track.reconcile import reconcile
from rejuvd.core.track.regroup import regroup

NEED_NO_LOOK = frozenset({RequestKind.PAUSE, RequestKind.RESUME})  # their answers rest on the state alone


def decide(settings: Settings, state: State, observation: Observation) -> Decision:
    """Returns the next state, with the events to record and the orders to carry out.

    With new settings, the observation must have a status for every component on this host.
    """
    cycle = Cycle(
        settings,
        state,
        now=observation.now,
        skew=observation.skew,
        boot=observation.boot,
        unable=observation.unable,
        fleet_view=observation.fleet_view,
        allowance=observation.allowance,
    )
    if state.settings and settings is not state.settings and _is_of_the_same_file(settings, state.settings):
        regroup(cycle, state.settings)
    elif settings is not state.settings:
        dry_run.stand_down(cycle)
        reconcile(cycle)
        missions.reconcile(cycle)
    _track(cycle, observation)

    operator_requests.end_pauses(cycle)
    for request in observation.requests:
        operator_requests.handle(cycle, request)
    _advance_renewals(cycle, observation.outcomes)

    scheduler.schedule_systems(cycle, observation.forecasts)
    mission_wakes = [mission_switches.advance_mission(cycle, name) for name in cycle.missions]
    return cycle.decision(min([_next_wake(cycle), *mission_wakes]))


def decide_without_a_look(state: State, request: Request, now: float) -> Decision:
    """Answers one of the requests that `NEED_NO_LOOK`, and gives no order. What follows from it is left to `decide`."""
    cycle = view_of(state, now)
    operator_requests.end_pauses(cycle)
    operator_requests.handle(cycle, request)
    decision = cycle.decision(now)
    return replace(decision, state=replace(decision.state, now=state.now))


def _is_of_the_same_file(settings: Settings, earlier: Settings) -> bool:
    """Says whether two settings differ in nothing but the members of their sets."""
    return settings.as_loaded is (earlier.as_loaded or earlier)


def _track(cycle: Cycle, observation: Observation) -> None:
    """Brings the components, the fleet, the models and the missions up to date."""
    sets.note_listings(cycle, observation.listings)
    lifecycle.observe(cycle, observation.statuses)
    sync.sync_with_fleet(cycle)
    dry_run.join_rounds(cycle)
    if cycle.stale_forecasts:
        load.assign_roles(cycle)
    load.take_samples(cycle, observation.statuses)
    for fit in observation.model_fits:
        learning.take_fit(cycle, fit)
    for name in cycle.missions:
        missions.take_results(cycle, name, observation.strategies, observation.outcomes)


def _advance_renewals(cycle: Cycle, outcomes: Iterable[StepOutcome]) -> None:
    by_token = {outcome.token: outcome for outcome in outcomes}
    has_just_started = cycle.before.settings is None
    for name in cycle.before.renewals:
        if has_just_started:
            dry_run.resume_renewal(cycle, name)
        if name in cycle.renewals:
            steps.advance(cycle, name, by_token.get(cycle.renewals[name].token or ""))
    if cycle.before.renewals:
        load.assign_roles(cycle)


def _next_wake(cycle: Cycle) -> float:
    """Returns when time alone next changes a system, a renewal or a pause. A backlog is to be worked on at once."""
    if cycle.backlog:
        return cycle.now
    times = [schedule.wake for schedule in cycle.schedules.values()]
    times += [renewal.wake for renewal in cycle.renewals.values() if renewal.wake is not None]
    times += [until for until in (*cycle.pauses.values(), *cycle.fleet_pauses.values()) if until is not None]
    return min(times, default=math.inf)

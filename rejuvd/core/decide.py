"""One decision: sample -> level -> wear -> forecast -> deadline -> slot -> rejuvenation."""

import math

from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Decision, Turn
from rejuvd.core.observation import Observation
from rejuvd.core.peers import sync
from rejuvd.core.rejuvenate import missions, steps
from rejuvd.core.schedule import operator_requests, scheduler
from rejuvd.core.state import State
from rejuvd.core.track import learning, lifecycle, load
from rejuvd.core.track.reconcile import reconcile


def decide(settings: Settings, state: State, observation: Observation) -> Decision:
    """With new settings, the observation must have a sighting of every component on this host."""
    turn = Turn(settings, state, observation)
    if settings is not state.settings:
        reconcile(turn)
        missions.reconcile(turn)
    for name, sighting in observation.sightings.items():
        lifecycle.observe(turn, name, sighting)
    sync.hear(turn)
    if turn.changed:
        load.assign_roles(turn)
    for name, sighting in observation.sightings.items():
        load.take_sample(turn, name, sighting)
    for lesson in observation.lessons:
        learning.learn(turn, lesson)
    for name in turn.missions:
        missions.take_news(turn, name)

    operator_requests.end_pauses(turn)
    for request in observation.requests:
        operator_requests.handle(turn, request)
    _advance_renewals(turn)

    clock_stepped = observation.skew != state.skew
    for name in settings.systems:
        outlook = turn.outlooks.get(name)
        due = outlook is None or outlook.watchful or turn.now >= outlook.wake or name in turn.questions
        if due or clock_stepped or name in turn.changed or name in turn.stirred or turn.systems[name].rejuvenation:
            scheduler.tend(turn, name)
    wakes = [missions.tend(turn, name) for name in turn.missions]
    return turn.decision(min([_wake(turn), *wakes]))


def _advance_renewals(turn: Turn) -> None:
    outcomes = {outcome.token: outcome for outcome in turn.observation.outcomes}
    for name in turn.before.renewals:
        if turn.before.settings is None:
            steps.resume(turn, name)
        if name in turn.renewals:
            steps.advance(turn, name, outcomes.get(turn.renewals[name].token or ""))
    if turn.before.renewals:
        load.assign_roles(turn)


def _wake(turn: Turn) -> float:
    times = [outlook.wake for outlook in turn.outlooks.values()]
    times += [renewal.wake for renewal in turn.renewals.values() if renewal.wake is not None]
    times += [until for until in (*turn.pauses.values(), *turn.fleet_pauses.values()) if until is not None]
    return min(times, default=math.inf)

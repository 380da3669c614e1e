"""Puts a mission's configurations in force through its `apply` command, and says which modules it can spare.

Solving a strategy can take seconds, so the core only says which it lacks, and is handed them in an observation.
"""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from rejuvd.config.quantities import MINUTE, format_number, format_time
from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Result, Step, StepOrder, StepOutcome
from rejuvd.core.messages.samples import Condition
from rejuvd.core.rejuvenate.backoff import doubled
from rejuvd.core.state import EVERY_SYSTEM, Assignment, Clusters, ComponentState, MissionState, Renewal, State
from rejuvd.reliability.missions.model import Mission

if TYPE_CHECKING:
    from rejuvd.reliability.missions.strategy import Strategy

_FIRST_BACK_OFF_IN_SAMPLES = 2
_LONGEST_BACK_OFF = 10 * MINUTE
_SHORTEST = 1e-3


def reconcile(cycle: Cycle) -> None:
    """Brings the missions in line with new settings. An assignment in force stays so, whatever else has changed."""
    old, cycle.missions = cycle.missions, {}
    for name, definition in cycle.settings.missions.items():
        lasts = max(definition.lasts or (definition.ends or 0.0) - cycle.skew - cycle.now, _SHORTEST)
        state = old.get(name, MissionState(definition.term, cycle.now, lasts))
        if state.term != definition.term:
            state = replace(state, term=definition.term, began=cycle.now, lasts=lasts, over=False)
        cycle.missions[name] = replace(state, retry=None, token=state.token if cycle.before.settings else None)
    cycle.strategies = {
        name: strategy
        for name, strategy in cycle.strategies.items()
        if name in cycle.missions and strategy.mission == _problem(cycle.settings, cycle.missions, name)
    }


def _problem(settings: Settings, missions: Mapping[str, MissionState], name: str) -> Mission:
    """Returns the mission as the solver takes it, for its whole pool and its whole length."""
    return settings.missions[name].mission(len(settings.missions[name].pool), missions[name].lasts)


def unsolved(settings: Settings, state: State) -> list[Mission]:
    """Returns the missions that are not over and still lack a strategy."""
    lacking = (name for name, mission in state.missions.items() if name not in state.strategies and not mission.over)
    return [_problem(settings, state.missions, name) for name in lacking]


def end_of(settings: Settings, name: str, mission: MissionState, skew: float) -> float:
    """Returns when the mission ends, on the timeline."""
    ends = settings.missions[name].ends
    return ends - skew if ends else mission.began + mission.lasts


def live_modules(
    settings: Settings, name: str, components: Mapping[str, ComponentState], renewals: Mapping[str, Renewal]
) -> list[str]:
    """Returns the mission's modules that are up and not leaving for a renewal.

    One that cannot be read is taken to be as it was.
    """
    up = (module for module in settings.missions[name].pool if components[module].known is Condition.UP)
    return [module for module in up if not (module in renewals and renewals[module].leaving)]


def mission_using(cycle: Cycle, module: str) -> str | None:
    """Returns the mission that has, or may have, this module in a cluster."""
    name = cycle.settings.mission_of.get(module)
    if name is None or (mission := cycle.missions[name]).over:
        return None
    is_used = any(assignment and module in assignment.lives for assignment in (mission.in_force, mission.tried))
    return name if is_used else None


def mission_needing(cycle: Cycle, module: str) -> str | None:
    """Returns the mission that would have too few modules without this one."""
    name = cycle.settings.mission_of.get(module)
    if name is None or cycle.missions[name].over:
        return None
    others = set(live_modules(cycle.settings, name, cycle.components, cycle.renewals)) - {module}
    return name if len(others) < _problem(cycle.settings, cycle.missions, name).fewest_modules else None


def take_results(cycle: Cycle, name: str, strategies: Iterable["Strategy"], outcomes: Iterable[StepOutcome]) -> None:
    """Takes in the strategy that the mission lacked, and the outcome of its `apply`, if they are among these."""
    for strategy in strategies:
        if name not in cycle.strategies and strategy.mission == _problem(cycle.settings, cycle.missions, name):
            cycle.strategies[name] = strategy
            cycle.record(EventKind.MISSION, _prospects(cycle, name, strategy), name)
    for outcome in outcomes:
        if outcome.token == cycle.missions[name].token:
            _after_apply(cycle, name, outcome)


def _prospects(cycle: Cycle, name: str, strategy: "Strategy") -> str:
    """Returns the sentence that says what a new strategy promises."""
    mission, end = strategy.mission, end_of(cycle.settings, name, cycle.missions[name], cycle.skew)
    reward = strategy.expected_reward(mission.modules, mission.lasts)
    survival = strategy.survival(mission.modules, mission.lasts)
    earns = format_number(reward, 4)
    text = f"it ends at {cycle.date(end)}; from its start it should earn {earns}, and survives with {survival:.4g}"
    if strategy.threshold_met is False:
        text += f"; its threshold of {mission.threshold:.12g} is out of reach, so it takes the safest strategy"
    return text


def _after_apply(cycle: Cycle, name: str, outcome: StepOutcome) -> None:
    """Puts the assignment that was tried in force, or backs off if its `apply` failed."""
    mission = replace(cycle.missions[name], token=None)
    if outcome.result is Result.DONE and mission.tried:
        cycle.record(EventKind.MISSION, f"applied {in_words(mission.tried.clusters)}: {mission.reason}", name)
        mission = replace(mission, in_force=mission.tried, since=cycle.now, tried=None, applied=mission.applied + 1)
        cycle.missions[name] = replace(mission, retry=None, failed_steps=0, trouble=None)
        return
    first = _FIRST_BACK_OFF_IN_SAMPLES * cycle.settings.daemon.sample_interval
    wait = doubled(first, mission.failed_steps, _LONGEST_BACK_OFF)
    cycle.missions[name] = replace(
        mission, retry=cycle.now + wait, failed_steps=mission.failed_steps + 1, failures=mission.failures + 1
    )
    set_trouble(cycle, name, f"apply failed: {outcome.detail}")


def set_trouble(cycle: Cycle, name: str, trouble: str | None) -> None:
    """Sets or clears the mission's trouble. A new one is recorded as an alert."""
    if trouble != cycle.missions[name].trouble:
        cycle.missions[name] = replace(cycle.missions[name], trouble=trouble)
        if trouble:
            cycle.record(EventKind.ALERT, trouble, name)


def order_apply(cycle: Cycle, name: str, wanted: Assignment, reason: str) -> float:
    """Orders the mission's `apply`, unless it is paused or backs off. Returns when to try again after a back-off.

    A back-off holds only the assignment that failed, and not a new one.
    """
    mission = cycle.missions[name]
    if wanted == mission.in_force and mission.tried is None:
        return math.inf
    if mission.retry and cycle.now < mission.retry and wanted == mission.tried:
        return mission.retry
    if cycle.unable or not {EVERY_SYSTEM, name}.isdisjoint((*cycle.pauses, *cycle.fleet_pauses)):
        return math.inf
    token = f"{cycle.now!r}-{len(cycle.orders)}-{Step.APPLY}-{name}"
    cycle.missions[name] = replace(mission, tried=wanted, reason=reason, token=token, announced=None)
    end = end_of(cycle.settings, name, mission, cycle.skew)
    payload = {
        "mission": name,
        "reason": reason,
        "ends": format_time(end + cycle.skew),
        "remaining_seconds": end - cycle.now,
        "clusters": wanted.clusters,
        "idle": [module for module in wanted.live if module not in wanted.lives],
        "previous": mission.in_force.clusters if mission.in_force else None,
    }
    cycle.orders.append(StepOrder(token, Step.APPLY, "", name, reason, payload=json.dumps(payload)))
    return math.inf


def in_words(clusters: Clusters) -> str:
    """Returns the clusters as text, such as `search [a, b] [c]; track none`."""
    classes = []
    for name, of_class in clusters.items():
        listed = " ".join(f"[{', '.join(cluster)}]" for cluster in of_class)
        classes.append(f"{name} {listed or 'none'}")
    return "; ".join(classes)

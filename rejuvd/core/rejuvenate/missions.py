"""Keeps each mission in the configuration that its strategy gives for the live modules and the time left.

Solving a strategy can take seconds, so the core only says which it lacks, and is handed them in an observation.
"""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from rejuvd.config.quantities import MINUTE, format_duration, format_time
from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Result, Step, StepOrder, StepOutcome
from rejuvd.core.messages.samples import Condition
from rejuvd.core.rejuvenate.backoff import doubled
from rejuvd.core.state import EVERY_SYSTEM, Assignment, Clusters, ComponentState, MissionState, Renewal, State
from rejuvd.reliability.missions import Mission, Strategy, assign

_FIRST_BACK_OFF_IN_SAMPLES = 2
_LONGEST_BACK_OFF = 10 * MINUTE
_SHORTEST = 1e-3
_ROUNDING = 1e-6  # so that a switch has come at the time that was worked out for it


def reconcile(cycle: Cycle) -> None:
    """With new settings. What is in force stays so, whatever else about the mission has changed."""
    old, cycle.missions = cycle.missions, {}
    for name, entry in cycle.settings.missions.items():
        lasts = max(entry.lasts or (entry.ends or 0.0) - cycle.skew - cycle.now, _SHORTEST)
        state = old.get(name, MissionState(entry.term, cycle.now, lasts))
        if state.term != entry.term:
            state = replace(state, term=entry.term, began=cycle.now, lasts=lasts, over=False)
        cycle.missions[name] = replace(state, retry=None, token=state.token if cycle.before.settings else None)
    cycle.strategies = {
        name: each
        for name, each in cycle.strategies.items()
        if name in cycle.missions and each.mission == _problem(cycle.settings, cycle.missions, name)
    }


def _problem(settings: Settings, missions: Mapping[str, MissionState], name: str) -> Mission:
    return settings.missions[name].mission(len(settings.missions[name].pool), missions[name].lasts)


def unsolved(settings: Settings, state: State) -> list[Mission]:
    lacking = (name for name, each in state.missions.items() if name not in state.strategies and not each.over)
    return [_problem(settings, state.missions, name) for name in lacking]


def end_of(settings: Settings, name: str, mission: MissionState, skew: float) -> float:
    ends = settings.missions[name].ends
    return ends - skew if ends else mission.began + mission.lasts


def live_modules(
    settings: Settings, name: str, components: Mapping[str, ComponentState], renewals: Mapping[str, Renewal]
) -> list[str]:
    """One that cannot be read is taken to be as it was."""
    up = (each for each in settings.missions[name].pool if components[each].known is Condition.UP)
    return [each for each in up if not (each in renewals and renewals[each].leaving)]


def mission_using(cycle: Cycle, module: str) -> str | None:
    """The mission that has, or may have, it in a cluster."""
    name = cycle.settings.mission_of.get(module)
    if name is None or (mission := cycle.missions[name]).over:
        return None
    return name if any(each and module in each.lives for each in (mission.in_force, mission.tried)) else None


def mission_needing(cycle: Cycle, module: str) -> str | None:
    """The mission that would have too few modules without it."""
    name = cycle.settings.mission_of.get(module)
    if name is None or cycle.missions[name].over:
        return None
    others = set(live_modules(cycle.settings, name, cycle.components, cycle.renewals)) - {module}
    return name if len(others) < _problem(cycle.settings, cycle.missions, name).fewest_modules else None


def take_results(cycle: Cycle, name: str, strategies: Iterable[Strategy], outcomes: Iterable[StepOutcome]) -> None:
    """Takes in the strategy that the mission lacked, and the outcome of its `apply`, if they are among these."""
    for strategy in strategies:
        if name not in cycle.strategies and strategy.mission == _problem(cycle.settings, cycle.missions, name):
            cycle.strategies[name] = strategy
            cycle.record(EventKind.MISSION, _prospects(cycle, name, strategy), name)
    for outcome in outcomes:
        if outcome.token == cycle.missions[name].token:
            _applied(cycle, name, outcome)


def _prospects(cycle: Cycle, name: str, strategy: Strategy) -> str:
    mission, end = strategy.mission, end_of(cycle.settings, name, cycle.missions[name], cycle.skew)
    reward, survival = (each(mission.modules, mission.lasts) for each in (strategy.expected_reward, strategy.survival))
    text = f"it ends at {cycle.date(end)}; from its start it should earn {reward:.4g}, and survives with {survival:.4g}"
    if strategy.threshold_met is False:
        text += f"; its threshold of {mission.threshold:g} is out of reach, so it takes the safest strategy"
    return text


def _applied(cycle: Cycle, name: str, outcome: StepOutcome) -> None:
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
    _alert(cycle, name, f"apply failed: {outcome.detail}")


def _alert(cycle: Cycle, name: str, trouble: str | None) -> None:
    if trouble != cycle.missions[name].trouble:
        cycle.missions[name] = replace(cycle.missions[name], trouble=trouble)
        if trouble:
            cycle.record(EventKind.ALERT, trouble, name)


def advance_mission(cycle: Cycle, name: str) -> float:
    """Returns when time alone next changes something."""
    mission, strategy = cycle.missions[name], cycle.strategies.get(name)
    end = end_of(cycle.settings, name, mission, cycle.skew)
    if mission.over or mission.token:
        return math.inf
    if cycle.now >= end:
        cycle.missions[name] = replace(mission, over=True, trouble=None)
        cycle.record(EventKind.MISSION, "it is over, and its last configuration stays", name)
        return math.inf
    if strategy is None:
        return end
    live, left = live_modules(cycle.settings, name, cycle.components, cycle.renewals), end - cycle.now - _ROUNDING
    configuration = strategy.at(len(live), left)
    if configuration is None:
        _alert(cycle, name, f"too few modules are up: {len(live)}, where it needs {strategy.mission.fewest_modules}")
        return end
    if not mission.failed_steps:
        _alert(cycle, name, None)
    classes, before = cycle.settings.missions[name].classes, _last(cycle, mission)
    clusters = assign([before.clusters.get(each, ()) if before else () for each in classes], live, configuration)
    used = (each for own in clusters for cluster in own for each in cluster)
    lives = {each: life.identity for each in used if (life := cycle.components[each].life)}
    retry = _apply(cycle, name, Assignment(dict(zip(classes, clusters, strict=True)), lives, tuple(live)), live, end)
    return min(end - (strategy.next_switch(len(live), left) or 0.0), retry)


def _last(cycle: Cycle, mission: MissionState) -> Assignment | None:
    return (mission.announced if cycle.settings.daemon.dry_run else None) or mission.in_force


def _apply(cycle: Cycle, name: str, wanted: Assignment, live: list[str], end: float) -> float:
    """Returns when to try again, if it backs off. A new assignment does not wait for that."""
    mission = cycle.missions[name]
    before, dry_run = _last(cycle, mission), cycle.settings.daemon.dry_run
    if wanted == before and (dry_run or mission.tried is None):
        return math.inf
    reason = (
        f"{_cause(cycle, before, wanted, live)}; {len(live)} live modules, and {format_duration(end - cycle.now)} left"
    )
    if dry_run:
        cycle.missions[name] = replace(mission, announced=wanted)
        cycle.record(EventKind.MISSION, f"would apply {in_words(wanted.clusters)}: {reason}", name)
    elif mission.retry and cycle.now < mission.retry and wanted == mission.tried:
        return mission.retry
    elif not cycle.unable and {EVERY_SYSTEM, name}.isdisjoint((*cycle.pauses, *cycle.fleet_pauses)):
        token = f"{cycle.now!r}-{len(cycle.orders)}-{Step.APPLY}-{name}"
        cycle.missions[name] = replace(mission, tried=wanted, reason=reason, token=token, announced=None)
        payload = {
            "mission": name,
            "reason": reason,
            "ends": format_time(end + cycle.skew),
            "remaining_seconds": end - cycle.now,
            "clusters": wanted.clusters,
            "idle": [each for each in live if each not in wanted.lives],
            "previous": before.clusters if before else None,
        }
        cycle.orders.append(StepOrder(token, Step.APPLY, "", name, reason, payload=json.dumps(payload)))
    return math.inf


def _cause(cycle: Cycle, before: Assignment | None, wanted: Assignment, live: list[str]) -> str:
    if before is None:
        return "the mission begins"
    if lost := [each for each in before.lives if each not in live]:
        return ", ".join(f"{each} {_fate(cycle, each)}" for each in lost)
    if anew := [each for each, life in wanted.lives.items() if before.lives.get(each, life) != life]:
        return f"{', '.join(anew)} restarted"
    if back := [each for each in live if each not in before.live]:
        return f"{', '.join(back)} can be used"
    if len(live) < len(before.live):
        return "an idle module was lost"
    return "the last apply did not succeed" if wanted == before else "the strategy switches at this time"


def _fate(cycle: Cycle, module: str) -> str:
    if module in cycle.renewals:
        return "is being renewed"
    return f"is {cycle.components[module].known}" if module in cycle.settings.mission_of else "left the pool"


def in_words(clusters: Clusters) -> str:
    return "; ".join(
        f"{name} {' '.join('[' + ', '.join(each) + ']' for each in own) or 'none'}" for name, own in clusters.items()
    )

"""Keeps each mission in the configuration that its strategy gives for the live modules and the time left.

Solving a strategy can take seconds, so the core only says which it lacks, and is handed them in an observation.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import replace

from rejuvd.config.quantities import MINUTE, format_duration, format_time
from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Turn
from rejuvd.core.messages.events import Kind
from rejuvd.core.messages.orders import Order, Outcome, Result, Step
from rejuvd.core.messages.samples import Condition
from rejuvd.core.rejuvenate.backoff import doubled
from rejuvd.core.state import EVERY_SYSTEM, Assignment, Clusters, ComponentState, MissionState, Renewal, State
from rejuvd.reliability.missions import Mission, Strategy, assign

_FIRST_BACK_OFF_IN_SAMPLES = 2
_LONGEST_BACK_OFF = 10 * MINUTE
_SHORTEST = 1e-3
_ROUNDING = 1e-6  # so that a switch has come at the time that was worked out for it


def reconcile(turn: Turn) -> None:
    """With new settings. What is in force stays so, whatever else about the mission has changed."""
    old, turn.missions = turn.missions, {}
    for name, entry in turn.settings.missions.items():
        lasts = max(entry.lasts or (entry.ends or 0.0) - turn.observation.skew - turn.now, _SHORTEST)
        state = old.get(name, MissionState(entry.term, turn.now, lasts))
        if state.term != entry.term:
            state = replace(state, term=entry.term, began=turn.now, lasts=lasts, over=False)
        turn.missions[name] = replace(state, retry=None, token=state.token if turn.before.settings else None)
    turn.strategies = {
        name: each
        for name, each in turn.strategies.items()
        if name in turn.missions and each.mission == _problem(turn.settings, turn.missions, name)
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


def user_of(turn: Turn, module: str) -> str | None:
    """The mission that has, or may have, it in a cluster."""
    name = turn.settings.mission_of.get(module)
    if name is None or (mission := turn.missions[name]).over:
        return None
    return name if any(each and module in each.lives for each in (mission.in_force, mission.tried)) else None


def needer_of(turn: Turn, module: str) -> str | None:
    """The mission that would have too few modules without it."""
    name = turn.settings.mission_of.get(module)
    if name is None or turn.missions[name].over:
        return None
    others = set(live_modules(turn.settings, name, turn.components, turn.renewals)) - {module}
    return name if len(others) < _problem(turn.settings, turn.missions, name).fewest_modules else None


def take_news(turn: Turn, name: str) -> None:
    for strategy in turn.observation.strategies:
        if name not in turn.strategies and strategy.mission == _problem(turn.settings, turn.missions, name):
            turn.strategies[name] = strategy
            turn.record(Kind.MISSION, _prospects(turn, name, strategy), name)
    for outcome in turn.observation.outcomes:
        if outcome.token == turn.missions[name].token:
            _applied(turn, name, outcome)


def _prospects(turn: Turn, name: str, strategy: Strategy) -> str:
    mission, end = strategy.mission, end_of(turn.settings, name, turn.missions[name], turn.observation.skew)
    reward, survival = (each(mission.modules, mission.lasts) for each in (strategy.expected_reward, strategy.survival))
    text = f"it ends at {turn.date(end)}; from its start it should earn {reward:.4g}, and survives with {survival:.4g}"
    if strategy.threshold_met is False:
        text += f"; its threshold of {mission.threshold:g} is out of reach, so it takes the safest strategy"
    return text


def _applied(turn: Turn, name: str, outcome: Outcome) -> None:
    mission = replace(turn.missions[name], token=None)
    if outcome.result is Result.DONE and mission.tried:
        turn.record(Kind.MISSION, f"applied {in_words(mission.tried.clusters)}: {mission.reason}", name)
        mission = replace(mission, in_force=mission.tried, since=turn.now, tried=None, applied=mission.applied + 1)
        turn.missions[name] = replace(mission, retry=None, setbacks=0, trouble=None)
        return
    first = _FIRST_BACK_OFF_IN_SAMPLES * turn.settings.daemon.sample_interval
    wait = doubled(first, mission.setbacks, _LONGEST_BACK_OFF)
    turn.missions[name] = replace(
        mission, retry=turn.now + wait, setbacks=mission.setbacks + 1, failures=mission.failures + 1
    )
    _alert(turn, name, f"apply failed: {outcome.detail}")


def _alert(turn: Turn, name: str, trouble: str | None) -> None:
    if trouble != turn.missions[name].trouble:
        turn.missions[name] = replace(turn.missions[name], trouble=trouble)
        if trouble:
            turn.record(Kind.ALERT, trouble, name)


def tend(turn: Turn, name: str) -> float:
    """Returns when time alone next changes something."""
    mission, strategy = turn.missions[name], turn.strategies.get(name)
    end = end_of(turn.settings, name, mission, turn.observation.skew)
    if mission.over or mission.token:
        return math.inf
    if turn.now >= end:
        turn.missions[name] = replace(mission, over=True, trouble=None)
        turn.record(Kind.MISSION, "it is over, and its last configuration stays", name)
        return math.inf
    if strategy is None:
        return end
    live, left = live_modules(turn.settings, name, turn.components, turn.renewals), end - turn.now - _ROUNDING
    configuration = strategy.at(len(live), left)
    if configuration is None:
        _alert(turn, name, f"too few modules are up: {len(live)}, where it needs {strategy.mission.fewest_modules}")
        return end
    if not mission.setbacks:
        _alert(turn, name, None)
    classes, before = turn.settings.missions[name].classes, _last(turn, mission)
    clusters = assign([before.clusters.get(each, ()) if before else () for each in classes], live, configuration)
    used = (each for own in clusters for cluster in own for each in cluster)
    lives = {each: life.identity for each in used if (life := turn.components[each].life)}
    retry = _apply(turn, name, Assignment(dict(zip(classes, clusters, strict=True)), lives, tuple(live)), live, end)
    return min(end - (strategy.next_switch(len(live), left) or 0.0), retry)


def _last(turn: Turn, mission: MissionState) -> Assignment | None:
    return (mission.announced if turn.settings.daemon.dry_run else None) or mission.in_force


def _apply(turn: Turn, name: str, wanted: Assignment, live: list[str], end: float) -> float:
    """Returns when to try again, if it backs off. A new assignment does not wait for that."""
    mission = turn.missions[name]
    before, dry_run = _last(turn, mission), turn.settings.daemon.dry_run
    if wanted == before and (dry_run or mission.tried is None):
        return math.inf
    reason = (
        f"{_cause(turn, before, wanted, live)}; {len(live)} live modules, and {format_duration(end - turn.now)} left"
    )
    if dry_run:
        turn.missions[name] = replace(mission, announced=wanted)
        turn.record(Kind.MISSION, f"would apply {in_words(wanted.clusters)}: {reason}", name)
    elif mission.retry and turn.now < mission.retry and wanted == mission.tried:
        return mission.retry
    elif not turn.observation.unable and {EVERY_SYSTEM, name}.isdisjoint((*turn.pauses, *turn.fleet_pauses)):
        token = f"{turn.now!r}-{len(turn.orders)}-{Step.APPLY}-{name}"
        turn.missions[name] = replace(mission, tried=wanted, reason=reason, token=token, announced=None)
        payload = {
            "mission": name,
            "reason": reason,
            "ends": format_time(end + turn.observation.skew),
            "remaining_seconds": end - turn.now,
            "clusters": wanted.clusters,
            "idle": [each for each in live if each not in wanted.lives],
            "previous": before.clusters if before else None,
        }
        turn.orders.append(Order(token, Step.APPLY, "", name, reason, payload=json.dumps(payload)))
    return math.inf


def _cause(turn: Turn, before: Assignment | None, wanted: Assignment, live: list[str]) -> str:
    if before is None:
        return "the mission begins"
    if lost := [each for each in before.lives if each not in live]:
        return ", ".join(f"{each} {_fate(turn, each)}" for each in lost)
    if anew := [each for each, life in wanted.lives.items() if before.lives.get(each, life) != life]:
        return f"{', '.join(anew)} restarted"
    if back := [each for each in live if each not in before.live]:
        return f"{', '.join(back)} can be used"
    if len(live) < len(before.live):
        return "an idle module was lost"
    return "the last apply did not succeed" if wanted == before else "the strategy switches at this time"


def _fate(turn: Turn, module: str) -> str:
    if module in turn.renewals:
        return "is being renewed"
    return f"is {turn.components[module].known}" if module in turn.settings.mission_of else "left the pool"


def in_words(clusters: Clusters) -> str:
    return "; ".join(
        f"{name} {' '.join('[' + ', '.join(each) + ']' for each in own) or 'none'}" for name, own in clusters.items()
    )

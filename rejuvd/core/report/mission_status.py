"""A mission as `status`, the HTTP API and the metrics see it."""

from typing import Any, NamedTuple

from rejuvd.config.quantities import HOUR, format_time
from rejuvd.config.settings import Settings
from rejuvd.core.rejuvenate import dry_run
from rejuvd.core.rejuvenate.missions import end_of, live_modules
from rejuvd.core.report.status import date_of, is_paused
from rejuvd.core.state import State


class Prospects(NamedTuple):
    """What a mission can expect from now on, under its strategy."""

    expected_reward: float | None = None
    survival: float | None = None
    next_switch: float | None = None


def prospects(settings: Settings, state: State, name: str, now: float) -> Prospects:
    """Returns what the mission can expect from `now` on. Nothing is known of one that is over or has no strategy."""
    mission, strategy = state.missions[name], state.strategies.get(name)
    if strategy is None or mission.over:
        return Prospects()
    count = len(live_modules(settings, name, state.components, state.renewals))
    end = end_of(settings, name, mission, state.skew)
    left = end - now
    switch = strategy.next_switch(count, left)
    return Prospects(strategy.expected_reward(count, left), strategy.survival(count, left), switch and end - switch)


def reward_rate(settings: Settings, state: State, name: str) -> float | None:
    """Returns the reward in a second of the configuration in force, or None if there is none."""
    in_force, classes = state.missions[name].in_force, settings.missions[name].classes
    if in_force is None:
        return None
    tables = (
        (classes[key].reward_per_hour, len(clusters))
        for key, clusters in in_force.clusters.items()
        if key in classes and clusters
    )
    return sum(table[min(count, len(table)) - 1] for table, count in tables) / HOUR


def place_of(settings: Settings, state: State, module: str) -> tuple[int, int] | None:
    """Returns the numbers of the module's class and of its cluster there, from 1, or None if it is in no cluster."""
    in_force = state.missions[settings.mission_of[module]].in_force if module in settings.mission_of else None
    if in_force is None:
        return None
    for task, clusters in enumerate(in_force.clusters.values(), start=1):
        for number, cluster in enumerate(clusters, start=1):
            if module in cluster:
                return task, number
    return None


def mission_report(settings: Settings, state: State, name: str, now: float) -> dict[str, Any]:
    mission, strategy, ahead = state.missions[name], state.strategies.get(name), prospects(settings, state, name, now)
    live, rate = live_modules(settings, name, state.components, state.renewals), reward_rate(settings, state, name)
    return {
        "ends": date_of(state, end_of(settings, name, mission, state.skew)),
        "over": mission.over,
        "live": live,
        "clusters": mission.in_force and mission.in_force.clusters,
        "idle": mission.in_force and [module for module in live if module not in mission.in_force.lives],
        "since": date_of(state, mission.since),
        "reward_per_hour": rate and rate * HOUR,
        "expected_reward": ahead.expected_reward,
        "survival": ahead.survival,
        "next_switch": date_of(state, ahead.next_switch),
        "threshold": settings.missions[name].threshold,
        "threshold_met": strategy.threshold_met if strategy else None,
        "paused": is_paused(state, name),
        "alert": mission.trouble,
        "reason": _reason(settings, state, name),
        "applied": mission.applied,
        "apply_failures": mission.failures,
    }


def _reason(settings: Settings, state: State, name: str) -> str:
    """Returns one sentence on what the mission is doing or waiting for."""
    mission, strategy = state.missions[name], state.strategies.get(name)
    retry = f"; the next try is at {format_time(mission.retry + state.skew, 'seconds')}" if mission.retry else ""
    sentences = (
        (mission.over, "it is over"),
        (mission.token, f"applying a configuration, because {mission.reason}"),
        (strategy is None, "its strategy is being worked out"),
        (mission.trouble, f"{mission.trouble}{retry}"),
        (dry_run.is_on(settings), "dry run: the history has what it would apply"),
        (is_paused(state, name), "paused, so nothing is applied"),
    )
    sentence = next((text for holds, text in sentences if holds), f"last reconfigured because {mission.reason}")
    out_of_reach = strategy and strategy.threshold_met is False and not mission.over
    return f"{sentence}; its threshold is out of reach, so it takes the safest strategy" if out_of_reach else sentence

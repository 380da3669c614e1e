"""Picks the configuration that a mission's strategy gives for the live modules and the time left."""

import math
from dataclasses import replace

from rejuvd.config.quantities import format_duration
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.rejuvenate import dry_run
from rejuvd.core.rejuvenate.missions import end_of, live_modules, set_trouble
from rejuvd.core.state import Assignment
from rejuvd.reliability.missions.assignment import assign

_ROUNDING = 1e-6  # so that a switch has come at the time that was worked out for it


def advance_mission(cycle: Cycle, name: str) -> float:
    """Ends the mission or reconfigures it, if either is due. Returns when time alone next changes something."""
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
    live = live_modules(cycle.settings, name, cycle.components, cycle.renewals)
    time_left = end - cycle.now - _ROUNDING
    configuration = strategy.at(len(live), time_left)
    if configuration is None:
        needed = strategy.mission.fewest_modules
        set_trouble(cycle, name, f"too few modules are up: {len(live)}, where it needs {needed}")
        return end
    if not mission.failed_steps:
        set_trouble(cycle, name, None)

    classes, before = cycle.settings.missions[name].classes, dry_run.last_assignment(cycle, name)
    clusters = assign([before.clusters.get(task, ()) if before else () for task in classes], live, configuration)
    used = (module for of_class in clusters for cluster in of_class for module in cluster)
    lives = {module: life.identity for module in used if (life := cycle.components[module].life)}
    wanted = Assignment(dict(zip(classes, clusters, strict=True)), lives, tuple(live))
    situation = f"{len(live)} live modules, and {format_duration(end - cycle.now)} left"
    retry = dry_run.apply_or_announce(cycle, name, wanted, f"{_cause(cycle, before, wanted, live)}; {situation}")
    return min(end - (strategy.next_switch(len(live), time_left) or 0.0), retry)


def _cause(cycle: Cycle, before: Assignment | None, wanted: Assignment, live: list[str]) -> str:
    """Returns why the mission's assignment changes from `before` to `wanted`."""
    if before is None:
        return "the mission begins"
    if lost := [module for module in before.lives if module not in live]:
        return ", ".join(f"{module} {_fate(cycle, module)}" for module in lost)
    if restarted := [module for module, life in wanted.lives.items() if before.lives.get(module, life) != life]:
        return f"{', '.join(restarted)} restarted"
    if back := [module for module in live if module not in before.live]:
        return f"{', '.join(back)} can be used"
    if len(live) < len(before.live):
        return "an idle module was lost"
    return "the last apply did not succeed" if wanted == before else "the strategy switches at this time"


def _fate(cycle: Cycle, module: str) -> str:
    """Returns what has become of a module that is no longer live."""
    if module in cycle.renewals:
        return "is being renewed"
    return f"is {cycle.components[module].known}" if module in cycle.settings.mission_of else "left the pool"

"""Which members a system's deadline renews, and how: all of them, the next in turn, or no more than is needed."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from rejuvd.config.systems import Action, Order
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.members import all_renewed, renewed
from rejuvd.core.forecast.policies.registry import policy_of
from rejuvd.core.forecast.result import NEVER
from rejuvd.core.rejuvenate import guards, rollout
from rejuvd.core.rejuvenate.remedies.registry import in_place_remedy_of
from rejuvd.core.rejuvenate.windows import window_at
from rejuvd.core.schedule import deadlines
from rejuvd.core.track import spares


class Targets(NamedTuple):
    restarted: tuple[str, ...]
    in_place: tuple[str, ...] = ()
    last_turn_due: float | None = None


def at_the_deadline(cycle: Cycle, name: str) -> Targets:
    system = cycle.settings.systems[name]
    members = rollout.renewable(cycle, name, modelled_only=not system.policy.is_fixed)
    if system.renews_all:
        return Targets(members)
    down = tuple(each for each in members if guards.is_down(cycle, each))
    running = [each for each in system.members if each in members and each not in down]
    if system.order is Order.STAGGERED:
        oldest_first = sorted(
            running, key=lambda each: life.started if (life := cycle.components[each].life) else math.inf
        )
        count, last_turn_due = _turns_due(cycle, name, len(members))
        free = [each for each in oldest_first if not guards.is_needed(cycle, each, name)]
        return Targets(tuple(dict.fromkeys((*down, *oldest_first[:count], *free[:count]))), last_turn_due=last_turn_due)
    tries = _failovers if system.action is Action.FAILOVER else _in_place
    return next(
        (targets for targets in tries(cycle, name, down, running) if _is_enough(cycle, name, targets)), Targets(members)
    )


def _next_chance(cycle: Cycle, name: str, time: float) -> float:
    """`time`, or the next opening of a window if it falls between this one and that."""
    system, skew = cycle.settings.systems[name], cycle.skew
    if (
        not system.windows
        or system.outside_windows
        or time + skew < (closes := window_at(system, cycle.now + skew).closes)
    ):
        return time
    return max(window_at(system, closes).opens - skew, time)


def _turns_due(cycle: Cycle, name: str, count: int) -> tuple[int, float]:
    """A window takes every turn that is due before the next one opens. Also says when the last of them is."""
    system = cycle.systems[name]
    gap, first = (system.fresh_period or NEVER) / count, max(system.deadline or cycle.now, cycle.now)
    turns = math.ceil((_next_chance(cycle, name, first + gap) - first) / gap - 1e-6)
    return turns, first + (turns - 1) * gap


def _by_wear(cycle: Cycle, names: list[str]) -> list[str]:
    """The most worn first."""
    return sorted(
        names,
        key=lambda each: -life.wear_at(cycle.now, cycle.model_of(each)) if (life := cycle.components[each].life) else 0,
    )


def _failovers(cycle: Cycle, name: str, down: tuple[str, ...], running: list[str]) -> Iterator[Targets]:
    """Those that serve, and then one more at a time. With no forecast to go by, also those that have no spare."""
    fixed = cycle.settings.systems[name].policy.is_fixed
    chosen = [
        each
        for each in running
        if spares.is_active(cycle, each) or (fixed and each not in cycle.settings.failover_gate_of)
    ]
    further = _by_wear(cycle, [each for each in running if each not in chosen])
    return (Targets((*down, *chosen, *further[:count])) for count in range(0 if chosen else 1, len(further)))


def _in_place(cycle: Cycle, name: str, down: tuple[str, ...], running: list[str]) -> Iterator[Targets]:
    """Yields the one choice in which the system's remedy renews all that it can, and the rest are restarted."""
    in_place = tuple(
        member
        for member in running
        if rollout.can_be_renewed_in_place(cycle, name, member) and cycle.components[member].life
    )
    yield Targets((*down, *(member for member in running if member not in in_place)), in_place)


def _is_enough(cycle: Cycle, name: str, targets: Targets) -> bool:
    """It must buy `least_gain` of the fresh period, and last until the next window if a fresh system would."""
    system = cycle.settings.systems[name]
    inputs = deadlines.inputs_of(cycle, name)
    heads = (each for each in targets.restarted if spares.is_active(cycle, each))
    lines = [line for each in heads if (line := spares.after_failover(cycle, each, (), targets.restarted))]
    for first, *_, last in lines:
        inputs[first] = inputs[first]._replace(spare=False, level=inputs[last].level)
        inputs |= {
            each: inputs[each]._replace(spare=True) for each in cycle.settings.failover_gate_of[last] if each != first
        }
    members = {
        each: renewed(member_input, None if each in targets.restarted else cycle.now)
        for each, member_input in inputs.items()
    }
    if remedy := in_place_remedy_of(system):
        for member in targets.in_place:
            kept = 1 - remedy.wear_removed(cycle.settings.components[member])
            members[member] = renewed(inputs[member], cycle.now, kept)
    gain = policy_of(system).gain(spares.tree_of(cycle, system.fails_when, lines), members, all_renewed(inputs))
    if gain is None:
        return True
    needed = _next_chance(cycle, name, cycle.now + system.least_gain * gain.whole) - cycle.now
    return gain.partial >= min(needed, gain.whole)

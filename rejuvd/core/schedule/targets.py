"""Which members a system's deadline renews, and how: all of them, the next in turn, or no more than is needed."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from rejuvd.config.systems import Action, Order
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.members import all_renewed, renewed
from rejuvd.core.forecast.policies.registry import policy_of
from rejuvd.core.forecast.result import NEVER
from rejuvd.core.messages.orders import Cause
from rejuvd.core.rejuvenate import guards, rollout
from rejuvd.core.rejuvenate.remedies.choice import gentle_remedy
from rejuvd.core.rejuvenate.remedies.registry import REMEDIES
from rejuvd.core.rejuvenate.windows import blackout_at, window_at
from rejuvd.core.schedule import deadlines
from rejuvd.core.track import ladder, spares

_ONE_BY_ONE = 4  # further members. Past these their number doubles, since each choice is solved within the tick


class Targets(NamedTuple):
    """The members that a rejuvenation restarts, and those that it renews in place."""

    restarted: tuple[str, ...]
    in_place: tuple[str, ...] = ()
    last_turn_due: float | None = None  # in a staggered order, when the last of these turns is due


def at_the_deadline(cycle: Cycle, name: str) -> Targets:
    """Returns the members to renew for the system's deadline, and which of them get a remedy in place.

    Those with remedies of their own do, unless what the operator has stated of them shows that to be too little.
    """
    targets = _by_order_and_action(cycle, name)
    gentle = tuple(
        member
        for member in targets.restarted
        if cycle.settings.components[member].remedies
        and not guards.is_down(cycle, member)
        and rollout.can_be_renewed_in_place(cycle, name, member)
    )
    if not gentle:
        return targets
    if any(_wear_kept(cycle, name, member) for member in gentle) and not _is_enough(
        cycle, name, _with(targets, gentle)
    ):
        gentle = tuple(
            member
            for member in gentle
            if not (_wear_kept(cycle, name, member) and ladder.may_be_restarted(cycle, member))
        )
    return _with(targets, gentle)


def _with(targets: Targets, gentle: tuple[str, ...]) -> Targets:
    """Returns the targets with these members renewed in place, and not restarted."""
    restarted = tuple(member for member in targets.restarted if member not in gentle)
    return targets._replace(restarted=restarted, in_place=(*targets.in_place, *gentle))


def _wear_kept(cycle: Cycle, name: str, member: str) -> float:
    """Returns the share of the member's wear that its remedy in place is stated to leave."""
    remedy = gentle_remedy(cycle, member, name, Cause.DEADLINE)
    removed = REMEDIES[remedy.kind].wear_removed(cycle.settings.components[member]) if remedy else None
    return 0.0 if removed is None else 1 - removed


def _by_order_and_action(cycle: Cycle, name: str) -> Targets:
    system = cycle.settings.systems[name]
    members = rollout.renewable(cycle, name, modelled_only=not system.policy.is_fixed)
    if system.renews_all or not members:
        return Targets(members)
    down = tuple(member for member in members if guards.is_down(cycle, member))
    running = [member for member in system.members if member in members and member not in down]
    if system.order is Order.STAGGERED:
        oldest_first = sorted(
            running, key=lambda member: life.last_renewed if (life := cycle.components[member].life) else math.inf
        )
        count, last_turn_due = _turns_due(cycle, name, len(members))
        free = [member for member in oldest_first if not guards.is_needed(cycle, member, name)]
        return Targets(tuple(dict.fromkeys((*down, *oldest_first[:count], *free[:count]))), last_turn_due=last_turn_due)
    tries = _failovers if system.action is Action.FAILOVER else _in_place
    enough = (targets for targets in tries(cycle, name, down, running) if _is_enough(cycle, name, targets))
    return next(enough, Targets(members))


def _next_chance(cycle: Cycle, name: str, time: float) -> float:
    """Returns `time`, or the next opening if `time` falls in a blackout, or between this window and the next."""
    system, skew = cycle.settings.systems[name], cycle.skew
    if not system.windows or system.outside_windows:
        blackout = blackout_at(system, time + skew)
        return blackout.closes - skew if blackout else time
    if time + skew < (closes := window_at(system, cycle.now + skew).closes):
        return time
    return max(window_at(system, closes).opens - skew, time)


def _turns_due(cycle: Cycle, name: str, count: int) -> tuple[int, float]:
    """Returns how many turns of a staggered order to take now, and when the last of them is due.

    A window takes every turn that is due before the next one opens.
    """
    system = cycle.systems[name]
    gap, first = (system.fresh_period or NEVER) / count, max(system.deadline or cycle.now, cycle.now)
    turns = math.ceil((_next_chance(cycle, name, first + gap) - first) / gap - 1e-6)
    return turns, first + (turns - 1) * gap


def _by_wear(cycle: Cycle, names: list[str]) -> list[str]:
    """Returns the members with the most worn first."""

    def wear(member: str) -> float:
        life = cycle.components[member].life
        return life.wear_at(cycle.now, cycle.model_of(member)) if life else 0

    return sorted(names, key=lambda member: -wear(member))


def _failovers(cycle: Cycle, name: str, down: tuple[str, ...], running: list[str]) -> Iterator[Targets]:
    """Returns the choices for a failover, the smallest first: the members that serve, then more and more of the rest.

    With no forecast to go by, every choice also has the members that have no spare.
    """
    fixed = cycle.settings.systems[name].policy.is_fixed
    chosen = [
        member
        for member in running
        if spares.is_active(cycle, member) or (fixed and member not in cycle.settings.failover_gate_of)
    ]
    further = _by_wear(cycle, [member for member in running if member not in chosen])
    counts = (
        count for count in range(0 if chosen else 1, len(further)) if count <= _ONE_BY_ONE or count.bit_count() == 1
    )
    return (Targets((*down, *chosen, *further[:count])) for count in counts)


def _in_place(cycle: Cycle, name: str, down: tuple[str, ...], running: list[str]) -> Iterator[Targets]:
    """Yields the one choice in which remedies in place renew all that they can, and the rest are restarted."""
    in_place = tuple(
        member
        for member in running
        if rollout.can_be_renewed_in_place(cycle, name, member) and cycle.components[member].life
    )
    yield Targets((*down, *(member for member in running if member not in in_place)), in_place)


def _is_enough(cycle: Cycle, name: str, targets: Targets) -> bool:
    """Says whether renewing only these targets buys enough time.

    It must buy `least_gain` of the fresh period, and last until the next window if a fresh system would.
    """
    system = cycle.settings.systems[name]
    inputs = deadlines.inputs_of(cycle, name)
    heads = (member for member in targets.restarted if spares.is_active(cycle, member))
    orders = [order for head in heads if (order := spares.after_failover(cycle, head, (), targets.restarted))]
    for first, *_, last in orders:
        inputs[first] = inputs[first]._replace(spare=False, level=inputs[last].level)
        inputs |= {
            member: inputs[member]._replace(spare=True)
            for member in cycle.settings.failover_gate_of[last]
            if member != first
        }
    members = {
        member: renewed(member_input, None if member in targets.restarted else cycle.now)
        for member, member_input in inputs.items()
    }
    for member in targets.in_place:
        members[member] = renewed(inputs[member], cycle.now, _wear_kept(cycle, name, member))
    gain = policy_of(system).gain(spares.tree_of(cycle, system.fails_when, orders), members, all_renewed(inputs))
    if gain is None:
        return True
    needed = _next_chance(cycle, name, cycle.now + system.least_gain * gain.whole) - cycle.now
    return gain.partial >= min(needed, gain.whole)

"""The one gate between deciding and acting. Everything that could begin to touch a component passes through here.

In a dry run the core measures, forecasts and schedules as usual, and this gate records what it would do in place of
doing it. A host that only pretended to act could not do that job: the core would wait for a new life, and halt.
A component that is `watch_only` has the same gate to itself.
No other module of the core reads `daemon.dry_run`. Those that must describe a dry run ask `is_on`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.peers import rounds
from rejuvd.core.rejuvenate import guards, missions, rollout, steps
from rejuvd.core.rejuvenate.remedies.choice import gentle_remedy
from rejuvd.core.rejuvenate.remedies.registry import REMEDIES
from rejuvd.core.state import Assignment, Hold, Rejuvenation


def is_on(settings: Settings, system: str | None = None) -> bool:
    """Says whether the daemon is in a dry run, or the system in one of its own."""
    return settings.daemon.dry_run or system in settings.watched_systems


def _is_only_announced(settings: Settings, rejuvenation: Rejuvenation) -> bool:
    return settings.daemon.dry_run or any(settings.components[name].watch_only for name in rejuvenation.waiting)


def open_or_announce(cycle: Cycle, system: str, wanted: Sequence[Rejuvenation]) -> Hold | None:
    """Opens one of the rejuvenations that are due, or returns what holds them. A dry run announces them instead."""
    announced = [each for each in wanted if _is_only_announced(cycle.settings, each)]
    if (announced or cycle.systems[system].announced) and not cycle.rejuvenation(system):  # or else none is asked for
        _announce(cycle, system, announced)
    real = to_act_on(cycle.settings, wanted)
    return rollout.open_first_possible(cycle, system, real) if real else None


def to_act_on(settings: Settings, wanted: Sequence[Rejuvenation]) -> list[Rejuvenation]:
    return [each for each in wanted if not _is_only_announced(settings, each)]


def would_restart(cycle: Cycle, wanted: Sequence[Rejuvenation]) -> tuple[str, ...]:
    """Returns the members that only the dry run, or `watch_only`, keeps from being restarted."""
    announced = (each for each in wanted if _is_only_announced(cycle.settings, each))
    return tuple(dict.fromkeys(member for rejuvenation in announced for member in rejuvenation.waiting))


def open_for_operator(cycle: Cycle, system: str, rejuvenation: Rejuvenation) -> str | None:
    """Opens the rejuvenation that an operator asked for, or returns the sentence that refuses it."""
    if is_on(cycle.settings, system):
        words = _in_words(cycle, system, rejuvenation)
        cycle.record(EventKind.WOULD_REJUVENATE, f"would {words}: {rejuvenation.reason}", system)
        why = "This is a dry run" if is_on(cycle.settings) else f"All of {system} is watch_only"
        return f"{why}, so nothing is restarted. Otherwise rejuvd would {words}."
    cycle.put_system(system, replace(cycle.systems[system], retry=None))
    hold = rollout.try_to_open(cycle, system, rejuvenation)
    return f"{system} cannot be rejuvenated now: {hold.reason}." if hold else None


def join_rounds(cycle: Cycle) -> None:
    """Joins the rejuvenations that other hosts have begun. A dry run stays out of them."""
    if not is_on(cycle.settings):
        for system in cycle.settings.spanning:
            rounds.join_open_round(cycle, system, partial(rollout.can_be_renewed_in_place, cycle, system))


def resume_renewal(cycle: Cycle, name: str) -> None:
    """Takes up a renewal after a start of rejuvd. A dry run undoes or finishes it, but promotes nothing again."""
    component = cycle.settings.components.get(name)
    steps.resume(cycle, name, may_act=not is_on(cycle.settings) and not (component and component.watch_only))


def last_assignment(cycle: Cycle, name: str) -> Assignment | None:
    """Returns the assignment that a mission's next one starts from: in a dry run, the one last announced."""
    mission = cycle.missions[name]
    return mission.announced if is_on(cycle.settings) and mission.announced else mission.in_force


def apply_or_announce(cycle: Cycle, name: str, wanted: Assignment, reason: str) -> float:
    """Has a mission reconfigured, and returns when to try again. A dry run announces each change instead."""
    if not is_on(cycle.settings):
        return missions.order_apply(cycle, name, wanted, reason)
    if wanted != last_assignment(cycle, name):
        cycle.missions[name] = replace(cycle.missions[name], announced=wanted)
        cycle.record(EventKind.MISSION, f"would apply {missions.in_words(wanted.clusters)}: {reason}", name)
    return math.inf


def stand_down(cycle: Cycle) -> None:
    """Lets go of what was under way, where the new settings are those of a dry run.

    An open rejuvenation has no member left to renew, so its drains are undone. The load balancer gets its weights
    back, and goes by its own order again.
    """
    for name, system in list(cycle.systems.items()):
        if not is_on(cycle.settings, name):
            continue
        why = "a dry run has begun" if is_on(cycle.settings) else "its members are now watch_only"
        rejuvenation = replace(system.rejuvenation, waiting=(), given_up=why) if system.rejuvenation else None
        cycle.put_system(name, replace(system, rejuvenation=rejuvenation, waiting=None))
    for name in cycle.components.keys() & cycle.settings.components.keys():
        component = cycle.settings.components[name]
        if component.switched_by_balancer and (is_on(cycle.settings) or component.watch_only):
            cycle.put_component(name, replace(cycle.components[name], rank=None, weight_managed=False))


def _announce(cycle: Cycle, system: str, wanted: Sequence[Rejuvenation]) -> None:
    """Records each rejuvenation once its window is open, and again only after it has ceased to be due."""
    by_key = {_key_of(rejuvenation): rejuvenation for rejuvenation in wanted}
    announced = [key for key in cycle.systems[system].announced if key in by_key]
    for key, rejuvenation in by_key.items():
        if key not in announced and guards.in_a_window(cycle, system, rejuvenation):
            alone = None if rejuvenation.cause.whole else rejuvenation.waiting[0]
            reason = f"would {_in_words(cycle, system, rejuvenation)}: {rejuvenation.reason}"
            cycle.record(EventKind.WOULD_REJUVENATE, reason, system, alone)
            announced.append(key)
    cycle.put_system(system, replace(cycle.systems[system], announced=tuple(announced)))


def _key_of(rejuvenation: Rejuvenation) -> str:
    """Returns the name under which a rejuvenation is stored as announced."""
    return str(rejuvenation.cause) if rejuvenation.cause.whole else f"{rejuvenation.cause} {rejuvenation.waiting[0]}"


def _in_words(cycle: Cycle, system: str, rejuvenation: Rejuvenation) -> str:
    by_verb: dict[str, list[str]] = {"restart": []}
    for member in rejuvenation.waiting:
        gentle = gentle_remedy(cycle, member, system, rejuvenation.cause) if member in rejuvenation.in_place else None
        without_one = "start a cold spare in place of" if member in cycle.settings.cold_gate_of else "restart"
        by_verb.setdefault(REMEDIES[gentle.kind].verb if gentle else without_one, []).append(member)
    return " and ".join(f"{verb} {', '.join(members)}" for verb, members in by_verb.items() if members)

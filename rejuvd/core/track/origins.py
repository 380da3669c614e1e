"""Moves origins, and caps how far critical events can put a deadline off.

Each critical event conditions on the survivors, which makes the system look better. Without the cap, a spare that
kept restarting would put the rejuvenation off for ever.
"""

from rejuvd.core.cycle import Turn


def first_seen(turn: Turn, component: str) -> None:
    """No forecast could be made while a member had never been read, so the count begins now."""
    for system in turn.settings.systems_of[component]:
        turn.update_system(system, origin=turn.now)
    turn.outdate(component, f"{component} was found")


def critical_event(turn: Turn, component: str, cause: str) -> None:
    turn.outdate(component, cause)
    renewal = turn.renewals.get(component)
    for name in turn.settings.systems_of[component]:
        rejuvenation = turn.rejuvenation(name)
        if renewal and renewal.system == name and rejuvenation and rejuvenation.cause.whole:
            continue
        system = turn.update_system(name, origin=turn.now)
        if system.cap is None and system.deadline is not None and system.fresh_period is not None:
            members = turn.settings.systems[name].members
            unrenewed = tuple(each for each in members if turn.model_of(each) and each not in turn.born)
            turn.update_system(name, cap=system.deadline + system.fresh_period, unrenewed=unrenewed)


def review_cap(turn: Turn, name: str) -> None:
    """The cap lapses once no member that is running is in the life that it had then."""
    system = turn.systems[name]
    if system.cap is not None:
        unrenewed = tuple(each for each in system.unrenewed if each not in turn.born and _runs(turn, each))
        turn.update_system(name, unrenewed=unrenewed, cap=system.cap if unrenewed else None)


def _runs(turn: Turn, name: str) -> bool:
    return turn.components[name].life is not None

"""Moves origins, and caps how far critical events can put a deadline off.

Each critical event conditions on the survivors, which makes the system look better. Without the cap, a spare that
kept restarting would put the rejuvenation off for ever.
"""

from rejuvd.core.cycle import Cycle


def first_seen(cycle: Cycle, component: str) -> None:
    """Moves the origin of the component's systems to now, when the component is read for the first time.

    No forecast could be made while a member had never been read, so the count begins now.
    """
    for system in cycle.settings.systems_of[component]:
        cycle.change_system(system, origin=cycle.now)
    cycle.invalidate_forecast(component, f"{component} was found")


def critical_event(cycle: Cycle, component: str, cause: str) -> None:
    """Moves the origin of the component's systems to now, and caps the deadline of each that has no cap yet.

    A system whose own whole rejuvenation is renewing the component keeps its origin.
    """
    cycle.invalidate_forecast(component, cause)
    renewal = cycle.renewals.get(component)
    for name in cycle.settings.systems_of[component]:
        rejuvenation = cycle.rejuvenation(name)
        if renewal and renewal.system == name and rejuvenation and rejuvenation.cause.whole:
            continue
        system = cycle.change_system(name, origin=cycle.now)
        if system.cap is None and system.deadline is not None and system.fresh_period is not None:
            members = cycle.settings.systems[name].members
            unrenewed = tuple(member for member in members if cycle.model_of(member) and member not in cycle.new_lives)
            cap = system.deadline + system.fresh_period
            cycle.change_system(name, cap=cap, unrenewed=unrenewed)


def review_cap(cycle: Cycle, name: str) -> None:
    """Lifts the system's cap once no running member is still in the life that it had when the cap was set."""
    system = cycle.systems[name]
    if system.cap is not None:
        unrenewed = tuple(
            member for member in system.unrenewed if member not in cycle.new_lives and _runs(cycle, member)
        )
        cycle.change_system(name, unrenewed=unrenewed, cap=system.cap if unrenewed else None)


def _runs(cycle: Cycle, name: str) -> bool:
    return cycle.components[name].life is not None

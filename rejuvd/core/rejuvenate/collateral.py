"""The other components that systemd restarts with one, through `Requires=`, `BindsTo=`, `PartOf=` and the like.

They go down without a drain, a slot or a check of their own. With `depends_on` the operator has accepted that, and the
trees allow for it. Without it, the restart is made only where it breaks nothing that the configuration protects.
"""

from collections.abc import Collection, Iterable

from rejuvd.config.draft import few
from rejuvd.config.settings import Settings
from rejuvd.config.systems import Order
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.samples import Condition
from rejuvd.reliability.tree import has_failed


def restarted_with(cycle: Cycle, name: str) -> list[str]:
    """Returns the components that a restart of this one would now take down, and that lack `depends_on` for it."""
    status = cycle.statuses.get(name)
    return undeclared(cycle.settings, name, status.takes_down) if status and status.takes_down else []


def going_down(cycle: Cycle, name: str) -> tuple[str, ...]:
    """Returns the component with all that its renewal takes down, which is nothing more if that is made in place.

    Once its restart is ordered, the renewal has them, since systemd no longer shows those that have stopped.
    """
    renewal = cycle.renewals.get(name)
    if renewal and renewal.passed_on_to:
        return (name, *(other for other in renewal.passed_on_to if other in cycle.settings.components))
    others = restarted_with(cycle, name)
    return (name,) if not others or _is_renewed_in_place(cycle, name) else (name, *others)


def _is_renewed_in_place(cycle: Cycle, name: str) -> bool:
    rejuvenations = filter(None, map(cycle.rejuvenation, cycle.settings.systems_of.get(name, ())))
    ways = [name in rejuvenation.in_place for rejuvenation in rejuvenations if name in rejuvenation.waiting]
    return bool(ways) and all(ways) and cycle.components[name].condition is not Condition.FAILED


def undeclared(settings: Settings, name: str, others: Iterable[str]) -> list[str]:
    """Returns those of `others` that the configuration does not know to go down with the component."""
    return [other for other in others if other in settings.local and not settings.goes_down_with(other, name)]


def losses(settings: Settings, name: str, others: Collection[str]) -> dict[str, frozenset[str]]:
    """Returns the members that each system of `others` loses, for the systems that are meant to stand such a loss."""
    lost = frozenset({name, *others})
    systems = {key: settings.systems[key] for other in others for key in settings.systems_of[other]}
    return {
        key: lost.intersection(system.members)
        for key, system in systems.items()
        if lost.isdisjoint(system.single_points) and not (system.order is Order.PARALLEL and name in system.members)
    }


def objection(settings: Settings, name: str, others: Collection[str]) -> str | None:
    """Returns why the component may not be restarted for as long as `others` go down with it, or None if it may."""
    if watched := [other for other in others if settings.components[other].watch_only]:
        return f"systemd would restart {few(watched)} with {name}, which watch_only forbids"
    harms = [
        f"{key} would be down"
        for key, lost in losses(settings, name, others).items()
        if has_failed(settings.systems[key].fails_when, lost)
    ]
    harms += [f"{other} would go without {what}" for other in others if (what := _safeguard(settings, name, other))]
    if not harms:
        return None
    return (
        f"systemd would restart {few(list(others))} with {name}, and {harms[0]}; "
        f"link the units with Wants= instead, or accept it with depends_on: {name}"
    )


def _safeguard(settings: Settings, name: str, other: str) -> str | None:
    """Returns what rejuvd would do before it restarted `other` itself, and cannot do when systemd restarts it."""
    component = settings.components[other]
    own_systems = (settings.systems[key] for key in settings.systems_of[other] if key not in settings.systems_of[name])
    safeguards = {
        "its drain": component.drain,
        "a slot in the fleet": settings.is_counted_on(other),
        "a failover": other in settings.failover_gate_of,
        "leaving its mission": other in settings.mission_of,
        "asking its blockers": any(system.blocked_by for system in own_systems),
    }
    return next((what for what, applies in safeguards.items() if applies), None)

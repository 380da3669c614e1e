"""A component that depends on another goes down with it. That is neither its failure, nor mended by its restart."""

from dataclasses import replace

from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.samples import Condition

_AFTERMATH_IN_SAMPLES = 2


def down_dependency(cycle: Cycle, name: str) -> str | None:
    """Something that it depends on, and that is down."""
    down = (
        each for each in cycle.settings.triggers_of[name] if cycle.components[each].known not in (Condition.UP, None)
    )
    return next(down, None)


def taken_down_by(cycle: Cycle, name: str) -> str | None:
    """Something that it depends on, and that is down or has just been, whichever of the two is looked at first."""
    for trigger in cycle.settings.triggers_of[name]:
        component, seen = cycle.components[trigger], cycle.statuses.get(trigger)
        life, renewal = component.life, cycle.renewals.get(trigger)
        ends = life and seen and seen.condition is not Condition.UNKNOWN and seen.life != life.identity
        back = life and cycle.now - life.started <= _AFTERMATH_IN_SAMPLES * cycle.settings.daemon.sample_interval
        if ends or back or component.known not in (Condition.UP, None) or (renewal and renewal.has_restarted):
            return trigger
    return None


def note_fall(cycle: Cycle, name: str, trigger: str) -> None:
    restarts, timeout = cycle.components[trigger].restarts, cycle.settings.components[trigger].restart_timeout
    if restarts and cycle.now - restarts[-1] <= timeout + _AFTERMATH_IN_SAMPLES * cycle.settings.daemon.sample_interval:
        cycle.put_component(name, replace(cycle.components[name], taken_down=True))


def is_revived(cycle: Cycle, name: str) -> bool:
    """What rejuvd has taken down, it brings back."""
    return cycle.settings.components[name].revive or cycle.components[name].taken_down

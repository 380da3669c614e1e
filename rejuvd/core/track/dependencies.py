"""A component that depends on another goes down with it. That is neither its failure, nor mended by its restart."""

from dataclasses import replace

from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.samples import Condition

_AFTERMATH_IN_SAMPLES = 2


def down_dependency(cycle: Cycle, name: str) -> str | None:
    """Returns a component that this one depends on and that is down, if there is one."""
    down = (
        trigger
        for trigger in cycle.settings.triggers_of[name]
        if cycle.components[trigger].known not in (Condition.UP, None)
    )
    return next(down, None)


def taken_down_by(cycle: Cycle, name: str) -> str | None:
    """Returns a component that this one depends on and that is down or has just been, if there is one.

    The answer is the same whichever of the two components is looked at first.
    """
    for trigger in cycle.settings.triggers_of[name]:
        component, status = cycle.components[trigger], cycle.statuses.get(trigger)
        life, renewal = component.life, cycle.renewals.get(trigger)
        life_ends = life and status and status.condition is not Condition.UNKNOWN and status.life != life.identity
        just_back = life and cycle.now - life.started <= _AFTERMATH_IN_SAMPLES * cycle.settings.daemon.sample_interval
        if life_ends or just_back or component.known not in (Condition.UP, None) or (renewal and renewal.has_restarted):
            return trigger
    return None


def note_fall(cycle: Cycle, name: str, trigger: str) -> None:
    """Marks the component as taken down by rejuvd, if rejuvd has just restarted the `trigger` that it fell with."""
    restarts, timeout = cycle.components[trigger].restarts, cycle.settings.components[trigger].restart_timeout
    if restarts and cycle.now - restarts[-1] <= timeout + _AFTERMATH_IN_SAMPLES * cycle.settings.daemon.sample_interval:
        cycle.put_component(name, replace(cycle.components[name], taken_down=True))


def is_revived(cycle: Cycle, name: str) -> bool:
    """Says whether rejuvd starts the component when it has failed: it has `revive`, or rejuvd itself took it down.

    One with a cold spare is replaced by that.
    """
    is_replaced = name in cycle.settings.cold_gate_of
    return cycle.settings.components[name].revive or cycle.components[name].taken_down or is_replaced

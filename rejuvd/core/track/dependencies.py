"""A component that depends on another goes down with it. That is neither its failure, nor mended by its restart."""

from rejuvd.core.cycle import Turn
from rejuvd.core.messages.samples import Condition

_AFTERMATH_IN_SAMPLES = 2


def lacking(turn: Turn, name: str) -> str | None:
    """Something that it depends on, and that is down."""
    down = (each for each in turn.settings.triggers_of[name] if turn.components[each].known not in (Condition.UP, None))
    return next(down, None)


def taken_down_by(turn: Turn, name: str) -> str | None:
    """Something that it depends on, and that is down or has just been, whichever of the two is looked at first."""
    for trigger in turn.settings.triggers_of[name]:
        component, seen = turn.components[trigger], turn.observation.sightings.get(trigger)
        life, renewal = component.life, turn.renewals.get(trigger)
        ends = life and seen and seen.condition is not Condition.UNKNOWN and seen.life != life.identity
        back = life and turn.now - life.started <= _AFTERMATH_IN_SAMPLES * turn.settings.daemon.sample_interval
        if ends or back or component.known not in (Condition.UP, None) or (renewal and renewal.has_restarted):
            return trigger
    return None


def note_fall(turn: Turn, name: str, trigger: str) -> None:
    restarts, timeout = turn.components[trigger].restarts, turn.settings.components[trigger].restart_timeout
    if restarts and turn.now - restarts[-1] <= timeout + _AFTERMATH_IN_SAMPLES * turn.settings.daemon.sample_interval:
        turn.update_component(name, felled=True)


def is_revived(turn: Turn, name: str) -> bool:
    """What rejuvd has taken down, it brings back."""
    return turn.settings.components[name].revive or turn.components[name].felled

"""A component that someone holds still has not failed, whatever its health checks say, and is left alone."""

from rejuvd.config.quantities import format_duration
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.samples import ComponentStatus, Condition


def allow_for(cycle: Cycle, name: str, status: ComponentStatus) -> ComponentStatus:
    """Returns the status as it counts, and notes a freeze that begins or ends.

    A frozen component stays as it was, hung or not. One that a signal has stopped is hung once its grace is over.
    """
    component, before = cycle.components[name], cycle.statuses.get(name)
    if freeze := status.frozen:
        grace = cycle.settings.components[name].freeze_grace
        if freeze.by_signal and cycle.now - freeze.since >= grace:
            status = status._replace(frozen=None, hung=f"{freeze.why} for more than {format_duration(grace)}")
        else:
            is_same_life = component.life is not None and component.life.identity == status.life
            was_hung = is_same_life and component.known is Condition.FAILED
            status = status._replace(hung=component.detail if was_hung else "", unproven="frozen")
    was_frozen = before is not None and before.frozen is not None
    if was_frozen != (status.frozen is not None):
        cycle.reschedule(name)
        if was_frozen and status.condition is Condition.UP and not status.hung:
            cycle.record(EventKind.RECOVERY, "it is no longer frozen", component=name)
    return status


def why_frozen(cycle: Cycle, name: str) -> str | None:
    """Returns a clause on how the component is frozen, or None if it is not."""
    status = cycle.statuses.get(name)
    return f"{name} is frozen: {status.frozen.why}" if status and status.frozen else None

"""What is wrong with a running component that rejuvd will not restart it for. Each is a clause, or None."""

from rejuvd.core.cycle import Cycle
from rejuvd.core.measure import signals
from rejuvd.core.track import breaches


def past_its_ceiling(cycle: Cycle, name: str) -> str | None:
    """Returns which of its resources stands past its limit, where only growth or a rule would have it restarted."""
    for breach in breaches.lasting(cycle, name).values():
        if not breaches.calls_for_a_restart(breach):
            which = f" ({cycle.usage[name].memory_limit_reason})" if breach.signal == "memory" else ""
            return breaches.describe(cycle, name, breach) + which
    return None


def not_cured(cycle: Cycle, name: str) -> str | None:
    """Returns what the last restart was made for, and did not mend."""
    component = cycle.components[name]
    for key, breach in breaches.lasting(cycle, name).items():
        if key in component.uncured:
            return (
                f"{breaches.describe(cycle, name, breach)}; a restart did not cure that, so none is made for it again"
            )
    if (before := component.before_restart) and before.is_futile and component.life:
        subject = signals.in_words(cycle.settings.components[name], before.signal)
        cause = "; files in /dev/shm or another tmpfs outlive a restart" if before.room is not None else ""
        return f"a restart gave back none of {subject}, so none is made for it again{cause}"
    if component.space_before_restart is not None and name in cycle.usage:
        return "a restart gave back no disk space, so none is made for it again"
    return None

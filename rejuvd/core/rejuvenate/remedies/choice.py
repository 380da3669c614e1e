"""Chooses the gentlest of a component's remedies that may still work."""

from rejuvd.config.remedies import RESTART, RemedyConfig
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.orders import Cause, Step
from rejuvd.core.rejuvenate.remedies.registry import REMEDIES
from rejuvd.core.track import ladder


def gentle_remedy(cycle: Cycle, name: str, system: str, cause: Cause) -> RemedyConfig | None:
    """Returns the first remedy that renews the component in place for this cause, and that is still to be tried.

    Where its remedies have no restart, a deadline or an operator gets the last of them, even if that is ruled out.
    """
    renewal = cycle.renewals.get(name)
    tried = renewal.treatment.tried if renewal and renewal.treatment else ()
    if cycle.components[name].life is None or not _is_served_in_place(cycle, name, cause):
        return None
    gentle = [
        remedy
        for remedy in ladder.remedies_of(cycle, name, system)
        if remedy != RESTART and remedy.kind in REMEDIES and str(remedy) not in tried and _applies(cycle, name, remedy)
    ]
    if cause is Cause.DEADLINE and not cycle.settings.components[name].remedies:
        return (
            gentle[0] if gentle else None
        )  # what a reload does for a leak says nothing about the wear that it removes
    open_to_it = [remedy for remedy in gentle if not ladder.why_ruled_out(cycle, name, remedy)]
    if not open_to_it and not tried and cause.whole and not ladder.may_be_restarted(cycle, name):
        open_to_it = gentle[-1:]
    return open_to_it[0] if open_to_it else None


def _is_served_in_place(cycle: Cycle, name: str, cause: Cause) -> bool:
    """Says whether a remedy in place may serve this cause.

    None makes a process younger, or starts one. A replay cannot tell what one would give back, and shows a restart.
    """
    if cause in (Cause.LEAK, Cause.RULE):
        return not cycle.before.instant
    return cause is Cause.DEADLINE or (cause is Cause.OPERATOR and bool(cycle.settings.components[name].remedies))


def _applies(cycle: Cycle, name: str, remedy: RemedyConfig) -> bool:
    """Says whether the remedy has something to work on. One that has not been measured yet may have workers."""
    usage = cycle.usage.get(name)
    return (
        REMEDIES[remedy.kind].step is not Step.RECYCLE or cycle.before.instant or usage is None or bool(usage.workers)
    )


def in_place(cycle: Cycle, system: str, members: tuple[str, ...], cause: Cause) -> tuple[str, ...]:
    """Returns those of the members that are to get a remedy in place first."""
    return tuple(name for name in members if gentle_remedy(cycle, name, system, cause))

"""The limit on how many of this host's components are renewed at once."""

from rejuvd.config.quantities import counted
from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.orders import Step
from rejuvd.core.peers import slot_requests
from rejuvd.core.state import Hold


def limit_of(settings: Settings) -> int | None:
    """Returns the most renewals that may be under way at once, or None if there are too few components to reach it."""
    limits = (settings.daemon.max_concurrent, settings.capacity)
    return min((limit for limit in limits if limit and limit < len(settings.local)), default=None)


def is_for_room(hold: Hold) -> bool:
    """Says whether a hold that keeps a renewal from beginning is this limit's, and so passes by itself."""
    return hold.in_line and not hold.yields_to


def hold_on(cycle: Cycle, name: str) -> Hold | None:
    """Returns a hold if the component must wait for other renewals to end.

    One that is halted, or cannot be restored, may stay so for days and does not count. One that waits for the fleet
    counts once it has its slots, so that no newcomer takes its place while the fleet waits for it.
    """
    if (limit := limit_of(cycle.settings)) is None or len(cycle.renewals) < limit:
        return None
    is_newcomer = name not in cycle.renewals or cycle.renewals[name].step is Step.HALTED
    under_way = [
        other
        for other, renewal in cycle.renewals.items()
        if other != name
        and renewal.step is not Step.HALTED
        and not renewal.stuck
        and (renewal.step is not Step.SLOT or (is_newcomer and not slot_requests.lacks_its_slots(cycle, other)))
    ]
    if len(under_way) < limit:
        return None
    if limit == cycle.settings.daemon.max_concurrent:
        why = f"max_concurrent allows {counted(limit, 'restart')} at a time"
    else:
        why = f"rejuvd has the open files and threads for {counted(limit, 'restart')} at a time"
    return Hold(f"{name} waits for its turn: {why}", in_line=True)

"""The limit on how many of this host's components are renewed at once."""

from rejuvd.config.quantities import counted
from rejuvd.config.settings import Settings
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.orders import Step
from rejuvd.core.peers import slot_requests
from rejuvd.core.rejuvenate import collateral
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

    What systemd restarts with a component counts towards `max_concurrent`. A restart that takes down more than that
    by itself goes alone.
    """
    if (limit := limit_of(cycle.settings)) is None or not cycle.renewals:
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
    most = cycle.settings.daemon.max_concurrent
    if most and under_way and _components_down(cycle, [name, *under_way]) > most:
        why = f"max_concurrent allows {counted(most, 'restart')} at a time"
    elif len(under_way) >= limit:
        why = f"rejuvd has the open files and threads for {counted(limit, 'restart')} at a time"
    else:
        return None
    return Hold(f"{name} waits for its turn: {why}", in_line=True)


def _components_down(cycle: Cycle, renewed: list[str]) -> int:
    return len({member for name in renewed for member in collateral.going_down(cycle, name)})

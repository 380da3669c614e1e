"""The restarts that lie ahead on this host, for when only so many may be made at once.

The most urgent goes first, and each starts early enough to leave time for those that are due by about the same time.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, chain

from rejuvd.core.cycle import Cycle, RestartAhead, RestartsAhead
from rejuvd.core.messages.orders import Cause
from rejuvd.core.messages.samples import Condition
from rejuvd.core.rejuvenate import transitions
from rejuvd.core.rejuvenate.windows import next_open
from rejuvd.core.track.threats import threats_to

_IN_HAND = 1.5  # times what a renewal took last time


def urgency(cycle: Cycle, name: str) -> float:
    """Returns the time by which the system must be renewed. A failed member or an operator's request comes first.

    One that was blocked at its last try comes last, or a few slow blockers could take every turn between them.
    """
    if cycle.systems[name].retry and not cycle.systems[name].halt:
        return math.inf
    rejuvenation, members = cycle.rejuvenation(name), cycle.settings.systems[name].members
    is_asked_for = rejuvenation is not None and rejuvenation.cause is Cause.OPERATOR
    if is_asked_for or any(cycle.components[member].condition is Condition.FAILED for member in members):
        return -math.inf
    deadlines = (cycle.systems[name].deadline, *(_own_deadline(cycle, member) for member in members))
    return min((deadline for deadline in deadlines if deadline is not None), default=math.inf)


def time_for_the_others(cycle: Cycle, name: str, deadline: float) -> float:
    """Returns how long the other systems may keep this one waiting, under `max_concurrent`, before this deadline."""
    limit = cycle.settings.daemon.max_concurrent
    if limit is None or limit >= len(cycle.settings.local):
        return 0.0
    ahead = cycle.restarts_ahead = cycle.restarts_ahead or _restarts_ahead(cycle)
    system = cycle.settings.systems[name]
    # All that falls due before the next window opens must use the same window as this one.
    next_chance = next_open(system, deadline + cycle.skew) - cycle.skew if system.has_a_calendar else deadline
    horizon = max(deadline, next_chance) + _taken_by_others(ahead, name, math.inf) / limit
    return _taken_by_others(ahead, name, horizon) / limit


def _restarts_ahead(cycle: Cycle) -> RestartsAhead:
    by_system = {name: list(_ahead_for(cycle, name)) for name in cycle.settings.systems}
    in_order = sorted(chain.from_iterable(by_system.values()))
    totals = accumulate((restart.takes for restart in in_order), initial=0.0)
    return RestartsAhead(by_system, [restart.due for restart in in_order], list(totals))


def _taken_by_others(ahead: RestartsAhead, name: str, until: float) -> float:
    """Returns how long the restarts take that are due by this time, without those of one system."""
    count = bisect_right(ahead.dues, until)
    own = [restart.takes for restart in ahead.by_system[name] if restart.due <= until]
    return ahead.totals[count] - sum(own) if count > len(own) else 0.0


def _ahead_for(cycle: Cycle, name: str) -> Iterator[RestartAhead]:
    """Yields the next restart of each of the system's members that has one coming."""
    system, definition = cycle.systems[name], cycle.settings.systems[name]
    for member in definition.members:
        component = cycle.settings.local.get(member)
        if component is None or not component.renewable or component.watch_only or member in definition.outsiders:
            continue
        if system.rejuvenation:
            times = [cycle.now if member in system.rejuvenation.waiting else None]
        else:
            times = [system.deadline, _own_deadline(cycle, member)]
        if (due := min((time for time in times if time is not None), default=None)) is not None:
            takes = _IN_HAND * cycle.components[member].last_renewal_took or transitions.renewal_timeout(cycle, member)
            yield RestartAhead(due, takes)


def _own_deadline(cycle: Cycle, member: str) -> float | None:
    return next((threat.deadline for threat in threats_to(cycle, member) if not threat.trouble), None)

"""When to start a rejuvenation that must be over by a deadline. Times here are by the wall clock."""

from typing import NamedTuple

from rejuvd.config.quantities import DAY, HOUR
from rejuvd.config.systems import System
from rejuvd.config.windows import spans
from rejuvd.core.rejuvenate.windows import LOOK_AHEAD, window_at

_TIME_TO_RETRY = HOUR
_FURTHEST_BACK = 60 * DAY


class StartTime(NamedTuple):
    """When a rejuvenation is to start, and whether it may then go outside the system's windows."""

    start: float
    outside_windows: bool = False


def with_room(system: System, planned: StartTime, deadline: float | None, needed: float, earliest: float) -> StartTime:
    """Returns the start, brought forward to leave `needed` seconds of open windows before the deadline.

    It is not brought forward to before `earliest`. A fixed period gives no deadline, and keeps to the window that it
    has: the period would otherwise shrink each time.
    """
    if not system.windows or planned.outside_windows:
        start = planned.start if deadline is None else deadline - needed
    elif deadline is None:
        opens, closes = window_at(system, planned.start)
        start = max(closes - needed - _TIME_TO_RETRY, opens)
    else:
        start = earliest = max(earliest, deadline - _FURTHEST_BACK)
        for opens, closes in reversed(spans(system.windows, system.zone, earliest, deadline)):
            if (needed := needed - (min(closes, deadline) - opens)) <= 0:
                start = opens + max(-needed - _TIME_TO_RETRY, 0.0)
                break
        earliest = max(earliest, window_at(system, earliest).opens)
    return planned._replace(start=min(planned.start, max(start, earliest)))


def start_time(system: System, deadline: float, lead: float, period: float, renewed: float, now: float) -> StartTime:
    """Returns when to start a rejuvenation: in the last window that lets it finish by the deadline, if one does.

    `lead` is how long the rejuvenation may take, `period` how long the system lasts after it, and `renewed` when the
    oldest member started.
    """
    if not system.windows:
        return StartTime(deadline - lead)
    ahead = spans(system.windows, system.zone, max(now, deadline - LOOK_AHEAD), max(now, deadline) + LOOK_AHEAD)
    # A second rejuvenation in the same window would buy only the hours between the two.
    unused = [span for span in ahead if renewed < span.opens or deadline < span.closes] or ahead
    in_time = [span for span in unused if span.opens <= max(deadline - lead, now)]
    if not in_time:
        if system.outside_windows:
            return StartTime(deadline - lead, outside_windows=True)
        return StartTime(unused[0].opens)
    opens, closes = in_time[-1]
    reserve = lead + (min(_TIME_TO_RETRY, period / 10) if deadline < closes else max(_TIME_TO_RETRY, 2 * lead))
    end = min(closes, deadline)
    is_long = end - max(opens, renewed) > 2 * reserve
    return StartTime(end - reserve if is_long or renewed >= opens else opens)

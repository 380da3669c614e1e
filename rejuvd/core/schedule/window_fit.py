"""When to start a rejuvenation that must be over by a deadline. Times here are by the wall clock."""

from typing import NamedTuple

from rejuvd.config.quantities import DAY, HOUR
from rejuvd.config.systems import System
from rejuvd.core.rejuvenate.windows import blackout_at, far_enough_after, far_enough_before, open_spans, window_at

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
        if deadline is not None and (blackout := blackout_at(system, deadline)):
            start = blackout.opens - needed if planned.start < blackout.opens else planned.start
    elif deadline is None:
        opens, closes = window_at(system, planned.start)
        start = max(closes - needed - _TIME_TO_RETRY, opens)
    else:
        start = earliest = max(earliest, deadline - _FURTHEST_BACK)
        for opens, closes in reversed(open_spans(system, earliest, deadline)):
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
        return StartTime(_around_blackouts(system, deadline, lead, period, renewed, now))
    since, until = max(now, far_enough_before(system, deadline - lead)), far_enough_after(system, max(now, deadline))
    ahead = open_spans(system, since, until)
    # A second rejuvenation in the same window would buy only the hours between the two.
    unused = [span for span in ahead if renewed < span.opens or deadline < span.closes] or ahead
    in_time = [span for span in unused if span.opens <= max(deadline - lead, now)]
    if not in_time:
        if system.outside_windows:
            return StartTime(_around_blackouts(system, deadline, lead, period, renewed, now), outside_windows=True)
        return StartTime(unused[0].opens)
    opens, closes = in_time[-1]
    reserve = lead + (min(_TIME_TO_RETRY, period / 10) if deadline < closes else max(_TIME_TO_RETRY, 2 * lead))
    end = min(closes, deadline)
    is_long = end - max(opens, renewed) > 2 * reserve
    return StartTime(end - reserve if is_long or renewed >= opens else opens)


def _around_blackouts(system: System, deadline: float, lead: float, period: float, renewed: float, now: float) -> float:
    """Returns when to start, windows aside: just in time or, where a blackout is in the way, before or after that."""
    start = deadline - lead
    blackout = blackout_at(system, max(start, now)) or blackout_at(system, max(deadline, now))
    if blackout is None:
        return start
    before = blackout.opens - lead - min(_TIME_TO_RETRY, period / 10)
    # A second rejuvenation just before the same blackout would buy next to nothing.
    is_worth_it = now < blackout.opens and renewed < blackout.opens - lead - max(_TIME_TO_RETRY, period / 10)
    return min(start, before) if is_worth_it or max(start, now) < blackout.opens else blackout.closes

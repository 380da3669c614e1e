"""When to start a rejuvenation that must be over by a deadline. Times here are by the wall clock."""

from typing import NamedTuple

from rejuvd.config.quantities import DAY, HOUR
from rejuvd.config.systems import System
from rejuvd.config.windows import Span, spans

_REACH = 15 * DAY  # a weekly window can lose one week to a skipped hour
_TIME_TO_RETRY = HOUR


class Slot(NamedTuple):
    start: float
    outside_windows: bool = False


def window_at(system: System, now: float) -> Span:
    """The window that is open, or else the next."""
    return spans(system.windows, system.zone, now, now + _REACH)[0]


def slot(system: System, deadline: float, lead: float, period: float, renewed: float, now: float) -> Slot:
    """`lead` is how long it may take, `period` how long it lasts, and `renewed` when the oldest member started."""
    if not system.windows:
        return Slot(deadline - lead)
    ahead = spans(system.windows, system.zone, max(now, deadline - _REACH), max(now, deadline) + _REACH)
    # A second rejuvenation in the same window would buy only the hours between the two.
    unused = [span for span in ahead if renewed < span.opens or deadline < span.closes] or ahead
    in_time = [span for span in unused if span.opens <= max(deadline - lead, now)]
    if not in_time:
        return Slot(deadline - lead, outside_windows=True) if system.outside_windows else Slot(unused[0].opens)
    opens, closes = in_time[-1]
    reserve = lead + (min(_TIME_TO_RETRY, period / 10) if deadline < closes else max(_TIME_TO_RETRY, 2 * lead))
    end = min(closes, deadline)
    is_long = end - max(opens, renewed) > 2 * reserve
    return Slot(end - reserve if is_long or renewed >= opens else opens)

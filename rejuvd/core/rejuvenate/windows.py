"""When a system's windows are open, and its blackouts are not. Times here are by the wall clock."""

from datetime import tzinfo
from functools import lru_cache

from rejuvd.config.blackouts import without
from rejuvd.config.quantities import DAY
from rejuvd.config.systems import System
from rejuvd.config.windows import Span, Window, spans

# A stretch of this length has a whole window in it, even where one opening is lost to a skipped hour.
_WEEKLY, _MONTHLY = 15 * DAY, 72 * DAY


def open_spans(system: System, start: float, end: float) -> list[Span]:
    """Returns the parts of the system's windows that no blackout covers and that overlap [start, end], in order."""
    whole = _between_days(system.windows, system.zone, start // DAY, end // DAY + 1)
    parts = without(whole, system.blackout_spans) if system.blackouts else whole
    return [span for span in parts if span.closes > start and span.opens <= end]


@lru_cache(64)
def _between_days(windows: tuple[Window, ...], zone: tzinfo, first: float, last: float) -> tuple[Span, ...]:
    """Remembers its answers, since each new forecast and each scrape asks for much the same days."""
    return tuple(spans(windows, zone, first * DAY, last * DAY))


def window_at(system: System, now: float) -> Span:
    """Returns the system's window that is open at `now`, or else the next."""
    return open_spans(system, now, far_enough_after(system, now))[0]


def blackout_at(system: System, time: float) -> Span | None:
    """Returns the system's blackout that covers this time, if one does."""
    return next((span for span in system.blackout_spans if span.opens <= time < span.closes), None)


def blackout_in_the_way(system: System, time: float, now: float) -> Span | None:
    """Returns the blackout that covers this time, unless the windows would let nothing start during it anyway."""
    blackout = blackout_at(system, max(time, now))
    if blackout and system.windows and not system.outside_windows:
        begins, ends = max(blackout.opens, now), blackout.closes
        whole = _between_days(system.windows, system.zone, begins // DAY, ends // DAY + 1)
        if not any(span.closes > begins and span.opens < ends for span in whole):
            return None
    return blackout


def next_open(system: System, time: float) -> float:
    """Returns the first moment from `time` on that is in a window, if the system has any, and in no blackout."""
    if system.windows:
        return max(window_at(system, time).opens, time)
    blackout = blackout_at(system, time)
    return blackout.closes if blackout else time


def far_enough_after(system: System, time: float) -> float:
    """Returns a later time by which a window is sure to have opened."""
    stretch = _stretch(system)
    for begins, ends in system.blackout_spans:
        if ends > time and begins < time + stretch:
            time = ends
    return time + stretch


def far_enough_before(system: System, time: float) -> float:
    """Returns an earlier time since which a window is sure to have opened."""
    stretch = _stretch(system)
    for begins, ends in reversed(system.blackout_spans):
        if begins < time and ends > time - stretch:
            time = begins
    return time - stretch


def _stretch(system: System) -> float:
    return _MONTHLY if any(window.weeks for window in system.windows) else _WEEKLY

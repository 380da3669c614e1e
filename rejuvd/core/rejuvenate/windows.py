"""Which maintenance window is open, or opens next. Times here are by the wall clock."""

from rejuvd.config.quantities import DAY
from rejuvd.config.systems import System
from rejuvd.config.windows import Span, spans

LOOK_AHEAD = 15 * DAY  # a weekly window can lose one week to a skipped hour


def window_at(system: System, now: float) -> Span:
    """Returns the system's window that is open at `now`, or else the next."""
    return spans(system.windows, system.zone, now, now + LOOK_AHEAD)[0]

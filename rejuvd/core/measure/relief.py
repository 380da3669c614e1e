"""Judges a remedy that is made in place by what it gave back of the signal that it was made for."""

from typing import NamedTuple

_CURED = 0.9  # of a rule's figure, or of a limit that the signal stood past
_NEXT_TO_NOTHING = 0.1  # of the growth
_HALF = 0.5
_MARGIN = 1.25  # on the growth until the next window


class Need(NamedTuple):
    """How the signal stood that makes a component due."""

    signal: str
    value: float
    limit: float  # its ceiling, less the height of its peaks, or a rule's figure
    rate: float = 0.0  # of its leak. It is 0 for a signal that only stands too high
    fresh: float = 0.0  # where it stood before it grew, which is where a restart would bring it


def share_given_back(need: Need, value: float) -> float:
    """Returns the share of the growth that is gone, now that the signal is at `value`."""
    growth = need.value - need.fresh
    return min(max((need.value - value) / growth, 0.0), 1.0) if growth > 0 else float(value < need.value)


def has_helped(need: Need, value: float) -> bool:
    """Says whether the remedy is worth making again, where there is no stronger one."""
    return share_given_back(need, value) >= _NEXT_TO_NOTHING if need.rate else value < need.limit


def is_enough(need: Need, value: float, next_window: float | None) -> bool:
    """Says whether the component can do without a stronger remedy. `next_window` is in seconds from now.

    A leak must now have the room to reach the next window. Where there are no windows, or even a restart would not
    get it there, it must have half the room that a restart would give.
    """
    if not need.rate:
        return value <= _CURED * need.limit
    after_a_restart = need.limit - need.fresh
    needed = _HALF * after_a_restart
    if next_window is not None and _MARGIN * need.rate * next_window < _CURED * after_a_restart:
        needed = _MARGIN * need.rate * next_window
    return has_helped(need, value) and need.limit - value >= needed

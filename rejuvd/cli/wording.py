"""Phrases that the offline commands' tables and plots share."""

from collections.abc import Sequence
from itertools import groupby

from rejuvd.config.quantities import YEAR, format_duration, format_number

_LONGEST_RUN = 3  # up to this many equal clusters are written out one by one


def any_duration(seconds: float) -> str:
    """Formats a duration as `format_duration` does, but in years alone where there are a thousand or more."""
    return format_duration(seconds) if seconds < 1000 * YEAR else f"{format_number(seconds / YEAR)}y"


def figure(value: float) -> str:
    """Formats a number in six digits, or in as many as show how far it is from 1."""
    digits = 12 if 0.9999999 < value < 1 else 9 if 0.999 < value < 1 else 6
    return format_number(value, digits)


def clusters_in_short(sizes: Sequence[int]) -> str | None:
    """Returns clusters' sizes as `2+1` for a pair and a single, or `4x2` for four pairs. No clusters give None."""
    runs = [list(map(str, run)) for _, run in groupby(sizes)]
    return "+".join(f"{len(run)}x{run[0]}" if len(run) > _LONGEST_RUN else "+".join(run) for run in runs) or None

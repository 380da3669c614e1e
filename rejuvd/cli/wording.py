"""Phrases that the offline commands' tables and plots share."""

from collections.abc import Sequence
from itertools import groupby

from rejuvd.config.quantities import YEAR, format_duration

_LONGEST_RUN = 3  # of equal clusters that are written out


def any_duration(seconds: float) -> str:
    """As `format_duration`, and in three digits where the years are too many to spell out."""
    return format_duration(seconds) if seconds < 1000 * YEAR else f"{seconds / YEAR:.3g}y"


def figure(value: float) -> str:
    """Six digits, or as many as show how far it is from 1."""
    return f"{value:.{12 if 0.9999999 < value < 1 else 9 if 0.999 < value < 1 else 6}g}"


def clusters_in_short(sizes: Sequence[int]) -> str | None:
    runs = [list(map(str, run)) for _, run in groupby(sizes)]
    return "+".join(f"{len(run)}x{run[0]}" if len(run) > _LONGEST_RUN else "+".join(run) for run in runs) or None

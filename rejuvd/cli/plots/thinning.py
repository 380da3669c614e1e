"""Fewer points that draw the same line."""

from itertools import pairwise

import numpy as np

from rejuvd.reliability.weibull import Floats

_BUCKETS = 1_500  # more than a plot has pixels across
_GAP = 10  # a long pause is more than this many times the usual spacing


def thinned(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Returns fewer points that draw the same line.

    Of each short stretch it keeps the ends, the least and the greatest, and an unknown value if there is one.
    """
    if len(times) <= 4 * _BUCKETS:
        return times, values
    edges = times.searchsorted(np.linspace(times[0], times[-1], _BUCKETS, endpoint=False))
    kept = set()
    for first, after in pairwise(np.unique([*edges, len(times)]).tolist()):
        unknown = np.isnan(stretch := values[first:after])
        least, most = np.where(unknown, np.inf, stretch).argmin(), np.where(unknown, -np.inf, stretch).argmax()
        kept |= {first + int(offset) for offset in (0, least, most, unknown.argmax(), len(stretch) - 1)}
    return times[sorted(kept)], values[sorted(kept)]


def with_gaps(times: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Returns the known samples, with an unknown one in each long pause, so that no line is drawn across it."""
    times, values = times[~np.isnan(values)], values[~np.isnan(values)]
    if len(times) < 2:
        return times, values
    pauses = np.flatnonzero(np.diff(times) > _GAP * np.median(np.diff(times)))
    return np.insert(times, pauses + 1, times[pauses]), np.insert(values, pauses + 1, np.nan)

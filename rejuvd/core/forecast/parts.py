"""Takes a tier's buckets apart: into a level that may be growing, the steps in it, and the peaks above it."""

from typing import NamedTuple

import numpy as np

from rejuvd.core.measure.time_series import Tier
from rejuvd.reliability.weibull import Floats

_STANDS_OUT = 3.0  # times the changes that come next in size
_MOST_RISES, _MOST_FALLS = 2, 1  # so few are steps. More are a leak in jumps, or a sawtooth
_BURST = 2  # buckets on either side of a peak that belong to it
_BEYOND_THE_SEEN = 0.25  # how far a peak may pass the highest so far, as a share of that one's lead over the usual


class Parts(NamedTuple):
    """The parts of a series, with one entry for each bucket."""

    levels: Floats  # without bursts
    smooth: Floats  # without steps as well, and ending at the present level
    peaks: Floats  # how far each bucket's peak stood above the level that followed it


def parts_of(tier: Tier) -> Parts:
    """Returns the parts of a tier of five or more buckets. Straight lines bridge its gaps."""
    middles, tops = np.frombuffer(tier.data, dtype=np.float32).astype(float).reshape(-1, 2).T
    present = np.flatnonzero(~np.isnan(middles))
    if len(present) < len(middles):
        every = np.arange(present[0], len(middles))
        middles, tops = np.interp(every, present, middles[present]), np.interp(every, present, tops[present])
    around = middles.copy()
    around[2:-2] = np.sort([middles[shift : len(middles) - 4 + shift] for shift in range(5)], axis=0)[2]
    changes = np.sort(np.abs(middles[1:] - middles[:-1]))
    levels = np.where(np.abs(middles - around) > _STANDS_OUT * changes[3 * len(changes) // 4], around, middles)
    smooth = _without_steps(levels)
    # A step in the last bucket may yet turn out to be a burst.
    smooth += (levels - smooth)[-2:].min()
    return Parts(levels, smooth, tops[:-1] - np.maximum(levels[:-1], levels[1:]))


def _without_steps(levels: Floats) -> Floats:
    """Returns the levels with the usual change in place of each step. A step may be spread over two buckets."""
    changes = levels[1:] - levels[:-1]
    usual = float(np.sort(changes)[len(changes) // 2])
    sizes = np.sort(np.abs(changes))
    ordinary = sizes[-1 - min(2 * _MOST_RISES, len(sizes) // 3)]
    falls = np.sort(changes)
    for sign, most, least in ((1, _MOST_RISES, ordinary), (-1, _MOST_FALLS, max(ordinary, -falls[2 * _MOST_FALLS]))):
        for _ in range(most):
            at = int((sign * changes).argmax())
            if sign * changes[at] <= _STANDS_OUT * least:
                break
            near = changes[max(at - 1, 0) : at + 2]
            near[sign * near > least] = usual
    return np.concatenate([[0.0], np.cumsum(changes)])


def recurring(peaks: Floats, earlier: float) -> Floats:
    """Returns the peaks in order of height, with a burst that has come only once cut down to the next highest.

    `earlier` is the highest burst of earlier runs.
    """
    at = int(peaks.argmax())
    others = np.concatenate([peaks[: max(at - _BURST, 0)], peaks[at + _BURST + 1 :], [earlier]])
    return np.sort(np.clip(peaks, 0.0, max(others.max(), 0.0)))


def chances_above(peaks: Floats, room: Floats) -> Floats:
    """Returns the chance that one bucket's peak is higher than `room`, going by peaks that are in order of height."""
    furthest = peaks[-1] + _BEYOND_THE_SEEN * (peaks[-1] - peaks[len(peaks) // 2])
    chances: Floats = np.interp(room, np.append(peaks, furthest), np.linspace(1, 0, len(peaks) + 1))
    return chances

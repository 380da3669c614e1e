"""Takes a tier's buckets apart: into a level that may be growing, the steps in it, and the peaks above it."""

from typing import NamedTuple

import numpy as np

from rejuvd.core.measure.time_series import Tier
from rejuvd.reliability.weibull import Floats

_STANDS_OUT = 3.0  # times the changes that come next in size
_MOST_RISES = 2  # so few are steps. More are a leak in jumps
_GIVEN_BACK = 0.75, 1.4  # of the growth before it, by a fall that ends a tooth
_BURST = 2  # buckets on either side of a peak that belong to it
_BEYOND_THE_SEEN = 0.25  # how far a peak may pass the highest so far, as a share of that one's lead over the usual


class Parts(NamedTuple):
    """The parts of a series, with one entry for each bucket in each array."""

    levels: Floats  # without bursts
    smooth: Floats  # without steps as well, and ending at the present level
    peaks: Floats  # how far each bucket's peak stood above the level that followed it
    has_let_go: bool  # it grew, and then gave that back by itself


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
    smooth, has_let_go = _without_steps(levels)
    # A step in the last bucket may yet turn out to be a burst.
    smooth += (levels - smooth)[-2:].min()
    return Parts(levels, smooth, tops[:-1] - np.maximum(levels[:-1], levels[1:]), has_let_go)


def _without_steps(levels: Floats) -> tuple[Floats, bool]:
    """Returns the levels with the usual change in place of each step, and whether growth was let go of.

    A step may be spread over two buckets. A fall that gives back about what had grown is no step: it ends a tooth.
    """
    changes = levels[1:] - levels[:-1]
    ordered = np.sort(changes)
    usual = float(ordered[len(changes) // 2])
    ordinary = np.sort(np.abs(changes))[-1 - min(2 * _MOST_RISES, len(changes) // 3)]
    for _ in range(_MOST_RISES):
        at = int(changes.argmax())
        if changes[at] > _STANDS_OUT * ordinary:
            near = changes[max(at - 1, 0) : at + 2]
            near[near > ordinary] = usual
    at, ordinary = int(changes.argmin()), max(ordinary, -ordered[2])  # more falls than one are a sawtooth
    has_let_go = False
    if -changes[at] > _STANDS_OUT * ordinary:
        near, grown = changes[max(at - 1, 0) : at + 2], changes[: max(at - 1, 0)].sum()
        has_let_go = bool(_GIVEN_BACK[0] * grown < -near[near < -ordinary].sum() < _GIVEN_BACK[1] * grown)
        if not has_let_go:
            near[near < -ordinary] = usual
    return np.concatenate([[0.0], np.cumsum(changes)]), has_let_go


def recurring(peaks: Floats, earlier: float) -> Floats:
    """Returns the peaks in order of height, with a burst that has come only once cut down to the next highest.

    `earlier` is the highest burst of earlier runs.
    """
    at = int(peaks.argmax())
    others = np.concatenate([peaks[: max(at - _BURST, 0)], peaks[at + _BURST + 1 :], [earlier]])
    return np.sort(np.clip(peaks, 0.0, max(others.max(), 0.0)))


def furthest(peaks: Floats) -> float:
    """Returns the height that no peak is taken to pass, going by peaks that are in order of height."""
    return float(peaks[-1] + _BEYOND_THE_SEEN * (peaks[-1] - peaks[len(peaks) // 2]))


def chances_above(peaks: Floats, room: Floats) -> Floats:
    """Returns the chance that one bucket's peak is higher than `room`, going by peaks that are in order of height."""
    chances: Floats = np.interp(room, np.append(peaks, furthest(peaks)), np.linspace(1, 0, len(peaks) + 1))
    return chances

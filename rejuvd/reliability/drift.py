"""An estimate in which old lives count for less, where the program has changed or recent lives contradict them.

Under a law that holds for all, the wear of some lives is the number of failures to expect of them. A split into
earlier and later lives, with `d` failures and the wear `e` on each side, has the Poisson likelihood ratio

    G = 2 (d1 log(d1 / e1) + d2 log(d2 / e2) - d log(d / e))

and the split with the greatest `G` is a change if that passes a bar. Lives are ordered by their starts, since an order
by their ends would put the survivors last.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rejuvd.reliability.pooling import Estimate, Flags, PooledLives, Weighing, estimate
from rejuvd.reliability.weibull import Floats, Weibull

_OF_AN_EARLIER_VERSION = 0.5  # not again for each version, or what is deployed daily would never be learned
_BAR = 13.0  # it is high, since every split is tried again after every life
_BAR_AT_A_NEW_VERSION = 8.0
_MOST_CHANGES = 3  # that are looked for, each later than the last
_FORMER_FAILURES = 20  # the latest from before a change that still tell of the shape
_TOO_YOUNG = 0.05  # of the mean life. A few failures below that are an incident, and no change in how it ages


class Current(NamedTuple):
    """The estimate for the lives to come, and how many of the past ones counted for less."""

    estimate: Estimate
    outdated: int  # lives of an earlier version
    contradicted: int  # lives from before a change


def current_estimate(lives: PooledLives, prior: Sequence[Weibull] | None) -> Current:
    """Returns the laws that hold now. Raises `NotEnoughEvidenceError`.

    Versions are weighed last, since an estimate that already leans to the new lives would hide a change.
    """
    weights, is_former = np.ones(lives.count), np.zeros(lives.count, np.bool_)
    estimated = estimate(lives, prior)
    for _ in range(_MOST_CHANGES):
        earlier = _before_a_change(lives, estimated.laws, ~is_former)
        if earlier is None:
            break
        is_former = is_former | earlier
        weights = np.where(_too_old(lives, is_former), 0.0, 1.0)
        estimated = estimate(lives, prior, Weighing(weights, is_former))
    outdated = (lives.versions_ago > 0) & ~is_former
    if outdated.any():
        estimated = estimate(lives, prior, Weighing(np.where(outdated, _OF_AN_EARLIER_VERSION, weights), is_former))
    return Current(estimated, int(np.count_nonzero(outdated)), int(np.count_nonzero(is_former)))


def _before_a_change(lives: PooledLives, laws: Sequence[Weibull], among: Flags) -> Flags | None:
    """Returns the lives before the clearest change `among` these, or None if there is no clear one."""
    failed = np.where(among & lives.failed & (lives.lengths >= _TOO_YOUNG * lives.lengths.mean()), 1.0, 0.0)
    wear = np.where(among, lives.wear_under(laws), 0.0)
    splits = (
        _best_split(lives.began, failed, wear, _BAR),
        _best_split(-lives.versions_ago, failed, wear, _BAR_AT_A_NEW_VERSION),
    )
    margin, earlier = max(splits, key=lambda split: split[0])
    return earlier if margin > 0 else None


def _best_split(order: Floats, failed: Floats, wear: Floats, bar: float) -> tuple[float, Flags]:
    """Returns by how much the best split in this order passes the bar, and the lives before it."""
    keys, places = np.unique(order, return_inverse=True)
    failures, expected = np.bincount(places, failed), np.bincount(places, wear)
    up_to = _log_likelihood(failures.cumsum(), expected.cumsum())
    from_on = _log_likelihood(failures[::-1].cumsum(), expected[::-1].cumsum())[::-1]
    ratios = 2 * (up_to + np.append(from_on[1:], 0.0) - up_to[-1])
    return float(ratios.max()) - bar, order <= keys[ratios.argmax()]


def _log_likelihood(failures: Floats, expected: Floats) -> Floats:
    """Returns `d log(d / e)`, which is 0 where there is no failure."""
    terms: Floats = failures * (np.log(np.maximum(failures, 1.0)) - np.log(np.maximum(expected, 1e-300)))
    return terms


def _too_old(lives: PooledLives, is_former: Flags) -> Flags:
    """Returns the former lives that began before their last few failures, and may be of yet another law."""
    starts = np.sort(lives.began[is_former & lives.failed])[-_FORMER_FAILURES - 1 :]
    too_old: Flags = is_former & (lives.began < (starts[1] if len(starts) > _FORMER_FAILURES else -np.inf))
    return too_old

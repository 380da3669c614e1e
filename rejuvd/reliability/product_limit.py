"""The share of lives that reach each age, with no model (Kaplan and Meier, 1958).

    S(t) = product over the ages a <= t at which lives failed of (1 - failures at a / lives watched at a)

A life is watched at `a` if its span began before `a` and did not end before it.
"""

import numpy as np

from rejuvd.reliability.fitting import Spans
from rejuvd.reliability.weibull import Floats


def surviving(lives: Spans) -> tuple[Floats, Floats]:
    """Returns the ages at which lives failed, in order, and the share of lives that outlives each."""
    failed = lives.failed > 0
    ages, which = np.unique(lives.ends[failed], return_inverse=True)
    failures = np.bincount(which, lives.counts[failed], len(ages))
    watched = _before(ages, lives.starts, lives.counts) - _before(ages, lives.ends, lives.counts)
    shares: Floats = np.cumprod(1 - failures / watched, dtype=np.float64)
    return ages, shares


def _before(ages: Floats, moments: Floats, counts: Floats) -> Floats:
    """Returns, for each age, the sum of the counts whose moments come before it."""
    order = np.argsort(moments)
    totals: Floats = np.append(0.0, counts[order].cumsum())[moments[order].searchsorted(ages)]
    return totals

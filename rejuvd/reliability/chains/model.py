"""A chain, and the stages that changes cut time into.

With `Q` the generator and `r` a reward for each state, `dp/dt = p Q` and a measure is `p r`. A change replaces `Q` and
`r`, and keeps `p`. This is the method of the resiliency paper (2013), section 3.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import sparse

from rejuvd.reliability.weibull import Floats, Indices

Rates: TypeAlias = sparse.csr_array  # from the row's state to the column's, with nothing on the diagonal

MAX_STATES = 15_000


class ChainError(ValueError):
    """A chain that is past a limit."""


@dataclass(frozen=True, slots=True)
class Stage:
    """The rates and rewards that hold from `start` until the next change."""

    start: float
    rates: Rates
    rewards: Floats  # a row for each measure
    entry: Indices | None = None  # where each state of the stage before goes, if the states differ

    def entered(self, chances: Floats) -> Floats:
        """Returns the chances of this stage's states, from those at the end of the stage before."""
        if self.entry is None:
            return chances
        return np.bincount(self.entry, chances, self.rates.shape[0]).astype(float)


def rates_between(states: int, sources: Indices, targets: Indices, rates: Floats) -> Rates:
    """Returns the matrix of these transitions. Rates for the same pair add up, and a rate of 0 is no transition."""
    real = rates > 0
    return sparse.csr_array((rates[real], (sources[real], targets[real])), shape=(states, states), dtype=float)

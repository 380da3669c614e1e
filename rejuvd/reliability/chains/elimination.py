"""Gaussian elimination that never subtracts, for `x (D - R) = b`.

`R` holds the rates between states, and `D` each state's total rate out: its row of `R`, and a leak to elsewhere.
`x` is then the time spent in each state by the mass `b` before it leaks. Taking a state out reroutes what entered it,
and each pivot is summed afresh from what is left, so every entry keeps its digits however far apart the rates are.
Grassmann, Taksar and Heyman gave this for steady states. The states are first ordered into a narrow band.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg.blas import dtbsv
from scipy.sparse.csgraph import reverse_cuthill_mckee

from rejuvd.reliability.chains.model import ChainError, Rates
from rejuvd.reliability.weibull import Floats, Indices

MAX_BAND_WORK = 1_000_000_000  # states times the square of the band's width

_LEAST_PIVOT = 1e-300


def band_order(rates: Rates) -> Indices:
    """Returns the states' own order, unless another makes the band narrower."""
    orders = np.arange(rates.shape[0]), reverse_cuthill_mckee((rates + rates.T).tocsr(), symmetric_mode=True)
    return min(orders, key=lambda order: _width(rates[order][:, order]))


def check_band(rates: Rates) -> None:
    """Raises `ChainError` if the band is so wide that elimination would take too much work."""
    order = band_order(rates)
    if len(order) * (width := _width(rates[order][:, order])) ** 2 > MAX_BAND_WORK:
        raise ChainError(
            f"its transitions are too entangled: {len(order):,} states times the square of a bandwidth of {width:,} "
            f"are past the limit of {MAX_BAND_WORK:,}"
        )


def _width(rates: Rates) -> int:
    sources, targets = rates.nonzero()
    return int(np.abs(sources - targets).max(initial=1))


class Elimination:
    """The factors of `D - R`, which solve for any `b`.

    The states must be in band order already, and all must lead to a leak.
    """

    def __init__(self, rates: Rates, leaks: Floats) -> None:
        states, width = len(leaks), _width(rates)
        self.work = states * width**2
        self._width = width
        self._band = np.zeros((states, 2 * width + 1))
        # A square view of the band. Only entries within `width` of its diagonal are its own.
        size = self._band.itemsize
        self._square = as_strided(self._band.ravel()[width:], (states, states), (2 * width * size, size))
        entries = rates.tocoo()
        self._square[entries.row, entries.col] = entries.data
        self._pivots = self._eliminate(leaks.copy())
        self._factors: tuple[Floats, Floats] | None = None

    def _eliminate(self, leaks: Floats) -> Floats:
        """Takes the states out from the last to the first, and returns the pivots.

        A row is left as chances, and a column as rates.
        """
        square, pivots = self._square, np.empty(len(leaks))
        for state in range(len(leaks) - 1, -1, -1):
            near = slice(max(state - self._width, 0), state)
            onward, inward = square[state, near], square[near, state].copy()
            pivots[state] = pivot = max(onward.sum() + leaks[state], _LEAST_PIVOT)
            onward /= pivot
            if len(sources := inward.nonzero()[0]):
                rows, inward = slice(near.start + sources[0], state), inward[sources[0] :]
                square[rows, near] += inward[:, None] * onward
                leaks[rows] += inward * (leaks[state] / pivot)
        return pivots

    def solve(self, mass: Floats) -> Floats:
        """Returns the time that this mass spends in each state before it leaks."""
        if self._factors is None:
            self._band[:, self._width] = -self._pivots
            upper, lower = self._band[:, : self._width + 1], self._band[:, self._width :]
            self._factors = (-upper).T, (-lower).T
        passed = dtbsv(self._width, self._factors[0], mass, diag=1)
        times: Floats = dtbsv(self._width, self._factors[1], passed, lower=1)
        return times

    @np.errstate(divide="ignore")
    def log_solve(self, mass: Floats) -> Floats:
        """Returns the logarithm of `solve`, for times that span more than a float can."""
        passed, logs = mass.copy(), np.empty(len(mass))
        for state in range(len(mass) - 1, 0, -1):
            near = slice(max(state - self._width, 0), state)
            passed[near] += passed[state] * self._square[state, near]
        for state, (log_mass, pivot) in enumerate(zip(np.log(passed), np.log(self._pivots), strict=True)):
            near = slice(max(state - self._width, 0), state)
            logs[state] = np.logaddexp.reduce(logs[near] + np.log(self._square[near, state]), initial=log_mass) - pivot
        return logs

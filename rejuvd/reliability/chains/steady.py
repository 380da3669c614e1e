"""Where a chain ends up: the limit of `p exp(Q t)`.

All mass ends in the closed classes, the sets of states that lead to each other and nowhere else. Within one, `p Q = 0`:
a state's chance is in proportion to the time spent in it between two visits to any fixed state. A class's share is
what it started with, and what flows in from the time spent outside them all.
"""

import numpy as np
from scipy.sparse.csgraph import connected_components

from rejuvd.reliability.chains.elimination import Elimination, band_order
from rejuvd.reliability.chains.model import Rates
from rejuvd.reliability.weibull import Floats, Indices


def closed_classes(rates: Rates) -> list[Indices]:
    """Returns the sets of states that lead to each other and nowhere else."""
    count, labels = connected_components(rates, connection="strong")
    sources, targets = (labels[states] for states in rates.nonzero())
    return [np.flatnonzero(labels == label) for label in np.setdiff1d(np.arange(count), sources[sources != targets])]


class LongRun:
    """Gives one chain's limit from any start."""

    def __init__(self, rates: Rates) -> None:
        self._rates = rates
        self._classes = closed_classes(rates)
        self._within = [
            _stationary(rates[members][:, members]) if len(members) > 1 else np.ones(1) for members in self._classes
        ]

    def __call__(self, chances: Floats) -> Floats:
        ended = np.ones(len(chances))
        if len(self._classes) > 1:
            ended = _absorbed(self._rates, chances, np.concatenate(self._classes))
        limit = np.zeros(len(chances))
        for members, within in zip(self._classes, self._within, strict=True):
            limit[members] = ended[members].sum() * within
        return limit / float(limit.sum())


def _stationary(rates: Rates) -> Floats:
    order = band_order(rates)
    rates = rates[order][:, order]
    between_visits = Elimination(rates[1:, 1:], rates[1:, [0]].toarray().ravel())
    logs = np.append(0.0, between_visits.log_solve(rates[[0], 1:].toarray().ravel()))
    return _shares(logs)[np.argsort(order)]


def _absorbed(rates: Rates, chances: Floats, closed: Indices) -> Floats:
    """Returns the chance of each closed state's being the first that is entered."""
    passing = np.setdiff1d(np.arange(len(chances)), closed)
    ended = np.zeros(len(chances))
    ended[closed] = chances[closed]
    if mass := chances[passing].sum():
        passing = passing[band_order(rates[passing][:, passing])]
        exits = rates[passing][:, closed].tocoo()
        logs = Elimination(rates[passing][:, passing], exits.sum(axis=1)).log_solve(chances[passing])
        ended[closed] += mass * np.bincount(exits.col, _shares(logs[exits.row] + np.log(exits.data)), len(closed))
    return ended


def _shares(logs: Floats) -> Floats:
    weights: Floats = np.exp(logs - logs.max())
    return weights / float(weights.sum())

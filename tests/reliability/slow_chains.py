"""Slow, obvious ways to solve a Markov chain, on dense matrices."""

from fractions import Fraction

import numpy as np


def chances_after(rates, chances, time):
    """A Taylor series without negative terms, squared up to the time, so that tiny chances are right too."""
    rates = np.array(rates, dtype=float)
    exits = rates.sum(axis=1)
    squarings = max(int(np.log2(exits.max() * time + 1e-300)) + 8, 0)
    step = (rates + np.diag(exits.max() - exits)) * (time / 2.0**squarings)
    total = term = np.eye(len(rates))
    for power in range(1, len(rates) + 20):
        term = term @ step / power
        total = total + term
    for _ in range(squarings):
        total /= total.sum(axis=1, keepdims=True)
        total = total @ total
    return chances @ (total / total.sum(axis=1, keepdims=True))


def steady_chances(rates):
    """Gauss-Jordan elimination in fractions, for a chain with one closed class."""
    size = len(rates)
    exact = [[Fraction(rate) for rate in row] for row in rates]
    rows = [[exact[j][i] - (i == j) * sum(exact[i]) for j in range(size)] + [0] for i in range(1, size)]
    rows.append([Fraction(1)] * (size + 1))
    for column in range(size):
        pivot = next(index for index in range(column, size) if rows[index][column])
        rows[column], rows[pivot] = rows[pivot], rows[column]
        lead = [coefficient / rows[column][column] for coefficient in rows[column]]
        rows = [[a - row[column] * b for a, b in zip(row, lead, strict=True)] for row in rows]
        rows[column] = lead
    return np.array([float(row[-1]) for row in rows])

"""The trajectory of `dp/dt = p Q`, by implicit steps that any stiffness leaves accurate.

With `P = (I - u Q)^-1`, one backward Euler step of length `u`, the Laguerre polynomials' generating function gives

    p exp(s u Q) = sum over k of L_k(s) p P (I - P)^k

A step adds terms until they are small beside each state's own chance, so a rare state keeps its digits. It costs one
sparse solve a term, one factorisation serves all steps with the same `u`, and the sum holds for every `s` within the
step, which is what finds peaks.
"""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.polynomial.laguerre import lagval, lagvander
from scipy import sparse
from scipy.sparse.linalg import splu

from rejuvd.reliability.chains.elimination import Elimination, band_order
from rejuvd.reliability.chains.model import ChainError, Rates
from rejuvd.reliability.weibull import Floats

MAX_WORK = 15_000_000_000  # roughly, multiplications
MAX_TIME = 1e60
LARGE = 1_000  # states

_TOLERANCE = 1e-8
_SETTLED = 1e-7
_REACH = 4.0  # of a step, in units of `u`
_SHORTEST = 1e-12
_MOST_TERMS = 32
# After a step of at most so many terms, `u` grows by this factor.
_GROWTH = ((4, 64.0), (8, 16.0), (13, 4.0), (16, 2.0))
# Limits on `u` times the fastest rate: SuperLU's pivots lose as many digits to cancellation as that product has.
# A large chain gives up more of them, since its exact elimination is slow.
_STIFFEST_FOR_LU, _STIFFEST_FOR_LARGE_LU = 1e7, 1e10
_CALL_WORK = 25_000  # what the interpreter adds to any solve
_SAMPLES = np.linspace(0, 1, 24, endpoint=False)


class Budget:
    """Counts work, not time, so that a file is refused on every machine or on none."""

    def __init__(self, work: float) -> None:
        self._left = work

    def spend(self, work: float) -> None:
        self._left -= work
        if self._left < 0:
            raise ChainError(
                f"following it is past the limit of {MAX_WORK:,} operations. Use fewer states or fewer changes"
            )


@dataclass(slots=True)
class Trajectory:
    """Every measure over one stage, in time from its start."""

    first: Floats  # the chances at the start
    last: Floats  # the chances at `end`
    end: float = 0.0
    starts: list[float] = field(default_factory=list)
    steps: list[tuple[float, Floats]] = field(default_factory=list)  # `u`, and the terms of each measure and of 1

    def at(self, time: float) -> Floats:
        """Returns the value of each measure at this time."""
        index = bisect_right(self.starts, time) - 1
        return self._within(index, np.array([time]))[:, 0]

    def sampled(self) -> tuple[Floats, Floats]:
        """Returns times that are close enough to show every turn, and a row of values for each measure."""
        ends = [*self.starts[1:], self.end]
        times = [start + (end - start) * _SAMPLES for start, end in zip(self.starts, ends, strict=True)]
        times[-1] = np.append(times[-1], self.end)
        return np.concatenate(times), np.hstack([self._within(index, in_step) for index, in_step in enumerate(times)])

    def _within(self, index: int, times: Floats) -> Floats:
        unit, terms = self.steps[index]
        sums = lagval((times - self.starts[index]) / unit, terms)
        return np.asarray(sums[:-1] / sums[-1], dtype=float)


class Stepper:
    """Follows one set of rates. A chance below `floor` is not resolved."""

    def __init__(self, rates: Rates, floor: float, budget: Budget) -> None:
        self._rates, self._floor, self._budget = rates, floor, budget
        self._exits = rates.sum(axis=1)
        self._fastest = float(self._exits.max())
        self._solver = lru_cache(2)(self._factorise)

    def follow(
        self, chances: Floats, rewards: Floats, lasts: float, soonest: float, limit: Floats | None
    ) -> Trajectory:
        """Returns the trajectory from `chances`, for as long as the stage `lasts` or until they are at their `limit`.

        No time before `soonest` needs all its digits.
        """
        trajectory = Trajectory(chances, chances)
        weights = np.vstack([rewards, np.ones(len(chances))]).T
        lasts = min(lasts, MAX_TIME) if self._fastest else 0.0
        unit = min(max(soonest, _SHORTEST), 1 / (self._fastest or 1.0)) / _REACH
        while trajectory.end < lasts and not (limit is not None and self.has_settled(trajectory.last, limit)):
            span = min(_REACH * unit, lasts - trajectory.end)
            if (step := self._step(trajectory.last, unit, span / unit)) is None:
                unit /= 2
                continue
            terms, trajectory.last = step
            trajectory.starts.append(trajectory.end)
            trajectory.steps.append((unit, terms @ weights))
            trajectory.end = trajectory.end + span if span == _REACH * unit else lasts
            if trajectory.end < lasts:
                unit *= next((growth for most, growth in _GROWTH if len(terms) <= most), 1.0)
        return trajectory

    def has_settled(self, chances: Floats, limit: Floats) -> bool:
        """Says whether the chances have reached their limit. The excess that is summed here can never grow again."""
        return bool(np.maximum(np.abs(chances - limit) - _SETTLED * limit, 0).mean() <= self._floor)

    def _step(self, chances: Floats, unit: float, reach: float) -> tuple[Floats, Floats] | None:
        """Returns one step's terms and the chances after it, or None if the terms do not become small in time."""
        solve, work = self._solver(unit)
        weights = lagvander(reach, _MOST_TERMS)[0]
        terms = [solve(chances / unit)]
        total = terms[0].copy()
        for weight in weights[1:]:
            self._budget.spend(work)
            terms.append(terms[-1] - solve(terms[-1] / unit))
            total += weight * terms[-1]
            if (np.abs(terms[-1]) <= _TOLERANCE * np.abs(total) + self._floor).all():
                total = np.maximum(total, 0)
                return np.array(terms), total / total.sum()
        return None

    def _factorise(self, unit: float) -> tuple[Callable[[Floats], Floats], float]:
        """Returns a function that solves `x (I / u - Q) = b`, and the work that each call of it takes."""
        states = len(self._exits)
        if unit * self._fastest <= (_STIFFEST_FOR_LARGE_LU if states > LARGE else _STIFFEST_FOR_LU):
            matrix = (sparse.diags(self._exits + 1 / unit) - self._rates.T).tocsc()
            # The diagonal dominates, and pivoting off it would mix rare states with common ones.
            factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            work = 2 * factors.nnz + 20 * states + _CALL_WORK
            self._budget.spend(20 * work + factors.nnz**2 / states / 10)
            return factors.solve, work
        order = band_order(self._rates)
        back = np.argsort(order)
        exact = Elimination(self._rates[order][:, order], np.full(states, 1 / unit))
        self._budget.spend(exact.work + states * _CALL_WORK / 2)
        return lambda mass: exact.solve(mass[order])[back], (exact.work * states) ** 0.5 + 20 * states + _CALL_WORK

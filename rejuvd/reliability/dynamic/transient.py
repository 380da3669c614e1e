"""The chance of each outcome of a chain over time, by uniformisation (Jensen, 1953).

With L the fastest rate of leaving a state, and P = I + Q / L,

    p(t) = sum over k of Poisson(k; L t) p(0) P^k

Nothing is subtracted, so tiny chances keep their digits. A large chain is stepped through once. A small one takes that
sum only for the fraction of L t, and the whole part by squaring, so rates may be any distance apart. It has no cycles,
so the diagonal of each square is known exactly, and errors do not compound.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from rejuvd.reliability.dynamic.chain import Chain
from rejuvd.reliability.dynamic.net import Bits
from rejuvd.reliability.weibull import Floats

_SMALL = 100  # states
_SMALL_IF_STIFF = 500
_STIFF = 2_000  # steps
_MOST_STEPS = 100_000
_MOST_PRODUCTS = 200_000_000
_MOST_KEPT = 4_000_000
_SETTLED = 1e-15
_TERMS = 20


@dataclass(frozen=True, slots=True)
class Outcomes:
    """The combinations of failed outputs that a chain can reach, and their chances over time.

    `failed` has a row for each output and a column for each outcome. `chances` gives a row for each outcome.
    """

    failed: Bits
    chances: Callable[[Floats], Floats]


def outcomes(chain: Chain, horizon: float) -> Outcomes | None:
    """Returns the chain's outcomes, or None where a large chain would take too many steps to reach the horizon."""
    numbers: dict[bytes, int] = {}
    outcome = np.array([numbers.setdefault(column.tobytes(), len(numbers)) for column in chain.failed.T])
    failed = np.array([np.frombuffer(pattern, np.bool_) for pattern in numbers]).T
    leaving = np.bincount(chain.sources, chain.rates, len(outcome)).astype(np.float64)
    fastest = float(leaving.max()) or 1 / horizon
    if len(outcome) <= (_SMALL_IF_STIFF if fastest * horizon > _STIFF else _SMALL):
        squares = _Squares(chain, leaving / fastest, fastest)
        gather = np.eye(len(numbers))[:, outcome]
        return Outcomes(failed, lambda times: gather @ squares(times).T)
    steps = _reach(min(fastest * horizon, 1e18)) + chain.longest_path
    allowed = min(_MOST_STEPS, _MOST_PRODUCTS // (len(chain.rates) + len(outcome)), _MOST_KEPT // len(numbers))
    moving, stay, shares = (leaving > 0).astype(float), 1 - leaving / fastest, chain.rates / fastest
    now, history = chain.start, []
    for _ in range(min(steps, allowed)):
        history.append(np.bincount(outcome, now, len(numbers)))
        if now @ moving < _SETTLED:
            break
        now = now * stay + np.bincount(chain.targets, now[chain.sources] * shares, len(now))
    else:
        if steps > allowed:
            return None
    return Outcomes(failed, partial(_mixed, np.array(history), fastest, chain.longest_path))


def _reach(mean: float) -> int:
    """Returns a count that a Poisson variable with this mean all but never passes."""
    return int(mean + 9 * math.sqrt(mean)) + _TERMS


def _mixed(history: Floats, fastest: float, longest_path: int, times: Floats) -> Floats:
    """Returns each outcome's chance at each time, by weighting its chances after each step by Poisson's law."""
    chances = np.empty((history.shape[1], len(times)))
    for column, mean in enumerate(np.minimum(fastest * times, 2.0 * len(history) + 200).tolist()):
        counts = np.arange(max(int(2 * mean) - _reach(mean), 0), _reach(mean) + longest_path)
        logs = np.append(0.0, np.log(max(mean, 1e-300) / counts[1:]).cumsum())
        weights = np.exp(logs - logs.max())
        chances[:, column] = weights @ history.take(counts, axis=0, mode="clip") / weights.sum()
    return chances


class _Squares:
    """Solves a small chain by repeated squaring.

    A call returns a row of the states' chances for each time. `leaving` is in units of the `fastest` rate.
    """

    def __init__(self, chain: Chain, leaving: Floats, fastest: float) -> None:
        self._leaving, self._fastest = leaving, fastest
        self._step = np.diag(1 - leaving)
        np.add.at(self._step, (chain.sources, chain.targets), chain.rates / fastest)
        terms = [chain.start]
        for count in range(1, _TERMS + min(chain.longest_path, 2 * _TERMS)):
            terms.append(terms[-1] @ self._step / count)
        self._terms = np.array(terms)
        self._all_over = (2 * chain.longest_path + 100) / leaving[leaving > 0].min(initial=1.0)

    def __call__(self, times: Floats) -> Floats:
        whole, fraction = np.divmod(np.minimum(self._fastest * times, self._all_over)[:, None], 1)
        chances: Floats = (np.exp(-fraction) * fraction ** np.arange(len(self._terms))) @ self._terms
        if not whole.any():
            return chances
        square = identity = np.eye(len(self._step))
        for count in range(len(self._terms), 0, -1):
            square = identity + self._step @ square / count
        square /= math.e
        for doublings in range(int(whole.max()).bit_length()):
            np.fill_diagonal(square, np.exp(-self._leaving * 2.0**doublings))
            whole, odd = np.divmod(whole, 2)
            chances = np.where(odd, chances @ square, chances)
            square = square @ square
        return chances

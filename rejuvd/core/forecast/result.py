"""What a forecast says: when a system is due, and its reliability until then."""

from dataclasses import dataclass

import numpy as np

from rejuvd.config.quantities import YEAR
from rejuvd.reliability.solver import Solution
from rejuvd.reliability.weibull import Floats

NEVER = 100 * YEAR
_SAMPLES = np.concatenate([[0.0], np.geomspace(1e-9, 1, 2000)])


@dataclass(frozen=True, slots=True)
class Sampled:
    """A solution as a table of its values, which is all that is kept of one that another process worked out."""

    horizon: float
    method: str
    values: Floats

    @classmethod
    def of(cls, solution: "Solution | Sampled") -> "Sampled":
        if isinstance(solution, Sampled):
            return solution
        return cls(solution.horizon, solution.method, solution(solution.horizon * _SAMPLES))

    def at(self, time: float) -> float:
        """Returns the chance that the system has failed by this long after the origin."""
        return float(np.interp(time / self.horizon, _SAMPLES, self.values))


@dataclass(frozen=True, slots=True)
class Forecast:
    """When a system is due or why it is not, with its reliability from the origin on."""

    origin: float
    crossing: float | None = None  # when the system is due; None where nothing is to be scheduled
    why_not: str = ""  # why there is no crossing
    unsolved: bool = False  # its tree or its policy could not be worked out
    rule: str = ""  # what happens when it is due, if it is not the crossing of a threshold
    fresh_period: float | None = None
    solution: Solution | Sampled | None = None
    constant: float | None = None  # the reliability, where there is no solution

    def reliability(self, time: float) -> float | None:
        if self.solution is None:
            return self.constant
        return 1 - self.solution.at(min(max(time - self.origin, 0.0), self.solution.horizon))

    @property
    def stale_at(self) -> float:
        """Returns when to make the forecast again, before the time runs past its solution."""
        return self.origin + (0.9 * self.solution.horizon if self.solution else NEVER)

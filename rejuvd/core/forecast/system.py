"""The forecast of one system, as a job that can be run here or, if its tree is hard, in another process."""

from dataclasses import dataclass, replace
from typing import TypeAlias

from rejuvd.core.forecast.policies.base import ForecastInputs
from rejuvd.core.forecast.policies.registry import policy_of
from rejuvd.core.forecast.result import Forecast, Sampled
from rejuvd.reliability.tree import situation

_MOST_MEMBERS_IN_A_TICK = 1_000


@dataclass(frozen=True, slots=True, eq=False)
class ForecastJob:
    """A forecast that is yet to be made, with all that it rests on."""

    inputs: ForecastInputs
    cause: str = ""  # why the last forecast no longer holds
    since: float = 0.0  # from when the system has been waiting for a job to finish in time

    @property
    def is_hard(self) -> bool:
        """Says whether the job takes too long for a tick: it needs a Markov chain or a simulation, or is very large."""
        inputs = self.inputs
        is_slow = not inputs.system.is_direct or len(inputs.system.members) > _MOST_MEMBERS_IN_A_TICK
        return inputs.has_models and is_slow and not situation(inputs.tree, inputs.down).failed

    def meanwhile(self) -> Forecast:
        """Returns what can be said without solving the tree."""
        pending = Forecast(self.inputs.origin, why_not="its forecast is being worked out")
        return policy_of(self.inputs.system).forecast_without_solving(self.inputs, pending)

    def run(self) -> Forecast:
        """Makes the forecast. Of a hard job's solution, only a table of values is kept."""
        inputs = self.inputs
        if (down := inputs.down) and situation(inputs.tree, down).failed:
            return Forecast(inputs.origin, why_not=f"the system is down, without {', '.join(down)}", constant=0.0)
        forecast = policy_of(inputs.system).forecast(inputs)
        if forecast.solution and self.is_hard:
            return replace(forecast, solution=Sampled.of(forecast.solution))
        return forecast


FinishedJobs: TypeAlias = tuple[tuple[ForecastJob, Forecast], ...]

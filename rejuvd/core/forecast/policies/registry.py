"""The policy for each key under `policy:`."""

from rejuvd.config.systems import System
from rejuvd.core.forecast.policies.base import ForecastInputs, Policy
from rejuvd.core.forecast.policies.every import EveryPolicy
from rejuvd.core.forecast.policies.failure_costs import FailureCostsPolicy
from rejuvd.core.forecast.policies.overhead import OverheadPolicy
from rejuvd.core.forecast.policies.threshold import ThresholdPolicy
from rejuvd.core.forecast.result import Forecast

POLICIES: dict[str, type[Policy]] = {
    "threshold": ThresholdPolicy,
    "every": EveryPolicy,
    "overhead": OverheadPolicy,
    "failure_costs": FailureCostsPolicy,
}


class _UnknownPolicy(Policy):
    """Sets no deadline, and has the alert `no_forecast` raised."""

    def forecast(self, inputs: ForecastInputs) -> Forecast:
        return Forecast(inputs.origin, why_not=f"rejuvd has no policy of the kind {self.config.kind}", unsolved=True)

    def describe(self, system: System, period: float | None) -> list[str]:
        return [f"Its policy is of the kind {self.config.kind}, which rejuvd does not have."]


def policy_of(system: System) -> Policy:
    return POLICIES.get(system.policy.kind, _UnknownPolicy)(system.policy)

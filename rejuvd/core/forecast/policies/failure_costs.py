"""`policy: {failure_costs: 50}` rejuvenates at the least cost, where one failure is worth that many restarts."""

from collections.abc import Callable, Mapping

from rejuvd.config.quantities import format_number
from rejuvd.core.forecast.members import Members
from rejuvd.core.forecast.policies.base import ForecastInputs, solve_to_risk, why_it_does_not_age
from rejuvd.core.forecast.policies.by_models import LEAST_GAIN, ModelPolicy
from rejuvd.core.forecast.result import NEVER
from rejuvd.reliability import costs, staggered
from rejuvd.reliability.lifetime import Member
from rejuvd.reliability.memo import remembered
from rejuvd.reliability.solver import Solution
from rejuvd.reliability.tree import Tree


class FailureCostsPolicy(ModelPolicy):
    counts_lost_members = True
    rule = "the risk of a failure begins to cost more than a restart"

    @property
    def _ratio(self) -> float:
        assert self.config.failure_costs
        return self.config.failure_costs

    @property
    def risk(self) -> float:
        return costs.floor_for(self._ratio)

    def fresh_period(self, tree: Tree, fresh: Members) -> float:
        cheapest = _cheapest(tree, fresh, self._ratio)
        return cheapest.period if cheapest else NEVER

    def staggered_period(self, hazard_in: Callable[[float], float], together: float) -> float:
        return staggered.cheapest_period(hazard_in, self._ratio, together)

    def due_after(
        self, tree: Tree, members: Mapping[str, Member], fresh: Members, earliest: float = 0.0
    ) -> tuple[Solution, float | None]:
        """Returns the solution, and how long after the origin a rejuvenation is cheapest.

        It looks only past `earliest`, since the costs that fell before the last change of level are past helping.
        """
        if cheapest := _cheapest(tree, fresh, self._ratio):
            return costs.cheapest_stop(tree, members, self._ratio, cheapest, earliest)
        solution, _ = solve_to_risk(tree, tuple(members.items()), self.risk)
        return solution, None

    def not_before(self, inputs: ForecastInputs, period: float) -> float | None:
        """Keeps a hazard that rejuvenations do not bring down from asking for one after the other."""
        return inputs.last_began + LEAST_GAIN * period if period and inputs.last_began is not None else None

    def why_never_due(self, inputs: ForecastInputs) -> str:
        return why_it_does_not_age(inputs) or "a restart cannot help: waiting for a failure costs less"

    def aim(self) -> str:
        return f"Its policy is the least cost, where one failure costs {format_number(self._ratio, 6)} rejuvenations."


@remembered()
def _cheapest(tree: Tree, fresh: Members, ratio: float) -> costs.Cheapest | None:
    return costs.cheapest_period(tree, dict(fresh), ratio, NEVER)

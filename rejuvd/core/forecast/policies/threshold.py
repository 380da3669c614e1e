"""`policy: {threshold: 0.99}` rejuvenates just before the system's reliability would fall below that."""

from collections.abc import Callable, Mapping

from rejuvd.core.forecast.members import Members
from rejuvd.core.forecast.policies.base import ForecastInputs, solve_to_risk
from rejuvd.core.forecast.policies.by_models import ModelPolicy
from rejuvd.core.forecast.result import NEVER
from rejuvd.reliability import staggered
from rejuvd.reliability.lifetime import Member
from rejuvd.reliability.solver import Solution
from rejuvd.reliability.tree import Tree


class ThresholdPolicy(ModelPolicy):
    @property
    def risk(self) -> float:
        assert self.config.threshold
        return 1 - self.config.threshold

    def fresh_period(self, tree: Tree, fresh: Members) -> float:
        _, period = solve_to_risk(tree, fresh, self.risk)
        return NEVER if period is None else period

    def staggered_period(self, hazard_in: Callable[[float], float], together: float) -> float:
        return staggered.period_for(hazard_in, 1 - self.risk, together)

    def due_after(
        self, tree: Tree, members: Mapping[str, Member], fresh: Members, earliest: float = 0.0
    ) -> tuple[Solution, float | None]:
        return solve_to_risk(tree, tuple(members.items()), self.risk)

    def is_binding(self, crossing: float, turn: float) -> bool:
        return crossing < turn

    def why_never_due(self, inputs: ForecastInputs) -> str:
        return f"its reliability stays above {self.config.threshold:.12g} for 100 years"

    def aim(self) -> str:
        return f"Its policy is to keep its reliability above {self.config.threshold:.12g}."

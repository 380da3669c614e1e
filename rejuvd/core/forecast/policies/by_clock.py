"""The base of the policies whose period needs no model."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace

from rejuvd.config.quantities import format_duration
from rejuvd.config.systems import Action, Order, System
from rejuvd.core.forecast.members import MemberInput
from rejuvd.core.forecast.policies.base import ForecastInputs, Policy, from_models, reaching_past_now, solve_to_risk
from rejuvd.core.forecast.policies.turns import next_turn
from rejuvd.core.forecast.result import Forecast


class ClockPolicy(Policy):
    """A policy with a fixed period. Any models are still solved, but only to show the reliability."""

    @abstractmethod
    def period(self, system: System, members: Mapping[str, MemberInput]) -> float:
        """Returns the time from one rejuvenation to the next. `members` are those that it renews."""

    def why_pointless(self, inputs: ForecastInputs) -> str:
        """Returns why the system should not be rejuvenated at all, or nothing."""
        return ""

    def rule(self, period: float) -> str:
        """Returns the clause that says what happens at the deadline."""
        return f"its period of {format_duration(period)} ends"

    def forecast(self, inputs: ForecastInputs) -> Forecast:
        return self.forecast_without_solving(inputs, from_models(inputs, self._reliability))

    def forecast_without_solving(self, inputs: ForecastInputs, pending: Forecast) -> Forecast:
        members = {name: member for name, member in inputs.members.items() if member.restartable}
        lives = [member.life for member in members.values() if member.life and not member.down]
        starts = [life.started if inputs.system.action is Action.RELOAD else life.last_renewed for life in lives]
        if not starts:
            why = "no member that it can restart is running" if members else "rejuvd may restart none of its members"
            return replace(pending, why_not=f"it is only watched: {why}")
        if why_not := self.why_pointless(inputs):
            return replace(pending, why_not=why_not)
        period = self.period(inputs.system, members)
        if inputs.system.order is Order.STAGGERED:
            return next_turn(pending, members, period, inputs.last_began)
        since = min(starts)
        if not inputs.system.renews_all and inputs.last_began is not None:
            since = max(inputs.last_began, since)
        return replace(pending, crossing=since + period, why_not="", rule=self.rule(period), fresh_period=period)

    def _reliability(self, inputs: ForecastInputs) -> Forecast:
        solution, _ = solve_to_risk(inputs.tree, tuple(inputs.lifetimes().items()), self.risk)
        return Forecast(inputs.origin, solution=reaching_past_now(solution, inputs, self.risk))

"""`policy: {overhead: 0.1%}` rejuvenates as often as that share of the time allows."""

from collections.abc import Mapping

from rejuvd.config.quantities import format_duration
from rejuvd.config.systems import Order, System
from rejuvd.core.forecast.members import MemberInput
from rejuvd.core.forecast.policies.base import ForecastInputs, why_it_does_not_age
from rejuvd.core.forecast.policies.by_clock import ClockPolicy
from rejuvd.core.forecast.result import NEVER


class OverheadPolicy(ClockPolicy):
    @property
    def _share(self) -> float:
        assert self.config.overhead
        return self.config.overhead

    def period(self, system: System, members: Mapping[str, MemberInput]) -> float:
        durations = [member.takes for member in members.values()]
        measured = max(durations) if system.order is Order.PARALLEL else sum(durations)
        return min((self.config.restart_takes or measured) / self._share, NEVER)

    def why_pointless(self, inputs: ForecastInputs) -> str:
        all_have_models = all(member.model for member in inputs.members.values() if member.restartable)
        return why_it_does_not_age(inputs) if all_have_models else ""

    def rule(self, period: float) -> str:
        budget = f"which keeps restarts to {self._share * 100:g}% of the time"
        return f"its period of {format_duration(period)}, {budget}, ends"

    def describe(self, system: System, period: float | None) -> list[str]:
        sentences = [f"Its policy is to renew it as often as {self._share * 100:g}% of the time allows."]
        if period:
            takes = format_duration(period * self._share)
            basis = (
                "as restart_takes says" if self.config.restart_takes else "by the last ones or else by restart_timeout"
            )
            sentences.append(
                f"A rejuvenation takes {takes}, {basis}, which makes a period of {format_duration(period)}."
            )
        return sentences

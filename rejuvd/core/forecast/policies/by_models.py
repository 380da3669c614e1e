"""The base of the policies that rest on the members' models."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from rejuvd.config.quantities import format_duration
from rejuvd.config.systems import Order, System
from rejuvd.core.forecast.members import Members, all_renewed, renewed
from rejuvd.core.forecast.policies.base import (
    ForecastInputs,
    Gain,
    Policy,
    from_models,
    reaching_past_now,
    why_it_does_not_age,
)
from rejuvd.core.forecast.policies.turns import next_turn, order_of_turns
from rejuvd.core.forecast.result import NEVER, Forecast
from rejuvd.reliability import staggered
from rejuvd.reliability.lifetime import Member
from rejuvd.reliability.memo import remembered
from rejuvd.reliability.solver import Solution
from rejuvd.reliability.tree import Tree

LEAST_GAIN = 0.1  # the share of the fresh period that a rejuvenation must buy to be worth making


class ModelPolicy(Policy):
    """A policy that finds the deadline in the solution of the fault tree."""

    rule = ""  # the clause that says what happens at the deadline, unless that is the crossing of a threshold

    @abstractmethod
    def fresh_period(self, tree: Tree, fresh: Members) -> float:
        """Returns how long a system lasts whose members are all new."""

    @abstractmethod
    def staggered_period(self, hazard_in: Callable[[float], float], together: float) -> float:
        """Returns the period of a staggered order.

        `together` is the period without turns, and `hazard_in` gives the hazard in a period of any length.
        """

    @abstractmethod
    def due_after(
        self, tree: Tree, members: Mapping[str, Member], fresh: Members, earliest: float = 0.0
    ) -> tuple[Solution, float | None]:
        """Returns the solution, and how long after the origin the system is due.

        `earliest` is how long after the origin a member last changed its level.
        """

    @abstractmethod
    def why_never_due(self, inputs: ForecastInputs) -> str:
        """Returns what to tell the operator when `due_after` finds no time."""

    @abstractmethod
    def aim(self) -> str:
        """Returns the sentence that states the policy."""

    def is_binding(self, crossing: float, turn: float) -> bool:
        """Says whether the system's own crossing overrules the next turn of a staggered order."""
        return False

    def not_before(self, inputs: ForecastInputs, period: float) -> float | None:
        """Returns the earliest time at which the system may be due again, if the policy sets one."""
        return None

    def forecast(self, inputs: ForecastInputs) -> Forecast:
        forecast = from_models(inputs, self._for_the_whole_system)
        if forecast.crossing is None or inputs.system.order is not Order.STAGGERED:
            return forecast
        members = {name: member for name, member in inputs.members.items() if member.model and member.restartable}
        period = _staggered_period(self, inputs.tree, all_renewed(inputs.members), order_of_turns(members))
        turn = next_turn(forecast, members, period, inputs.last_began)
        assert turn.crossing is not None
        return replace(forecast, fresh_period=period) if self.is_binding(forecast.crossing, turn.crossing) else turn

    def gain(self, tree: Tree, after: Mapping[str, Member], fresh: Members) -> Gain | None:
        whole = _fresh_period(self, tree, fresh)
        _, lasts = self.due_after(tree, after, fresh)
        return None if lasts is None else Gain(lasts, whole)

    def describe(self, system: System, period: float | None) -> list[str]:
        if not period:
            return [self.aim()]
        start = "With its members' ages evenly spread" if system.order is Order.STAGGERED else "From fresh"
        return [self.aim(), f"{start}, at the present levels, that makes a period of {format_duration(period)}."]

    def _for_the_whole_system(self, inputs: ForecastInputs) -> Forecast:
        origin, fresh = inputs.origin, all_renewed(inputs.members)
        lives = (member.life for member in inputs.members.values() if member.life)
        last_change = max((life.spans[-1].start for life in lives), default=origin)
        solution, after = self.due_after(inputs.tree, inputs.lifetimes(), fresh, max(last_change - origin, 0.0))
        solution = reaching_past_now(solution, inputs, self.risk)
        period = _fresh_period(self, inputs.tree, fresh)
        forecast = partial(Forecast, origin, fresh_period=period, solution=solution)
        if after is None:
            return forecast(why_not=self.why_never_due(inputs))
        crossing = origin + after
        if why_not := why_it_does_not_age(inputs) or self._why_it_buys_too_little(inputs, crossing):
            return forecast(why_not=why_not)
        if (earliest := self.not_before(inputs, period)) is not None:
            crossing = max(crossing, earliest)
        return forecast(crossing=crossing, rule=self.rule)

    def _why_it_buys_too_little(self, inputs: ForecastInputs, crossing: float) -> str:
        """Returns why the members that rejuvd may not restart make a rejuvenation pointless, or nothing."""
        kept = [name for name, member in inputs.members.items() if member.model and not member.restartable]
        if not kept:
            return ""
        after = {name: renewed(member, crossing if name in kept else None) for name, member in inputs.members.items()}
        gain = self.gain(inputs.tree, after, all_renewed(inputs.members))
        if gain is None or gain.partial >= LEAST_GAIN * gain.whole:
            return ""
        return (
            f"a restart cannot help: with {', '.join(kept)} left as it is, a rejuvenation would buy "
            f"{format_duration(gain.partial)}, less than a tenth of the fresh period of {format_duration(gain.whole)}"
        )


@remembered()
def _fresh_period(policy: ModelPolicy, tree: Tree, fresh: Members) -> float:
    return policy.fresh_period(tree, fresh)


@remembered()
def _staggered_period(policy: ModelPolicy, tree: Tree, fresh: Members, turns: tuple[str, ...]) -> float:
    together = _fresh_period(policy, tree, fresh)
    if len(turns) < 2 or not 0 < together < NEVER:
        return together
    return policy.staggered_period(partial(staggered.hazard_in_a_period, tree, dict(fresh), turns), together)

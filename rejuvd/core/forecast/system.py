"""A system's reliability from its origin on, and when its policy says that it is due."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from rejuvd.config.quantities import format_duration
from rejuvd.config.systems import Order, System
from rejuvd.core.forecast import policies
from rejuvd.core.forecast.members import MemberInput, as_it_is, renewed
from rejuvd.core.forecast.policies import NEVER, Members
from rejuvd.reliability.solver import Solution
from rejuvd.reliability.tree import Tree, TreeError, situation
from rejuvd.reliability.weibull import Floats

_LEAST_GAIN = 0.1  # of the fresh period
_SAMPLES = np.concatenate([[0.0], np.geomspace(1e-9, 1, 2000)])


@dataclass(frozen=True, slots=True)
class Sampled:
    """What is kept of a solution that was worked out elsewhere."""

    horizon: float
    method: str
    values: Floats

    @classmethod
    def of(cls, solution: "Solution | Sampled") -> "Sampled":
        if isinstance(solution, Sampled):
            return solution
        return cls(solution.horizon, solution.method, solution(solution.horizon * _SAMPLES))

    def at(self, time: float) -> float:
        return float(np.interp(time / self.horizon, _SAMPLES, self.values))


@dataclass(frozen=True, slots=True)
class Forecast:
    origin: float
    crossing: float | None = None  # None where nothing is to be scheduled
    why_not: str = ""
    unsolved: bool = False
    rule: str = ""  # what happens then, if it is not the crossing of a threshold
    fresh_period: float | None = None
    solution: Solution | Sampled | None = None
    constant: float | None = None  # the reliability, where there is no solution

    def reliability(self, time: float) -> float | None:
        if self.solution is None:
            return self.constant
        return 1 - self.solution.at(min(max(time - self.origin, 0.0), self.solution.horizon))

    @property
    def stale_at(self) -> float:
        """When to make it again, before the time runs past its solution."""
        return self.origin + (0.9 * self.solution.horizon if self.solution else NEVER)


@dataclass(frozen=True, slots=True, eq=False)
class ForecastJob:
    """All that a forecast rests on, so that another process can make it."""

    system: System
    tree: Tree  # with the spares in their present order
    inputs: Mapping[str, MemberInput]  # those that are down in the order of their failures
    origin: float
    now: float
    last_began: float | None  # when the last rejuvenation began
    cause: str = ""
    since: float = 0.0  # when the first question was asked of which none has been answered in time

    @property
    def is_hard(self) -> bool:
        down = [name for name, member_input in self.inputs.items() if member_input.down]
        modelled = any(member_input.model for member_input in self.inputs.values())
        return modelled and not self.system.is_direct and not situation(self.tree, down).failed

    def meanwhile(self) -> Forecast:
        """What can be said without solving the tree."""
        made = Forecast(self.origin, why_not="its forecast is being worked out")
        return _by_the_clock(self.system, self.inputs, made, self.last_began) if self.system.policy.is_fixed else made

    def answer(self) -> Forecast:
        made = _forecast(self.system, self.tree, self.inputs, self.origin, self.now, self.last_began)
        return (
            replace(made, solution=Sampled.of(made.solution)) if made.solution and not self.system.is_direct else made
        )


FinishedJobs: TypeAlias = tuple[tuple[ForecastJob, Forecast], ...]


def _forecast(
    system: System, tree: Tree, inputs: Mapping[str, MemberInput], origin: float, now: float, last_began: float | None
) -> Forecast:
    down = [name for name, member_input in inputs.items() if member_input.down]
    if down and situation(tree, down).failed:
        return Forecast(origin, why_not=f"the system is down, without {', '.join(down)}", constant=0.0)
    made = Forecast(origin, why_not="there is no model, and not enough evidence that it ages")
    if any(member_input.model for member_input in inputs.values()):
        try:
            made = _by_the_models(system, tree, inputs, origin, now)
        except TreeError as error:
            made = Forecast(origin, why_not=f"its tree cannot be solved: {error}", unsolved=True)
    if system.policy.is_fixed:
        return _by_the_clock(system, inputs, made, last_began)
    if system.policy.failure_costs and made.crossing is not None and made.fresh_period and last_began is not None:
        # A hazard that rejuvenations do not bring down would otherwise ask for one after the other.
        made = replace(made, crossing=max(made.crossing, last_began + _LEAST_GAIN * made.fresh_period))
    if system.order is Order.STAGGERED and made.crossing is not None:
        round_ = {
            name: member_input
            for name, member_input in inputs.items()
            if member_input.model and member_input.restartable
        }
        period = policies.staggered_period(system.policy, tree, all_new(inputs), _in_order_of_turns(round_))
        in_turn = _in_turns(made, round_, period, last_began)
        sooner = system.policy.threshold and in_turn.crossing is not None and made.crossing < in_turn.crossing
        return replace(made, fresh_period=period) if sooner else in_turn
    return made


def all_new(inputs: Mapping[str, MemberInput]) -> Members:
    return tuple((name, renewed(member_input)) for name, member_input in inputs.items())


def _by_the_models(
    system: System, tree: Tree, inputs: Mapping[str, MemberInput], origin: float, now: float
) -> Forecast:
    policy, fresh = system.policy, all_new(inputs)
    members = {name: as_it_is(member_input, origin) for name, member_input in inputs.items()}
    changed = max(
        (member_input.life.spans[-1].start for member_input in inputs.values() if member_input.life), default=origin
    )
    solution, after = policies.due_after(policy, tree, members, fresh, max(changed - origin, 0.0))
    if solution.horizon < 1.5 * (now - origin):
        solution = Solution(tree, members, 3 * (now - origin), policies.risk_of(policy), held=True)
    if policy.is_fixed:
        return Forecast(origin, solution=solution)
    made = Forecast(origin, fresh_period=policies.fresh_period(policy, tree, fresh), solution=solution)
    if after is None and policy.threshold:
        return replace(made, why_not=f"its reliability stays above {policy.threshold:g} for 100 years")
    if after is None:
        return replace(
            made, why_not=_ageless(system, inputs) or "a restart cannot help: waiting for a failure costs less"
        )
    if why_not := _pointless(system, tree, inputs, origin + after):
        return replace(made, why_not=why_not)
    rule = "" if policy.threshold else "the risk of a failure begins to cost more than a restart"
    return replace(made, crossing=origin + after, rule=rule)


def _by_the_clock(
    system: System, inputs: Mapping[str, MemberInput], made: Forecast, last_began: float | None
) -> Forecast:
    round_ = {name: member_input for name, member_input in inputs.items() if member_input.restartable}
    starts = [
        member_input.life.started for member_input in round_.values() if member_input.life and not member_input.down
    ]
    if not starts:
        why = "no member that it can restart is running" if round_ else "no member has a way to restart it"
        return replace(made, why_not=f"it is only watched: {why}")
    if (
        system.policy.overhead
        and all(member_input.model for member_input in round_.values())
        and (why_not := _ageless(system, inputs))
    ):
        return replace(made, why_not=why_not)
    period = policies.fixed_period(system, [member_input.takes for member_input in round_.values()])
    if system.order is Order.STAGGERED:
        return _in_turns(made, round_, period, last_began)
    since = min(starts) if system.renews_all or last_began is None else max(last_began, min(starts))
    budget = (
        f", which keeps restarts to {system.policy.overhead * 100:g}% of the time," if system.policy.overhead else ""
    )
    rule = f"its period of {format_duration(period)}{budget} ends"
    return replace(made, crossing=since + period, why_not="", rule=rule, fresh_period=period)


def _in_turns(made: Forecast, round_: Mapping[str, MemberInput], period: float, last_began: float | None) -> Forecast:
    """Turns keep their distance whatever else restarts a member, and none is made up for."""
    starts = [member_input.life.started for member_input in round_.values() if member_input.life] or [made.origin]
    if last_began is None:
        due = min(max(starts) + period / len(round_), min(starts) + period)
    else:
        due = max(last_began, min(starts)) + period / len(round_)
    rule = f"the next of {len(round_)} turns in its period of {format_duration(period)} comes"
    return replace(made, crossing=due, why_not="", rule=rule, fresh_period=period)


def _in_order_of_turns(round_: Mapping[str, MemberInput]) -> tuple[str, ...]:
    """The oldest is next. The round is always spelt from the same member, so that its period is solved once."""
    names = sorted(round_, key=lambda name: life.started if (life := round_[name].life) else -math.inf)
    first = names.index(next(iter(round_)))
    return (*names[first:], *names[:first])


def _ageless(system: System, inputs: Mapping[str, MemberInput]) -> str:
    laws = {
        name: member_input.model[member_input.level]
        for name, member_input in inputs.items()
        if member_input.model and member_input.restartable
    }
    if not laws:
        return "it is only watched: no member has both a model and a way to restart it"
    if all(name in system.single_points and law.shape <= 1 for name, law in laws.items()):
        return "a restart cannot help: there is no redundancy, and a shape of 1 or less does not age"
    return ""


def _pointless(system: System, tree: Tree, inputs: Mapping[str, MemberInput], crossing: float) -> str:
    """Why a rejuvenation would not help, if it would not."""
    kept = [name for name, member_input in inputs.items() if member_input.model and not member_input.restartable]
    if (why_not := _ageless(system, inputs)) or not kept:
        return why_not
    members = {name: renewed(member_input, crossing if name in kept else None) for name, member_input in inputs.items()}
    gain = policies.due_after(system.policy, tree, members, all_new(inputs))[1]
    fresh = policies.fresh_period(system.policy, tree, all_new(inputs))
    if gain is None or gain >= _LEAST_GAIN * fresh:
        return ""
    return (
        f"a restart cannot help: with {', '.join(kept)} left as it is, a rejuvenation would buy "
        f"{format_duration(gain)}, less than a tenth of the fresh period of {format_duration(fresh)}"
    )

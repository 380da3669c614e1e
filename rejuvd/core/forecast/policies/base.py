"""The interface of a policy, and what every policy does alike."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from rejuvd.config.systems import PolicyConfig, System
from rejuvd.core.forecast.members import MemberInput, Members, as_it_is
from rejuvd.core.forecast.result import NEVER, Forecast
from rejuvd.reliability.lifetime import Member
from rejuvd.reliability.memo import remembered
from rejuvd.reliability.solver import Solution, is_direct, solve
from rejuvd.reliability.tree import Tree, TreeError

_SHOWN_RISK = 0.01

NO_SIGN_OF_AGEING = "there is not enough evidence that it fails with age"


class ForecastInputs(NamedTuple):
    """All that a forecast rests on."""

    system: System
    tree: Tree  # with the spares in their present order
    members: Mapping[str, MemberInput]  # those that are down come in the order of their failures
    origin: float
    now: float
    last_began: float | None  # when the last rejuvenation began

    @property
    def down(self) -> list[str]:
        return [name for name, member in self.members.items() if member.down]

    @property
    def has_models(self) -> bool:
        return any(member.model for member in self.members.values())

    def lifetimes(self) -> dict[str, Member]:
        """Returns each member as the solver takes it, from the origin on."""
        return {name: as_it_is(member, self.origin) for name, member in self.members.items()}


class Gain(NamedTuple):
    """How long a system lasts after a partial rejuvenation, beside how long it lasts after a whole one."""

    partial: float
    whole: float


@dataclass(frozen=True)
class Policy(ABC):
    """Says when a system is due. It is pure, and can be a cache's key."""

    config: PolicyConfig

    # Whether a member that no rejuvenation will bring back counts as failed in the periods to come.
    counts_lost_members: ClassVar[bool] = False

    @abstractmethod
    def forecast(self, inputs: ForecastInputs) -> Forecast:
        """Returns when a system that is up is next due, or why it is not."""

    @abstractmethod
    def describe(self, system: System, period: float | None) -> list[str]:
        """Returns the sentences in which `explain` states the policy, and the period that it gives, if any."""

    @property
    def risk(self) -> float:
        """Returns the chance of failure down to which the tree must be solved accurately."""
        return _SHOWN_RISK

    def forecast_without_solving(self, inputs: ForecastInputs, pending: Forecast) -> Forecast:
        """Returns `pending` with whatever the policy can add while a hard tree is being solved."""
        return pending

    def gain(self, tree: Tree, after: Mapping[str, Member], fresh: Members) -> Gain | None:
        """Returns what a failover or a reload buys, which leaves the members as `after`. None if any is enough."""
        return None


def from_models(inputs: ForecastInputs, make: Callable[[ForecastInputs], Forecast]) -> Forecast:
    """Returns the forecast that `make` gives, or one that says why the models give none."""
    if not inputs.has_models:
        return Forecast(inputs.origin, why_not=NO_SIGN_OF_AGEING)
    try:
        return make(inputs)
    except TreeError as error:
        return Forecast(inputs.origin, why_not=f"its tree cannot be solved: {error}", unsolved=True)


def solve_to_risk(tree: Tree, members: Members, risk: float) -> tuple[Solution, float | None]:
    """Returns the tree's solution, and the time from the origin at which its chance of failure reaches `risk`."""
    if is_direct(tree):
        return solve(tree, dict(members), risk, NEVER)
    return _solve_hard_tree(tree, members, risk)


@remembered(4)
def _solve_hard_tree(tree: Tree, members: Members, risk: float) -> tuple[Solution, float | None]:
    """Remembers its answers, since a tree is fresh again after each rejuvenation."""
    return solve(tree, dict(members), risk, NEVER)


def reaching_past_now(solution: Solution, inputs: ForecastInputs, risk: float) -> Solution:
    """Returns the solution, or a longer one if the time would soon run past its end."""
    elapsed = inputs.now - inputs.origin
    if solution.horizon >= 1.5 * elapsed:
        return solution
    return Solution(inputs.tree, inputs.lifetimes(), 3 * elapsed, risk, held=True)


def why_it_does_not_age(inputs: ForecastInputs) -> str:
    """Returns why the models show that no restart could help, or nothing if one could."""
    laws = {
        name: member.model[member.level]
        for name, member in inputs.members.items()
        if member.model and member.restartable
    }
    if not any(member.restartable for member in inputs.members.values()):
        return "it is only watched: rejuvd may restart none of its members"
    if not laws:
        return "no member that rejuvd may restart is known to fail with age" if inputs.has_models else NO_SIGN_OF_AGEING
    if all(name in inputs.system.single_points and law.shape <= 1 for name, law in laws.items()):
        return "a restart cannot help: there is no redundancy, and a shape of 1 or less does not age"
    return ""

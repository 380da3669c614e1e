"""How long each policy lets a system run: from fresh, and from any other state."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TypeAlias

from rejuvd.config.quantities import YEAR
from rejuvd.config.systems import Order, PolicyConfig, System
from rejuvd.reliability import costs, staggered
from rejuvd.reliability.lifetime import Member
from rejuvd.reliability.memo import remembered
from rejuvd.reliability.solver import Solution, solve, structure
from rejuvd.reliability.tree import Tree

NEVER = 100 * YEAR
_SHOWN_RISK = 0.01  # where no threshold says to what accuracy the reliability is needed

Members: TypeAlias = tuple[tuple[str, Member], ...]


def risk_of(policy: PolicyConfig) -> float:
    if policy.failure_costs:
        return costs.floor_for(policy.failure_costs)
    return 1 - policy.threshold if policy.threshold else _SHOWN_RISK


def fixed_period(system: System, takes: Sequence[float]) -> float:
    """`takes` has how long each member's renewal does."""
    policy = system.policy
    if policy.overhead is None:
        return policy.every or NEVER
    total = policy.restart_takes or (max(takes) if system.order is Order.PARALLEL else sum(takes))
    return min(total / policy.overhead, NEVER)


@remembered()
def fresh_period(policy: PolicyConfig, tree: Tree, fresh: Members) -> float:
    """Of a policy that rests on models, as are all below."""
    if policy.failure_costs:
        found = _cheapest(tree, fresh, policy.failure_costs)
        return found.period if found else NEVER
    after = _solved(tree, fresh, risk_of(policy))[1]
    return NEVER if after is None else after


@remembered()
def staggered_period(policy: PolicyConfig, tree: Tree, fresh: Members, round_: tuple[str, ...]) -> float:
    together = fresh_period(policy, tree, fresh)
    if len(round_) < 2 or not 0 < together < NEVER:
        return together
    hazard = partial(staggered.hazard_in_a_period, tree, dict(fresh), round_)
    if policy.failure_costs:
        return staggered.cheapest_period(hazard, policy.failure_costs, together)
    return staggered.period_for(hazard, 1 - risk_of(policy), together)


def due_after(
    policy: PolicyConfig, tree: Tree, members: Mapping[str, Member], fresh: Members, earliest: float = 0.0
) -> tuple[Solution, float | None]:
    """From the origin. Costs that fell before `earliest`, when a level last changed, are past helping."""
    cheapest = _cheapest(tree, fresh, policy.failure_costs) if policy.failure_costs else None
    if policy.failure_costs and cheapest:
        return costs.cheapest_stop(tree, members, policy.failure_costs, cheapest, earliest)
    solution, after = _solved(tree, tuple(members.items()), risk_of(policy))
    return solution, after if policy.threshold else None


def _solved(tree: Tree, members: Members, risk: float) -> tuple[Solution, float | None]:
    return solve(tree, dict(members), risk, NEVER) if structure(tree).is_direct else _solved_once(tree, members, risk)


@remembered(4)
def _solved_once(tree: Tree, members: Members, risk: float) -> tuple[Solution, float | None]:
    """A hard tree is fresh again after each rejuvenation."""
    return solve(tree, dict(members), risk, NEVER)


@remembered()
def _cheapest(tree: Tree, fresh: Members, ratio: float) -> costs.Cheapest | None:
    return costs.cheapest_period(tree, dict(fresh), ratio, NEVER)

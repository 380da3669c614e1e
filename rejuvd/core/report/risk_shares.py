"""Each member's share of the risk that a system runs from its origin to its deadline.

A member counts by how much of that risk would go if it never failed. Scaled to add up to 1, those are the shares.
The share of the leaks is how much of the risk would go if nothing leaked.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from rejuvd.core.cycle import Cycle
from rejuvd.core.report.failure_risks import Foreseen, foreseen_in, horizon_of, members_with
from rejuvd.core.track import spares
from rejuvd.reliability.importance import unreliability_without
from rejuvd.reliability.lifetime import Certain, Member
from rejuvd.reliability.tree import Tree, TreeError

MOST_MEMBERS = 1_000  # the work grows with the square of this


class Risk(NamedTuple):
    """The chance that a system fails between its origin and `until`, and what each member adds to it."""

    until: float
    chance: float
    without: Mapping[str, float]  # for each member that can yet fail, the chance if it never did
    without_leaks: float

    @property
    def leak_share(self) -> float:
        return max(1 - self.without_leaks / self.chance, 0.0) if self.chance else 0.0

    @property
    def shares(self) -> dict[str, float]:
        """Returns each member's share of the risk. The result is empty where no one member makes a difference."""
        gains = {name: max(self.chance - rest, 0.0) for name, rest in self.without.items()}
        total = sum(gains.values())
        return {name: gain / total for name, gain in gains.items()} if total else {}


@dataclass(frozen=True, slots=True)
class RiskJob:
    """All that the shares rest on, so that another process can work them out."""

    tree: Tree
    members: Mapping[str, Member]
    origin: float
    until: float
    is_hard: bool
    without_leaks: Mapping[str, Member] | None = None  # the members if nothing leaked, where something does

    def run(self) -> Risk | str:
        """Returns the risk, or why it is not known."""
        names = [name for name, member in self.members.items() if not isinstance(member, Certain)]
        time = self.until - self.origin
        try:
            chance, without = unreliability_without(self.tree, self.members, time, names)
            of_age = unreliability_without(self.tree, self.without_leaks, time, ())[0] if self.without_leaks else chance
        except TreeError as error:
            return f"its tree cannot be solved: {error}"
        return Risk(self.until, chance, dict(zip(names, without, strict=True)), of_age)


def risk_job_for(cycle: Cycle, name: str) -> RiskJob | str:
    """Returns the job that works out the system's risk, or why there is none to run."""
    return risk_job_with(cycle, name, foreseen_in(cycle, name))


def risk_job_with(cycle: Cycle, name: str, foreseen: Mapping[str, Foreseen]) -> RiskJob | str:
    """Returns what `risk_job_for` does, where this is foreseen for the members."""
    system, state = cycle.settings.systems[name], cycle.systems[name]
    if unread := next((member for member in system.members if cycle.components[member].known is None), None):
        return f"{unread} has never been read"
    if cycle.schedules[name].forecast.constant == 0:
        return "the system is down"
    if len(system.members) > MOST_MEMBERS:
        return f"the system is past their limit of {MOST_MEMBERS:,} members"
    until = horizon_of(cycle, name) if state.deadline is None else max(state.deadline, cycle.now)
    members = members_with(cycle, name, foreseen, state.origin, until)
    if all(isinstance(member, Certain) for member in members.values()):
        return "no member that is running has a model, or may run out in that time"
    of_age = {member: each._replace(leaks={}) for member, each in foreseen.items()}
    without_leaks = members_with(cycle, name, of_age, state.origin, until) if of_age != foreseen else None
    tree = spares.tree_of(cycle, system.fails_when)
    return RiskJob(tree, members, state.origin, until, not system.is_direct, without_leaks)

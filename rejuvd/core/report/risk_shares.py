"""Each member's share of the risk that a system runs from its origin to its deadline.

A member counts by how much of that risk would go if it never failed. Scaled to add up to 1, those are the shares.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from rejuvd.config.quantities import DAY
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.members import as_it_is
from rejuvd.core.schedule import deadlines
from rejuvd.core.track import spares
from rejuvd.reliability.importance import unreliability_without
from rejuvd.reliability.lifetime import Certain, Member
from rejuvd.reliability.tree import Tree, TreeError

MOST_MEMBERS = 1_000  # the work grows with the square of this
_WITHOUT_A_DEADLINE = DAY  # how far ahead the risk is taken


class Risk(NamedTuple):
    """The chance that a system fails between its origin and `until`, and what each member adds to it."""

    until: float
    chance: float
    without: Mapping[str, float]  # for each member that can yet fail, the chance if it never did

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

    def run(self) -> Risk | str:
        """Returns the risk, or why it is not known."""
        names = [name for name, member in self.members.items() if not isinstance(member, Certain)]
        try:
            chance, without = unreliability_without(self.tree, self.members, self.until - self.origin, names)
        except TreeError as error:
            return f"its tree cannot be solved: {error}"
        return Risk(self.until, chance, dict(zip(names, without, strict=True)))


def risk_job_for(cycle: Cycle, name: str) -> RiskJob | str:
    """Returns the job that works out the system's risk, or why there is none to run."""
    system, state = cycle.settings.systems[name], cycle.systems[name]
    if unread := next((member for member in system.members if cycle.components[member].known is None), None):
        return f"{unread} has never been read"
    if cycle.schedules[name].forecast.constant == 0:
        return "the system is down"
    if len(system.members) > MOST_MEMBERS:
        return f"the system is past their limit of {MOST_MEMBERS:,} members"
    members = {
        member: as_it_is(member_input, state.origin)
        for member, member_input in deadlines.inputs_of(cycle, name).items()
    }
    if all(isinstance(member, Certain) for member in members.values()):
        return "no member that is running has a model"
    until = cycle.now + _WITHOUT_A_DEADLINE if state.deadline is None else max(state.deadline, cycle.now)
    return RiskJob(spares.tree_of(cycle, system.fails_when), members, state.origin, until, not system.is_direct)

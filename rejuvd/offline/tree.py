"""`analyze tree`: a fault tree from a Galileo file or from the configuration, with all its members new."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rejuvd.errors import InputError
from rejuvd.offline.files.galileo import read_galileo
from rejuvd.reliability.dynamic.measures import Lifespan, importances, lifespan
from rejuvd.reliability.effort import Effort
from rejuvd.reliability.gates import Tree, TreeError, names
from rejuvd.reliability.intervals import Figure
from rejuvd.reliability.lifetime import Certain, Member
from rejuvd.reliability.solver import Solution, resolved

MAX_TIMES = 1_000
MAX_RANKED = {"exact": 200, "simulation": 60}
MAX_TIME = 1e30
_RANKING_STATES = 3_000  # each member takes a solution of its own


@dataclass(frozen=True, slots=True)
class Subject:
    """A tree to analyse, with its members' lifetimes and any notes on how it was read."""

    name: str
    tree: Tree
    members: Mapping[str, Member]
    notes: Sequence[str] = ()


@dataclass(frozen=True, slots=True)
class Analysis:
    solution: Solution  # up to the latest time
    values: Sequence[Figure]
    lifespan: Lifespan
    importances: Mapping[str, float] | None  # at the last time. None where there are too many members
    importance_method: str | None

    @property
    def method(self) -> str:
        return self.solution.method


def from_galileo(path: Path) -> Subject:
    read = read_galileo(path)
    return Subject(read.top, read.tree, read.members, read.notes)


def parse_plain_time(text: str) -> float:
    """Reads a time that has no unit, as those of a Galileo file have none. Raises `ValueError`."""
    try:
        time = float(text)
    except ValueError:
        time = math.nan
    if not (time == 0 or 1 / MAX_TIME <= time <= MAX_TIME):
        raise ValueError(f"0 or a number from {1 / MAX_TIME:g} to {MAX_TIME:g}: times in a Galileo file have no unit")
    return abs(time)


def unreliabilities(subject: Subject, times: Sequence[float], effort: Effort) -> tuple[Solution, list[Figure]]:
    """Returns the solution up to the latest time, and the unreliability at each time."""
    solution, bounds = resolved(subject.tree, subject.members, np.array(times), effort)
    return solution, [Figure(*ends) for ends in bounds.T.tolist()]


def analyze(subject: Subject, times: Sequence[float], effort: Effort) -> Analysis:
    """Returns the tree's unreliability at these times, its mean time to failure and its members' importances."""
    if len(times) > MAX_TIMES:
        raise InputError(f"--at is given {len(times):,} times, past the limit of {MAX_TIMES:,}.")
    tree, members = subject.tree, subject.members
    mortal = sum(not isinstance(members[name], Certain) for name in names(tree))
    try:
        solution, values = unreliabilities(subject, times, effort)
        mean = lifespan(tree, members, replace(effort, trials=math.ceil(effort.trials / 10)))
        if mortal > MAX_RANKED[solution.method]:
            return Analysis(solution, values, mean, None, None)
        per_member = Effort(math.ceil(effort.trials / max(mortal, 10)), _RANKING_STATES, effort.seed)
        floor = min(max(values[-1].value, 1e-12), 1e-2)
        return Analysis(solution, values, mean, *importances(tree, members, times[-1], floor, per_member))
    except TreeError as error:
        raise InputError(f"{subject.name} cannot be solved: {error}.") from None

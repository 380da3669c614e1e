"""What a mission's modules work on: the keys that `analyze mission` and the `missions:` section share."""

import re
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from rejuvd.config import spellings
from rejuvd.config.quantities import HOUR, parse_number
from rejuvd.config.section import Problem, Section
from rejuvd.config.values import Chance, Many, Name, Rate, Threshold, parse_count, reads
from rejuvd.reliability.missions.model import MAX_CLASSES, MAX_MODULES, Mission, TaskClass


def _clusters(text: str) -> int:
    try:
        return 0 if re.fullmatch(r"\+?0+(\.0*)?", text.strip()) else parse_count(text)
    except ValueError:
        raise ValueError("a whole number, 0 or more") from None


_Reward = Annotated[
    float, reads(parse_number, lambda reward: 0 <= reward <= 1e15, "a number from 0 to 1e15"), spellings.NUMBER
]


class Task(Section):
    """An entry of `classes:`, which is one class of tasks with its rewards and its risks."""

    reward_per_hour: Many[_Reward]
    """The class's reward with one cluster, with two, and so on."""
    crash: Many[Chance]
    """The chance that a module's failure ends the mission, in a cluster of one, of two, and so on."""
    min_clusters: Annotated[int, reads(_clusters), spellings.COUNT_OR_ZERO] = 0
    """How many clusters the class must have."""

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        for key, first in (("reward_per_hour", "one cluster"), ("crash", "a cluster of one module")):
            table = given.get(key)
            if table == []:
                yield (key,), f"is empty. Give at least the value for {first}."
            elif isinstance(table, list) and len(table) > MAX_MODULES:
                yield (key,), f"has {len(table):,} values, past the limit of {MAX_MODULES}."

    def check_values(self) -> Iterator[Problem]:
        if 0 < (most := len(self.reward_per_hour)) < self.min_clusters:
            yield ("min_clusters",), f"is {self.min_clusters}, but reward_per_hour has values for only {most}."


class Tasks(Section):
    """The keys that describe a mission's work, whatever its modules and its length."""

    failure_rate: Rate
    """Of one module."""
    classes: Mapping[Name, Task]
    """The classes of tasks that clusters of modules work on, by name."""
    threshold: Threshold | None = None
    """The least chance that the mission lasts to its end."""

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        classes = given.get("classes")
        if classes == {}:
            yield ("classes",), "is empty. Give at least one class."
        elif isinstance(classes, dict) and len(classes) > MAX_CLASSES:
            yield ("classes",), f"has {len(classes):,} classes, past the limit of {MAX_CLASSES}."

    def mission(self, modules: int, lasts: float) -> Mission:
        """Returns the mission to solve, for this many modules and this many seconds. Its rewards are by the second."""
        classes = tuple(
            TaskClass(name, tuple(reward / HOUR for reward in task.reward_per_hour), task.crash, task.min_clusters)
            for name, task in self.classes.items()
        )
        return Mission(modules, self.failure_rate, lasts, classes, self.threshold)

    def problems_with(self, modules: int) -> Iterator[Problem]:
        """Yields the problems with having this many modules. Each is at the section's own key."""
        needed = sum(task.min_clusters for task in self.classes.values())
        if modules > MAX_MODULES:
            yield (), f"has {modules:,} modules, past the limit of {MAX_MODULES}."
        elif modules < needed:
            yield (), f"has too few modules: {modules}, where the classes' min_clusters add up to {needed:,}."
        elif modules < 1:
            yield (), "has too few modules: a mission needs at least one."

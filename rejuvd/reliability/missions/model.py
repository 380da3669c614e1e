"""A mission, after Lee and Shin, "Optimal reconfiguration strategy for a degradable multimodule computing system".

Modules fail independently, without repair. A configuration gives each task class some clusters of modules:

    reward rate  = sum over classes of rewards[number of clusters]
    crash weight = sum over clusters of size * crash[size]

With m modules alive, a failure ends the mission with probability `crash weight / m`.
"""

from dataclasses import dataclass
from typing import TypeAlias

MAX_MODULES = 200
MAX_CLASSES = 20

Sizes: TypeAlias = tuple[tuple[int, ...], ...]


@dataclass(frozen=True, slots=True)
class TaskClass:
    name: str
    rewards: tuple[float, ...]  # in a second, with 1, 2, ... clusters
    crash: tuple[float, ...]  # the chance that a member's failure ends the mission, in a cluster of 1, 2, ...
    min_clusters: int


@dataclass(frozen=True, slots=True)
class Mission:
    modules: int
    failure_rate: float
    lasts: float
    classes: tuple[TaskClass, ...]
    threshold: float | None = None

    @property
    def fewest_modules(self) -> int:
        """With fewer, the mission is lost."""
        return max(1, sum(each.min_clusters for each in self.classes))


@dataclass(frozen=True, slots=True, order=True)
class Configuration:
    sizes: Sizes  # for each class, its clusters' sizes, the larger first
    idle: int
    reward_rate: float
    crash_weight: float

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
    """A kind of work that clusters of modules do, with what it earns and what it risks."""

    name: str
    rewards: tuple[float, ...]  # the reward per second, with 1, 2, ... clusters
    crash: tuple[float, ...]  # the chance that a member's failure ends the mission, in a cluster of 1, 2, ...
    min_clusters: int


@dataclass(frozen=True, slots=True)
class Mission:
    """Modules that fail at one rate, and the classes of tasks that they serve for as long as the mission `lasts`."""

    modules: int
    failure_rate: float
    lasts: float
    classes: tuple[TaskClass, ...]
    threshold: float | None = None  # the least chance of surviving the mission that is asked for

    @property
    def fewest_modules(self) -> int:
        """Returns the fewest modules with which the mission goes on. With fewer, it is lost."""
        return max(1, sum(task.min_clusters for task in self.classes))


@dataclass(frozen=True, slots=True, order=True)
class Configuration:
    """One way of grouping the live modules into clusters."""

    sizes: Sizes  # for each class, its clusters' sizes, the larger first
    idle: int
    reward_rate: float
    crash_weight: float

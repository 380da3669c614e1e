"""A mission's file, its two strategies, and the course that it takes with given failures."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from rejuvd.config.quantities import format_duration
from rejuvd.config.section import Problem
from rejuvd.config.tasks import Tasks
from rejuvd.config.values import Scale, parse_count, reads
from rejuvd.errors import InputError
from rejuvd.offline.files.sections import read_section
from rejuvd.reliability.missions.hulls import hulls_of
from rejuvd.reliability.missions.model import MAX_MODULES, Configuration, Mission
from rejuvd.reliability.missions.passive import Passive, solve_passive
from rejuvd.reliability.missions.strategy import Strategy, solve


def _modules(text: str) -> int:
    with suppress(ValueError):
        if (modules := parse_count(text)) <= MAX_MODULES:
            return modules
    raise ValueError(f"a whole number from 1 to the limit of {MAX_MODULES}")


class MissionFile(Tasks):
    modules: Annotated[int, reads(_modules)]
    lasts: Scale

    def check_values(self) -> Iterator[Problem]:
        return ((("modules",), f"the mission {message}") for _, message in self.problems_with(self.modules))


class Event(StrEnum):
    START = "start"
    SWITCH = "switch"
    FAILURE = "failure"
    END = "end"


@dataclass(frozen=True, slots=True)
class Step:
    """One point in a mission's course: its start, a switch of configuration, a failure or its end."""

    event: Event
    elapsed: float
    modules: int
    configuration: Configuration | None  # in force from this step on; None once the mission is lost
    earned: float  # the reward up to this step


def read_mission(path: Path) -> Mission:
    """Reads a mission's file. Raises `InputError`, with every fault in the file."""
    file = read_section(path, MissionFile)
    return file.mission(file.modules, file.lasts)


def check_failures(mission: Mission, failures: Sequence[float]) -> None:
    """Raises `InputError` if there are more failures than modules, or one is not before the mission's end."""
    if len(failures) > mission.modules:
        raise InputError(
            f"--failure-at: got {len(failures):,} failures; expected at most {mission.modules}, one a module."
        )
    if (last := max(failures, default=0.0)) >= mission.lasts:
        raise InputError(
            f"--failure-at: got {format_duration(last)}; expected a time from the start that is before the mission's "
            f"end, at {format_duration(mission.lasts)}."
        )


def analyze(mission: Mission) -> tuple[Strategy, Passive]:
    """Returns the best strategy, and the best of those that reconfigure only on failure."""
    hulls = hulls_of(mission)
    return solve(mission, hulls), solve_passive(mission, hulls)


def trajectory(strategy: Strategy, failures: Sequence[float]) -> list[Step]:
    """Returns the steps that the mission takes under this strategy, if modules fail at these times from the start.

    None of the failures is taken to crash the mission.
    """
    modules, lasts = strategy.mission.modules, strategy.mission.lasts
    remaining, waiting = lasts, sorted(failures, reverse=True)
    steps = [Step(Event.START, 0.0, modules, strategy.at(modules, remaining), 0.0)]
    while (last := steps[-1]).configuration and last.event != Event.END:
        switch = strategy.next_switch(modules, remaining) or 0.0
        if waiting and lasts - waiting[-1] >= switch:
            event, elapsed, modules = Event.FAILURE, waiting.pop(), modules - 1
            remaining = lasts - elapsed
        else:
            event, elapsed, remaining = Event.SWITCH if switch else Event.END, lasts - switch, switch
        earned = last.earned + last.configuration.reward_rate * (elapsed - last.elapsed)
        steps.append(Step(event, elapsed, modules, strategy.at(modules, remaining), earned))
    return steps


def stretches(strategy: Strategy, modules: int) -> list[tuple[float, float, Configuration]]:
    """Returns the least and the most time left at which each configuration holds, followed by the configuration."""
    by_start = strategy.stretches(modules)
    ends = [*(start for start, _ in by_start[1:]), strategy.mission.lasts]
    return [(start, end, configuration) for (start, configuration), end in zip(by_start, ends, strict=True)]

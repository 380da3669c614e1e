"""Solves missions beside the tick."""

from collections import deque
from collections.abc import Callable, Collection
from functools import partial

from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.reliability.missions import Mission, Strategy, solve


class MissionSolver:
    def __init__(self, jobs: Jobs, wake: Callable[[], None]) -> None:
        self._jobs = jobs
        self._wake = wake
        self._begun: set[Mission] = set()
        self._solved: deque[Strategy] = deque()

    def solve(self, missions: Collection[Mission]) -> None:
        """Each is begun once, for as long as it is asked for."""
        for mission in set(missions) - self._begun:
            self._jobs.once("missions", partial(self._work, mission))
        self._begun = set(missions)

    def strategies(self) -> tuple[Strategy, ...]:
        found = tuple(self._solved.popleft() for _ in range(len(self._solved)))
        self._begun -= {each.mission for each in found}
        return found

    def _work(self, mission: Mission) -> None:
        self._solved.append(solve(mission))
        self._wake()

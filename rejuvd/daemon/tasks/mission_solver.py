"""Solves missions beside the tick."""

from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import TYPE_CHECKING

from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.daemon.tasks.mailbox import Mailbox
from rejuvd.reliability.missions.model import Mission

if TYPE_CHECKING:
    from rejuvd.reliability.missions.strategy import Strategy


class MissionSolver:
    """Works out a strategy for each mission that lacks one, and puts it in `strategies`."""

    def __init__(self, jobs: Jobs, wake: Callable[[], None]) -> None:
        self._jobs = jobs
        self._wake = wake
        self._begun: set[Mission] = set()
        self.strategies: Mailbox[Strategy] = Mailbox()

    def solve(self, missions: Collection[Mission]) -> None:
        """Starts to solve these missions. Each is begun only once, for as long as it is asked for."""
        for mission in set(missions) - self._begun:
            self._jobs.once("missions", partial(self._work, mission))
        self._begun = set(missions)

    def taken(self, strategies: Sequence["Strategy"]) -> None:
        """Removes the strategies that the core has been handed. A mission that still lacks one is solved again."""
        self.strategies.remove(len(strategies))
        self._begun -= {strategy.mission for strategy in strategies}

    def _work(self, mission: Mission) -> None:
        from rejuvd.reliability.missions.strategy import solve

        self.strategies.put(solve(mission))
        self._wake()

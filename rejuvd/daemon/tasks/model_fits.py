"""Fits models beside the tick, from the lives in the state file."""

import logging
import sqlite3
import threading
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from rejuvd.config.quantities import HOUR
from rejuvd.core.observation import ModelFit
from rejuvd.core.state import State
from rejuvd.core.track.learning import Dating, fit_pool, own_courses
from rejuvd.daemon import database
from rejuvd.daemon.storage.lives import evidence
from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.daemon.tasks.mailbox import Mailbox
from rejuvd.errors import RejuvdError
from rejuvd.reliability.pooling import Course

log = logging.getLogger("rejuvd")

_REVIEW_INTERVAL = 6 * HOUR  # between reviews of every pool, since lives that go on are evidence too


class ModelFitter:
    """Fits the model of each pool that is to be reviewed, and puts the result in `fits`."""

    def __init__(
        self,
        path: Path,
        jobs: Jobs,
        state: Callable[[], State],
        wake: Callable[[], None],
        lives_of_others: Callable[[str | None, Iterable[Course]], Sequence[Course] | None],
    ) -> None:
        self._lives_of_others = lives_of_others
        self._path = path
        self._jobs = jobs
        self._state = state
        self._wake = wake
        self._lock = threading.Lock()
        self._wanted: set[str] = set()
        self.fits: Mailbox[ModelFit] = Mailbox()
        jobs.repeat("learning", {"all": (_REVIEW_INTERVAL, self.review_all)})

    def review_all(self) -> None:
        settings = self._state().settings
        self.review(settings.pools if settings else ())

    def review(self, pools: Iterable[str]) -> None:
        """Has the models of these pools fitted again soon."""
        with self._lock:
            idle = not self._wanted
            self._wanted.update(pools)
            if idle and self._wanted:
                self._jobs.once("learning", self._work)

    def _work(self) -> None:
        with self._lock:
            pools, self._wanted = self._wanted, set()
        state = self._state()
        settings, dating = state.settings, Dating.of(state)
        assert settings
        try:
            with closing(database.open_to_read(self._path)) as connection:
                for pool in pools & settings.pools.keys():
                    lives = partial(evidence, connection, settings.locators_in(pool), state.now)  # never all in memory
                    model = settings.components[settings.pools[pool][0]].model
                    if (others := self._lives_of_others(model, own_courses(settings, pool, lives(), dating))) is None:
                        continue
                    fit = fit_pool(settings, pool, lives(), state.now, others, dating)
                    self.fits.put(fit)
        except (RejuvdError, sqlite3.Error) as error:
            log.warning("cannot read the lives to learn from: %s", error)
        self._wake()

"""Has hard forecasts made by a worker process, one at a time, so that they cost the daemon no time and no memory."""

import logging
import threading
import time
from collections.abc import Callable, Mapping

from rejuvd.core.forecast.result import Forecast
from rejuvd.core.forecast.system import ForecastJob
from rejuvd.daemon.tasks import subprocesses
from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.daemon.tasks.mailbox import Mailbox

log = logging.getLogger("rejuvd")

_TIMEOUT = 600.0
_REST_AFTER_A_FAILURE = 30.0


class Forecaster:
    """Runs the forecast jobs that the core asks for, and puts each with its result in `finished`."""

    def __init__(self, jobs: Jobs, wake: Callable[[], None]) -> None:
        self._jobs = jobs
        self._wake = wake
        self._lock = threading.Lock()
        self._asked: Mapping[str, ForecastJob] = {}
        self._waiting: dict[str, ForecastJob] = {}
        self.finished: Mailbox[tuple[ForecastJob, Forecast]] = Mailbox()

    def ask(self, forecast_jobs: Mapping[str, ForecastJob]) -> None:
        """Takes all the jobs that are open, by system, and queues the new ones.

        A system's new job takes the place of one that has not been begun.
        """
        with self._lock:
            for name, job in forecast_jobs.items():
                if self._asked.get(name) is not job:
                    self._queue(name, job)
            self._asked = forecast_jobs

    def _queue(self, name: str, job: ForecastJob) -> None:
        if name not in self._waiting:
            self._jobs.once("forecasts", lambda: self._work(name))
        self._waiting[name] = job

    def _work(self, name: str) -> None:
        with self._lock:
            job = self._waiting.pop(name)
            if name not in self._asked:
                return
        try:
            self.finished.put((job, subprocesses.run_in_worker(job, _TIMEOUT)))
            self._wake()
        except OSError as error:
            log.error("%s: its forecast could not be made, and is tried again: %s", name, error)
            time.sleep(_REST_AFTER_A_FAILURE)
            with self._lock:
                if self._asked.get(name) is job:
                    self._queue(name, job)

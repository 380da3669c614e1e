"""APScheduler, set up for a daemon that must keep its pace whatever the wall clock does."""

import logging
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

from apscheduler.events import EVENT_JOB_ERROR
from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

log = logging.getLogger("rejuvd")

# Each kind of work has its own threads, so that none can keep another waiting. Threads are made as they are needed.
POOLS = {
    "tick": 1,
    "steps": 256,
    "probes": 32,
    "queries": 16,
    "gauges": 4,  # these only hand readings to threads of their own
    "notices": 8,
    "learning": 1,
    "missions": 1,
    "forecasts": 1,
    "traffic": 1,
}


class _Every(BaseTrigger):  # type: ignore[misc]
    """Fires at a fixed interval, and skips the runs that it has missed.

    The stock interval trigger lists every run that a long step of the clock, or a freeze, has missed.
    """

    def __init__(self, seconds: float) -> None:
        self._interval = timedelta(seconds=seconds)

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        on_pace = previous_fire_time is not None and previous_fire_time + self._interval > now
        return (previous_fire_time if previous_fire_time and on_pace else now) + self._interval


class Jobs:
    """Runs functions in the background, once or repeatedly, each in one of the `POOLS` of threads."""

    def __init__(self) -> None:
        logging.getLogger("apscheduler").setLevel(logging.CRITICAL)  # it reports each run; the listener has the errors
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={name: ThreadPoolExecutor(threads) for name, threads in POOLS.items()},
            job_defaults={"misfire_grace_time": None, "coalesce": True},
        )
        self._scheduler.add_listener(_report, EVENT_JOB_ERROR)
        self._repeated: dict[str, float] = {}
        self._delays: dict[str, float] = {}  # of the first run of each job that is spread
        self._scheduler.start()

    def repeat(self, pool: str, jobs: dict[str, tuple[float, Callable[[], None]]], *, spread: bool = False) -> None:
        """Makes these the pool's only repeated jobs. Each has a name, an interval in seconds and a function.

        A new job first runs after its interval or, with `spread`, at a moment of its own within that.
        """
        wanted = {f"{pool} {name}": job for name, job in jobs.items()}
        for key in [key for key in self._repeated if key.startswith(f"{pool} ") and key not in wanted]:
            self._scheduler.remove_job(key)
            del self._repeated[key]
            self._delays.pop(key, None)
        for place, (key, (interval, function)) in enumerate(wanted.items()):
            if self._repeated.get(key) != interval:
                if spread:
                    self._delays[key] = interval * (place + 0.5) / len(wanted)
                first = datetime.now(UTC) + timedelta(seconds=self._delays.get(key, interval))
                self._scheduler.add_job(
                    function, _Every(interval), id=key, executor=pool, replace_existing=True, next_run_time=first
                )
                self._repeated[key] = interval

    def once(self, pool: str, function: Callable[[], None]) -> None:
        """Runs a function as soon as the pool has a thread for it.

        The job is dated in the past, so that it is due even if the clock steps back just now.
        """
        self._scheduler.add_job(function, "date", run_date=datetime(2000, 1, 1, tzinfo=UTC), executor=pool)

    def after_clock_step(self) -> None:
        """Makes every repeated job due now, or as it was spread. After a step back, APScheduler would wait."""
        for key in self._repeated:
            self._scheduler.modify_job(
                key, next_run_time=datetime.now(UTC) + timedelta(seconds=self._delays.get(key, 0))
            )

    def stop(self) -> None:
        """Stops the scheduler, without waiting for the jobs that are running.

        It drops the jobs first, since APScheduler's thread raises if it is shut down while it hands one over.
        """
        self._scheduler.pause()
        self._scheduler.remove_all_jobs()
        self._scheduler.shutdown(wait=False)


def _report(event: Any) -> None:
    log.error("internal error in the job %s: %r", event.job_id, event.exception, exc_info=event.exception)

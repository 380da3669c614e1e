"""Jobs keep their pace, never overlap themselves, and outlive their errors. No test here needs a quick machine."""

import threading
import time
from queue import SimpleQueue

import pytest

from rejuvd.daemon.tasks.jobs import Jobs
from tests.support.tools import PATIENCE, eventually

OFTEN, NEVER = 0.005, 1e6


@pytest.fixture
def jobs():
    started = Jobs()
    yield started
    started.stop()


def let_time_pass(jobs):
    """Returns once a job of another pool has run five times."""
    runs = SimpleQueue()
    jobs.repeat("traffic", {"clock": (OFTEN, lambda: runs.put(None))})
    for _ in range(5):
        runs.get(timeout=PATIENCE)


def test_a_job_runs_no_more_often_than_its_interval(jobs):
    runs, began = SimpleQueue(), time.monotonic()
    jobs.repeat("tick", {"all": (0.02, lambda: runs.put(time.monotonic())), "rare": (NEVER, lambda: runs.put(0))})
    for number in range(1, 4):
        assert runs.get(timeout=PATIENCE) >= began + number * 0.02 - 1e-6


def test_a_run_is_skipped_while_the_last_has_not_ended_even_under_a_new_interval(jobs):
    runs, release = [], threading.Event()

    def slow():
        runs.append(None)
        release.wait(PATIENCE)

    jobs.repeat("probes", {"web": (OFTEN, slow)})
    eventually(lambda: runs)
    jobs.repeat("probes", {"web": (OFTEN / 2, slow)})
    let_time_pass(jobs)
    jobs.repeat("probes", {})
    release.set()
    let_time_pass(jobs)
    assert len(runs) == 1


def test_reloads_that_keep_coming_do_not_put_a_job_off(jobs):
    done, deadline = threading.Event(), time.monotonic() + PATIENCE
    while not done.wait(0.001):
        assert time.monotonic() < deadline
        jobs.repeat("tick", {"all": (0.2, done.set)})


def test_a_shorter_interval_takes_effect_at_once(jobs):
    done = threading.Event()
    jobs.repeat("tick", {"all": (NEVER, done.set)})
    let_time_pass(jobs)
    jobs.repeat("tick", {"all": (OFTEN, done.set)})
    assert done.wait(PATIENCE)


def test_spread_jobs_begin_within_their_interval_one_after_another(jobs):
    runs = SimpleQueue()
    later = {f"later {number}": (NEVER, lambda: runs.put("later")) for number in range(9999)}
    jobs.repeat("gauges", {"first": (1000, lambda: runs.put("first"))} | later, spread=True)
    assert (runs.get(timeout=PATIENCE), runs.empty()) == ("first", True)


def test_an_error_is_logged_and_the_job_runs_again(jobs, caplog):
    jobs.once("notices", [].pop)
    jobs.repeat("tick", {"all": (OFTEN, lambda: 1 / 0)})
    eventually(lambda: caplog.text.count("internal error in the job tick all: ZeroDivisionError") > 1)
    eventually(lambda: "internal error in the job notices: IndexError" in caplog.text)


def test_a_job_goes_on_after_a_time_in_which_no_thread_could_be_started(jobs, caplog, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    done = threading.Event()
    with monkeypatch.context() as patch:
        patch.setattr(threading.Thread, "start", refuse)
        jobs.repeat("tick", {"all": (OFTEN, done.set)})
        eventually(lambda: "waits for a thread" in caplog.text)
    assert done.wait(PATIENCE)


def test_a_job_that_comes_after_the_stop_is_dropped_quietly(jobs, caplog):
    done = threading.Event()
    jobs.stop()
    jobs.once("notices", done.set)
    assert (done.wait(0.02), caplog.text) == (False, "")

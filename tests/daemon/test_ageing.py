"""A rejuvenation daemon must not age. `make bench` has a busier year, and ten real minutes."""

import gc
import json
import sqlite3
import sys
import threading
import tracemalloc
from contextlib import closing

import pytest

from rejuvd.config.loading import load
from rejuvd.core.measure.lives import MOST_LIVES, EndedLife, Ending, LevelSpan, Life
from rejuvd.core.state import State
from rejuvd.daemon.storage import lives
from rejuvd.daemon.storage.store import Store
from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.daemon.tasks.model_fits import ModelFitter
from tests.support.tools import PATIENCE
from tests.support.world import units
from tests.support.year import live

pytestmark = pytest.mark.slow

MIB = 1 << 20


def test_memory_descriptors_threads_and_the_database_level_off_in_a_year(tmp_path):
    quarters, happened, errors = live(tmp_path, copies=1, interval=7200)
    assert errors == []
    assert min(happened[f"restarts of {name}"] for name in ("web", "db", "leaky", "frail", "passing")) >= 20
    (early, blocks_early), (late, blocks_late) = quarters[1], quarters[3]
    assert blocks_late - blocks_early < 600  # one object for each tick would be 2,184
    assert late.resident - early.resident < 4 * MIB
    assert late.descriptors <= early.descriptors + 2  # SQLite keeps those of closed readers for the next
    assert late.threads <= early.threads + 2
    assert abs(late.rows - early.rows) < 20
    assert late.stored - early.stored < 1000 * (late.lives - early.lives)  # lives are kept
    assert late.held_back == 0


@pytest.fixture
def restless_years(tmp_path):
    file = tmp_path / "rejuvd.yaml"
    file.write_text(json.dumps({"models": {"m": {"learn": True}}, "components": units("a b c", "m")}))
    settings, store = load(file), Store(tmp_path)
    store.close()
    with closing(sqlite3.connect(store.path)) as connection, connection:
        for number in range(MOST_LIVES + 1000):
            name, start = "abc"[number % 3], number * 1e6
            life = Life(str(number), start, tuple(LevelSpan(start + 1e4 * n, n % 3) for n in range(10 + number % 20)))
            ending = Ending.FAILURE if number >= MOST_LIVES or number < 1000 else Ending.REJUVENATION
            ended = EndedLife(name, settings.components[name].locator, life, life.spans[-1].start + 1e4, ending)
            lives.write_ended(connection, ended, None)
    return settings, store.path


def test_learning_from_years_of_restless_lives_takes_little_memory(restless_years):
    settings, path = restless_years
    jobs, done = Jobs(), threading.Event()
    learner = ModelFitter(path, jobs, lambda: State(settings=settings, now=1e10), done.set, lambda *_: ())
    tracemalloc.start()
    try:
        learner.review_all()
        assert done.wait(PATIENCE)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
        jobs.stop()
    (fit,) = learner.fits.peek()
    assert (fit.lives, fit.failures) == (MOST_LIVES, 1000)  # the latest
    assert fit.estimate.ages(3)
    assert peak < 2 * MIB  # all of them at once take seven times that


def test_reading_lives_leaves_nothing_for_a_full_collection(restless_years):
    """One may never come in a daemon at rest."""
    settings, path = restless_years
    locators = {name: component.locator for name, component in settings.components.items()}
    with closing(sqlite3.connect(path)) as connection:
        gc.collect()
        before = sys.getallocatedblocks()
        read = sum(1 for _ in lives.evidence(connection, locators, 1e10))
        assert sys.getallocatedblocks() - before < 500
    assert read == MOST_LIVES

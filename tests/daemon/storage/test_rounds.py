"""Series and runs are stored in rounds, of which a large host writes a share at each sample."""

import sqlite3
from contextlib import closing

import pytest

from rejuvd.core.measure.runs import MOST_POINTS, Run, packed_point, with_points
from rejuvd.core.messages.samples import Usage
from rejuvd.daemon.storage import runs, store, time_series
from rejuvd.daemon.storage.store import Store
from tests.support.world import World, units

NAMES = list("abcdef")


def sample(world, kept, count):
    for _ in range(count):
        world.now += 15
        world.usage = dict.fromkeys(NAMES, Usage(0.5, 1e6 + world.now % 7, memory_limit=1e9))
        decision = world.step(sample=True)
        kept.save(decision.state, 0.0, decision.events, decision.ended)


def tiers_of(series):
    return {name: each["memory"].tiers for name, each in series.items()}


def test_a_round_is_spread_over_samples_and_leaves_nobody_out(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_LEAST_AT_ONCE", 2)
    world = World(units(" ".join(NAMES)))
    with closing(Store(tmp_path)) as kept:
        sample(world, kept, 19)
        for count in (2, 4, 6):
            sample(world, kept, 1)
            stored = tiers_of(time_series.load(kept._connection))
            assert sorted(stored) == NAMES[:count]
            assert stored[NAMES[count - 1]] == tiers_of(world.state.resource_series)[NAMES[count - 1]]


def test_a_save_that_fails_and_a_restart_lose_no_bucket_and_no_point(tmp_path):
    def stored_after(trouble):
        world, folder = World(units(" ".join(NAMES))), tmp_path / str(trouble)
        with closing(Store(folder)) as kept:
            sample(world, kept, 39)
            if trouble:
                kept._connection.execute("ALTER TABLE history RENAME TO away")
                with pytest.raises(sqlite3.Error):
                    kept.save(world.state, 0.0, world.events[:1], [], always=True)
                kept._connection.execute("ALTER TABLE away RENAME TO history")
            sample(world, kept, 5)
            kept.save(world.state, 0.0, [], [], always=True)
        with closing(Store(folder)) as kept:
            assert tiers_of(kept.saved.resource_series) == tiers_of(world.state.resource_series)
            sample(world, kept, 1)
            kept.save(world.state, 0.0, [], [], always=True)
            return {run.component: run.curve for run in runs.all_kept(kept._connection)}

    curves = stored_after(trouble=True)
    assert curves == stored_after(trouble=False)
    assert len(Run("a", "", 0, 0, curve=curves["a"]).points) == 45


def test_points_that_are_added_together_give_the_curve_that_they_would_one_by_one():
    points, curve = [packed_point(age, age % 5, age % 9 + 5, 0.5, 0, 0, 0) for age in range(3 * MOST_POINTS)], b""
    for point in points:
        curve = with_points(curve, point)
    assert len(curve) <= MOST_POINTS * len(points[0])
    assert with_points(b"".join(points[:90]), b"".join(points[90:])) == curve

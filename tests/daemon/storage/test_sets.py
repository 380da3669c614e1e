"""What is stored of a set, and that members with ever new names leave nothing that grows."""

from contextlib import closing

from rejuvd.daemon.storage import lives, runs
from rejuvd.daemon.storage.store import Store
from tests.daemon.storage.test_released_formats import rows
from tests.support.set_world import SetWorld
from tests.support.world import units


def save(store, world):
    store.save(world.state, 0.0, [], world.ended, always=True)
    world.ended = []


def churn(store, world, numbers):
    for number in numbers:
        world.start(f"api/{number}")
        world.sample(2, **{f"api/{number}": 0.5})
        save(store, world)
        world.remove(str(number))
        save(store, world)


def test_the_lives_of_members_that_have_left_stay_evidence_up_to_a_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(lives, "MOST_LIVES", 5)
    monkeypatch.setattr(runs, "MOST_IN_ALL", 5)
    world = SetWorld("0")
    with closing(Store(tmp_path)) as store:
        churn(store, world, range(1, 8))
        sizes = {table: len(each) for table, each in rows(store.path).items()}
        churn(store, world, range(8, 20))
        assert {table: len(each) for table, each in rows(store.path).items()} == sizes
    with closing(Store(tmp_path)) as store:
        assert store.saved.sets == world.state.sets
        evidence = lives.evidence(store._connection, world.settings.locators_in("component api"))
        assert [life.component for life in evidence] == ["api"] * 5


def test_what_is_forgotten_or_removed_of_a_set_is_no_evidence(tmp_path):
    world = SetWorld("0")
    with closing(Store(tmp_path)) as store:
        churn(store, world, [1, 2])
        world.ask("forget", component="api")
        churn(store, world, [3])
        evidence = lives.evidence(store._connection, world.settings.locators_in("component api"))
        assert [life.component for life in evidence] == ["api/0", "api"]
        world.configure(units("db"))
        save(store, world)
        tables = rows(store.path)
    assert ([row[1] for row in tables["lives"]], tables["sets"], len(tables["stretches"])) == (["db"], [], 1)

"""Which runs count as the first of a new version."""

import pytest

from rejuvd.config.quantities import DAY
from tests.support.world import World, units


@pytest.fixture
def world():
    made = World(units("web", model=None))
    made.mark("web", version="one")
    made.run(DAY)
    return made


def deployments(world):
    return world.state.components["web"].deployments


def test_neither_the_first_version_nor_a_restart_is_a_deployment(world):
    world.start("web")
    world.mark("web", version="one")
    assert (deployments(world), world.reasons("version")) == ((), [])


def test_a_deployment_dates_from_the_start_of_its_run(world):
    world.start("web")
    world.run(60)
    world.mark("web", version="two")
    world.run(60)
    assert deployments(world) == (DAY,)
    assert world.reasons("version") == ["it runs a new version of its program: two, after one"]


def test_a_run_that_could_not_be_read_does_not_hide_a_deployment(world):
    world.start("web")
    world.run(DAY)
    world.start("web", version="two")
    assert deployments(world) == (2 * DAY,)


def test_files_that_change_under_a_run_count_only_from_the_next_run(world):
    world.kill_rejuvd()
    world.mark("web", version="two")
    assert deployments(world) == ()
    world.start("web", version="two")
    assert deployments(world) == (DAY,)


def test_only_the_last_few_deployments_are_kept(world):
    for day in range(1, 21):
        world.start("web", version=f"build {day}")
        world.run(DAY)
    assert deployments(world) == tuple(day * DAY for day in range(13, 21))

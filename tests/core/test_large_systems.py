"""One system of thousands of members. The work is counted in calls, since time would depend on the machine."""

import cProfile
import pstats

import pytest

from rejuvd.core.cycle import view_of
from rejuvd.core.report.explain import explain
from tests.support.world import World, units


def pool(size):
    names = [f"w{number}" for number in range(size)]
    return World(units(" ".join(names)), {"web": {"fails_when": {"at_least": 10, "of": names}}})


def calls(function):
    with cProfile.Profile() as profile:
        function()
    return pstats.Stats(profile).total_calls


@pytest.mark.slow
@pytest.mark.parametrize("paused", [False, True])
def test_explain_does_work_in_proportion_to_the_members(paused):
    def work(size):
        world = pool(size)
        if paused:
            world.ask("pause")
        return calls(lambda: explain(view_of(world.state, world.now), "web", "not asked for", []))

    assert work(400) < 5 * work(100)


@pytest.mark.slow
def test_its_forecast_is_made_beside_the_tick_and_a_pause_does_not_wait_for_it():
    world = pool(1001)
    world.answering = False
    world.start("w7")
    world.ask("pause")
    assert (list(world.state.forecast_jobs), world.replies[-1].ok) == (["web"], True)

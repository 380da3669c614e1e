"""A component that an operator stops while it is in trouble stays stopped."""

import pytest

from rejuvd.config.quantities import DAY, HOUR
from rejuvd.core.messages.orders import Result, Step
from rejuvd.core.messages.samples import Condition
from tests.support.world import PERIOD, World

PROCESS = {"match": "web", "restart": ["restart"], "model": "m", "health": {"tcp": "127.0.0.1:1"}}


@pytest.mark.parametrize(("revive", "restarted"), [(False, []), (True, ["web"])])
def test_a_process_that_goes_while_it_fails_its_checks_is_started_only_under_revive(revive, restarted):
    world = World({"web": PROCESS | {"revive": revive}})
    world.mark("web", hung="no answer")
    world.put("web", Condition.GONE)
    world.run(3 * PERIOD, until=world.restarted)
    assert world.restarted() == restarted


@pytest.mark.parametrize(
    ("step", "seen", "revive"),
    [
        (Step.HALTED, Condition.GONE, False),
        (Step.HALTED, Condition.STOPPED, True),
        (Step.HEALTH, Condition.STOPPED, True),
    ],
)
def test_one_that_is_stopped_for_being_unhealthy_after_its_restart_is_not_tried_again(step, seen, revive):
    world = World({"web": PROCESS | {"revive": revive}})
    world.sick.add("web")
    world.run_to("web", step)
    world.put("web", seen)
    world.run(2 * HOUR)  # past three back-offs
    assert (world.restarted(), world.component("web")["state"]) == (["web"], "stopped")


def test_one_that_goes_after_a_restart_that_timed_out_is_started_again():
    world = World({"web": PROCESS})
    world.results["web", Step.RESTART] = Result.FAILED
    world.run_to("web", Step.HALTED)
    world.results.clear()
    world.put("web", Condition.STOPPED)
    world.run(DAY)
    assert (world.restarted(), world.component("web")["state"]) == (["web"], "up")

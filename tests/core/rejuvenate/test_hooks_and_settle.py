"""`before` and `after` round a remedy, and `settle` between members."""

import pytest

from rejuvd.config.quantities import HOUR
from rejuvd.core.messages.orders import Result, Step
from rejuvd.core.messages.samples import Condition, Freeze
from tests.support.pool import Pool
from tests.support.world import SAFE, World, units

HOOKS = {"before": ["dump"], "after": ["warm"]}


def pair(system=(), **more):
    world = World(units("a b", **SAFE | HOOKS | more), {"s": {"fails_when": {"all": ["a", "b"]}, **dict(system)}})
    world.ask("rejuvenate", "s")
    return world


def test_before_comes_after_the_drain_and_after_before_the_traffic_returns():
    world = pair()
    world.mark("a", pid=41)
    world.run(HOUR)
    steps = ["drain", "before", "restart", "health", "after", "restore"]
    assert world.steps() == [f"{step} {name}" for name in "ab" for step in steps]
    assert next(order.pid for order in world.taken if order.step is Step.BEFORE) == 41


def test_the_checks_are_made_again_after_a_long_hook():
    world = pair()
    world.run_to("a", Step.BEFORE)
    world.put("b", Condition.STOPPED)
    world.run(60)
    assert (world.restarted(), world.drained) == ([], set())


def test_a_hook_is_not_run_again_and_again_while_its_remedy_is_blocked():
    world = pair()
    world.results["a", Step.RESTART] = Result.BLOCKED
    world.run(HOUR)
    assert world.steps().count("before a") == 6


def test_a_hook_may_hold_the_process_still():
    world = pair()
    world.delay = 30
    world.run_to("a", Step.BEFORE)
    world.mark("a", frozen=Freeze("a debugger holds it", world.now))
    world.run(10)
    world.mark("a", frozen=None)
    world.run(HOUR)
    assert (world.restarted(), world.steps().count("before a")) == (["a", "b"], 1)


def test_a_failure_of_before_stops_the_rejuvenation():
    world = pair()
    world.results["a", Step.BEFORE] = Result.FAILED
    world.run(60)
    assert (world.restarted(), world.drained, world.system("s")["alerts"]) == ([], set(), ["halted"])
    assert world.reasons("rejuvenation_failed") == ["the hook before of a failed: the test says so"]


def test_a_failure_of_after_gives_the_traffic_back_and_halts_the_rest():
    world = pair()
    world.results["a", Step.AFTER] = Result.FAILED
    world.run(60)
    assert (world.restarted(), world.drained, world.system("s")["alerts"]) == (["a"], set(), ["halted"])


def test_before_is_left_out_for_one_that_has_died():
    world = World(units("a", revive=True, **HOOKS))
    world.put("a", Condition.FAILED)
    world.run(HOUR)
    assert world.steps() == ["restart a", "after a"]


def test_each_hook_runs_once_round_a_whole_ladder():
    pool = Pool([0], master=40, component=HOOKS).until_renewed()
    assert pool.steps() == ["before web", "recycle web", "reload web", "restart web", "after web"]


@pytest.mark.parametrize("step", [Step.BEFORE, Step.AFTER])
def test_a_hook_that_a_kill_of_rejuvd_cut_off_is_run_again(step):
    world = pair()
    world.run_to("a", step)
    world.kill_rejuvd()
    world.step()
    world.run(HOUR)
    assert (world.restarted(), world.drained) == (["a", "b"], set())
    assert f"{step} a" in world.steps()


def test_the_next_member_leaves_only_once_the_last_has_settled_even_through_a_kill():
    world = pair({"settle": "90s"})
    world.run(HOUR, lambda: "restore a" in world.steps())
    back = world.now
    world.kill_rejuvd()
    world.step()
    world.run(10)
    assert world.system("s")["reason"] == "waiting: s settles after the renewal of a"
    world.run_to("b", Step.CHECK)
    assert world.now == back + 90


def test_a_member_that_has_failed_does_not_wait_for_another_to_settle():
    world = pair({"settle": "1h"})
    world.run(HOUR, lambda: "restore a" in world.steps())
    world.put("b", Condition.FAILED)
    world.run(60)
    assert world.restarted() == ["a", "b"]

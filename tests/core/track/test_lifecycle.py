import pytest

from rejuvd.config.quantities import DAY
from rejuvd.core.messages.samples import Condition
from tests.support.world import PERIOD, World, units


@pytest.fixture
def world():
    made = World(units("web"))
    made.run(DAY)
    return made


@pytest.mark.parametrize(("crashes", "ending"), [((), "restart"), (("it died",), "failure")])
def test_r5_only_a_crash_is_a_failure_and_both_reset_the_plan(world, crashes, ending):
    world.start("web", crashes=crashes)
    assert (world.endings(), world.component("web")["failures"]) == ([("web", ending)], len(crashes))
    assert (world.component("web")["age_seconds"], world.deadline("web")) == (0, pytest.approx(DAY + PERIOD))


def test_r4_a_planned_restart_is_a_censored_life(world):
    world.run(PERIOD)
    assert (world.endings(), world.component("web")["failures"]) == ([("web", "rejuvenation")], 0)


def test_r4_a_reboot_is_a_censored_life(world):
    world.kill_rejuvd()
    world.boot, world.now = "two", 2 * DAY
    world.put("web", Condition.GONE)
    assert (world.endings(), world.ended[0].ended) == ([("web", "reboot")], DAY)
    assert (world.component("web")["state"], world.component("web")["failures"]) == ("stopped", 0)


def test_a_process_that_vanishes_has_failed_once(world):
    world.put("web", Condition.GONE)
    world.run(DAY)
    assert (world.endings(), world.component("web")["failures"]) == ([("web", "failure")], 1)


def test_a_life_outlasts_being_unknown_and_nothing_is_restarted_meanwhile(world):
    seen = world.statuses["web"]
    world.put("web", Condition.UNKNOWN)
    world.run(20 * DAY)
    assert (world.endings(), world.restarted()) == ([], [])
    assert "cannot be read" in world.system("web")["reason"]
    world.statuses["web"] = seen
    world.step()
    world.run(60)
    assert world.restarted() == ["web"]


def test_a_hung_life_has_failed_and_can_recover(world):
    world.mark("web", hung="no answer")
    assert (world.component("web")["state"], world.component("web")["failures"]) == ("failed", 1)
    world.mark("web", hung="")
    assert (world.component("web")["state"], world.component("web")["age_seconds"]) == ("up", DAY)


def test_r8_under_another_locator_a_name_inherits_nothing(world):
    world.put("web", Condition.FAILED)
    world.start("web")
    world.run(DAY)
    del world.statuses["web"]
    world.configure({"web": {"unit": "other", "model": "m"}})
    assert (world.endings()[-1], world.component("web")["failures"]) == (("web", "removed"), 0)
    assert world.deadline("web") == pytest.approx(2 * DAY + PERIOD)

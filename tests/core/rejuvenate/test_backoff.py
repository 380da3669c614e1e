"""After something has gone wrong, rejuvd neither makes it worse nor gets stuck."""

import pytest

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.core.messages.orders import Result, Step
from rejuvd.core.messages.samples import Condition
from tests.support.world import SAFE, World, units

NIGHTS = {"windows": "02:00-04:00", "timezone": "UTC"}


def replicas(names="A B C", component=(), **system):
    return World(units(names, **SAFE, **dict(component)), {"s": {"fails_when": {"all": names.split()}} | system})


@pytest.mark.slow
def test_a_unit_that_its_restart_leaves_stopped_halts_the_rest_and_is_not_started():
    world = replicas()
    world.left_stopped.add("A")
    world.ask("rejuvenate", "s")
    world.run(DAY)
    assert (world.restarted(), world.system("s")["alerts"]) == (["A"], ["halted"])
    assert "A is stopped" in world.system("s")["reason"]
    world.ask("cancel", "s")
    world.run(MINUTE)
    assert (world.restarted(), world.drained, world.system("s")["alerts"]) == (["A"], set(), [])


def test_what_a_restart_command_left_stopped_has_failed_and_resume_starts_it_at_once():
    world = replicas(component={"restart": ["recycle"]})
    world.left_stopped.add("A")
    world.ask("rejuvenate", "s")
    world.run(2 * MINUTE)
    assert world.component("A")["state"] == "failed"
    world.left_stopped.clear()
    world.ask("resume")
    world.run(MINUTE)
    assert world.restarted() == ["A", "A", "B", "C"]


def test_a_rejuvenation_that_waits_for_a_window_does_not_keep_a_member_from_being_revived():
    world = replicas("A B", {"revive": True}, **NIGHTS)
    world.run_to("B", Step.DRAIN)
    world.ask("pause", duration=3 * HOUR)
    world.run(5 * HOUR)
    world.put("B", Condition.FAILED)
    world.run(MINUTE)
    assert world.restarted() == ["A", "B"]


def test_a_failed_member_is_started_though_its_drain_fails():
    world = replicas(component={"revive": True})
    world.results["A", Step.DRAIN] = Result.FAILED
    world.put("A", Condition.FAILED)
    world.run(MINUTE)
    assert (world.restarted(), world.drained) == (["A"], set())


@pytest.mark.parametrize(("names", "order"), [("A", "rolling"), ("A B", "parallel")])
def test_a_system_is_never_left_wholly_drained(names, order):
    world = replicas(names, order=order)
    world.ask("rejuvenate", "s")
    world.run_to("A", Step.RESTART)
    world.sick = set(names.split())
    world.run_to("A", Step.RECHECK)
    world.ask("pause")
    world.run(MINUTE)
    assert world.drained < set(names.split())


@pytest.mark.slow
def test_one_that_is_suspect_but_serves_is_tried_again_only_in_a_window():
    world = replicas("A", **NIGHTS)
    world.sick.add("A")
    world.delay = 120.0  # of each health check, which goes on all day
    world.run(13 * DAY)
    assert len(world.restarts) > 3
    assert all(2 * HOUR <= time % DAY < 4 * HOUR for time, _ in world.restarts)


def test_one_that_is_suspect_and_still_drained_is_tried_again_outside_the_window():
    world = replicas("A B", **NIGHTS)
    world.run_to("A", Step.RESTART)
    world.sick.add("A")
    world.delay = 120.0
    world.run(6 * HOUR)
    assert (set(world.restarted()), world.drained, world.restarts[-1][0] % DAY > 4 * HOUR) == ({"A"}, {"A"}, True)


def test_leave_to_go_outside_windows_ends_with_a_failure():
    world = replicas(**NIGHTS)
    world.results["A", Step.DRAIN] = Result.FAILED
    world.ask("rejuvenate", "s", outside_windows=True)
    world.run(MINUTE)
    world.results.clear()
    world.run(HOUR)
    assert (world.restarted(), world.system("s")["next_rejuvenation"][11:16]) == ([], "02:00")


def test_a_crash_loop_of_a_renewed_member_keeps_the_rest_waiting():
    world = replicas()
    world.run_to("B", Step.DRAIN)
    for _ in range(30):
        world.start("A", crashes=("it died",))
        world.run(5 * MINUTE)
    assert (world.restarted(), world.system("s")["rejuvenation_failures"]) == (["A"], 1)


def test_a_member_that_is_unreadable_for_a_moment_moves_no_origin():
    world = replicas()
    world.put("C", Condition.STOPPED)
    before = world.system("s")
    world.run(DAY)
    world.put("C", Condition.UNKNOWN)
    world.put("C", Condition.STOPPED)
    assert [world.system("s")[key] for key in ("origin", "deadline")] == [before["origin"], before["deadline"]]


@pytest.mark.parametrize(
    "obstacle", [lambda world: world.ask("pause", "web"), lambda world: world.mark("web", busy="a deploy")]
)
def test_a_reboot_heeds_every_other_system(obstacle):
    world = World(units("web", None) | {"box": {"host": True, "restart": ["reboot"]}})
    obstacle(world)
    world.ask("rejuvenate", "box")
    assert (world.replies[-1].ok, "web" in world.replies[-1].message) == (False, True)


def test_a_renamed_system_keeps_its_pause_and_its_halt():
    world = replicas("A B")
    world.run_to("A", Step.RESTART)
    world.sick.add("A")
    world.run(MINUTE)
    world.ask("pause", "s")
    world.configure(units("A B", **SAFE), {"t": {"fails_when": {"all": ["A", "B"]}}})
    world.run(MINUTE)
    assert (world.system("t")["paused"], "halted" in world.system("t")["alerts"], world.drained) == (True, True, {"A"})

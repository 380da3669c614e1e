from itertools import pairwise

import pytest

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.core.messages.orders import Result, Step
from rejuvd.core.messages.samples import Condition
from tests.support.world import PERIOD, SAFE, World, units

EHR = {"s": {"fails_when": {"any": [{"spare": ["P", "A", "B"]}, "db"]}}}


def replicas(names="A B C", **system):
    return World(units(names, **SAFE), {"s": {"fails_when": {"all": names.split()}} | system})


def past_the_deadline(world, system="s"):
    world.run(world.deadline(system) - world.now + MINUTE)


def test_spares_go_first_and_what_has_no_redundancy_last_all_by_the_deadline():
    world = World(units("P A B db", **SAFE), EHR)
    deadline = world.deadline("s")
    world.run(deadline)
    assert world.restarted() == ["B", "A", "P", "db"]
    assert deadline - HOUR < world.restarts[0][0]
    assert (len(world.reasons("rejuvenation")), len(world.reasons("deadline")), world.drained) == (1, 2, set())


def test_r6_failed_members_are_started_first_and_stopped_ones_never():
    world = replicas("A B C D")
    world.put("C", Condition.FAILED)
    world.put("B", Condition.STOPPED)
    past_the_deadline(world)
    assert world.restarted() == ["C", "A", "D"]


def test_a_member_that_has_lost_its_redundancy_waits_and_the_others_are_kept_fresh():
    world = World(units("P A X Y"), {"s": {"fails_when": {"any": [{"spare": ["P", "A"]}, {"all": ["X", "Y"]}]}}})
    world.put("A", Condition.STOPPED)
    past_the_deadline(world)
    assert (world.restarted(), sorted(world.system("s")["alerts"])) == (["X", "Y"], ["no_redundancy", "overdue"])
    world.run(30 * DAY)
    assert world.restarted() == ["X", "Y"] * 2
    world.start("A")
    world.run(HOUR)
    assert (world.restarted()[4:], world.system("s")["alerts"]) == (["P"], [])


def test_a_peer_that_fails_its_health_check_is_no_redundancy_and_so_goes_first():
    world = replicas("A B")
    world.sick.add("B")
    world.ask("rejuvenate", "s")
    world.run(MINUTE, lambda: world.restarts)
    world.sick.clear()
    world.run(MINUTE)
    assert world.restarted() == ["B", "A"]


def test_with_every_member_unhealthy_nothing_is_restarted():
    world = replicas("A B")
    world.sick = {"A", "B"}
    world.ask("rejuvenate", "s")
    world.run(MINUTE)
    assert (world.restarted(), world.replies[0].ok, "is sick" in world.replies[0].message) == ([], False, True)


def test_a_shared_member_waits_for_the_other_systems_redundancy():
    world = World(units("A B C"), {"s": {"fails_when": {"all": ["A", "B"]}}, "t": {"fails_when": {"all": ["B", "C"]}}})
    world.put("C", Condition.STOPPED)
    world.ask("rejuvenate", "s")
    world.run(HOUR)
    assert world.restarted() == ["A"]
    assert "t cannot do without B" in world.system("s")["reason"]


@pytest.mark.parametrize("in_one_system", [True, False])
def test_r2_each_replica_waits_until_the_last_is_healthy(in_one_system):
    components = {name: {"unit": f"app@{name}", "model": "m", **SAFE} for name in "ABCD"}
    world = World(components, {"s": {"fails_when": {"all": list("ABCD")}}} if in_one_system else {})
    world.delay = 20
    world.run(70 * DAY, lambda: len(world.restarts) == 4)
    assert sorted(world.restarted()) == list("ABCD")
    assert all(later - earlier >= 6 * 20 for (earlier, _), (later, _) in pairwise(world.restarts))


def test_parallel_takes_them_together():
    world = replicas(order="parallel")
    past_the_deadline(world)
    assert (len(world.restarts), len({time for time, _ in world.restarts})) == (3, 1)


@pytest.mark.slow
@pytest.mark.parametrize("step", [Step.DRAIN, Step.RESTART, Step.HEALTH, Step.RESTORE])
def test_one_failed_step_halts_the_rest_until_it_is_mended(step):
    world = replicas()
    world.results["A", step] = Result.FAILED
    if step is Step.HEALTH:
        world.sick.add("A")
    past_the_deadline(world)
    world.run(6 * HOUR)
    assert (set(world.restarted()) - {"A"}, "halted" in world.system("s")["alerts"]) == (set(), True)
    assert world.drained == ({"A"} if step in (Step.HEALTH, Step.RESTORE) else set())
    assert 1 <= world.system("s")["rejuvenation_failures"] <= 6
    world.results, world.sick = {}, set()
    world.run(7 * HOUR)
    assert (world.restarted()[-2:], world.drained, world.system("s")["alerts"]) == (["B", "C"], set(), [])


def test_a_restart_that_gives_no_new_life_is_a_failure():
    world = replicas()
    world.inert.add("A")
    past_the_deadline(world)
    assert "did not start anew" in world.reasons("rejuvenation_failed")[0]
    assert (set(world.restarted()), world.drained, world.reasons("rejuvenation")) == ({"A"}, set(), [])


@pytest.mark.slow
def test_a_member_that_dies_just_after_its_restart_halts_the_rest():
    world = replicas()
    world.run_to("B", Step.DRAIN)
    world.inert.add("A")
    world.put("A", Condition.FAILED)
    world.run(DAY)
    assert (set(world.restarted()), "B" in world.drained) == ({"A"}, False)


def test_the_only_one_of_its_kind_is_not_left_drained():
    world = World(units("web", **SAFE))
    world.sick.add("web")
    past_the_deadline(world, "web")
    assert (world.drained, "halted" in world.system("web")["alerts"]) == (set(), True)


def test_resume_ends_a_back_off():
    world = replicas(min_interval="1h")
    world.results["A", Step.DRAIN] = Result.FAILED
    past_the_deadline(world)
    world.results.clear()
    world.ask("resume", "s")
    world.run(MINUTE)
    assert world.restarted() == ["A", "B", "C"]


@pytest.mark.parametrize(
    "change",
    [
        lambda world: world.ask("pause"),
        lambda world: world.put("B", Condition.STOPPED),
        lambda world: world.put("B", Condition.UNKNOWN),
        lambda world: world.mark("B", busy="a deploy"),
        lambda world: world.mark("A", refusal="the start limit"),
        lambda world: world.put("A", Condition.STOPPED),
        lambda world: world.results.update({("A", Step.RECHECK): Result.BLOCKED}),
        lambda world: setattr(world, "unable", "rejuvd is stopping"),
        lambda world: world.configure(units("A B", **SAFE), {"s": {"fails_when": {"all": ["A", "B"]}}}, dry_run=True),
        lambda world: world.configure(units("B", **SAFE)),
    ],
)
def test_what_changes_during_the_drain_stops_the_restart_and_the_drain_is_undone(change):
    world = replicas("A B")
    world.run_to("A", Step.RECHECK)
    change(world)
    world.run(10)
    assert ("A" in world.restarted(), world.drained) == (False, set())


def test_a_member_that_someone_else_restarts_meanwhile_is_skipped():
    world = replicas()
    world.run_to("A", Step.RECHECK)
    world.start("A")
    world.start("C")
    world.run(HOUR)
    assert (world.restarted(), world.drained) == (["B"], set())


def test_r1_a_service_that_is_always_due_gets_a_bounded_number_of_restarts():
    world = World(units("web"), models={"m": {"shape": 2, "scale": "1s"}})
    world.run(HOUR)
    world.kill_rejuvd()
    world.run(22 * HOUR)
    assert (len(world.restarts), "restart_limit" in world.system("web")["alerts"]) == (12, True)
    assert all(later - earlier >= 10 * MINUTE for (earlier, _), (later, _) in pairwise(world.restarts))


def test_revive_starts_what_has_failed_and_stayed_down():
    world = World(units("web", None, revive=True) | units("stopped", None, revive=True) | units("plain", None))
    for name, condition in (("web", Condition.FAILED), ("stopped", Condition.STOPPED), ("plain", Condition.FAILED)):
        world.put(name, condition)
    world.run(20)
    assert world.restarted() == []
    world.run(DAY)
    assert world.restarted() == ["web"]


def test_a_pause_outlives_rejuvd_and_runs_out():
    world = World(units("web"))
    world.ask("pause", "web", duration=20 * DAY)
    world.kill_rejuvd()
    world.run(21 * DAY)
    assert [time / DAY for time, _ in world.restarts] == pytest.approx([20], abs=0.01)


def test_a_dry_run_says_so_once_for_each_deadline_and_ends_no_life():
    world = World(units("web"), dry_run=True)
    world.run(50 * DAY)
    world.kill_rejuvd()
    world.run(DAY)
    assert (len(world.reasons("would_rejuvenate")), world.endings()) == (1, [])
    assert world.system("web")["would_restart"] == ["web"]
    world.start("web")
    world.run(PERIOD)
    assert (len(world.reasons("would_rejuvenate")), world.restarted()) == (2, [])


def test_a_reboot_comes_last_and_is_finished_after_the_boot():
    components = units("web") | {"box": {"host": True, "model": "m", "restart": ["reboot"], **SAFE}}
    world = World(components, {"s": {"fails_when": {"any": ["box", "web"]}}})
    world.run_to("box", Step.RESTART)
    world.kill_rejuvd()
    world.boot, world.now = "two", world.now + 10 * MINUTE
    world.statuses["web"] = world.statuses["web"]._replace(life="another", started=world.now)
    world.start("box")
    world.run(MINUTE)
    assert world.endings() == [("web", "rejuvenation"), ("web", "reboot"), ("box", "rejuvenation")]
    assert (world.restarted(), world.drained, len(world.reasons("rejuvenation"))) == (["web"], set(), 1)

"""Failover and reload, in imagined time."""

from contextlib import closing

import pytest

from rejuvd.config.models import Level
from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.core.messages.orders import Result, Step
from rejuvd.core.messages.samples import Condition
from rejuvd.core.track.learning import courses_of
from rejuvd.daemon.storage.store import Store
from rejuvd.reliability import Lifetime, Spare, Standby, Weibull, time_to_unreliability
from tests.support.world import PERIOD, SAFE, World, units

IDLE, BUSY = Weibull(2, 2000 * DAY), Weibull(2, 50 * DAY)
MODELS = {"m": {"low": {"shape": 2, "scale": "2000d"}, "high": {"shape": 2, "scale": "50d"}}}


def group(models=MODELS, **more):
    system = {"fails_when": {"spare": ["P", "A", "B"]}, "action": "failover"} | more
    return World(units("P A B", promote=["promote"], **SAFE), {"s": system}, models=models)


def rejuvenate(world):
    count = world.system("s")["rejuvenations"]
    world.run(1000 * DAY, lambda: world.system("s")["rejuvenations"] > count)


def order(world):
    return "".join(world.system("s")["spare_order"][0])


def test_the_least_worn_spare_is_promoted_and_the_old_primary_rejoins_last():
    world = group()
    world.run(DAY)
    world.start("B")
    world.run_to("P", Step.DRAIN)
    assert (order(world), world.drained) == ("BAP", set())
    rejuvenate(world)
    assert (world.restarted(), world.orders(Step.PROMOTE)[0].failover_order) == (["P"], ("B", "A", "P"))
    assert [(world.component(name)["standby"], world.component(name)["level"]) for name in "BAP"] == [
        (False, "med"),
        (True, "low"),
        (True, "low"),
    ]

    wear = {name: world.component(name)["wear"] for name in "BAP"}
    members = {"B": Lifetime(BUSY, wear["B"])} | {name: Standby(IDLE, BUSY, wear[name]) for name in "AP"}
    after = time_to_unreliability(Spare(("B", "A", "P")), members, 0.01, 1000 * DAY)
    assert world.deadline("s") - world.now == pytest.approx(after, rel=1e-5)


def test_the_order_outlives_rejuvd_and_a_reload_and_ends_with_the_action():
    world = group()
    rejuvenate(world)
    deadline = world.deadline("s")
    world.kill_rejuvd()
    world.step()
    assert (order(world), world.deadline("s"), world.component("A")["standby"]) == ("ABP", deadline, False)
    components, gate = units("N P A B", promote=["promote"]), {"fails_when": {"spare": ["N", "P", "A", "B"]}}
    world.configure(components, {"s": gate | {"action": "failover"}}, models=MODELS)
    assert order(world) == "ABPN"
    world.configure(components, {"s": gate}, models=MODELS)
    assert (order(world), world.component("A")["standby"]) == ("NPAB", True)


def test_further_members_are_renewed_only_while_the_forecast_needs_it():
    counts = []
    for least_gain in ("10%", "70%", "100%"):
        world = group({"m": {"shape": 2, "scale": "100d"}}, least_gain=least_gain)
        period = world.deadline("s")
        rejuvenate(world)
        counts.append(len(world.restarts))
        assert world.deadline("s") - world.now >= 0.999 * period * int(least_gain[:-1]) / 100
    assert counts == [1, 2, 3]


def test_a_spare_that_is_sick_is_not_promoted():
    world = group()
    world.sick.add("A")
    rejuvenate(world)
    assert order(world) == "BAP"


def test_a_failed_spare_is_started_first():
    world = group()
    world.put("A", Condition.FAILED)
    rejuvenate(world)
    assert (world.restarted(), order(world)) == (["A", "P"], "ABP")


def test_if_promotion_fails_the_old_primary_goes_on_serving():
    world = group()
    world.results["P", Step.PROMOTE] = Result.FAILED
    world.run(world.deadline("s") + HOUR)
    assert (world.restarts, world.drained, order(world)) == ([], set(), "PAB")
    assert "halted" in world.system("s")["alerts"]
    assert "so P goes on serving" in world.reasons("rejuvenation_failed")[0]
    world.results.clear()
    rejuvenate(world)
    assert (world.restarted(), world.system("s")["alerts"]) == (["P"], [])


@pytest.mark.parametrize("step", [Step.PROMOTE, Step.DRAIN, Step.RECHECK, Step.HEALTH, Step.RESTORE])
def test_a_failover_is_finished_once_after_rejuvd_is_killed(step):
    world = group()
    world.run_to("P", step)
    world.kill_rejuvd()
    world.step()
    rejuvenate(world)
    assert (world.restarted(), order(world), world.drained, len(world.reasons("promotion"))) == (["P"], "ABP", set(), 1)


def test_a_fixed_period_fails_over_once_in_each():
    world = group(policy={"every": "2d"})
    world.run(7 * DAY)
    assert [(round(time / DAY, 2), name) for time, name in world.restarts] == [(2, "P"), (4, "A"), (6, "P")]


def reloading(removes, names="a", **more):
    tree = {"all": names.split()}
    return World(
        units(names, reload={"removes": removes}, **SAFE), {"s": {"fails_when": tree, "action": "reload"} | more}
    )


def test_a_reload_removes_its_share_and_gives_way_to_a_restart():
    world = reloading("50%")
    rejuvenate(world)
    assert (world.restarts, world.component("a")["wear"]) == ([], pytest.approx(0.005025, rel=1e-3))
    assert world.deadline("s") - world.now == pytest.approx((1.5**0.5 - 0.5**0.5) * PERIOD, rel=1e-3)
    for _ in range(3):
        rejuvenate(world)
    kinds = [str(event.kind) for event in world.events if event.kind in ("reload", "restart")]
    assert kinds == ["reload", "restart", "reload", "restart"]
    assert not any(course.failed for course in courses_of(world.ended, {"a": 0}))
    assert sum(time for time, _ in next(courses_of(world.ended, {"a": 0})).stretches) == pytest.approx(PERIOD, rel=1e-3)


def test_a_reload_must_last_until_the_next_window():
    daily, weekly = (reloading("60%", windows=f"{days}02:00-03:00", timezone="UTC") for days in ("", "Sun "))
    for world in (daily, weekly):
        world.run(22 * DAY)
    assert (daily.restarts, bool(daily.orders(Step.RELOAD))) == ([], True)
    assert (bool(weekly.restarts), weekly.reasons("alert")) == (True, [])


def test_what_a_reload_removed_is_stored_and_outlasts_a_change_of_level(tmp_path):
    world = reloading("80%")
    rejuvenate(world)
    wear = world.component("a")["wear"]
    world.mark("a", level=Level.HIGH)
    with closing(Store(tmp_path)) as store:
        store.save(world.state, 0.0, [], [])
    with closing(Store(tmp_path)) as store:
        world.state = store.saved
    world.step()
    assert world.component("a")["wear"] == pytest.approx(wear) == pytest.approx(0.002, rel=0.01)


def test_only_a_member_that_can_be_spared_is_drained_for_a_reload():
    for names, drains in (("a", 0), ("a b", 2)):
        world = reloading("90%", names)
        rejuvenate(world)
        assert (world.reasons("step").count("draining it"), world.restarts, world.drained) == (drains, [], set())


@pytest.mark.parametrize("fault", ["command", "health"])
def test_after_a_reload_that_fails_the_next_try_is_a_restart(fault):
    world = reloading("90%", "a b")
    world.results["a", Step.RELOAD if fault == "command" else Step.HEALTH] = Result.FAILED
    world.run(1000 * DAY, lambda: world.state.systems["s"].halt)
    world.results.clear()
    rejuvenate(world)
    assert (world.restarted(), world.orders(Step.RELOAD)[-1].component, world.drained) == (["a"], "b", set())


@pytest.mark.parametrize("step", [Step.RELOAD, Step.HEALTH])
def test_a_reload_is_counted_once_after_rejuvd_is_killed(step):
    world = reloading("80%")
    world.run_to("a", step)
    world.kill_rejuvd()
    world.step()
    world.run(HOUR)
    assert (len(world.reasons("reload")), world.restarts, world.system("s")["rejuvenations"]) == (1, [], 1)


def test_reloads_keep_to_the_limits_of_restarts():
    world = reloading("90%", policy={"every": "1m"}, min_interval="10m")
    world.run(HOUR)
    assert [round(time / MINUTE) for time, _ in world.done] == [1, 11, 21, 31, 41, 51]


def promotions_and_restarts(world):
    return [f"{event.kind} {event.component}" for event in world.events if event.kind in ("promotion", "restart")]


def test_a_spare_that_took_over_by_itself_is_not_restarted_without_a_promotion():
    world = group(policy={"every": "2d"})
    world.put("P", Condition.FAILED)
    rejuvenate(world)
    assert promotions_and_restarts(world) == ["restart P", "promotion P", "restart A"]


def test_the_head_keeps_its_place_under_another_locator_and_is_promoted_anew_if_it_is_removed():
    world = group()
    rejuvenate(world)
    components = units("P B", promote=["promote"]) | units("A", promote=["promote"], unit="other")
    world.configure(components, {"s": {"fails_when": {"spare": list("PAB")}, "action": "failover"}}, models=MODELS)
    assert order(world) == "ABP"
    del components["A"]
    world.configure(components, {"s": {"fails_when": {"spare": list("PB")}, "action": "failover"}}, models=MODELS)
    world.run(HOUR)
    world.ask("rejuvenate", "s")
    world.run(HOUR)
    assert promotions_and_restarts(world)[-4:] == ["promotion B", "restart P", "promotion P", "restart B"]


def test_a_dry_run_does_not_finish_a_promotion():
    world = group()
    world.run_to("P", Step.PROMOTE)
    world.kill_rejuvd()
    system = {"fails_when": {"spare": list("PAB")}, "action": "failover"}
    world.configure(units("P A B", promote=["promote"]), {"s": system}, models=MODELS, dry_run=True)
    world.run(HOUR)
    assert (world.done, world.state.renewals, world.state.components["A"].may_be_serving) == ([], {}, True)


@pytest.mark.parametrize("way", [{"order": "staggered"}, {"action": "failover"}, {"action": "reload"}], ids=str)
def test_a_member_without_redundancy_does_not_keep_the_others_waiting(way):
    system = {"fails_when": {"any": [{"spare": ["a", "b"]}, {"spare": ["c", "d"]}]}, "policy": {"every": "4d"}}
    world = World(units("a b c d", promote=["promote"], reload={"removes": "90%"}), {"s": system | way})
    world.put("b", Condition.STOPPED)
    world.run(40.5 * DAY)
    renewed = [event.component for event in world.events if event.kind in ("restart", "reload")]
    assert (renewed.count("a"), renewed.count("c") >= 5, renewed.count("d") >= 5) == (0, True, True)
    assert world.system("s")["alerts"] == ["no_redundancy"]
    world.start("b")
    world.run(5 * DAY)
    assert "a" in world.restarted() + [order.component for order in world.orders(Step.RELOAD)]


def test_members_that_still_wait_follow_an_action_that_is_changed_meanwhile():
    components = units("a b", reload={"removes": "90%"})
    system = {"fails_when": {"all": ["a", "b"]}, "policy": {"every": "1d"}}
    world = World(components, {"s": system | {"action": "reload"}})
    world.run_to("a", Step.HEALTH)
    world.configure(components, {"s": system})
    world.run(100)
    assert ([order.component for order in world.orders(Step.RELOAD)], world.restarted()) == (["a"], ["b"])

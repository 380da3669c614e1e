"""A mission in the core, in imagined time."""

import json
from contextlib import closing

import pytest

from rejuvd.config.quantities import HOUR, MINUTE
from rejuvd.core.messages.orders import Result, Step
from rejuvd.core.messages.samples import Condition
from rejuvd.daemon.storage.store import Store
from rejuvd.errors import InputError
from tests.support.world import SAFE, World, units

POOL = list("abcde")
CLASSES = {
    "render": {"reward_per_hour": [1, 1.9, 2.7, 3.4], "crash": [0.6, 0.05, 0.01], "min_clusters": 1},
    "index": {"reward_per_hour": [0.8, 1.4], "crash": [0.4, 0.02], "min_clusters": 1},
}
MISSION = {"pool": POOL, "failure_rate": "0.01/h", "lasts": "100h", "classes": CLASSES, "apply": ["apply"]}


def flying(dry_run=False, **more):
    mission = {key: value for key, value in (MISSION | more).items() if value}
    world = World(units(" ".join(POOL), None), missions={"m": mission}, dry_run=dry_run)
    world.run(MINUTE)
    return world


def applied(world):
    return [json.loads(order.payload) for order in world.orders(Step.APPLY)]


def sizes(payload):
    return tuple(tuple(sorted(map(len, own), reverse=True)) for own in payload["clusters"].values())


def places(payload):
    return {
        name: (task, index)
        for task, own in payload["clusters"].items()
        for index, cluster in enumerate(own)
        for name in cluster
    }


def test_it_follows_the_strategy_by_time_alone_until_the_end():
    world = flying()
    stretches = world.state.strategies["m"].stretches(5)[::-1]
    world.run(200 * HOUR)
    assert len(stretches) > 2
    assert list(map(sizes, applied(world))) == [configuration.sizes for _, configuration in stretches]
    assert [payload["remaining_seconds"] for payload in applied(world)[1:]] == pytest.approx(
        [left for left, _ in stretches[:-1]]
    )
    world.put("a", Condition.FAILED)
    assert (world.mission("m")["over"], len(applied(world)), world.pending) == (True, len(stretches), [])


def test_a_failure_reconfigures_and_a_module_that_comes_back_is_used_again():
    world = flying()
    world.put("a", Condition.FAILED)
    world.run(MINUTE)
    world.start("a")
    world.run(MINUTE)
    first, without, again = applied(world)
    assert sizes(without) == world.state.strategies["m"].at(4, without["remaining_seconds"]).sizes
    assert ("a" in places(without), without["previous"]) == (False, first["clusters"])
    assert ("a is failed" in without["reason"], "a can be used" in again["reason"]) == (True, True)
    assert sizes(again) == sizes(first)
    assert sum(places(again).get(name) != place for name, place in places(without).items()) <= 1
    assert json.loads(json.dumps(world.mission("m")["clusters"])) == again["clusters"]


def test_a_module_that_restarts_between_two_samples_is_told_its_place_again():
    world = flying()
    world.start("b", crashes=("it crashed",))
    world.run(MINUTE)
    first, second = applied(world)
    assert (second["clusters"], "b restarted" in second["reason"]) == (first["clusters"], True)


def test_one_that_cannot_be_read_moves_nothing():
    world = flying()
    world.put("b", Condition.UNKNOWN)
    world.run(MINUTE)
    assert len(applied(world)) == 1


def test_a_failed_apply_backs_off_and_alerts():
    world = flying()
    before = world.mission("m")["clusters"]
    world.results["m", Step.APPLY] = Result.FAILED
    world.put("a", Condition.FAILED)
    world.run(8 * MINUTE)  # tries after 0, 30, 90, 210 and 450 s
    report = world.mission("m")
    assert (report["apply_failures"], report["clusters"], world.reasons("alert")) == (5, before, [report["alert"]])
    world.results.clear()
    world.run(10 * MINUTE)
    assert (world.mission("m")["alert"], "a" in places(applied(world)[-1])) == (None, False)


def test_too_few_modules_alert_until_one_is_back():
    world = flying()
    for name in "abcd":
        world.put(name, Condition.FAILED)
    world.run(MINUTE)
    assert (world.mission("m")["survival"], "too few" in world.mission("m")["alert"]) == (0, True)
    world.start("c")
    world.run(MINUTE)
    assert (world.mission("m")["alert"], sorted(places(applied(world)[-1]))) == (None, ["c", "e"])


def test_the_configuration_in_force_outlives_rejuvd(tmp_path):
    world = flying()
    before = world.mission("m")
    with closing(Store(tmp_path)) as store:
        store.save(world.state, 0.0, [], [])
    with closing(Store(tmp_path)) as store:
        world.state = store.saved
    world.step()
    assert (world.mission("m"), world.pending) == (before, [])
    world.put("a", Condition.FAILED)
    world.kill_rejuvd()
    world.step()
    world.run(MINUTE)
    assert len(applied(world)) == 2


def test_a_module_leaves_its_cluster_before_rejuvd_restarts_it():
    world = flying()
    world.ask("rejuvenate", "a")
    world.run(MINUTE)
    (_, _), (out, without), (back, again) = world.done
    assert out < world.restarts[0][0] < back
    assert ["a" in places(json.loads(order.payload)) for order in (without, again)] == [False, True]


@pytest.mark.parametrize("trouble", ["apply fails", "too few"])
def test_it_is_not_restarted_where_the_mission_cannot_do_without_it(trouble):
    world = flying()
    if trouble == "too few":
        for name in "cde":
            world.put(name, Condition.FAILED)
    else:
        world.results["m", Step.APPLY] = Result.FAILED
    world.ask("rejuvenate", "a")
    world.run(10 * MINUTE)
    assert (world.restarts, "the mission m" in str(world.replies) + world.system("a")["reason"]) == ([], True)


def test_a_threshold_is_met_or_said_to_be_out_of_reach():
    free, safest = flying().mission("m"), flying(threshold=0.999).mission("m")
    wanted = (free["survival"] + safest["survival"]) / 2
    held = flying(threshold=wanted).mission("m")
    assert (safest["threshold_met"], "out of reach" in safest["reason"], held["threshold_met"]) == (False, True, True)
    assert held["survival"] == pytest.approx(wanted, abs=0.002)
    assert safest["expected_reward"] < held["expected_reward"] < free["expected_reward"]


def test_a_dry_run_and_a_pause_apply_nothing():
    dry = flying(dry_run=True)
    dry.run(MINUTE)
    assert (dry.done, sum("would apply" in reason for reason in dry.reasons("mission"))) == ([], 1)
    world = flying()
    world.ask("pause", "m")
    world.put("a", Condition.FAILED)
    world.run(MINUTE)
    assert len(applied(world)) == 1
    world.ask("resume")
    world.run(MINUTE)
    assert len(applied(world)) == 2


def test_an_end_is_by_the_wall_clock():
    world = flying(lasts=None, ends="2027-01-05T00:00:00Z")
    assert applied(world)[0]["remaining_seconds"] == 24 * HOUR
    past = flying(lasts=None, ends="2020-01-01T00:00:00Z")
    assert (past.done, past.mission("m")["over"]) == ([], True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"pool": ["a"]}, "too few"),
        ({"pool": ["a", "z"]}, "no component"),
        ({"pool": list("aab")}, "twice"),
        ({"ends": "2030-01-01"}, "exactly one"),
    ],
)
def test_an_impossible_mission_is_refused(change, words):
    with pytest.raises(InputError, match=words):
        flying(**change)


def test_modules_that_fall_due_together_are_restarted_one_at_a_time():
    world = World(units(" ".join(POOL)), missions={"m": MISSION | {"lasts": "30d"}})
    world.run(11 * 24 * HOUR)
    assert (
        sorted(world.restarted()),
        min(len(places(payload)) + len(payload["idle"]) for payload in applied(world)),
    ) == (
        POOL,
        4,
    )


@pytest.mark.parametrize("fault", [("m", Step.APPLY), ("a", Step.RECHECK)], ids=str)
def test_a_module_that_is_due_and_held_does_not_keep_its_mission_busy(fault):
    components = units("a", **SAFE) | units("b c d e", None)
    world = World(components, missions={"m": MISSION | {"lasts": "300d"}})
    world.run(world.deadline("a") - 10 * MINUTE)
    world.results[fault] = Result.FAILED
    world.run(HOUR)
    assert 2 < world.mission("m")["apply_failures"] + world.mission("m")["applied"] < 16

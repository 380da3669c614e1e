"""Fixed periods, budgets, costs and turns, in imagined time."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, optimize

from rejuvd.config.models import Level
from rejuvd.config.quantities import DAY, HOUR, MINUTE, parse_time
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import Condition
from rejuvd.errors import InputError
from tests.support.world import PERIOD, World, settings_of, units

TRIO = {"fails_when": {"at_least": 2, "of": ["a", "b", "c"]}, "order": "staggered"}
NIGHTLY = {"windows": "02:00-04:00", "timezone": "UTC"}


def alone(policy, model="m", models=None, **more):
    options = {"models": {"m": models}} if models else {}
    age = more.pop("age", 0.0)
    return World(units("a", model), {"s": {"fails_when": "a", "policy": policy} | more}, age=age, **options)


def gaps(world):
    return [after - before for (before, _), (after, _) in pairwise(world.restarts)]


def test_every_needs_no_model_and_counts_from_the_oldest_members_start():
    world = World(units("a b", None), {"s": {"fails_when": {"all": ["a", "b"]}, "policy": {"every": "3d"}}}, age=DAY)
    world.run(DAY)
    world.start("b")
    assert (world.deadline("s"), world.system("s")["threshold"]) == (2 * DAY, None)
    assert "its period of 3d ends" in world.system("s")["reason"]
    world.run(5 * DAY)
    assert [time for time, _ in world.restarts] == pytest.approx([2 * DAY] * 2 + [5 * DAY] * 2, abs=MINUTE)
    assert world.reasons("alert") == []


def test_a_weekly_period_stays_on_its_night():
    world = alone({"every": "7d"}, None, windows="02:00-03:00", timezone="UTC")
    world.run(60 * DAY)
    assert gaps(world) == pytest.approx([7 * DAY] * 7, abs=MINUTE)
    assert world.reasons("alert") == []


def test_overhead_goes_by_the_time_that_restarts_are_measured_to_take():
    world = alone({"overhead": "0.1%"})
    assert world.deadline("s") == 3 * MINUTE * 1000
    world.delay = 20.0
    world.run(4 * DAY)
    assert gaps(world)[-1] == pytest.approx(45 * 1000, rel=0.01)  # a check, a restart and 5 s to settle
    assert alone({"overhead": "0.1%", "restart_takes": "7m"}, None).deadline("s") == pytest.approx(420_000)


@pytest.mark.parametrize("policy", [{"overhead": "1%"}, {"failure_costs": 20}])
@pytest.mark.parametrize("shape", [0.7, 1])
def test_nothing_is_scheduled_for_what_does_not_age(policy, shape):
    world = alone(policy, models={"shape": shape, "scale": "10d"})
    assert (world.deadline("s"), "cannot help" in world.system("s")["reason"]) == (None, True)


def cheapest(reliability, ratio):
    def cost(log_time):
        time = math.exp(log_time)
        return (ratio - (ratio - 1) * reliability(time)) / integrate.quad(reliability, 0, time, epsrel=1e-12)[0]

    return math.exp(optimize.minimize_scalar(cost, bounds=(-8, 6), options={"xatol": 1e-8}).x) * DAY


@pytest.mark.parametrize(("shape", "ratio"), [(2.5, 10), (1.3, 5), (8, 2), (2, 1e6), (1.1, 100)])
def test_failure_costs_finds_the_cheapest_period(shape, ratio):
    world = alone({"failure_costs": ratio}, models={"shape": shape, "scale": "30d"})
    assert world.deadline("s") == pytest.approx(cheapest(lambda t: math.exp(-((t / 30) ** shape)), ratio), rel=1e-4)


def test_failure_costs_is_of_the_whole_tree():
    models = {"m": {"shape": 1, "scale": "30d"}}
    world = World(
        units("a b"), {"s": {"fails_when": {"spare": ["a", "b"]}, "policy": {"failure_costs": 50}}}, models=models
    )
    assert world.deadline("s") == pytest.approx(cheapest(lambda t: 1 - (1 - math.exp(-t / 30)) ** 2, 50), rel=1e-4)


def test_failure_costs_follows_age_and_levels():
    models = {"med": {"shape": 2, "scale": "100d"}, "high": {"shape": 2, "scale": "50d"}}
    period = cheapest(lambda t: math.exp(-((t / 100) ** 2)), 20)
    world = alone({"failure_costs": 20}, models=models, age=4 * DAY)
    assert world.deadline("s") == pytest.approx(period - 4 * DAY, rel=1e-4)
    world.run(6 * DAY)
    world.mark("a", level=Level.HIGH)
    assert world.deadline("s") == pytest.approx(6 * DAY + (period - 10 * DAY) / 2, rel=1e-4)
    assert alone({"failure_costs": 20}, models=models, age=2 * period).deadline("s") == 0
    assert alone({"failure_costs": 1}).deadline("s") is None


def test_staggered_replicas_take_turns_and_stay_spread():
    world = World(units("a b c", None), {"s": TRIO | {"policy": {"every": "6d"}}})
    for _ in range(13):
        world.run(DAY + HOUR)
        world.kill_rejuvd()
        world.step()
    assert world.restarted() == list("abcabc")
    assert gaps(world) == pytest.approx([2 * DAY] * 5, abs=MINUTE)


def test_turns_are_not_bunched_by_old_members_or_a_freeze_nor_put_off_by_a_flapping_one():
    world = World(units("a b c", None), {"s": TRIO | {"policy": {"every": "6d"}}}, age=50 * DAY)
    world.run(DAY)
    world.now += 9 * DAY
    for _ in range(5):
        world.start("a", crashes=("again",))
        world.run(DAY)
    assert [round(time / DAY) for time, _ in world.restarts] == [0, 10, 12, 14]
    assert world.restarted() == list("abcb")


def test_a_window_takes_the_turns_that_would_come_before_the_next():
    names = list("abcdef")
    system = {"fails_when": {"all": names}, "order": "staggered", "policy": {"every": "3d"}} | NIGHTLY
    world = World(units(" ".join(names), None), {"s": system})
    world.run(6 * DAY + 5 * HOUR)
    assert [int(time // DAY) for time, _ in world.restarts][-12:] == [1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6]
    assert sorted(world.restarted()[-6:]) == names


def hazard_of_the_trio(period):
    ages = np.arange(4) * period / 3 / (100 * DAY)
    a, b, c = -np.expm1(-np.diff(ages**2))
    return -3 * math.log1p(-(a * b + a * c + b * c - 2 * a * b * c))


def test_a_staggered_period_is_solved_for_staggered_ages():
    world = World(units("a b c"), {"s": TRIO})
    period = optimize.brentq(lambda time: hazard_of_the_trio(time) + math.log(0.99), DAY, 300 * DAY)
    assert world.system("s")["fresh_period_seconds"] == pytest.approx(period, rel=1e-5)
    world.run(2.1 * period)
    assert gaps(world) == pytest.approx([period / 3] * 5, rel=1e-3)
    in_series = World(units("a b c"), {"s": TRIO | {"fails_when": {"any": list("abc")}}})
    assert in_series.system("s")["fresh_period_seconds"] == pytest.approx(PERIOD / 3**0.5, rel=1e-5)


def test_the_cheapest_staggered_period():
    world = World(units("a b c"), {"s": TRIO | {"policy": {"failure_costs": 30}}})
    best = optimize.minimize_scalar(lambda days: (1 + 30 * hazard_of_the_trio(days * DAY)) / days, bounds=(1, 200)).x
    assert world.system("s")["fresh_period_seconds"] == pytest.approx(best * DAY, rel=2e-3)


def test_a_turn_comes_early_where_the_threshold_would_be_crossed_and_starts_what_has_failed():
    world = World(units("a b c"), {"s": TRIO})
    turn = world.deadline("s")
    world.put("c", Condition.FAILED)
    assert world.deadline("s") == pytest.approx(PERIOD / 2**0.5, rel=1e-5)
    world.run(turn / 1.2)
    assert world.restarted() == ["c", "a"]


@pytest.mark.parametrize(
    ("system", "words"),
    [
        ({"policy": {"every": "1d", "threshold": 0.9}}, "exactly one of"),
        ({"policy": {"restart_takes": "1m"}}, "goes with overhead"),
        ({"policy": {"overhead": "120%"}}, "up to 50%"),
        ({"policy": {"failure_costs": 0.5}}, "from 1 to"),
        ({"action": "failover"}, "needs a gate"),
        ({"action": "reload"}, "needs a member with"),
        ({"action": "reload", "order": "staggered"}, "must be rolling"),
        ({"least_gain": "10%"}, "goes with the action"),
    ],
)
def test_what_cannot_work_is_refused(system, words):
    with pytest.raises(InputError, match=words):
        settings_of({"components": units("a", None), "systems": {"s": {"fails_when": "a"} | system}})


def test_failure_costs_does_not_ask_for_what_restarts_cannot_give():
    models = {"m": {"shape": 2, "scale": "100d"}, "flat": {"shape": 1, "scale": "200d"}}
    components = {"a": {"pidfile": "a.pid", "model": "flat"}} | units("b", "flat") | units("d")
    system = {"fails_when": {"any": [{"all": ["a", "b"]}, "d"]}, "policy": {"failure_costs": 200}}
    world = World(components, {"s": system}, models=models)
    world.put("b", Condition.STOPPED)
    world.run(20 * DAY)
    assert world.restarted() == ["d", "d"]


def test_the_time_that_rejuvd_was_away_is_not_that_of_a_restart():
    world = alone({"overhead": "0.1%"})
    world.run_to("a", Step.HEALTH)
    world.kill_rejuvd()
    world.now += 8 * HOUR
    world.step()
    world.run(HOUR)
    assert world.system("s")["fresh_period_seconds"] == 3 * MINUTE * 1000


@pytest.mark.slow
@pytest.mark.parametrize(("count", "every", "windows"), [(4, 7, "02:00-04:00"), (8, 7, "02:00-04:00"), (5, 30, "Sun")])
def test_windows_do_not_shorten_a_staggered_period(count, every, windows):
    names = list("abcdefgh"[:count])
    system = {"fails_when": {"all": names}, "order": "staggered", "policy": {"every": f"{every}d"}}
    world = World(units(" ".join(names), None), {"s": system | NIGHTLY | {"windows": windows}})
    world.run(2 * every * DAY)
    world.events.clear()
    world.run(10 * every * DAY)
    assert (len(world.reasons("restart")), world.reasons("alert")) == (pytest.approx(10 * count, abs=1), [])


def test_whole_days_keep_their_night_when_the_clocks_change():
    system = {"fails_when": "a", "policy": {"every": "7d"}, "windows": "04:00-05:00", "timezone": "Europe/Berlin"}
    world = World(units("a", None), {"s": system}, start=parse_time("2027-10-10T02:00:00Z"))
    world.run(200 * DAY)
    assert {round(gap / DAY) for gap in gaps(world)} == {7}

"""Leaks beside wear, in every view: against closed forms for odds that are handed in, and on a plain leak."""

import json
import math

import numpy as np
import pytest
from scipy.integrate import quad

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.core.cycle import view_of
from rejuvd.core.forecast.odds import Odds
from rejuvd.core.messages.samples import Condition, Usage
from rejuvd.core.report import curves, failure_risks
from rejuvd.core.report.failure_risks import Foreseen, horizon_of, risk_until, system_risk
from rejuvd.core.report.risk_shares import risk_job_with
from tests.core.report.test_explain import explained, why
from tests.support.ageing import Service, memory
from tests.support.world import PERIOD, World, units

NOW = 5 * DAY
# It gives 40% by the sixth day, and 80% from half a day later.
LEAK = Odds((NOW, 5.5 * DAY, 6.5 * DAY), (0.0, 0.0, 0.8))
A_LEAKS = {"a": Foreseen({"memory": LEAK})}


def world_of(tree, names, model="m", **system):
    world = World(units(names, model), {"s": {"fails_when": tree} | system}, dry_run=True)
    world.run(NOW)
    return world


def view(world):
    return view_of(world.state, world.now)


def worn(start, end):
    """Returns the chance that the model m fails between these ages in days."""
    return -math.expm1((start**2 - end**2) / 100**2)


def leaked(days):
    return float(np.interp(days * DAY, *LEAK))


def either(*chances):
    return 1 - math.prod(1 - chance for chance in chances)


@pytest.mark.parametrize(
    ("windows", "hour", "expected"),
    [
        ((), 1, 25),
        ("02:00-04:00", 1, 26),
        ("02:00-04:00", 3, 26),
        ("02:00-04:00", 5, 50),
        ("Tue 02:00-04:00", 30, 26 + 14 * 24),
        (["00:00-12:00", "12:00-24:00"], 1, 25),
    ],
)
def test_the_risk_runs_to_the_next_window_but_one_or_for_a_day(windows, hour, expected):
    world = World(units("a"), {"s": {"fails_when": "a", "windows": windows, "timezone": "UTC"}})
    world.run(hour * HOUR)
    assert horizon_of(view(world), "s") == expected * HOUR
    assert world.component("a")["failure_risk"] == pytest.approx(worn(hour / 24, expected / 24))
    assert world.component("a")["risk_until"] == world.system("s")["risk_until"]


def test_each_signal_and_wear_are_causes_of_their_own():
    foreseen = Foreseen({"memory": LEAK, "descriptors": Odds((4 * DAY, 8 * DAY), (0.0, 0.8))})
    risk = risk_until(view(world_of("a", "a")), "a", foreseen, 6 * DAY)
    assert risk.of_signals == pytest.approx({"memory": 0.4, "descriptors": 0.2 / 0.8})
    assert (risk.of_leaks, risk.chance) == pytest.approx((either(0.4, 0.25), either(0.4, 0.25, worn(5, 6))))


@pytest.mark.parametrize("model", ["m", None])
@pytest.mark.parametrize(
    ("tree", "gate"),
    [("a", lambda a, b: a), ({"any": ["a", "b"]}, either), ({"all": ["a", "b"]}, lambda a, b: a * b)],
)
def test_a_systems_risk_is_its_tree_over_those_of_its_members(tree, gate, model):
    wear = worn(5, 6) if model else 0.0
    risk = system_risk(view(world_of(tree, "a b", model)), "s", A_LEAKS)
    assert risk == pytest.approx(gate(either(0.4, wear), wear), rel=1e-9)


def test_a_spare_serves_from_when_the_leak_ends_its_primary():
    idle, busy = 0.001, 0.5  # a day
    models = {"b": {"low": {"shape": 1, "rate": f"{idle}/d"}, "high": {"shape": 1, "rate": f"{busy}/d"}}}
    world = World(units("a", None) | units("b", "b"), {"s": {"fails_when": {"spare": ["a", "b"]}}}, models=models)
    world.run(NOW)
    expected = quad(lambda call: 0.8 * -math.expm1(-idle * call - busy * (1 - call)), 0.5, 1)[0]
    assert system_risk(view(world), "s", A_LEAKS) == pytest.approx(expected, rel=0.01)


def test_a_spare_that_leaks_while_it_stands_by_is_counted():
    both = A_LEAKS | {"b": A_LEAKS["a"]}
    risk = system_risk(view(world_of({"spare": ["a", "b"]}, "a b")), "s", both)
    assert risk == pytest.approx(either(0.4, worn(5, 6)) ** 2, rel=1e-4)


def curve_of(world, foreseen):
    cycle = view(world)
    return curves.with_all_causes(cycle, "s", foreseen, curves.from_the_origin(cycle, "s", NOW, PERIOD))


@pytest.mark.parametrize(
    ("tree", "gate"), [({"any": ["a", "b"]}, either), ({"all": ["a", "b"]}, lambda a, b: a * b)], ids=["any", "all"]
)
def test_the_curve_goes_on_from_the_present_reliability_and_falls_towards_the_ceiling(tree, gate):
    world = world_of(tree, "a b")
    times, reliabilities = curve_of(world, A_LEAKS)
    expected = [gate(either(leaked(day), worn(0, day)), worn(0, day)) for day in times / DAY]
    assert 1 - reliabilities == pytest.approx(expected, rel=0.06)  # the steps of constant hazard round its corners
    assert reliabilities[0] == pytest.approx(world.system("s")["reliability"], abs=1e-9)


def test_a_leak_that_is_far_off_gets_no_curve_of_its_own():
    far = {"a": Foreseen({"memory": Odds((NOW, 1000 * DAY), (0.0, 0.001))})}
    assert curve_of(world_of("a", "a"), far) is None


def test_the_shares_end_where_the_curve_does_and_say_how_much_is_the_leak():
    world = world_of("a", "a")
    risk = risk_job_with(view(world), "s", A_LEAKS).run()
    assert (risk.chance, risk.without_leaks) == pytest.approx((either(0.8, 0.01), 0.01), rel=1e-4)
    assert risk.leak_share == pytest.approx(1 - 0.01 / either(0.8, 0.01), rel=1e-4)
    assert curve_of(world, A_LEAKS).reliabilities[-1] == pytest.approx(1 - risk.chance, rel=1e-4)


@pytest.mark.slow
def test_a_tree_that_needs_a_worker_has_its_leaks_only_in_the_shares():
    world = world_of({"any": [{"spare": ["a", "c"]}, {"spare": ["b", "c"]}]}, "a b c")
    both = A_LEAKS | {"b": A_LEAKS["a"]}
    assert (system_risk(view(world), "s", both), curve_of(world, both)) == (None, None)
    risk = risk_job_with(view(world), "s", both).run()
    wear = worn(0, risk.until / DAY)
    leaking = either(0.8, wear)
    assert risk.chance == pytest.approx(leaking**2 + 2 * leaking * (1 - leaking) * wear, rel=0.03)


def test_a_risk_of_zero_needs_grounds():
    world = World(units("a b", None), {"s": {"fails_when": {"all": ["a", "b"]}}})

    def risks():
        return world.component("a")["failure_risk"], world.system("s")["failure_risk"]

    assert risks() == (None, None)
    world.usage = dict.fromkeys("ab", Usage(memory=3e8, memory_limit=1e9))
    world.sample(10)
    assert risks() == (0, 0)
    world.start("a", crashes=("it crashed",))
    world.sample(10)
    assert risks() == (None, None)


def test_what_stands_past_its_ceiling_does_not_get_the_small_risk_of_its_wear():
    world = World(units("a"), dry_run=True)
    world.usage["a"] = Usage(memory=1.2e9, memory_limit=1e9)
    world.sample(60)
    assert world.component("a")["protection"]["state"] == "at_risk"
    assert (risk := world.component("a")["failure_risk"]) is None or risk > 0.5


@pytest.mark.parametrize("condition", [Condition.UNKNOWN, Condition.FAILED])
def test_what_is_not_up_has_no_risk(condition):
    world = world_of({"any": ["a", "b"]}, "a b")
    world.put("a", condition)
    assert (world.component("a")["failure_risk"], world.system("s")["failure_risk"]) == (None, None)


def test_a_service_that_dies_like_clockwork_is_at_risk_though_nothing_leaks():
    world = Service(memory(lambda age: 100), lambda: 5 * HOUR, every=300.0, how={})
    world.live(16 * HOUR)
    assert (world.component("web")["failure_risk"] > 0.7, world.component("web")["leak_risk"]) == (True, 0)


@pytest.mark.parametrize("model", ["m", None])
def test_on_a_steady_leak_the_risk_rises_and_every_view_agrees(model):
    """It runs out after 700 samples."""
    world = World(units("a", model), {"s": {"fails_when": "a"}}, sample_interval="10m", dry_run=True)
    deadline, risks = world.deadline("s"), []
    for count in range(640):
        world.usage["a"] = Usage(memory=3e8 + 1e6 * count, memory_limit=1e9)
        world.sample(1, 10 * MINUTE)
        if count in (300, 639):
            risks.append(world.component("a")["failure_risk"])
    assert risks[0] < 0.2 < 0.5 < risks[1]
    found = json.loads(json.dumps(explained(world), allow_nan=False))
    assert risks[1] == world.system("s")["failure_risk"] == found["components"]["a"]["failure_risk"]
    assert (world.deadline("s"), found["components"]["a"]["share"]) == (deadline, 1)
    assert found["risk"]["chance"] >= risks[1] - 1e-9
    assert found["risk"]["leak_share"] > 0.98
    assert "% from its use of memory" in why(world)
    assert ("deadline goes by wear alone" in why(world)) == ("Leaks make" in found["risk"]["reason"]) == bool(model)


def test_all_the_risks_at_once_are_those_of_each_by_itself():
    systems = {
        "nightly": {"fails_when": "shared", "windows": ["02:00-03:00"]},
        "any_time": {"fails_when": "shared"},
        "weekly": {"fails_when": "own", "windows": ["Sun"]},
        "pair": {"fails_when": {"spare": ["first", "second"]}},
        "standing_by": {"fails_when": "second"},
    }
    world = World(units("alone shared own first second"), systems)
    world.sample(2)
    cycle = view_of(world.state, world.now)
    chances = failure_risks.chances_of(cycle)
    assert chances.systems == {name: world.system(name)["failure_risk"] for name in cycle.systems}
    assert chances.components == {name: world.component(name)["failure_risk"] for name in cycle.components}
    assert len({chances.systems[name] for name in ("nightly", "any_time", "weekly")}) == 3

"""Shared spares, gates as spares, orders of failure and dependencies in the core, in imagined time."""

import math
from dataclasses import replace

import pytest
from scipy import optimize

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.core.decide import decide
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import Condition
from rejuvd.core.observation import Observation
from rejuvd.errors import InputError
from tests.support.world import PERIOD, SAFE, World, settings_of, units

FLAT = {"m": {"shape": 1, "scale": "100d"}}
SHARED = {"any": [{"spare": ["P", "S"]}, {"spare": ["Q", "S"]}]}


def world_of(tree, names, models=FLAT, **system):
    return World(units(names), {"s": {"fails_when": tree} | system}, models=models)


def crossing(unreliability):
    """Of a function of the chance that one member of the flat model has failed."""
    return optimize.brentq(lambda time: unreliability(-math.expm1(-time / (100 * DAY))) - 0.01, 0, 1000 * DAY)


def standing_by(world):
    return "".join(name for name in world.settings.components if world.component(name)["standby"])


def test_the_deadline_moves_when_a_shared_spare_is_claimed():
    world = world_of(SHARED, "P Q S")
    assert (world.deadline("s"), standing_by(world)) == (
        pytest.approx(crossing(lambda p: 3 * p**2 - 2 * p**3), rel=1e-4),
        "S",
    )
    world.run(DAY)
    world.put("P", Condition.FAILED)
    assert (world.deadline("s") - DAY, standing_by(world)) == (
        pytest.approx(crossing(lambda p: 2 * p - p**2), rel=1e-4),
        "",
    )
    assert world.system("s")["method"] == "exact"
    world.run(DAY)
    assert (world.restarted(), standing_by(world)) == (["P", "S", "Q"], "S")


def test_a_primary_is_not_restarted_while_another_has_its_spare():
    world = world_of(SHARED, "P Q S")
    world.put("P", Condition.STOPPED)
    world.run(5 * DAY)
    assert (world.restarts, "no_redundancy" in world.system("s")["alerts"]) == ([], True)


@pytest.mark.parametrize(("order", "left"), [("PQ", "T"), ("QP", "")])
def test_the_gate_that_failed_first_has_the_spare(order, left):
    world = world_of({"all": [{"spare": ["P", "S", "T"]}, {"spare": ["Q", "S"]}]}, "P Q S T")
    for name in order:
        world.run(MINUTE)
        world.put(name, Condition.STOPPED)
    world.put(order[0], Condition.UNKNOWN)
    world.put(order[0], Condition.STOPPED)
    assert standing_by(world) == left


def test_a_gate_as_a_spare_stands_by_whole():
    world = world_of({"spare": ["P", {"any": ["A", "B"]}]}, "P A B")
    assert (standing_by(world), world.deadline("s")) == (
        "AB",
        pytest.approx(crossing(lambda p: p * (2 * p - p**2)), rel=1e-4),
    )
    world.put("P", Condition.STOPPED)
    assert standing_by(world) == ""


def test_orders_of_failure():
    ordered = world_of({"priority_and": ["A", "B"]}, "A B")
    assert ordered.deadline("s") == pytest.approx(crossing(lambda p: p**2 / 2), rel=1e-4)
    ordered.put("B", Condition.STOPPED)
    assert ordered.deadline("s") is None
    in_turn = world_of({"sequence": ["A", "B"]}, "A B")
    assert in_turn.deadline("s") == pytest.approx(crossing(lambda p: p + (1 - p) * math.log1p(-p)), rel=1e-4)


@pytest.mark.parametrize("threshold", [0.99, 0.999999])
def test_a_simulated_tree_is_scheduled_on_the_cautious_side(threshold):
    world = world_of(
        {"priority_and": ["A", "B"]}, "A B", {"m": {"shape": 2, "scale": "100d"}}, policy={"threshold": threshold}
    )
    exact = 100 * DAY * math.sqrt(-math.log1p(-math.sqrt(2 * (1 - threshold))))
    assert 0.75 * exact < world.deadline("s") <= exact * (1 + 1e-5)


def test_a_hard_forecast_is_only_asked_for_and_the_deadline_stands_meanwhile():
    world = world_of(SHARED, "P Q S")
    before, world.answering = world.deadline("s"), False
    world.put("P", Condition.FAILED)
    overtaken = world.state.forecast_jobs["s"]
    assert (world.deadline("s"), world.system("s")["reliability"]) == (before, None)
    world.start("Q")
    seen = Observation(world.now, {}, world.skew, world.boot, forecasts=((overtaken, overtaken.run()),))
    state = decide(world.settings, world.state, seen).state
    assert (state.systems["s"].deadline < before, "s" in state.forecast_jobs) == (True, True)
    from_before_a_rejuvenation = replace(overtaken, inputs=overtaken.inputs._replace(last_began=-1.0))
    seen = replace(seen, forecasts=((from_before_a_rejuvenation, overtaken.run()),))
    assert decide(world.settings, world.state, seen).state.systems["s"].deadline == before


def on_a_database(**more):
    components = units("web", depends_on="db", revive=True) | units("db")
    return World(components, {"db": {"fails_when": "db", "policy": {"threshold": 0.5}} | more})


def test_what_a_member_depends_on_counts_in_the_forecast_and_is_not_restarted_for_it():
    world = on_a_database()
    assert world.deadline("web") == pytest.approx(PERIOD / 2**0.5, rel=1e-5)
    world.run(15 * DAY)
    assert set(world.restarted()) == {"web"}


def test_going_down_with_it_is_no_evidence_and_is_not_mended_until_it_is_back():
    world = on_a_database()
    world.run(DAY)
    world.statuses["web"] = world.statuses["web"]._replace(condition=Condition.FAILED, life=None)
    world.put("db", Condition.FAILED)
    world.run(HOUR)
    assert (world.restarts, world.endings()) == ([], [("web", "dependency"), ("db", "failure")])
    world.start("db")
    world.run(HOUR)
    assert world.restarted() == ["web"]


def test_a_host_is_not_restarted_while_its_guests_are_needed():
    components = units("a", depends_on="h1") | units("b", depends_on="h2") | units("h1 h2", None)
    world = World(components, {"s": {"fails_when": {"all": ["a", "b"]}}})
    world.put("b", Condition.STOPPED)
    world.ask("rejuvenate", "h1")
    assert "s cannot do without h1" in world.replies[0].message


@pytest.mark.parametrize(
    ("components", "system", "words"),
    [
        (units("P", None, depends_on="Q") | units("Q", None, depends_on="P"), {"fails_when": "P"}, "circle"),
        (units("P", None, depends_on="X"), {"fails_when": "P"}, "no component is named"),
        (units("P Q S", None), {"fails_when": SHARED, "order": "staggered"}, "can only be restarted"),
        (units("P", None), {"fails_when": {"sequence": ["P", "P"]}}, "twice"),
    ],
)
def test_what_cannot_work_is_refused(components, system, words):
    with pytest.raises(InputError, match=words):
        settings_of({"components": components, "systems": {"s": system}})


def test_a_tree_past_the_limit_of_simulation_says_so():
    names = [f"m{index}" for index in range(301)]
    world = world_of(
        {"any": [{"spare": [name, "S"]} for name in names]}, " ".join([*names, "S"]), {"m": {"shape": 2, "scale": "9d"}}
    )
    assert (world.deadline("s"), "cannot be solved" in world.system("s")["reason"]) == (None, True)
    assert world.system("s")["alerts"] == ["no_forecast"]


def test_a_dependent_keeps_its_turn_while_rejuvd_restarts_what_it_depends_on():
    world = World(units("db") | units("web", depends_on="db"), {"s": {"fails_when": {"any": ["db", "web"]}}})
    world.run_to("db", Step.RESTART)
    world.put("db", Condition.STARTING)
    world.run(HOUR)
    assert world.restarted() == ["db", "web"]


def test_what_rejuvd_takes_down_with_a_restart_it_brings_back():
    world = World(units("web", None, depends_on="db") | units("db"))
    world.run_to("db", Step.RESTART)
    world.put("web", Condition.FAILED)
    world.run(HOUR)
    assert world.restarted() == ["db", "web"]
    world.put("web", Condition.FAILED)
    world.run(HOUR)
    assert len(world.restarts) == 2


def test_a_dependent_is_not_tried_again_while_what_it_depends_on_is_down():
    world = World(units("web", depends_on="db", **SAFE) | units("db", None))
    world.run_to("web", Step.HEALTH)
    world.sick.add("web")
    world.put("db", Condition.FAILED)
    world.run(2 * HOUR)
    assert (world.restarted(), "depends on, is down" in world.system("web")["reason"]) == (["web"], True)


def test_a_deadline_that_is_about_to_be_replaced_is_not_acted_on():
    world = world_of(SHARED, "P Q S")
    world.kill_rejuvd()
    world.now, world.boot, world.answering = world.deadline("s") + DAY, "two", False
    world.statuses = {
        name: status._replace(life=f"new {name}", started=world.now) for name, status in world.statuses.items()
    }
    world.step()
    world.run(MINUTE)
    world.answering = True
    world.run(HOUR)
    assert (world.restarts, world.reasons("alert")) == ([], [])


def test_without_answers_a_fixed_period_goes_on_and_an_alert_is_raised():
    world = world_of(SHARED, "P Q S", policy={"every": "1d"})
    world.answering = False
    world.run(3.5 * DAY)
    assert (world.restarted().count("P"), world.system("s")["alerts"]) == (3, ["no_forecast"])

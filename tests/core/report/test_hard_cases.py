"""`explain` and `status` answer, and say why, in the states that are least expected."""

import itertools
import json
import random

import pytest

from rejuvd.config.advice import warnings_about
from rejuvd.config.quantities import MINUTE
from rejuvd.core.cycle import view_of
from rejuvd.core.messages.samples import Condition
from rejuvd.core.report.holds import holds_on_system
from tests.core import test_under_faults as storms
from tests.core.report.test_explain import explained
from tests.support.world import World, units

POLICIES = [{"threshold": 0.99}, {"every": "9m"}, {"overhead": "1%"}, {"failure_costs": 20}]
WATCHED = {"pidfile": "/run/watched.pid", "model": "m"}


def test_explain_answers_for_a_staggered_system_whose_only_member_with_a_turn_is_stopped():
    system = {"fails_when": {"at_least": 2, "of": ["a", "b", "c"]}, "order": "staggered"}
    world = World(units("a") | units("b", None) | {"c": WATCHED}, {"s": system})
    world.put("a", Condition.STOPPED)
    world.step(sample=True)
    assert explained(world)["blocks"] == ["no member that is running has both a model and a way to restart it"]


@pytest.mark.slow
@pytest.mark.parametrize(("policy", "order"), list(itertools.product(POLICIES, ["rolling", "staggered", "parallel"])))
def test_both_answer_in_a_storm_under_every_policy_and_order(policy, order):
    chance = random.Random(f"{policy}{order}")
    systems = {name: system | {"policy": policy, "order": order} for name, system in storms.SYSTEMS.items()}
    world = World(storms.COMPONENTS | units("Y", None) | {"Z": WATCHED}, systems, models=storms.MODELS)
    for _ in range(25):
        world.run(chance.choice([0.5, 2, 10, 3 * MINUTE]))
        storms.fault(world, chance, systems, None)
        for name in systems:
            json.dumps([explained(world, name), world.system(name)], allow_nan=False)


def test_a_threshold_near_1_is_not_shown_as_1():
    world = World(units("a"), {"s": {"fails_when": "a", "policy": {"threshold": "0.9999999"}}})
    assert "reaches 0.00001% (reliability 0.9999999) at" in world.system("s")["reason"]


def test_where_the_search_over_shared_spares_gives_up_the_restart_is_held_and_check_has_warned():
    size = 40
    gates = [{"spare": [f"P{index}", *(f"S{(index + step) % size}" for step in range(3))]} for index in range(size)]
    members = " ".join(f"{kind}{index}" for kind in "PS" for index in range(size))
    world = World(units(members, None), {"s": {"fails_when": {"at_least": 18, "of": gates}}})
    assert any("holds that restart back" in message for _, message in warnings_about(world.settings, {"s": None}))
    for index in range(size):
        world.put(f"P{index}", Condition.STOPPED)
    world.step(sample=True)
    world.ask("rejuvenate", "s")
    world.run(30)
    assert not world.restarts
    assert "too many ways to tell" in " ".join(holds_on_system(view_of(world.state, world.now, None), "s"))

"""More systems need a new plan than one decision has the time for. Here it has time for only one."""

import math

import pytest

from rejuvd.config.models import Level
from rejuvd.config.quantities import DAY, HOUR
from rejuvd.core.cycle import view_of
from rejuvd.core.messages.samples import Condition
from rejuvd.core.report.explain import explain
from tests.support.world import PERIOD, World, units

NAMES = list("abcdef")
FOR_ONE = 1e-9


def worked_off(world):
    """Takes the steps that the core asks for at once, and returns the systems in the order of their plans."""
    order = []
    while before := set(world.state.backlog):
        assert world.wake == world.now
        world.step()
        order += before - set(world.state.backlog)
    return order


def aged(ages, model="m", **daemon):
    """Returns a world whose components are this old, and which is planned in full."""
    world = World(units(" ".join(NAMES), model), **daemon)
    for name, age in zip(NAMES, ages, strict=True):
        world.statuses[name] = world._life(age)
    world.step()
    return world


def change_all(world, **changes):
    world.statuses = {name: status._replace(**changes) for name, status in world.statuses.items()}
    world.step()
    world.statuses = {name: status._replace(level=None) for name, status in world.statuses.items()}


def test_after_a_start_and_a_reload_every_system_gets_the_plan_and_the_events_that_it_would_at_once():
    components = units("a b c", "app") | units("d e") | units("f", None)
    systems = {"s": {"fails_when": {"spare": ["a", "b"]}}}
    at_once, spread = (World(components, systems, allowance=allowance) for allowance in (math.inf, FOR_ONE))
    assert len(worked_off(spread)) == 4
    for world in (at_once, spread):
        world.now += HOUR
        world.configure(components, systems, models={name: {"shape": 3, "scale": "9d"} for name in ("m", "app")})
    assert len(worked_off(spread)) == 4
    assert spread.state.systems == at_once.state.systems
    assert sorted(spread.events, key=str) == sorted(at_once.events, key=str)
    assert [spread.system(name) for name in spread.state.systems] == list(map(at_once.system, spread.state.systems))


def test_the_soonest_are_planned_first_and_one_with_a_failed_member_before_them():
    world = aged([days * DAY for days in (1, 5, 2, 6, 3, 4)], "app")
    soonest = sorted(NAMES, key=world.deadline)
    assert soonest != NAMES
    world.allowance = FOR_ONE
    world.statuses[soonest[-1]] = world.statuses[soonest[-1]]._replace(condition=Condition.FAILED, life=None)
    change_all(world, level=Level.HIGH)
    assert soonest[-1] not in world.state.backlog
    assert worked_off(world) == soonest[:-1]


def test_nothing_is_begun_by_an_old_plan_and_status_says_what_is_awaited():
    world = aged([0] * 6, "app")
    world.allowance, world.now = FOR_ONE, world.deadline("a") - 1  # past the start of each
    change_all(world, level=Level.LOW)  # at which no restart helps
    assert world.system("f")["reason"] == "its plan is being worked out, since f went from med to low"
    assert "Its plan is being worked out, since f went" in str(explain(view_of(world.state, world.now), "f", "", []))
    worked_off(world)
    world.run(DAY)
    assert (world.taken, {world.deadline(name) for name in NAMES}) == ([], {None})


def test_an_operator_need_not_wait_for_a_plan():
    world = World(units(" ".join(NAMES)), allowance=FOR_ONE)
    world.ask("rejuvenate", "f")
    assert (list(world.state.renewals), "f" in world.state.backlog) == (["f"], False)


def test_a_system_that_keeps_changing_starves_no_other():
    world = aged([days * DAY for days in (6, 5, 4, 3, 2, 1)], "app")
    world.allowance = FOR_ONE
    change_all(world, level=Level.HIGH)
    for second in range(20):
        world.now += 1
        world.mark("a", level=Level.HIGH if second % 2 else Level.MED)
    assert world.state.backlog.keys() <= {"a"}


@pytest.mark.parametrize("allowance", [math.inf, FOR_ONE])
def test_under_max_concurrent_the_most_urgent_is_restarted_first_though_it_was_planned_last(allowance):
    world = aged([days * DAY for days in (6, 5, 4, 3, 2, 1)], max_concurrent=1)
    world.allowance, world.now = allowance, 3 * DAY
    models = {"m": {"shape": 2, "scale": "20d"}, "frail": {"shape": 2, "scale": "1d"}}
    world.configure(units("a b c d e") | units("f", "frail"), models=models, max_concurrent=1)
    world.run(HOUR, lambda: len(world.restarts) == 6)
    assert world.restarted() == list("fabcde")


@pytest.mark.parametrize("limit", [None, 2, 6, 9])
def test_a_restart_that_falls_due_beside_a_backlog_is_begun_once_that_is_worked_off(limit):
    daemon = {"max_concurrent": limit} if limit else {}
    world = World(units(" ".join(NAMES), "app"), {"a": {"fails_when": "a", "policy": {"every": "1h"}}}, **daemon)
    world.allowance, world.now = FOR_ONE, world.state.schedules["a"].start + 0.1
    world.statuses |= {name: world.statuses[name]._replace(level=Level.LOW) for name in NAMES[1:]}
    world.step()
    assert worked_off(world)
    assert list(world.state.renewals) == ["a"]


def test_a_dry_run_does_not_say_again_what_it_would_do():
    world = World(units(" ".join(NAMES)), dry_run=True, max_concurrent=1)
    world.run(2 * PERIOD)
    world.allowance = FOR_ONE
    world.configure(units(" ".join(NAMES)), dry_run=True, max_concurrent=1)
    worked_off(world)
    assert len(world.reasons("would_rejuvenate")) == 6

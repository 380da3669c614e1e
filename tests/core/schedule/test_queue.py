"""Unrelated systems under `daemon.max_concurrent`."""

from dataclasses import replace

import pytest

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.core.messages.orders import Result, Step
from rejuvd.core.messages.samples import Condition
from rejuvd.offline.plan import plan
from tests.support.world import MONDAY, PERIOD, SAFE, World, units

NAMES = "a b c d e"
NIGHT = {"windows": "02:00-04:00", "timezone": "UTC"}


def most_at_once(world, duration):
    counts = [0]
    world.run(duration, until=lambda: counts.append(len(world.state.renewals)))
    return max(counts)


@pytest.mark.parametrize(("limit", "most"), [({}, 5), ({"max_concurrent": 1}, 1), ({"max_concurrent": 2}, 2)])
def test_no_more_than_the_limit_are_renewed_at_once_and_all_in_time(limit, most):
    world = World(units(NAMES), **limit)
    world.delay = MINUTE
    assert most_at_once(world, PERIOD) == most
    assert (sorted(world.restarted()), world.reasons("alert")) == (NAMES.split(), [])


def test_in_one_window_the_most_urgent_goes_first():
    scales = {"a": "104d", "b": "101d", "c": "103d", "d": "102d", "e": "105d"}
    components = {name: {"unit": name, "model": name} for name in scales}
    models = {name: {"shape": 2, "scale": scale} for name, scale in scales.items()}
    world = World(components, {name: {"fails_when": name} | NIGHT for name in scales}, models=models, max_concurrent=1)
    world.run(11 * DAY)
    assert world.restarted() == ["b", "d", "c", "a", "e"]
    assert all(10 * DAY + 2 * HOUR <= time < 10 * DAY + 4 * HOUR for time, _ in world.restarts)


def test_a_queue_that_is_longer_than_the_window_begins_a_night_earlier():
    components = units(NAMES, restart_timeout="50m")
    world = World(components, {name: {"fails_when": name} | NIGHT for name in components}, max_concurrent=1)
    world.delay = 20 * MINUTE
    world.run(PERIOD)
    assert (sorted(world.restarted()), world.reasons("alert")) == (NAMES.split(), [])


def test_the_plan_allows_for_the_queue():
    settings = World(units(NAMES), max_concurrent=1).settings
    planned = plan(settings, [], MONDAY, PERIOD + HOUR).systems.values()
    before_the_deadline = sorted(PERIOD - system.rejuvenations[0] for system in planned)
    assert before_the_deadline == pytest.approx([0, 180, 360, 540, 720], abs=1)  # 3m is the restart_timeout


def test_an_operator_is_told_of_the_queue_and_keeps_a_place_in_it():
    world = World(units("a b"), max_concurrent=1)
    world.ask("rejuvenate", "a")
    world.ask("rejuvenate", "b")
    assert "is queued: b waits for its turn: max_concurrent allows 1 restart" in world.replies[-1].message
    assert (most_at_once(world, MINUTE), world.restarted()) == (1, ["a", "b"])


def test_a_failed_member_goes_ahead_of_those_that_are_merely_due():
    world = World(
        units(NAMES, revive=True),
        {name: {"fails_when": name, "policy": {"every": "1d"}} for name in "abcd"},
        max_concurrent=1,
    )
    world.delay = MINUTE
    world.run_to("a", Step.CHECK)
    world.put("e", Condition.FAILED)
    world.run(HOUR)
    assert world.restarted() == ["a", "e", "b", "c", "d"]


def test_a_halted_member_does_not_stop_the_whole_host():
    world = World(units("a b", **SAFE), max_concurrent=1)
    world.sick.add("a")
    world.run(PERIOD)
    assert "b" in world.restarted()


def test_the_daemons_own_capacity_limits_it_too():
    world = World(units(NAMES), max_concurrent=4)
    world.settings = replace(world.settings, capacity=2)
    assert (most_at_once(world, PERIOD), len(world.restarts)) == (2, 5)


def test_slow_blockers_do_not_take_every_turn():
    systems = {name: {"fails_when": name, "policy": {"every": "2h" if name == "e" else "1h"}} for name in NAMES.split()}
    world = World(units(NAMES), systems, max_concurrent=1)
    world.delay = 10
    world.results |= {(name, Step.CHECK): Result.BLOCKED for name in "abcd"}
    world.run(2.1 * HOUR)
    assert world.restarted() == ["e"]

"""The curve that the page draws is worked out afterwards, and must be what `status` said at the time."""

import math
import random

import numpy as np
import pytest

from rejuvd.config.quantities import DAY, HOUR
from rejuvd.core.cycle import view_of
from rejuvd.core.messages.samples import Condition
from rejuvd.core.report import curves, past_states
from tests.support.world import HIGH, LOW, PERIOD, SAFE, World, units

GATE = {"any": [{"spare": ["a", "b"]}, {"all": ["c", "d"]}]}
EITHER_WAY = {"promote": ["promote"], "reload": {"removes": "60%"}}


def looking_back(world, since=0.0):
    cycle, members = view_of(world.state, world.now), world.settings.systems["s"].members
    ended = {name: [life for life in world.ended if life.component == name] for name in members}
    seen = past_states.PastStates(
        cycle, "s", ended, [event for event in world.events if event.kind in past_states.KINDS]
    )
    pieces = curves.before_the_origin(cycle, "s", seen.past_periods(since, HOUR))
    return seen, [*pieces, curves.from_the_origin(cycle, "s", since, world.now)]


def test_one_component_draws_the_sawtooth_of_its_law():
    world = World(units("a"), {"s": {"fails_when": "a"}})
    world.run(2.5 * PERIOD)
    seen, pieces = looking_back(world)
    assert (len(pieces), seen.critical_events()) == (3, [])
    assert seen.rejuvenations() == pytest.approx([PERIOD, 2 * PERIOD], rel=1e-3)
    for times, reliabilities in pieces:
        assert reliabilities == pytest.approx(np.exp(-(((times - times[0]) / (100 * DAY)) ** 2)), abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("way", [{}, {"action": "failover"}, {"action": "reload"}, {"order": "staggered"}])
def test_the_past_is_what_status_said_at_the_time(way, seed):
    chance = random.Random(seed)
    world = World(units("a b c d", "app", **EITHER_WAY), {"s": {"fails_when": GATE} | way})
    said = {}
    for _ in range(10):
        world.run(chance.uniform(2, 8) * DAY)
        said[world.now] = world.system("s")["reliability"]
        world.run(DAY)
        name = chance.choice("abcd")
        if down := [key for key, status in world.statuses.items() if status.condition is Condition.FAILED]:
            world.start(*down)
        elif (luck := chance.random()) < 0.6:
            world.start(name) if luck < 0.3 else world.put(name, Condition.FAILED)
        else:
            world.sample(40, c=chance.choice([LOW, HIGH]))
    pieces = looking_back(world)[1]
    drawn = {
        time: np.interp(time, *piece) for time in said for piece in pieces if piece.times[0] <= time <= piece.times[-1]
    }
    assert {time: 1 - reliability for time, reliability in drawn.items()} == pytest.approx(
        {time: 1 - reliability for time, reliability in said.items()}, rel=0.01, abs=1e-5
    )


def test_a_failure_is_marked_and_the_time_down_is_drawn_at_zero():
    world = World(units("a"), {"s": {"fails_when": "a"}})
    world.run(DAY)
    world.put("a", Condition.FAILED)
    world.run(DAY)
    world.start("a")
    seen, (_, down, _) = looking_back(world)
    assert seen.critical_events() == pytest.approx([DAY, 2 * DAY])
    assert (down.times[0], down.times[-1], down.reliabilities.max()) == pytest.approx((DAY, 2 * DAY, 0))


def test_in_an_open_rejuvenation_only_a_restart_by_someone_else_moves_the_origin():
    world = World(units("a b c", **SAFE), {"s": {"fails_when": {"all": ["a", "b", "c"]}}})
    world.put("c", Condition.STOPPED)
    world.run(DAY)
    world.delay = 5.0
    world.ask("rejuvenate", "s")
    world.run(DAY, lambda: len(world.restarts) == 2)
    world.run(1)
    world.start("c")
    moved = world.state.systems["s"].origin
    world.run(DAY)
    seen = looking_back(world)[0]
    assert (seen.origins, seen.critical_events()) == (pytest.approx([0, moved]), pytest.approx([0, moved]))


def test_the_forecast_goes_on_to_a_window_that_is_far_past_the_deadline():
    system = {"fails_when": "a", "policy": {"threshold": 0.999999}, "windows": "Sun 02:00-03:00", "timezone": "UTC"}
    cycle = view_of(World(units("a"), {"s": system}).state, 0.0)
    times, reliabilities = curves.from_the_origin(cycle, "s", 0.0, curves.end_of(cycle, "s"))
    assert (times[-1] > 6 * DAY, reliabilities[-1]) == (True, pytest.approx(math.exp(-((times[-1] / DAY / 100) ** 2))))

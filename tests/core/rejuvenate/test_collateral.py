"""A restart that systemd would pass on to other components."""

import pytest

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.core.messages.orders import Result, Step
from rejuvd.core.messages.samples import Condition, Freeze
from tests.support.world import PERIOD, SAFE, World, units

WEB = {"web": {"fails_when": {"all": ["a", "b"]}}}


def linked(others, components, systems=None, **daemon):
    world = World(units("db") | components, systems, **daemon)
    world.mark("db", takes_down=others)
    return world


def test_a_restart_that_would_take_every_replica_down_waits_and_says_what_to_do():
    world = linked(("a", "b"), units("a b", model=None), WEB)
    world.run(2 * PERIOD)
    assert (world.restarted(), "no_redundancy" in world.system("db")["alerts"]) == ([], True)
    assert "restart a, b with db, and web would be down; link the units with Wants=" in world.system("db")["reason"]


def test_depends_on_accepts_it():
    world = linked(("a", "b"), units("a b", model=None, depends_on=["db"]), WEB)
    world.run(1.5 * PERIOD)
    assert world.restarted() == ["db"]


@pytest.mark.parametrize(("trouble", "restarted"), [(None, ["db"]), ("down", []), ("sick", [])])
def test_one_replica_may_go_with_it_only_while_the_other_serves(trouble, restarted):
    world = linked(("a",), units("a b", model=None), WEB)
    if trouble == "down":
        world.put("b", Condition.STOPPED)
    elif trouble == "sick":
        world.sick.add("b")
    world.run(PERIOD + 10 * MINUTE)
    assert world.restarted() == restarted


def test_the_other_replica_is_not_restarted_meanwhile():
    world = linked(("a",), units("a b", model=None), WEB)
    world.run_to("db", Step.RESTART)
    world.ask("rejuvenate", "web")
    assert "db is being renewed" in world.replies[-1].message


@pytest.mark.parametrize(
    ("component", "system", "words"),
    [(SAFE, {}, "without its drain"), ({}, {"blocked_by": {"file": "/run/busy"}}, "without asking its blockers")],
)
def test_no_component_is_taken_past_its_safeguards(component, system, words):
    world = linked(("a",), units("a", model=None, **component), {"a": {"fails_when": "a"} | system})
    world.ask("rejuvenate", "db")
    assert words in world.replies[-1].message


def test_it_keeps_to_the_pause_and_the_windows_of_what_goes_with_it():
    system = {"fails_when": "a", "windows": "02:00-04:00", "timezone": "UTC"}
    world = linked(("a",), units("a", model=None), {"a": system})
    world.ask("pause", "a", duration=20 * DAY)
    world.run(21 * DAY)
    assert "systemd would restart a with db, and a is paused" in world.reasons("waiting")[0]
    assert world.restarts == [(pytest.approx(20 * DAY + 2 * HOUR, abs=10), "db")]


def test_a_reload_takes_nothing_down():
    systems = WEB | {"db": {"fails_when": "db", "action": "reload"}}
    world = linked(("a", "b"), units("a b", model=None) | units("db", reload={"removes": "90%"}), systems)
    world.run(1.5 * PERIOD)
    assert (len(world.orders(Step.RELOAD)), world.restarted()) == (1, [])


def test_depends_on_does_not_accept_the_restart_of_a_frozen_one():
    world = linked(("a",), units("a", model=None, depends_on=["db"]))
    world.mark("a", frozen=Freeze("a debugger holds it", 0.0))
    world.ask("rejuvenate", "db")
    assert "a is frozen" in world.replies[-1].message


@pytest.mark.parametrize("limit", [{"min_interval": "2h"}, {"max_per_day": 1}])
@pytest.mark.parametrize(("first", "second"), [("a", "db"), ("db", "a")])
def test_a_restart_that_is_passed_on_heeds_the_others_limits_and_counts_against_them(limit, first, second):
    world = linked(("a",), units("a", model=None), {"a": {"fails_when": "a"} | limit})
    world.ask("rejuvenate", first)
    world.run(HOUR)
    world.ask("rejuvenate", second)
    assert (world.restarted(), world.replies[-1].ok) == ([first], False)
    assert next(iter(limit)) in world.replies[-1].message


def test_one_that_was_blocked_at_the_last_moment_counts_against_nobody():
    world = linked(("a",), units("a", model=None))
    world.results["db", Step.RESTART] = Result.BLOCKED
    world.ask("rejuvenate", "db")
    world.run_to("db", Step.RESTART)
    world.mark("db", takes_down=())
    world.run(2)
    assert [component.restarts for component in world.state.components.values()] == [(), ()]


def test_in_one_rejuvenation_the_member_that_passes_its_restart_on_goes_first_and_spares_the_other_its_own():
    world = linked(("a",), units("a"), {"shop": {"fails_when": {"any": ["a", "db"]}}})
    world.ask("rejuvenate", "shop")
    world.run_to("db", Step.RESTART)
    world.start("a")
    world.run(MINUTE)
    assert (world.restarted(), len(world.reasons("rejuvenation"))) == (["db"], 1)


@pytest.mark.parametrize(("limit", "waits"), [(2, True), (3, False)])
@pytest.mark.parametrize(("first", "second"), [("db", "x"), ("x", "db")])
def test_what_goes_down_with_it_counts_towards_max_concurrent(limit, waits, first, second):
    world = linked(("a",), units("a x y", model=None), max_concurrent=limit)
    world.ask("rejuvenate", first)
    world.run_to(first, Step.RESTART)
    world.mark(first, takes_down=())  # systemd names no unit that has stopped
    world.ask("rejuvenate", second)
    assert (second not in world.state.renewals) is waits
    world.run(MINUTE)
    assert world.restarted() == [first, second]


def test_a_restart_that_takes_down_more_than_max_concurrent_goes_alone():
    world = linked(("a",), units("a x", model=None), max_concurrent=1)
    world.ask("rejuvenate", "db")
    world.ask("rejuvenate", "x")
    assert list(world.state.renewals) == ["db"]

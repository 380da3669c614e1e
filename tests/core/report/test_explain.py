"""What `explain` says, through the real core in imagined time."""

import json
import random

import pytest

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.core.cycle import view_of
from rejuvd.core.messages.samples import Condition, Usage
from rejuvd.core.report import risk_shares
from rejuvd.core.report.explain import explain
from tests.core import test_under_faults as storms
from tests.core.track.test_learning import crash_after, lives
from tests.support.world import HIGH, SAFE, World, units
from tests.support.worlds import Worlds

PAIR = {"fails_when": {"all": ["a", "b"]}}
NIGHTLY = {"windows": "02:00-04:00", "timezone": "UTC"}


def explained(world, name="s"):
    cycle = view_of(world.state, world.now, world.unable)
    job = risk_shares.risk_job_for(cycle, name)
    return explain(cycle, name, job if isinstance(job, str) else job.run(), world.events)


def why(world, name="s"):
    return " ".join(explained(world, name)["why"])


def test_it_leads_from_the_policy_to_the_window():
    world = World(units("a"), {"s": {"fails_when": "a"} | NIGHTLY})
    world.run(5 * DAY)
    assert explained(world)["why"] == [
        "Its policy is to keep its reliability above 0.99.",
        "From fresh, at the present levels, that makes a period of 10d 1h.",
        "Counted from its origin at 2027-01-04T00:00:00Z (5d ago), its reliability is now 0.997503.",
        "The deadline is 2027-01-14T00:36:11Z (in 5d 1h), when its reliability reaches 0.99.",
        "A rejuvenation is to start at 2027-01-13T02:00:00Z (in 4d 2h), in the last window that leaves time.",
    ]


@pytest.mark.parametrize(
    ("system", "words"),
    [
        ({"policy": {"every": "7d"}}, "That period counts from the start of a, the oldest member"),
        ({"policy": {"failure_costs": 20}}, "one failure costs 20 rejuvenations"),
        ({"policy": {"overhead": "0.1%", "restart_takes": "2m"}}, "takes 2m, as restart_takes says"),
        ({"order": "staggered"}, "a turn renews only the oldest member"),
        ({"policy": {"threshold": 0.999999999}, "windows": "Sun 02:00-03:00"}, "which is late"),
    ],
)
def test_each_policy_has_its_own_grounds(system, words):
    assert words in why(World(units("a b"), {"s": PAIR | system}))


def test_it_says_when_critical_events_have_put_the_deadline_off_as_far_as_they_may():
    world = World(units("a b"), {"s": PAIR}, dry_run=True)
    for _ in range(4):
        world.run(15 * DAY)
        world.start("b")
    assert world.deadline("s") == world.state.systems["s"].cap
    assert "by one fresh period at most, until a renewal of a." in why(world)


def test_models_are_named_with_where_they_came_from():
    components = units("a b") | units("c d", None) | units("e", None, learn=False)
    world = World(components, {"s": {"fails_when": {"all": list("abcde")}}}, dry_run=True)
    crash_after(world, lives(40), "c")
    given, learned, *none = explained(world)["models"]
    assert given == "a and b: the model m of the configuration, with shape 2 and scale 100d."
    assert learned.startswith("c: learned from 40 runs with 40 failures: shape ")
    assert none == [
        "d: no model, so it is not taken to fail with age; there are no runs to learn from yet.",
        "e: no model, so it is not taken to fail with age; it learns none.",
    ]


def test_the_member_with_most_of_the_risk_comes_first_and_what_moved_the_deadline_is_named():
    world = World(units("a b other", "app"), {"s": {"fails_when": {"any": ["a", "b"]}}})
    world.sample(40, b=HIGH)
    world.sample(40, other=HIGH)
    found = explained(world)
    assert (list(found["components"]), found["components"]["b"]["share"] > 0.7) == (["b", "a"], True)
    assert found["last_move"]["reason"].endswith("earlier): b went from med to high")


def test_a_leak_is_the_ground_where_there_is_no_model():
    world = World(units("a", None), {"s": {"fails_when": "a"}}, sample_interval="10m")
    for count in range(300):
        world.usage["a"] = Usage(memory=3e8 + 1e6 * count, memory_limit=1e9)
        world.sample(1, 10 * MINUTE)
    found = explained(world)
    assert (found["deadline"], found["last_move"]["component"]) == (None, "a")
    assert "a leaks: its use of memory grows by 137 MiB a day" in why(world)
    assert f"A restart of a alone is to start at {found['next_rejuvenation'][:19]}Z" in why(world)


def test_every_obstacle_is_listed_before_the_system_is_due():
    world = World(units("a b"), {"s": PAIR | {"min_interval": "1d"}})
    assert explained(world)["blocks"] == []
    world.ask("rejuvenate", "s")
    world.run(HOUR)
    world.ask("pause", "s")
    world.put("b", Condition.STOPPED)
    assert explained(world)["blocks"] == [
        "s is paused",
        "a was restarted less than its min_interval of 1d ago",
        "s cannot do without a: b is stopped",
    ]


def test_a_closed_window_a_dry_run_and_a_full_disk_are_obstacles():
    world = World(units("a"), {"s": {"fails_when": "a"} | NIGHTLY}, dry_run=True)
    world.unable = "the disk is full"
    assert explained(world)["blocks"] == [
        "this is a dry run, so nothing is restarted",
        "the disk is full",
        "the next window of s opens at 2027-01-04T02:00:00Z",
    ]


@pytest.mark.parametrize("promote", [{}, {"promote": ["promote"]}])
def test_a_gate_that_cannot_fail_over_is_an_obstacle(promote):
    world = World(units("a b", **promote), {"s": {"fails_when": {"spare": ["a", "b"]}, "action": "failover"}})
    blocks = ["the gate of a cannot fail over without promote, or a drain through HAProxy or nginx"] * (not promote)
    assert [block for block in explained(world)["blocks"] if " of b " not in block] == blocks


def test_a_member_that_would_be_started_first_is_no_obstacle():
    world = World(units("a b"), {"s": PAIR})
    world.put("b", Condition.FAILED)
    assert explained(world)["blocks"] == []
    world.ask("rejuvenate", "s")
    world.run(HOUR)
    assert world.system("s")["rejuvenations"] == 1


def test_a_member_whose_turn_it_is_not_is_no_obstacle():
    world = World(units("a b"), {"s": PAIR | {"order": "staggered", "min_interval": "1d"}})
    world.run(100 * DAY, lambda: world.system("s")["rejuvenations"])
    assert explained(world)["blocks"] == []


def test_a_halt_is_an_obstacle():
    world = World(units("a b", **SAFE), {"s": PAIR})
    world.sick.add("a")
    world.run(100 * DAY, lambda: world.state.systems["s"].halt)
    assert explained(world)["blocks"][0].startswith("the rejuvenation is halted: ")
    assert "A rejuvenation is open" in why(world)


def test_hosts_that_share_a_system_give_the_same_shares():
    components = units("a", runs_on="x") | units("b", "app", runs_on="y")
    worlds = Worlds("xy", components, {"s": {"fails_when": {"any": ["a", "b"]}}})
    worlds.run(DAY)
    x, y = (
        {name: component["share"] for name, component in explained(worlds[host])["components"].items()} for host in "xy"
    )
    assert (x, 0 < x["a"] < x["b"]) == (pytest.approx(y), True)
    assert "It also runs on y." in why(worlds["x"])


@pytest.mark.slow
@pytest.mark.parametrize("way", [way for way in storms.WAYS if "shared" not in way])
def test_in_a_storm_of_faults_it_always_answers_and_names_what_is_waited_for(way):
    chance, (s, t, missions) = random.Random(1), storms.WAYS[way]
    systems = {"s": storms.SYSTEMS["s"] | s, "t": storms.SYSTEMS["t"] | t}
    world = World(storms.COMPONENTS, systems, models=storms.MODELS, missions=missions)
    for _ in range(60):
        world.run(chance.choice([0.5, 2, 10, 3 * MINUTE]))
        storms.fault(world, chance, systems, missions)
        for name in systems:
            found = json.loads(json.dumps(explained(world, name), allow_nan=False))
            assert world.state.systems[name].waiting in (None, *found["blocks"])
            assert sum(component["share"] or 0 for component in found["components"].values()) in (0, pytest.approx(1))

from dataclasses import replace
from itertools import pairwise

import pytest

from rejuvd.config.models import Level
from rejuvd.config.quantities import DAY, HOUR
from rejuvd.core.messages.fleet_slots import Claim, ComponentRef, GroupStatus, Holder, refusal
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import Condition
from rejuvd.core.report.fleet_update import MOST_SPANS, fleet_update_of
from tests.support.world import PERIOD, SAFE, World, units
from tests.support.worlds import Worlds

ME, B, C = (ComponentRef(host, "web") for host in "abc")
ONE, TWO = Claim(("web",), 1), Claim(("web",), 2)
RULES = {
    "free": (GroupStatus(), ONE, 0, None),
    "taken": (GroupStatus({B: Holder(ONE, live=True)}), ONE, 0, "waits for a slot"),
    "room for two": (GroupStatus({B: Holder(TWO, live=True)}), TWO, 0, None),
    "another is ahead": (GroupStatus({B: Holder(TWO, live=True)}), TWO, 1, "waits for a slot"),
    "the stricter limit": (GroupStatus({B: Holder(ONE, live=True)}), TWO, 0, "waits for a slot"),
    "down": (GroupStatus(down=[B]), ONE, 0, "is without web on b"),
    "down and renewed counts once": (GroupStatus({B: Holder(TWO, live=True)}, [B]), TWO, 0, None),
    "silent": (GroupStatus(uncounted=1), ONE, 0, "1 more that are down or silent"),
    "its own": (GroupStatus({ME: Holder(ONE, True, True, "sick")}, [ME]), ONE, 0, None),
    "failed": (GroupStatus({B: Holder(TWO, True, True, "sick")}), TWO, 0, "halted by web on b: sick"),
    "vanished": (GroupStatus({B: Holder(TWO, begun=True)}), TWO, 0, "fell silent"),
    "cleared": (GroupStatus({B: Holder(ONE, begun=True, cleared=True)}, [B]), ONE, 0, None),
    "too many at once": (GroupStatus(), Claim(("web", "api"), 1), 0, "takes 2 members"),
    "down itself, behind those whom that holds up": (GroupStatus(down=[ME]), ONE, 3, None),
    "malformed": (GroupStatus(fault="junk"), ONE, 0, "cannot be read: junk"),
}


@pytest.mark.parametrize("case", RULES)
def test_who_gets_a_slot(case):
    group_status, claim, ahead, words = RULES[case]
    why = refusal("app", group_status, ME, claim, ahead)
    assert why is None if words is None else words in why.reason


def test_only_a_claim_that_is_refused_for_its_size_leaves_the_queue():
    pair, steps_aside = Claim(("web", "api"), 2), lambda *facts: refusal("app", *facts).steps_aside
    assert steps_aside(GroupStatus(down=[B]), ME, pair)
    assert not steps_aside(GroupStatus(down=[B, C]), ME, pair)
    assert not steps_aside(GroupStatus({B: Holder(TWO, live=True)}), ME, pair)


def test_a_dependency_that_hangs_needs_the_slot_of_a_member_that_still_serves():
    fleet = Worlds("ab", units("cache", revive=True) | units("web", group="app", depends_on="cache"))
    fleet["b"].put("web", Condition.STOPPED)
    fleet["a"].mark("cache", hung="it does not answer")
    fleet.run(HOUR)
    assert fleet.restarted() == []
    fleet["a"].mark("web", unproven="not healthy")
    fleet.run(HOUR)
    assert fleet.restarted() == [("cache", "a")]


def test_a_spanning_system_does_not_count_on_a_member_that_has_not_passed_its_check():
    components = units("x", runs_on="a") | units("y", runs_on="b")
    fleet = Worlds("ab", components, {"pair": {"fails_when": {"all": ["x", "y"]}}})
    fleet["b"].mark("y", unproven="not healthy")
    fleet.run(60)
    fleet["a"].ask("rejuvenate", "pair")
    fleet.run(HOUR)
    assert ("x", "a") not in fleet.restarted()[:1]


def replicas(count, system=None, **more):
    systems = {"web": {"fails_when": "web"} | (system or {})}
    return Worlds([f"h{index}" for index in range(count)], units("web", group="app", **SAFE), systems, **more)


def hours_of(world):
    return [(time / HOUR) % 24 for time, _ in world.restarts]


@pytest.mark.parametrize("limit", [1, 3])
def test_a_group_that_falls_due_together_is_through_by_its_deadline(limit):
    fleet = replicas(12, limit=limit)
    for world in fleet.hosts.values():
        world.delay = 30.0
    fleet.run(1.01 * PERIOD)
    times = sorted(time for world in fleet.hosts.values() for time, _ in world.restarts)
    assert (len(times), fleet.most_renewed) == (12, limit)
    assert 0.99 * PERIOD < times[0] < times[-1] < PERIOD


@pytest.mark.slow
def test_a_group_that_needs_more_than_one_window_begins_in_an_earlier_one():
    fleet = replicas(20, {"windows": ["02:00-02:30"], "timezone": "UTC"})
    for world in fleet.hosts.values():
        world.delay = 20.0
    fleet.run(PERIOD)
    assert all(len(world.restarts) == 1 and 2 <= hours_of(world)[0] < 2.51 for world in fleet.hosts.values())
    assert len({world.restarts[0][0] // DAY for world in fleet.hosts.values()}) > 1
    assert not any(world.reasons("alert") for world in fleet.hosts.values())


def test_a_fixed_period_keeps_its_day_while_its_group_fits_in_the_window():
    fleet = replicas(6, {"windows": ["02:00-04:00"], "timezone": "UTC", "policy": {"every": "7d"}})
    fleet.run(36 * DAY)
    for world in fleet.hosts.values():
        days = [time // DAY for time, _ in world.restarts]
        assert [later - earlier for earlier, later in pairwise(days)] == [7] * 4
        assert world.reasons("alert") == []


@pytest.mark.slow
def test_a_sick_replica_of_a_group_stays_drained_and_the_others_raise_an_alert():
    fleet = replicas(3)
    fleet["h0"].sick.add("web")
    fleet.run(1.01 * PERIOD)
    assert fleet["h0"].drained == {"web"}
    assert {host for _, host in fleet.restarted()} == {"h0"}
    assert fleet["h1"].system("web")["alerts"] == ["group_halted", "overdue"]
    fleet["h0"].sick.clear()
    fleet.run(HOUR)
    assert {host for _, host in fleet.restarted()} == {"h0", "h1", "h2"}


def test_a_member_that_waits_for_a_slot_makes_way_for_its_neighbour_that_has_failed():
    systems = {"web": {"fails_when": {"all": ["x", "y", "z"]}}}
    fleet = Worlds("ab", units("x y z", group="app"), systems)
    fleet["b"].delay = HOUR
    fleet["b"].ask("rejuvenate", "web")
    fleet.run(1.5 * HOUR)
    fleet["a"].ask("rejuvenate", "web")
    fleet.run(60)
    assert fleet["a"].state.renewals["x"].step is Step.SLOT
    fleet["a"].put("z", Condition.FAILED)
    fleet.run(600)
    assert fleet["a"].restarted() == ["z"]


def test_a_request_that_was_queued_waits_through_a_halt_and_is_not_dropped_without_a_word():
    fleet = replicas(2)
    fleet["h0"].sick.add("web")
    for world in fleet.hosts.values():
        world.ask("rejuvenate", "web")
    fleet.run(60)
    assert "is queued" in fleet["h1"].replies[0].message
    assert "app is halted by web on h0" in fleet["h1"].system("web")["reason"]
    fleet["h1"].ask("pause")
    assert fleet["h1"].reasons("rejuvenation_cancelled") == ["it left the queue: rejuvd is paused"]


def test_a_reboot_or_a_dependency_takes_the_slots_of_all_that_goes_down_with_it():
    components = (
        units("db") | units("web", group="app", depends_on="db") | {"box": {"host": True, "restart": ["reboot"]}}
    )
    for system in ("db", "box"):
        fleet = Worlds("ab", components)
        fleet["b"].put("web", Condition.STOPPED)
        fleet["a"].ask("rejuvenate", system)
        fleet.run(60)
        assert fleet.restarted() == []
        assert "is without web on b" in fleet["a"].replies[-1].message


PLACES = {"PA": "a", "HA1": "b", "HA2": "c", "PS": "b", "HS": "a"}
PAPER = {"any": [{"spare": ["PA", "HA1", "HA2"]}, {"spare": ["PS", "HS"]}]}


def paper(**system):
    more = {"reload": {"removes": "90%"}} if system.get("action") else {}
    components = units(" ".join(PLACES), "app", **SAFE, **more)
    systems = {"ehr": {"fails_when": PAPER} | system}
    placed = {name: component | {"runs_on": PLACES[name]} for name, component in components.items()}
    return Worlds("abc", placed, systems), World(components, systems)


def deadlines(fleet):
    return [world.deadline("ehr") + fleet.offsets[host] for host, world in fleet.live.items()]


def test_the_papers_system_follows_the_same_course_on_three_hosts_as_on_one():
    fleet, alone = paper()
    assert deadlines(fleet) == pytest.approx([alone.deadline("ehr")] * 3, rel=1e-5)
    happenings = [
        (8, "PA", lambda world: world.mark("PA", level=Level.HIGH)),
        (5, "HA1", lambda world: world.start("HA1")),
        (3, "PS", lambda world: world.put("PS", Condition.FAILED)),
        (1, "PS", lambda world: world.start("PS")),
        (1, "HA2", lambda world: world.start("HA2")),
    ]
    for days, name, happen in happenings:
        fleet.run(days * DAY)
        alone.run(days * DAY)
        happen(fleet[PLACES[name]])
        happen(alone)
        fleet.settle()
        assert deadlines(fleet) == pytest.approx([alone.deadline("ehr")] * 3, rel=3e-5), name
        assert [world.state.systems["ehr"].origin for world in fleet.live.values()] == pytest.approx(
            [alone.state.systems["ehr"].origin] * 3
        )


@pytest.mark.slow
@pytest.mark.parametrize(
    "system",
    [{}, {"order": "staggered"}, {"action": "reload"}, {"policy": {"every": "30d"}}, {"windows": ["Sat 02:00-03:00"]}],
    ids=str,
)
def test_it_is_rejuvenated_in_the_same_order_and_as_often_as_on_one_host(system):
    fleet, alone = paper(**system)
    fleet.run(100 * DAY)
    alone.run(100 * DAY)
    assert [name for name, _ in fleet.restarted()] == alone.restarted()
    assert sum(len(world.orders(Step.RELOAD)) for world in fleet.hosts.values()) == len(alone.orders(Step.RELOAD))
    assert alone.system("ehr")["rejuvenations"] >= 2
    assert all(PLACES[name] == host for name, host in fleet.restarted())
    assert fleet.most_renewed == 1
    assert deadlines(fleet) == pytest.approx([alone.deadline("ehr")] * 3, abs=HOUR)
    assert [reason for world in fleet.hosts.values() for reason in world.reasons("alert")] == []


@pytest.mark.slow
def test_a_member_that_fails_its_check_halts_the_round_on_every_host():
    fleet, _ = paper()
    fleet["c"].sick.add("HA2")
    fleet.run(fleet["a"].deadline("ehr") + HOUR)
    assert {name for name, _ in fleet.restarted()} == {"HS", "HA2"}
    assert "it is the turn of HA2 on c, where HA2 did not become healthy" in fleet["a"].system("ehr")["reason"]
    fleet["c"].sick.clear()
    fleet.run(HOUR)
    assert [name for name, _ in fleet.restarted()][-3:] == ["HA1", "PA", "PS"]


def test_a_member_without_its_spares_waits_and_the_others_go_on():
    fleet, _ = paper()
    fleet["a"].put("HS", Condition.STOPPED)
    fleet["b"].put("HA1", Condition.STOPPED)
    fleet.silent.add("c")
    fleet["a"].ask("rejuvenate", "ehr")
    fleet.run(HOUR)
    assert fleet.restarted() == []
    fleet["a"].start("HS")
    fleet.run(HOUR)
    assert fleet.restarted() == [("PS", "b")]
    assert "no_redundancy" in fleet["a"].system("ehr")["alerts"]


def test_a_cancel_on_one_host_ends_the_round_on_all():
    fleet, _ = paper()
    fleet["b"].ask("pause")
    fleet["c"].ask("rejuvenate", "ehr")
    fleet.run(HOUR)
    assert "where rejuvd is paused" in fleet["a"].system("ehr")["reason"]
    fleet["a"].ask("cancel", "ehr")
    fleet.run(60)
    fleet["b"].ask("resume")
    fleet.run(HOUR)
    assert [name for name, _ in fleet.restarted()] == ["HS", "HA2"]
    assert not any(world.state.systems["ehr"].rejuvenation for world in fleet.hosts.values())


def test_a_daemon_that_is_restarted_in_a_round_takes_its_turn_once():
    fleet, _ = paper()
    fleet["a"].ask("rejuvenate", "ehr")
    fleet.run(HOUR, lambda: len(fleet.restarted()) == 3)
    for world in fleet.hosts.values():
        world.kill_rejuvd()
        world.step()
    fleet.run(HOUR)
    assert [name for name, _ in fleet.restarted()] == ["HS", "HA2", "HA1", "PA", "PS"]


def test_a_long_past_is_published_in_bounded_size_and_gives_the_same_deadline():
    fleet, alone = paper()
    for step in range(2 * MOST_SPANS):
        for world in (*fleet.hosts.values(), alone):
            world.now += HOUR / 2
        for world in (fleet["a"], alone):
            life = world.state.components["PA"].life.with_level(
                Level(step % 3), world.now, world.settings.model_of("PA")
            )
            changed = replace(world.state.components["PA"], life=life, level=Level(step % 3))
            world.state = replace(world.state, components=world.state.components | {"PA": changed})
    for world in (fleet["a"], alone):
        world.mark("PA", level=Level.HIGH)
    fleet.settle()
    told = fleet_update_of(fleet["a"].settings, fleet["a"].state).systems["ehr"].members["PA"]
    assert len(told.spans) <= MOST_SPANS + 2
    assert deadlines(fleet) == pytest.approx([alone.deadline("ehr")] * 3, rel=1e-3)

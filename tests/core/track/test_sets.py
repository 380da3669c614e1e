"""Members that come and go, and what they learn from one another."""

import random

import pytest

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import CeilingSource, ComponentStatus, Condition, Exit, Usage
from rejuvd.core.track import sets
from tests.support.set_world import STOPPED, SetWorld
from tests.support.world import PERIOD, SAFE, units

MIB = 2**20
DAILY = {"api": {"fails_when": "api", "policy": {"every": "1d"}}}


def grow(world, name, sizes, limit=4096):
    for size in sizes:
        world.usage = {name: Usage(0.1, size * MIB, None, limit * MIB, memory_limit_source=CeilingSource.HOST)}
        world.sample(1)
    world.usage = {}


def crash(world, name, **how):
    world.start(name, crashes=("it exited",), exit=Exit(**how))
    world.mark(name, exit=None)


def test_members_join_in_the_order_of_their_numbers_and_leave_nothing_behind():
    world = SetWorld("10 9")
    world.start("api/11")
    assert world.members() == ["9", "10", "11"]
    grow(world, "api/10", [10, 11])
    world.remove("10")
    assert world.members() == ["9", "11"]
    state = world.state
    assert all("api/10" not in kept for kept in (state.components, state.statuses, state.usage, state.resource_series))
    assert world.endings() == [("api/10", "stop")]
    assert world.reasons("stop")[-1] == "it has left the set api"


def test_a_member_that_is_back_at_once_is_the_same_member():
    world = SetWorld("1 2")
    crash(world, "api/1")
    world.put("api/1", Condition.STOPPED)
    world.sample(1, every=20)
    world.start("api/1")
    assert world.component("api/1")["failures"] == 1


def test_a_failed_member_stays_for_a_day():
    world = SetWorld("1 2")
    world.put("api/1", Condition.FAILED)
    world.sample(23, every=HOUR)
    assert world.component("api/1")["protection"]["state"] == "at_risk"
    world.sample(2, every=HOUR)
    assert world.members() == ["2"]


def test_nobody_leaves_while_the_engine_cannot_be_asked():
    world = SetWorld("1 2")
    world.listing_error = "it hangs"
    world.statuses = dict.fromkeys(world.statuses, ComponentStatus(Condition.UNKNOWN, detail="it hangs"))
    world.sample(10, every=HOUR)
    assert world.members() == ["1", "2"]
    assert world.ended == []


def test_a_set_that_never_had_a_member_is_blind_and_one_that_was_emptied_is_only_stopped():
    world = SetWorld("")
    assert world.component("api")["protection"]["state"] == "blind"
    world.start("api/1")
    assert list(world.state.components) == ["api/1"]
    world.remove("1")
    assert world.component("api")["protection"]["state"] == "watching"
    assert world.reasons("configuration") == []


def test_past_its_limit_a_set_keeps_the_members_that_it_has_and_says_so(monkeypatch):
    monkeypatch.setattr(sets, "MAX_MEMBERS", 2)
    world = SetWorld("5 6")
    world.start("api/1")
    assert (world.members(), world.state.sets["api"].left_out) == (["5", "6"], 1)
    assert world.reasons("configuration") == [
        "the set api is at its limit of 2 members, so further ones are not watched"
    ]
    world.remove("5")
    assert (world.members(), world.state.sets["api"].left_out) == (["1", "6"], 0)


def test_members_are_renewed_one_at_a_time_and_one_that_joins_meanwhile_is_left_for_the_next_round():
    world = SetWorld("1 2 3", DAILY, **SAFE)
    world.run_to("api/2", Step.HEALTH)
    world.start("api/4")
    world.run(HOUR)
    assert world.restarted() == ["api/1", "api/2", "api/3"]
    assert [step for step in world.steps() if step.startswith(("drain", "restore"))] == [
        f"{step} api/{number}" for number in "123" for step in ("drain", "restore")
    ]
    world.run(DAY)
    assert world.restarted()[3:] == ["api/1", "api/2", "api/3", "api/4"]


@pytest.mark.parametrize("rejuvd_restarts", [False, True])
def test_the_last_member_of_a_set_that_shrinks_in_mid_rejuvenation_is_not_taken_down(rejuvd_restarts):
    world = SetWorld("1 2 3", DAILY, **SAFE)
    world.run_to("api/2", Step.CHECK)
    world.statuses |= {"api/1": STOPPED, "api/2": STOPPED}
    world.run(10)
    if rejuvd_restarts:
        world.kill_rejuvd()
    world.sample(2, every=31)
    world.sample(9)
    assert (world.members(), world.restarted(), world.drained) == (["3"], ["api/1"], set())
    assert "no_redundancy" in world.system("api")["alerts"]
    world.start("api/4")
    world.run(MINUTE)
    assert world.restarted()[1] == "api/3"


def test_a_member_that_does_not_come_back_from_its_restart_stays_and_halts_the_others():
    world = SetWorld("1 2 3", DAILY, **SAFE)
    world.left_stopped.add("api/1")
    world.run(DAY + MINUTE)
    world.sample(50, every=HOUR)
    assert (world.members(), world.restarted()) == (["1", "2", "3"], ["api/1"])
    assert "halted" in world.system("api")["alerts"]


def test_a_member_that_failed_while_the_engine_could_not_be_asked_is_seen_to_have():
    world = SetWorld("1 2")
    running, world.listing_error = dict(world.statuses), "it hangs"
    world.statuses = dict.fromkeys(running, ComponentStatus(Condition.UNKNOWN, detail="it hangs"))
    world.sample(10)
    world.statuses, world.listing_error = running, ""
    world.put("api/1", Condition.FAILED, crashes=("it exited",))
    assert world.component("api/1")["failures"] == 1


def test_a_stopped_container_stays_so_whatever_its_exit_status_looks_like_after_a_start_of_rejuvd():
    world = SetWorld("1", others={"web": {"container": "web", "revive": True}})
    world.put("web", Condition.STOPPED)
    world.kill_rejuvd()
    world.put("web", Condition.FAILED)
    world.run(HOUR)
    assert (world.component("web")["state"], world.restarts) == ("stopped", [])


def test_a_set_that_has_been_one_for_a_while_is_renewed_like_any_component():
    world = SetWorld("1 2", DAILY)
    world.remove("2")
    world.run(DAY + HOUR)
    assert world.restarted() == ["api/1"]


def test_a_paused_member_is_passed_over_while_the_others_are_renewed():
    world = SetWorld("1 2 3", DAILY)
    world.ask("pause", "api/2")
    assert (world.component("api/2")["paused"], world.component("api/1")["paused"]) == (True, False)
    world.run(DAY + HOUR)
    assert world.restarted() == ["api/1", "api/3"]
    world.ask("resume", "api/2")
    world.run(HOUR)
    assert "api/2" in world.restarted()


def test_the_pause_of_a_member_holds_when_it_comes_back_and_after_a_restart_of_rejuvd():
    world = SetWorld("1 2", DAILY)
    world.ask("pause", "api/2")
    world.remove("2")
    world.kill_rejuvd()
    world.step()
    world.start("api/2")
    assert world.component("api/2")["protection"]["why"] == "api/2 is paused."
    world.ask("resume")
    assert world.state.pauses == {}


def test_a_set_within_a_system_is_paused_by_its_own_name():
    shop = {"shop": {"fails_when": {"any": ["db", {"all": ["api"]}]}, "policy": {"every": "1d"}}}
    world = SetWorld("1 2", shop, units("db"))
    world.ask("pause", "api")
    world.ask("resume", "api/1")
    assert world.replies[-1].message == "Its whole set is paused. Run `rejuvd resume api`."
    world.run(DAY + HOUR)
    assert world.restarted() == ["db"]


def test_a_new_member_starts_with_the_size_at_which_another_was_killed():
    world = SetWorld("1 2")
    grow(world, "api/1", range(100, 300, 10))
    crash(world, "api/1", out_of_memory=True)
    world.remove("1")
    world.kill_rejuvd()
    world.start("api/3")
    grow(world, "api/3", [100])
    report = world.component("api/3")
    assert (report["memory_limit_bytes"], report["memory_limit_source"]) == (290 * MIB, "deaths")
    assert report["memory_limit_reason"] == "the size at which a member of its set has died before"
    assert report["recent_failures"] == []
    grow(world, "api/2", [500])
    grow(world, "api/3", [100])
    assert world.component("api/3")["memory_limit_source"] == "host"


def test_a_new_member_is_known_to_leak_sooner_than_the_first_was():
    def samples_until_it_is_found(world, name):
        for count in range(1, 700):
            grow(world, name, [100 + 2 * count + 8 * (count % 3)], limit=1500)
            if world.state.components[name].leaking:
                return count
        raise AssertionError

    world = SetWorld("1 2")
    first = samples_until_it_is_found(world, "api/1")
    world.remove("1")
    world.start("api/3")
    assert samples_until_it_is_found(world, "api/3") < 0.75 * first


def test_members_that_die_at_one_age_teach_that_unless_they_die_together():
    together, in_turn = SetWorld("1 2 3"), SetWorld("1")
    together.sample(60)
    for name in ("api/1", "api/2", "api/3"):
        crash(together, name, status=1)
    assert together.reasons("model") == []
    for number in (1, 2, 3):
        in_turn.sample(60)
        in_turn.put(f"api/{number}", Condition.FAILED)
        in_turn.start(f"api/{number + 1}")
        in_turn.remove(str(number))
    in_turn.start("api/5")
    in_turn.run(HOUR)
    assert in_turn.restarted() == ["api/4", "api/5"]
    assert "a member of its set has died 3 times after running for about 1h" in in_turn.reasons("restart")[-1]


def test_forgetting_one_member_forgets_what_the_whole_set_has_shown():
    world = SetWorld("1 2")
    grow(world, "api/1", range(100, 300, 10))
    crash(world, "api/1", out_of_memory=True)
    world.ask("forget", component="api/2")
    world.start("api/3")
    for name in ("api/1", "api/3"):
        grow(world, name, [100])
        assert world.component(name)["memory_limit_source"] == "host"


def test_members_that_keep_joining_cannot_put_a_deadline_off_for_ever():
    world = SetWorld("1", {"api": {"fails_when": {"any": ["api"]}}}, model="m")
    for number in range(2, 40):
        world.run(DAY, until=world.restarted)
        world.start(f"api/{number}")
        world.remove(str(number))
    assert world.restarts[0][0] < 2 * PERIOD + DAY


@pytest.mark.parametrize("seed", range(4))
def test_whoever_comes_and_goes_no_two_are_out_at_once_and_no_drain_is_left(seed):
    chance = random.Random(seed)
    world = SetWorld("1 2 3", {"api": DAILY["api"] | {"policy": {"every": "2m"}, "min_interval": "0s"}}, **SAFE)
    for _ in range(400):
        name, action = f"api/{chance.randint(1, 5)}", chance.randrange(12)
        if action < 2:
            world.start(name)
        elif action < 4:
            world.statuses[name] = chance.choice([STOPPED, ComponentStatus(Condition.FAILED, detail="it exited")])
        elif action == 4:
            world.kill_rejuvd()
        elif action == 5 and name in world.settings.components:
            world.ask(chance.choice(["pause", "resume", "resume"]), name)
        world.step()
        world.run(chance.choice([1, 2, 40]))
        assert sum(renewal.step is not Step.HALTED for renewal in world.state.renewals.values()) <= 1
        assert world.state.components.keys() == world.settings.components.keys()
    assert world.restarts
    world.remove(*"12345")
    world.ask("cancel", "api")
    world.sample(5)
    assert (world.drained, world.state.renewals, world.members()) == (set(), {}, [])

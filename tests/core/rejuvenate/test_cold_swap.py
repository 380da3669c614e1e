"""A member is replaced by a cold spare, and one of the two serves throughout."""

import random

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.stats import weibull_min

from rejuvd.config.quantities import DAY, HOUR
from rejuvd.core.messages.orders import Result, Step
from rejuvd.core.messages.samples import CeilingSource, ComponentStatus, Condition, Usage
from rejuvd.offline.files.trace import Trace
from rejuvd.offline.plan import plan
from rejuvd.offline.preview import Preview
from rejuvd.offline.replay import replay
from rejuvd.offline.tree_of_system import as_new
from rejuvd.reliability.lifetime import COLD
from tests.support.world import MONDAY, SAFE, World, units

STOPPED = ComponentStatus(Condition.STOPPED)
SWAP = ["start_spare", "await_spare", "promote", "drain", "stop", "restore"]


class Pair(World):
    """`serving` is where the traffic goes. It fails the test if rejuvd stops or drains that one."""

    def __init__(self, system=(), model="m", names="blue green", **more):
        first, *spares = names.split()
        self.serving, self._spares = first, spares
        more = SAFE | {"promote": ["promote"]} | more
        components = units(first, model, **more) | units(" ".join(spares), model, standby="cold", **more)
        gate = {"fails_when": {"spare": names.split()}, "action": "failover", "min_interval": "0s"}
        super().__init__(components, {"s": gate | dict(system)})

    def step(self, **more):
        while self._spares:
            self.statuses[self._spares.pop()] = STOPPED
        return super().step(**more)

    def _carry_out(self, order):
        outcome, name = super()._carry_out(order), order.spare or order.component
        if order.step in (Step.STOP, Step.STOP_SPARE, Step.DRAIN):
            assert name != self.serving
        if outcome.result is not Result.DONE or name in self.inert:
            return outcome
        if order.step is Step.START_SPARE:
            self.statuses[name] = self._life()
        elif order.step in (Step.STOP, Step.STOP_SPARE):
            self.statuses[name] = STOPPED
        elif order.step is Step.PROMOTE:
            self.serving = order.failover_order[0]
        return outcome

    def running(self):
        return [name for name, status in self.statuses.items() if status.condition is Condition.UP]

    def swap(self):
        self.ask("rejuvenate", "s")
        self.run(120)
        return self


def test_the_spare_serves_before_the_old_one_is_drained_and_they_take_turns():
    pair = Pair().swap()
    assert (pair.steps(), pair.running()) == ([f"{step} blue" for step in SWAP], ["green"])
    assert pair.reasons("rejuvenation")[0].startswith("renewed blue (by the cold spare green) in")
    assert (pair.swap().running(), pair.serving, pair.drained) == (["blue"], "blue", set())
    assert pair.endings() == [("blue", "rejuvenation"), ("green", "rejuvenation")]
    assert (pair.reasons("failure"), pair.reasons("alert")) == ([], [])


def test_being_stopped_is_no_failure_and_status_says_what_it_is():
    pair = Pair().swap()
    blue = pair.component("blue")
    assert (blue["state"], blue["cold_spare"], blue["standby"], blue["failures"]) == ("stopped", True, True, 0)
    assert blue["protection"]["why"] == "It is a cold spare, which rejuvd starts when green is due or has failed."
    assert pair.system("s")["spare_order"] == [["green", "blue"]]


def test_the_forecast_is_that_of_two_lives_in_a_row_of_which_the_second_has_not_aged():
    law = weibull_min(2, scale=100)
    period = brentq(lambda end: quad(lambda day: law.pdf(day) * law.cdf(end - day), 0, end)[0] - 0.01, 1, 200) * DAY
    pair = Pair()
    assert pair.deadline("s") == pytest.approx(period, rel=1e-4)
    assert as_new(pair.settings, "green", None).idle == COLD
    pair.run(period + HOUR)
    assert pair.running() == ["green"]
    assert pair.deadline("s") == pytest.approx(2 * period, rel=1e-3)


def test_a_preview_swaps_as_the_daemon_does():
    pair, promoted = Pair(), []
    preview = Preview(pair.settings, MONDAY, lambda _, event, __: event.kind == "promotion" and promoted.append(event))
    preview.go_to(3.5 * pair.deadline("s"))
    assert [event.component for event in promoted] == ["green", "blue", "green"]


def test_the_hook_after_warms_the_spare_and_before_is_for_the_old_one():
    pair = Pair(before=["dump"], after=["warm"]).swap()
    steps = [str(order.step) for order in pair.taken if "check" not in order.step]
    assert steps == ["start_spare", "await_spare", "warm_spare", "promote", "drain", "before", "stop", "restore"]


@pytest.mark.parametrize("fault", ["sick", "never shows", "start fails", "crashes", "hook fails"])
def test_a_spare_that_does_not_come_up_is_stopped_again_while_the_old_one_serves(fault):
    pair = Pair({"min_interval": "10m"}, after=["warm"])
    life = pair.statuses["blue"].life
    pair.sick |= {"green"} if fault == "sick" else set()
    pair.inert |= {"green"} if fault == "never shows" else set()
    step = {"start fails": Step.START_SPARE, "hook fails": Step.WARM_SPARE}.get(fault)
    pair.results["blue", step] = Result.FAILED
    pair.ask("rejuvenate", "s")
    if fault == "crashes":
        pair.run_to("blue", Step.AWAIT_SPARE)
        pair.put("green", Condition.FAILED, crashes=("it exited",))
    pair.run(300)
    assert (pair.running(), pair.serving, pair.statuses["blue"].life) == (["blue"], "blue", life)
    assert (pair.steps()[-1], pair.component("green")["cold_spare"]) == ("stop_spare blue", True)
    assert (pair.system("s")["alerts"], pair.component("green")["protection"]["state"]) == (["halted"], "at_risk")
    assert pair.reasons("rejuvenation_failed")[0].startswith("the cold spare green did not come up, so blue goes on")

    pair.sick, pair.inert, pair.results = set(), set(), {}
    pair.run(HOUR)
    assert (pair.running(), pair.system("s")["alerts"]) == (["green"], [])


def test_the_spare_is_started_at_once_when_the_serving_one_fails_whatever_the_calendar():
    pair = Pair({"windows": "03:00-04:00", "timezone": "UTC", "blackouts": "2027-01-04"})
    pair.put("blue", Condition.FAILED, refusal="it has hit its start limit")
    pair.run(10)
    assert (pair.running(), pair.serving, pair.component("blue")["cold_spare"]) == (["green"], "green", True)


def test_a_failed_state_that_a_stop_leaves_behind_is_no_failure():
    pair = Pair().swap()
    pair.put("blue", Condition.FAILED)
    pair.run(HOUR)
    assert (pair.component("blue")["cold_spare"], pair.component("blue")["failures"]) == (True, 0)


@pytest.mark.parametrize("step", [Step.START_SPARE, Step.AWAIT_SPARE, Step.PROMOTE, Step.DRAIN])
def test_the_swap_goes_on_when_the_old_one_dies_meanwhile(step):
    pair = Pair()
    pair.ask("rejuvenate", "s")
    pair.run_to("blue", step)
    pair.put("blue", Condition.FAILED)
    pair.run(120)
    assert (pair.running(), pair.serving, pair.steps().count("start_spare blue")) == (["green"], "green", 1)
    assert pair.component("blue")["cold_spare"]


def test_the_old_one_is_kept_and_serves_again_if_its_replacement_dies_before_the_stop():
    pair = Pair()
    pair.ask("rejuvenate", "s")
    pair.run_to("blue", Step.RECHECK)
    pair.put("green", Condition.FAILED)
    pair.run(10)
    assert pair.steps().index("restore blue") < pair.steps().index("promote green")
    assert "stop blue" not in pair.steps()[: pair.steps().index("promote green")]


def test_the_death_of_the_serving_one_ends_a_back_off():
    pair = Pair({"min_interval": "1h"})
    pair.sick.add("green")
    pair.swap().sick.clear()
    pair.put("blue", Condition.FAILED)
    pair.run(10)
    assert pair.running() == ["green"]


def test_a_member_that_its_supervisor_keeps_starting_again_is_replaced_all_the_same():
    pair = Pair()
    while pair.component("blue")["state"] != "stopped" and pair.now < 60:
        pair.put("blue", Condition.FAILED, crashes=("it exited",))
        pair.run(1)
        pair.start("blue")
        pair.run(2)
    assert (pair.running(), pair.serving, pair.steps().count("start_spare blue")) == (["green"], "green", 1)


def test_min_interval_does_not_keep_a_spare_from_replacing_a_dead_member():
    pair = Pair({"min_interval": "1h"}).swap()
    for name, spare in (("green", "blue"), ("blue", "green")):
        pair.put(name, Condition.FAILED)
        pair.run(30)
        assert pair.running() == [spare]


def test_status_says_what_keeps_the_spare_from_replacing_a_dead_member():
    pair = Pair()
    pair.ask("pause")
    pair.put("blue", Condition.FAILED)
    assert pair.component("blue")["protection"]["why"].endswith("spare is not started yet: rejuvd is paused.")


def test_a_spare_that_is_masked_is_at_risk():
    pair = Pair()
    pair.put("green", Condition.STOPPED, refusal="it is masked")
    assert pair.component("green")["protection"]["why"] == "It is a cold spare that cannot be started: it is masked."


@pytest.mark.slow
def test_a_replay_follows_the_member_that_runs():
    times = np.arange(0, 20 * DAY, 600)
    trace = Trace(MONDAY + times, {"memory": 1e8 + 1e9 * times / (6 * DAY)}, [])
    result = replay(Pair(model=None, memory_limit="1GB").settings, "blue", trace)
    assert (len(result.rejuvenations["s"]), result.exhaustions) == (3, [])


def test_a_plan_names_the_start_and_the_stop():
    actions = plan(Pair().settings, [], MONDAY, 100 * DAY).systems["s"].actions
    assert actions[0] == [("start", "green"), ("promote", "green"), ("stop", "blue")]


def test_with_revive_the_failed_one_is_started_again_if_its_spare_will_not_come_up():
    pair = Pair(revive=True)
    pair.results["blue", Step.START_SPARE] = Result.FAILED
    pair.put("blue", Condition.FAILED)
    pair.run(30)
    assert (pair.running(), pair.restarted()) == (["blue"], ["blue"])


@pytest.mark.parametrize("result", [Result.FAILED, Result.BLOCKED])
def test_with_revive_one_that_hangs_is_restarted_if_its_spare_cannot_be_started(result):
    pair = Pair(revive=True)
    pair.results["blue", Step.START_SPARE] = result
    pair.mark("blue", hung="no answer")
    pair.run(30)
    assert (pair.running(), pair.restarted()) == (["blue"], ["blue"])


def test_an_operators_stop_of_the_serving_one_starts_nothing():
    pair = Pair()
    pair.put("blue", Condition.STOPPED)
    pair.run(300 * DAY)
    assert (pair.taken, pair.component("green")["cold_spare"]) == ([], False)


def test_after_a_reboot_the_one_that_runs_is_the_one_that_serves():
    pair = Pair().swap()
    pair.kill_rejuvd()
    pair.boot, pair.statuses["green"] = "two", STOPPED
    pair.start("blue")
    pair.run(10)
    assert (pair.system("s")["spare_order"], pair.component("green")["cold_spare"]) == ([["blue", "green"]], True)
    assert pair.serving == "blue"
    assert pair.swap().running() == ["green"]


def test_a_spare_that_someone_has_started_is_used_as_it_is():
    pair = Pair(model=None, restart_when={"signal": "cpu", "above": "80%"})
    pair.start("green")
    pair.sample(2, blue=0.9)
    pair.run(60)
    assert (pair.steps()[0], pair.running()) == ("promote blue", ["green"])


def test_each_of_several_spares_gets_its_try():
    pair = Pair(names="blue green red")
    pair.sick.add("green")
    pair.swap().run(HOUR)
    assert pair.running() == ["red"]


def test_a_gentle_remedy_comes_before_a_swap_and_is_made_without_a_drain():
    pair = Pair(remedies=["reload", "restart"]).swap()
    assert (pair.steps(), pair.running()) == (["reload blue", "health blue"], ["blue"])


def test_the_host_is_asked_for_the_memory_that_a_spare_needs_and_room_is_kept_for_it():
    pair = Pair(model=None)
    pair.usage["blue"] = Usage(memory=300, memory_limit=1000, memory_limit_source=CeilingSource.HOST)
    pair.sample(30, every=15)
    pair.usage["blue"] = pair.usage["blue"]._replace(memory=400)
    pair.sample(1, every=15)
    assert pair.component("blue")["memory_limit_bytes"] == 700
    pair.results["blue", Step.START_SPARE] = Result.BLOCKED
    pair.swap()
    assert [order.memory_needed for order in pair.taken[:2]] == [300, 300]
    assert (pair.running(), pair.system("s")["alerts"]) == (["blue"], ["no_redundancy"])


def test_one_that_will_not_stop_halts_the_rejuvenation_with_the_spare_serving():
    pair = Pair({"min_interval": "10m"})
    pair.results["blue", Step.STOP] = Result.FAILED
    pair.swap()
    assert (pair.serving, pair.drained, pair.system("s")["alerts"]) == ("green", set(), ["halted"])


@pytest.mark.parametrize("step", [*SWAP, "warm_spare", "recheck"])
@pytest.mark.parametrize("was_taken", [False, True])
def test_a_kill_of_rejuvd_at_any_step_ends_with_one_running_that_serves(step, was_taken):
    pair = Pair(after=["warm"])
    pair.ask("rejuvenate", "s")
    pair.run_to("blue", Step(step))
    for _, order in pair.pending if was_taken else ():
        pair._carry_out(order)
    pair.kill_rejuvd()
    pair.step()
    pair.run(HOUR)
    assert (pair.running(), pair.serving, pair.drained, pair.state.renewals) == (["green"], "green", set(), {})
    assert pair.reasons("failure") == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_after_a_storm_of_faults_one_member_runs_and_serves(seed):
    chance, pair = random.Random(seed), Pair({"policy": {"every": "2m"}, "max_per_day": 10_000}, model=None)
    for _ in range(150):
        pair.run(chance.choice([0.5, 1, 1, 3, 40]))
        match chance.randrange(12):
            case 0:
                pair.kill_rejuvd()
                pair.step()
            case 1 if pair.running():
                pair.put(chance.choice(pair.running()), Condition.FAILED, crashes=("it exited",))
            case 2:
                pair.ask(chance.choice(["cancel", "pause", "rejuvenate"]), "s")
            case 3:
                pair.results["blue", Step(chance.choice(SWAP))] = chance.choice([Result.FAILED, Result.BLOCKED])
            case 4 | 5:
                pair.results.clear()
                pair.ask("resume")
    pair.results.clear()
    pair.ask("resume")
    pair.run(HOUR)
    pair.run(HOUR, lambda: not pair.state.systems["s"].rejuvenation)
    assert (pair.running(), pair.drained, pair.state.renewals) == ([pair.serving], set(), {})

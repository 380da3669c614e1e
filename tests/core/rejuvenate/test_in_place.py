"""The ladder of remedies: the gentlest that works is used, by what it is measured to give back."""

import math

import pytest

from rejuvd.config.quantities import DAY, HOUR
from rejuvd.core.measure.relief import Need, is_enough
from rejuvd.core.messages.orders import Result, Step
from rejuvd.core.messages.samples import Usage
from rejuvd.core.state import Renewal
from rejuvd.daemon.storage import records
from rejuvd.offline.preview import Preview
from tests.support.pool import MIB, Pool
from tests.support.world import MONDAY, PERIOD, SAFE, World, units

NIGHTLY = {"windows": "03:00-04:00"}
RULE = {"leaks": "off", "restart_when": {"signal": "memory", "above": "400MiB"}}


@pytest.mark.slow
def test_only_the_one_worker_of_sixteen_that_has_grown_is_recycled():
    pool = Pool([0] * 7 + [40] + [0] * 8).until_renewed(3)
    assert pool.remedies() == ["recycle"] * 3
    assert (pool.pids[:7], pool.pids[8:]) == ([*range(1, 8)], [*range(9, 17)])
    assert pool.highest < 1000
    assert (pool.ended, pool.ruled_out()) == ([], [])
    assert pool.reasons("reload")[0].startswith("rejuvd recycled 1 of its 16 workers, and its use of memory went from")
    assert pool.reasons("rejuvenation")[0].startswith("renewed web (by recycling workers) in")
    assert {order.signal for order in pool.taken if order.step is Step.RECYCLE} == {"TERM"}


def test_workers_that_all_leak_go_one_at_a_time_the_largest_first_with_a_health_check_between():
    pool = Pool([10, 12, 11, 9], component={"health": SAFE["health"]}).until_renewed()
    assert pool.steps() == ["recycle web", "health web"] * 4
    assert [order.worker for order in pool.taken if order.worker] == ["2", "3", "1", "4"]


def test_more_workers_are_recycled_before_the_next_remedy_if_the_largest_is_not_enough():
    pool = Pool([12, 5, 5, 5, 5, 0]).until_renewed()
    assert pool.remedies() == ["recycle"] * 5


@pytest.mark.slow
def test_growth_in_the_master_ends_in_a_restart_and_the_next_time_starts_there():
    pool = Pool([0, 0], master=40).until_renewed()
    assert (pool.remedies(), pool.ruled_out()) == (["recycle", "reload", "restart"], ["worker", "reload"])
    assert len(pool.state.components["web"].restarts) == 1
    pool.kill_rejuvd()
    assert pool.until_renewed(3).remedies()[3:] == ["restart", "restart"]
    assert pool.highest < 1000
    assert pool.state.components["web"].remedy_counts == {"worker": 1, "reload": 1, "restart": 3}


@pytest.mark.slow
def test_a_master_that_leaks_beside_its_workers_is_restarted_in_the_end():
    pool = Pool([20, 20], master=8).live(6 * DAY)
    assert pool.remedies()[0] == "recycle"
    assert "restart" in pool.remedies()
    assert pool.highest < 1000


@pytest.mark.parametrize("how", ["forget", "version"])
def test_a_remedy_gets_another_chance_after(how):
    pool = Pool([0, 0], master=40).until_renewed()
    if how == "forget":
        pool.ask("forget", component="web")
    else:
        pool.start("web", version="one")
        pool.start("web", version="two")
        assert pool.ruled_out()  # so soon after rejuvd's restart
        pool.live(HOUR).start("web", version="three")
    assert pool.ruled_out() == []


@pytest.mark.slow
def test_with_windows_a_remedy_need_only_reach_the_next_one():
    pool = Pool([2.5], master=3, system=NIGHTLY, every=300).until_renewed()
    assert pool.remedies() == ["recycle"]
    assert Pool([2.5], master=3, every=300).until_renewed().remedies()[-1] == "restart"


@pytest.mark.parametrize(
    ("value", "next_window", "enough"),
    [(500, None, True), (600, None, False), (800, 100, True), (800, 200, False), (860, 1, False), (500, 5000, True)],
)
def test_what_is_enough_for_a_leak(value, next_window, enough):
    assert is_enough(Need("memory", 900, 1000, rate=1, fresh=100), value, next_window) is enough


@pytest.mark.slow
def test_action_reload_serves_a_leak():
    component = {"remedies": None, "reload": {"removes": "60%"}}
    pool = Pool([20, 20], component=component, system={"action": "reload"}).until_renewed(2)
    assert (pool.remedies(), pool.ended) == (["reload", "reload"], [])
    pool = Pool([0], master=40, component=component, system={"action": "reload"}).until_renewed(2)
    assert pool.remedies() == ["reload", "restart", "restart"]


def test_action_reload_with_no_stated_share_begins_a_whole_new_period():
    component = {"model": "m", "remedies": None, "reload": {}}
    pool = Pool([0], component=component, system={"action": "reload"}, every=3600).until_renewed()
    assert (pool.remedies(), pool.deadline("web") - pool.now) == (["reload"], pytest.approx(PERIOD, rel=0.01))


def test_a_rule_climbs_the_ladder():
    assert Pool([0, 100], component=RULE).until_renewed(2).remedies() == ["recycle"] * 2
    assert Pool([0, 0], master=100, component=RULE).until_renewed().remedies() == ["recycle", "reload", "restart"]


def test_an_operator_climbs_the_ladder():
    pool = Pool([0, 100, 0]).live(HOUR)
    pool.ask("rejuvenate", "web")
    assert (pool.until_renewed().remedies(), pool.pids) == (["recycle"], [1, 4, 3])


def test_an_operator_can_ask_for_the_restart():
    pool = Pool([0, 100, 0]).live(HOUR)
    pool.ask("rejuvenate", "web", restart=True)
    assert pool.until_renewed().remedies() == ["restart"]


def test_a_deadline_recycles_every_worker_and_begins_a_whole_new_period():
    pool = Pool([0, 0, 0], component={"model": "m"}, every=3600).until_renewed()
    assert (pool.remedies(), pool.ended) == (["recycle"] * 3, [])
    assert pool.deadline("web") - pool.now == pytest.approx(PERIOD, rel=0.01)


@pytest.mark.parametrize(("more", "count"), [({}, 5), (NIGHTLY, 6)])
def test_a_fixed_period_counts_from_the_last_remedy(more, count):
    pool = Pool([0], component={"remedies": ["reload"]}, system={"policy": {"every": "1d"}} | more, every=900)
    assert pool.live(5.5 * DAY).remedies() == ["reload"] * count


def test_members_take_their_turns_when_a_remedy_renews_them_in_place():
    system = {"fails_when": {"all": ["a", "b", "c"]}, "order": "staggered", "policy": {"every": "3d"}}
    world = World(units("a b c", None, remedies=["reload", "restart"]), {"s": system})
    world.run(6.5 * DAY)
    assert world.steps() == [f"reload {name}" for name in "abcabc"]


def test_a_preview_shows_a_remedy_in_each_period():
    pool, kinds = Pool([0], component={"model": "m"}), []
    Preview(pool.settings, MONDAY, lambda _, event, __: kinds.append(event.kind)).go_to(3.5 * PERIOD)
    assert (kinds.count("reload"), kinds.count("restart")) == (3, 0)


def test_a_reload_that_is_stated_to_remove_too_little_wear_is_passed_over_at_a_deadline():
    component = {"model": "m", "remedies": ["reload", "restart"], "reload": {"removes": "10%"}}
    assert Pool([0], component=component, every=3600).until_renewed().remedies() == ["restart"]


def test_a_remedy_that_fails_leads_to_the_next_and_is_passed_over_for_a_day():
    pool = Pool([100], component=RULE)
    pool.results["web", Step.RECYCLE] = Result.FAILED
    assert (pool.until_renewed().remedies(), pool.ruled_out()) == (["recycle", "reload"], ["worker"])
    assert pool.system("web")["alerts"] == []
    pool.results.clear()
    assert pool.live(DAY + 5 * HOUR).remedies()[-1] == "recycle"


def test_a_remedy_that_leaves_it_unhealthy_is_followed_by_a_restart_at_once():
    pool = Pool([100], component=RULE | {"health": SAFE["health"]})
    pool.sick.add("web")
    pool.live(DAY, lambda: pool.restarts)
    pool.sick.clear()
    assert pool.until_renewed().remedies() == ["recycle", "restart"]
    assert pool.now < 4 * HOUR


def test_remedies_without_a_restart_never_restart_and_say_when_they_cannot_help():
    pool = Pool([0], master=40, component={"remedies": ["reload"]})
    pool.until_renewed().live(300)
    assert pool.remedies() == ["reload"]
    protection = pool.component("web")["protection"]
    assert (protection["state"], "exhaustion" in pool.system("web")["alerts"]) == ("at_risk", True)
    assert "only a restart would help" in protection["why"]


def test_a_process_with_no_restart_command_is_protected_by_its_workers_alone():
    component = {"unit": None, "pidfile": "web.pid", "remedies": [{"worker": "QUIT"}]}
    pool = Pool([40, 0], component=component).until_renewed(2)
    assert (pool.remedies(), pool.component("web")["protection"]["state"]) == (["recycle"] * 2, "protected")


def test_a_component_with_no_workers_goes_on_to_its_next_remedy():
    pool = Pool([], master=100, component=RULE).until_renewed()
    assert pool.remedies() == ["reload", "restart"]


def test_a_signal_that_is_back_at_once_rules_the_remedy_out():
    rule = {"remedies": ["reload", "restart"], "restart_when": {"signal": "cpu", "above": "80%"}}
    world = World(units("web", None, **rule), {"web": {"fails_when": "web", "min_interval": "0s"}})
    while not world.restarts and world.now < HOUR:
        is_reloading = "web" in world.state.renewals and world.state.renewals["web"].has_restarted
        world.usage["web"] = Usage(cpu=0.1 if is_reloading else 0.9)
        world.sample(1, every=15)
    assert world.steps() == ["reload web", "restart web"]


def test_a_pause_stops_it_between_two_workers():
    pool = Pool([10, 10, 10, 10])
    pool.live(2 * DAY, lambda: len(pool.remedies()) == 2)
    pool.ask("pause")
    assert (len(pool.live(HOUR).remedies()), pool.state.renewals, pool.ruled_out()) == (2, {}, [])


@pytest.mark.slow
@pytest.mark.parametrize("step", [Step.RECYCLE, Step.HEALTH, Step.MEASURE, Step.RELOAD])
def test_a_kill_of_rejuvd_at_any_step_is_stored_whole_and_the_leak_is_still_cured(step):
    pool = Pool([0, 0], master=40)
    pool.live(2 * DAY, lambda: "web" in pool.state.renewals and pool.state.renewals["web"].step is step)
    renewal = pool.state.renewals["web"]
    assert records.decode(Renewal, records.encode(renewal), "") == renewal
    pool.kill_rejuvd()
    assert pool.until_renewed().remedies()[-1] == "restart"
    assert pool.highest < 1000


def test_a_dry_run_names_the_remedy():
    pool = Pool([100], component=RULE, dry_run=True).live(5 * HOUR)
    assert pool.taken == []
    assert pool.reasons("would_rejuvenate")[0].startswith("would recycle workers of web: web is due")


def test_workers_that_recycle_themselves_are_no_leak_and_no_failure():
    pool = Pool([5, 5.3, 4.7, 5.1], retires_at=120, system=NIGHTLY, every=300).live(2 * DAY)
    pool.events.clear()
    leaks = []
    for _ in range(40):
        leaks += pool.live(2 * HOUR).component("web")["leaks"]
    assert (leaks, pool.events, pool.remedies(), pool.component("web")["failures"]) == ([], [], [], 0)


def test_a_master_that_leaks_under_workers_that_recycle_themselves_is_still_found():
    pool = Pool([50, 53], master=10, retires_at=120, every=300).until_renewed()
    assert pool.remedies()
    assert pool.highest < 1000


def test_two_reloads_by_an_operator_do_not_hide_a_leak():
    pool = Pool([20, 0, 0, 0], system=NIGHTLY, every=300)
    for _ in range(2):
        pool.live(7 * HOUR)
        pool.born, pool.pids = [pool.now] * 4, [pid + 4 for pid in pool.pids]
    assert pool.live(4 * DAY).highest < 1000


def test_workers_that_cease_to_recycle_themselves_are_a_leak():
    pool = Pool([2, 2.1, 1.9, 2.2], retires_at=100, system=NIGHTLY, every=600).live(4 * DAY)
    assert (pool.remedies(), pool.state.components["web"].turnover.seen) == ([], 2)
    pool.retires_at = math.inf
    assert pool.live(6 * DAY).highest < 1000


def test_status_lists_the_workers_the_largest_first():
    workers = Pool([0, 60]).live(HOUR).component("web")["workers"]
    assert workers == [{"pid": 2, "memory_bytes": 80 * MIB}, {"pid": 1, "memory_bytes": 20 * MIB}]

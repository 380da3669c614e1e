"""Monthly windows and blackouts. Time begins on Monday 4 January, and the model's first deadline is on the 14th."""

import pytest

from rejuvd.config.quantities import DAY, HOUR, format_time
from rejuvd.core.messages.samples import Condition, Usage
from tests.core.report.test_explain import why
from tests.support.leaking import Service, steady
from tests.support.world import MONDAY, SAFE, World, units


def world_with(scale="100d", component=SAFE, **system):
    systems = {"web": {"fails_when": "web", "timezone": "UTC"} | system}
    return World(units("web", **component), systems, models={"m": {"shape": 2, "scale": scale}})


def dates(world):
    return [format_time(time + world.skew)[5:13] for time, _ in world.restarts]


def test_it_takes_the_last_monthly_window_before_each_deadline():
    world = world_with("700d", windows="first Sun 02:00-04:00")
    world.run(130 * DAY)
    assert (dates(world), world.reasons("alert")) == (["03-07T02", "05-02T02"], [])


def test_a_monthly_window_that_is_lost_to_a_skipped_hour_is_passed_over():
    world = world_with("10d", windows="last Sun 02:00-03:00", timezone="Europe/Berlin")
    world.run(120 * DAY)
    assert dates(world) == ["01-31T01", "02-28T01", "04-25T00"]


@pytest.mark.parametrize(
    ("system", "wanted"),
    [
        ({"windows": "02:00-04:00"}, "01-09T02"),
        ({"windows": "02:00-04:00", "outside_windows": True}, "01-09T02"),
        ({"windows": "Sun", "outside_windows": True}, "01-09T22"),
        ({"windows": "23:00-03:00"}, "01-09T23"),
        ({}, "01-09T22"),
    ],
)
def test_a_blackout_over_the_deadline_moves_the_restart_earlier(system, wanted):
    world = world_with(blackouts="2027-01-10..2027-01-15", **system)
    assert "before the blackout that begins at 2027-01-10" in why(world, "web")
    world.run(12 * DAY)
    assert (dates(world), world.reasons("alert")) == ([wanted], [])


@pytest.mark.parametrize(
    ("system", "wanted"),
    [
        ({}, ["01-09T22", "03-01T00"]),
        ({"windows": "02:00-04:00"}, ["01-09T02", "03-01T02"]),
        ({"windows": "02:00-04:00", "outside_windows": True}, ["01-09T02", "03-01T00"]),
    ],
)
def test_what_falls_due_in_a_long_blackout_all_the_same_waits_with_an_alert(system, wanted):
    world = world_with(blackouts="2027-01-10..2027-02-28", **system)
    world.run(30 * DAY)
    assert world.system("web")["alerts"] == ["overdue"]
    world.run(27 * DAY)
    assert dates(world) == wanted


def test_blackouts_on_every_window_for_a_year_are_waited_out():
    mondays = [format_time(MONDAY + week * 7 * DAY)[:10] for week in range(52)]
    world = world_with(windows="Mon 02:00-04:00", blackouts=mondays)
    world.run(365 * DAY)
    assert dates(world) == ["01-03T02"]


def test_an_operators_request_is_refused_with_the_end_of_the_blackout():
    world = world_with(blackouts="2027-01-04")
    world.ask("rejuvenate", "web", outside_windows=True)
    world.run(HOUR)
    assert "cannot be rejuvenated now: web has a blackout until 2027-01-05" in str(world.replies[0])
    assert dates(world) == []


@pytest.mark.parametrize(("urgent", "wanted"), [(True, "01-04T00"), (False, "01-05T00")])
def test_only_an_urgent_rule_goes_ahead(urgent, wanted):
    rule = {"signal": "memory", "above": "1GB", "for": "1m", "urgent": urgent}
    world = world_with(component=SAFE | {"restart_when": rule}, blackouts="2027-01-04")
    world.usage["web"] = Usage(memory=2e9)
    while not world.restarts and world.now < 2 * DAY:
        world.sample(1, 60)
    assert dates(world) == [wanted]


def test_a_member_that_has_failed_is_started():
    world = world_with(component=SAFE | {"revive": True}, blackouts="2027-01-04")
    world.put("web", Condition.FAILED)
    world.run(HOUR)
    assert dates(world) == ["01-04T00"]


@pytest.mark.parametrize("system", [{"windows": "03:00-04:00"}, {}], ids=["windows", "any time"])
def test_a_leak_is_restarted_before_a_blackout_in_which_it_would_run_out(system):
    service = Service(steady(5.5), system | {"timezone": "UTC", "blackouts": "2027-01-08..2027-01-10"}).run(7 * DAY)
    (restart,) = service.times("rejuvenation")
    assert (restart // DAY, service.times("alert"), service.highest < 1) == (3, [], True)


def test_a_leak_that_a_blackout_leaves_no_time_for_raises_an_alert_that_names_it():
    service = Service(steady(3), {"timezone": "UTC", "blackouts": "2027-01-04..2027-01-10"}).run(2.5 * DAY)
    assert service.times("rejuvenation") == []
    assert "web has a blackout until 2027-01-11" in service.reasons("alert")[0]


def test_a_system_without_windows_is_told_of_its_blackout_and_of_no_window():
    world = world_with(blackouts="2027-01-04..2027-02-28")
    assert "that is in a blackout" in world.system("web")["reason"]
    world.run(30 * DAY)
    said = [world.system("web")["reason"], world.component("web")["protection"]["why"], *world.reasons("alert")]
    assert len(said) == 3
    assert all("blackout" in sentence and "window" not in sentence for sentence in said)


def test_a_blackout_that_covers_no_window_is_not_blamed():
    world = world_with(windows="Sun 02:00-04:00", blackouts="2027-01-13..2027-01-15")
    assert "in the last window that leaves time" in why(world, "web")
    system = {"windows": "Sun 02:00-04:00", "timezone": "UTC", "blackouts": "2027-01-06..2027-01-08"}
    assert "no window opens in time" in Service(steady(3), system).run(2.5 * DAY).reasons("alert")[0]


def test_a_rule_that_a_blackout_holds_back_raises_an_alert():
    rule = {"signal": "memory", "above": "1GB", "for": "1m"}
    world = world_with(component=SAFE | {"restart_when": rule}, blackouts="2027-01-04..2027-01-05")
    world.usage["web"] = Usage(memory=2e9)
    world.sample(5, 60)
    verdict = world.component("web")["protection"]
    assert (world.system("web")["alerts"], verdict["state"]) == (["overdue"], "at_risk")
    assert "blackout until 2027-01-06" in verdict["why"]


def test_a_whole_day_may_stand_before_a_monthly_window():
    assert len(world_with(windows=["Sat", "first Sun 02:00-04:00"]).settings.systems["web"].windows) == 2

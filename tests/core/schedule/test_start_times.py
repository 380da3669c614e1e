import pytest

from rejuvd.config.quantities import DAY, HOUR, MINUTE, format_time, parse_time
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import Condition
from tests.support.world import PERIOD, SAFE, World, units


def world_with(*windows, scale="100d", start="2027-01-04T00:00Z", zone="UTC", component=SAFE, **system):
    systems = {"web": {"fails_when": "web", "windows": list(windows), "timezone": zone} | system}
    models = {"m": {"shape": 2, "scale": scale}}
    return World(units("web", **component), systems, models=models, start=parse_time(start))


def dates(world):
    return [format_time(time + world.skew)[5:16] for time, _ in world.restarts]


@pytest.mark.parametrize(
    ("window", "wanted"),
    [
        ("02:00-04:00", "01-13T02:00"),  # the deadline is on the 14th at 00:36
        ("Sat 22:00-23:00", "01-09T22:00"),
        ("Sat-Sun", "01-10T22:55"),  # long, so late, with time to retry
        ("00:00-24:00", "01-13T23:31"),
    ],
)
def test_it_takes_the_last_window_that_is_in_time(window, wanted):
    world = world_with(window)
    world.run(PERIOD)
    assert (dates(world), world.reasons("alert")) == ([wanted], [])


def test_with_no_window_in_time_it_waits_and_is_overdue():
    world = world_with("Sat 22:00-23:00", scale="10d")
    world.run(3 * DAY)
    assert (dates(world), world.system("web")["alerts"]) == ([], ["overdue"])
    world.run(10 * DAY)
    assert dates(world) == ["01-09T22:00", "01-16T22:00"]


def test_it_acts_outside_windows_only_where_allowed():
    world = world_with("Sat 22:00-23:00", scale="10d", outside_windows=True)
    world.run(1.1 * DAY)
    assert dates(world) == ["01-04T23:59"]


def test_d1_a_drain_that_ends_after_the_window_is_undone():
    world = world_with("02:00-02:10")
    world.run_to("web", Step.CHECK)
    world.delay = 6 * MINUTE
    world.run(HOUR)
    assert (dates(world), world.drained, world.reasons("step")[0]) == ([], set(), "draining it")


def test_t2_when_the_clocks_go_back_a_due_restart_happens_once():
    world = world_with("Sun 02:00-03:00", scale="20d", start="2027-10-25T00:00Z", zone="Europe/Berlin")
    world.run(8 * DAY)
    assert dates(world) == ["10-31T00:00"]


def test_t2_a_window_that_the_clocks_skip_is_not_planned_on():
    world = world_with("02:00-03:00", start="2027-03-18T12:00Z", zone="Europe/Berlin")
    world.run(PERIOD)
    assert dates(world) == ["03-27T01:00"]


@pytest.mark.parametrize(
    ("frozen", "wanted"), [(50 * DAY + 3 * HOUR, "02-23T03:00"), (50 * DAY + 5 * HOUR, "02-24T02:00")]
)
def test_t3_frozen_past_several_deadlines_it_restarts_once_in_a_window(frozen, wanted):
    world = world_with("02:00-04:00")
    world.now += frozen
    world.run(2 * DAY)
    assert dates(world) == [wanted]


def test_m3_a_step_of_the_wall_clock_moves_the_window_and_not_the_deadline():
    world = world_with("02:00-03:00")
    deadline = world.deadline("web")
    world.skew -= HOUR
    world.step()
    world.run(PERIOD)
    assert (dates(world), deadline) == (["01-13T02:00"], pytest.approx(PERIOD))


def test_an_operator_must_ask_to_go_outside_windows():
    world = world_with("02:00-03:00")
    world.ask("rejuvenate", "web")
    world.ask("rejuvenate", "web", outside_windows=True, wait=True)
    world.run(MINUTE)
    assert ([reply.ok for reply in world.replies], dates(world)) == ([False, True], ["01-04T00:00"])


def test_what_has_failed_is_revived_outside_windows():
    world = world_with("02:00-03:00", component={"revive": True})
    world.put("web", Condition.FAILED)
    world.run(MINUTE)
    assert dates(world) == ["01-04T00:00"]

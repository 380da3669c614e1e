"""A limit that is written holds, and a default gives way to a death that is really foreseen."""

import math

import pytest

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.core.messages.orders import Result, Step
from rejuvd.core.messages.samples import CeilingSource, Condition
from tests.support.ageing import MIB, Service, memory
from tests.support.world import World, units

FLAT = memory(lambda age: 50)
GROWING = memory(lambda age: 20 + 100 * age / 61)
EXIT = {"status": 1}


@pytest.mark.parametrize(("usage", "deaths"), [(GROWING, 2), (FLAT, 3)], ids=["at a size", "at an age"])
def test_on_default_settings_one_that_dies_every_minute_dies_no_more_once_that_is_known(usage, deaths):
    service = Service(usage, lambda: 61, how=EXIT)
    service.live(HOUR)
    assert (len(service.deaths), service.reasons("alert")) == (deaths, [])
    assert 55 < len(service.restarts) < 130
    assert len(service.state.components["web"].restarts) == 13
    assert service.protection()["state"] == "protected"
    assert "more restarts than the default max_per_day" in service.protection()["next_step"]


@pytest.mark.parametrize("usage", [GROWING, FLAT], ids=["at a size", "at an age"])
@pytest.mark.parametrize(("key", "value", "restarts"), [("max_per_day", 12, 12), ("min_interval", "1h", 1)])
def test_a_written_limit_holds_and_the_verdict_says_so_throughout_each_run(usage, key, value, restarts):
    service = Service(usage, lambda: 61, system={key: value}, how=EXIT)
    service.live(20 * MINUTE)
    for _ in range(5):
        service.live(15)
        assert service.protection()["state"] == "at_risk"
        assert f"The {key} that is written for the system web always holds" in service.protection()["next_step"]
    assert len(service.restarts) == restarts


def test_a_limit_that_another_of_its_systems_has_written_holds_too():
    service = Service(FLAT, lambda: 61, how=EXIT)
    systems = {"first": {"fails_when": "web"}, "second": {"fails_when": "web", "max_per_day": 20}}
    service.configure({"web": {"unit": "web"}}, systems)
    service.live(30 * MINUTE)
    assert (len(service.restarts), "system second always holds" in service.protection()["next_step"]) == (20, True)


@pytest.mark.parametrize(("is_mended", "deaths"), [(False, 5), (True, 3)])
def test_once_a_day_a_run_is_left_to_show_whether_the_restarts_are_still_needed(is_mended, deaths):
    service = Service(FLAT, lambda: math.inf if is_mended and len(service.deaths) >= 3 else HOUR, how=EXIT, every=300)
    service.live(2.5 * DAY)
    assert len(service.deaths) == deaths
    assert (service.restarts[-1][0] < service.deaths[2] + DAY) is is_mended


@pytest.mark.slow
def test_a_limit_that_is_measured_has_to_kill_it_only_once():
    def usage(age):
        return GROWING(61 * age / HOUR)._replace(memory_limit=120 * MIB, memory_limit_source=CeilingSource.CGROUP)

    service = Service(usage, lambda: HOUR, how={"out_of_memory": True}, every=120)
    service.live(2 * DAY)
    assert (len(service.deaths), service.deaths[0] > service.restarts[11][0]) == (1, True)


def test_growth_that_has_never_killed_it_gets_no_more_than_the_default():
    def usage(age):
        return GROWING(61 * age / HOUR)._replace(memory_limit=120 * MIB, memory_limit_source=CeilingSource.RUNTIME)

    service = Service(usage, every=120)
    service.live(16 * HOUR)
    assert len(service.restarts) == 12
    assert "restart_limit" in service.alerts()


def test_a_schedule_does_not_loop_in_the_shelter_of_a_foreseen_death():
    service = Service(FLAT, lambda: 300, how=EXIT)
    service.live(16 * MINUTE)
    service.configure({"web": {"unit": "web"}}, {"web": {"fails_when": "web", "policy": {"every": "10s"}}})
    service.live(30 * MINUTE)
    assert (len(service.deaths), len(service.restarts) <= 12 + 20) == (3, True)


def test_the_restarts_that_kept_it_alive_do_not_keep_it_down_but_a_crash_loop_does():
    service = Service(FLAT, lambda: 61, {"revive": True}, how=EXIT)
    service.live(20 * MINUTE)
    service.run(MINUTE, until=lambda: not service.state.systems["web"].rejuvenation)
    before = len(service.restarts)
    for _ in range(12):
        service.put("web", Condition.FAILED)
        service.run(40)
    assert (before > 12, 1 <= len(service.restarts) - before <= 8) == (True, True)
    assert "is not started yet since web has had its max_per_day" in service.protection()["why"]


class Linked(Service):
    """systemd restarts `worker` with it."""

    def _life(self, age=0.0):
        return super()._life(age)._replace(takes_down=() if self._lives == 2 else ("worker",))


@pytest.mark.parametrize(("limit", "state"), [({}, "protected"), ({"max_per_day": 12}, "at_risk")])
def test_the_limits_of_a_unit_that_goes_down_with_it_give_way_likewise(limit, state):
    service = Linked(FLAT, lambda: 61, how=EXIT)
    service.configure(units("web worker", model=None), {"worker": {"fails_when": "worker"} | limit})
    service.live(30 * MINUTE)
    assert (service.protection()["state"], len(service.deaths) > 3) == (state, bool(limit))
    assert ("systemd would restart worker with it" in service.protection()["why"]) is bool(limit)


def after_a_failed_restart(systems):
    world = World(units("a"), {name: {"fails_when": "a"} | more for name, more in systems.items()})
    world.run(MINUTE)
    world.results["a", Step.RESTART] = Result.FAILED
    world.ask("rejuvenate", "s")
    world.run(MINUTE)
    world.results.clear()
    return world


def test_a_written_min_interval_outlasts_the_back_off_of_another_system():
    world = after_a_failed_restart({"s": {}, "t": {"min_interval": "2h"}})
    world.run(3 * HOUR)
    assert world.restarts == [(pytest.approx(2 * HOUR + MINUTE, abs=10), "a")]


def test_a_written_min_interval_outlasts_a_cancelled_back_off():
    world = after_a_failed_restart({"s": {"min_interval": "2h"}})
    world.ask("cancel", "s")
    world.run(MINUTE)
    world.ask("rejuvenate", "s")
    assert "less than its min_interval of 2h ago" in world.replies[-1].message


def test_only_resume_has_a_failed_restart_tried_again_sooner():
    world = after_a_failed_restart({"s": {"min_interval": "2h"}})
    world.ask("resume")
    world.run(MINUTE)
    assert world.restarted() == ["a"]

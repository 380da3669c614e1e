"""What deaths teach, and what they must not."""

import math
import random

import pytest

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.core.cycle import view_of
from rejuvd.core.measure.deaths import MOST_DEATHS, Death, fatal_age, unlearned
from rejuvd.core.messages.orders import Result, Step
from rejuvd.core.messages.samples import CeilingSource
from rejuvd.core.track import failures
from tests.support.ageing import MIB, Service, memory

FLAT = memory(lambda age: 50)


def to_120_mib_in(seconds):
    return memory(lambda age: 20 + 100 * age / seconds)


def ceiling(service):
    component = service.component("web")
    return component["memory_limit_source"], component["memory_limit_bytes"] / MIB


@pytest.mark.parametrize("how", [None, {"status": 1}])
@pytest.mark.parametrize(("lifetime", "every"), [(61, 15), (61, 1), (61, 0.2), (7, 0.2), (HOUR, 15), (DAY, 300)])
@pytest.mark.slow
def test_a_service_that_dies_at_one_size_dies_twice(lifetime, every, how):
    service = Service(to_120_mib_in(lifetime), lambda: lifetime, every=every, how=how)
    service.live(20 * lifetime)
    assert len(service.deaths) == 2
    assert 18 <= len(service.restarts) <= 45
    assert ceiling(service) == ("deaths", pytest.approx(120, abs=3 + 100 * every / lifetime))
    assert service.protection()["state"] == "protected"


@pytest.mark.slow
def test_the_size_is_learned_though_its_pace_varies_and_it_grows_in_steps():
    rng, paces = random.Random(1), []

    def lifetime():
        paces.append(rng.uniform(1, 5) * HOUR)
        return paces[-1]

    service = Service(memory(lambda age: 20 + 5 * (20 * age // (paces or [HOUR])[-1])), lifetime)
    service.live(2 * DAY)
    assert len(service.deaths) == 2


@pytest.mark.slow
def test_a_kill_for_memory_needs_only_one():
    service = Service(to_120_mib_in(HOUR), lambda: HOUR, how={"signal": "SIGKILL", "out_of_memory": True})
    service.live(6 * HOUR)
    assert len(service.deaths) == 1


def test_a_worker_that_is_killed_for_memory_is_a_failure_and_teaches_a_ceiling():
    service = Service(to_120_mib_in(HOUR))
    service.live(HOUR)
    service.statuses["web"] = service.statuses["web"]._replace(oom_kills=1)
    service.usage_at = FLAT
    service.live(MINUTE)
    component = service.component("web")
    assert (component["state"], component["failures"], service.endings()) == ("up", 1, [])
    assert ceiling(service) == ("deaths", pytest.approx(120, abs=1))


def test_a_failure_is_recorded_with_its_age_its_end_and_its_last_signals():
    service = Service(FLAT, lambda: 100, how={"signal": "SIGABRT"})
    service.live(110)
    assert service.reasons("failure") == ["it died (after 1m 40s; SIGABRT; last seen with memory 50 MiB)"]
    (failure,) = service.component("web")["recent_failures"]
    assert (failure["age_seconds"], failure["exit_signal"], failure["signals"]) == (
        100,
        "SIGABRT",
        {"memory": 50 * MIB},
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "size_at",
    [lambda age: 50, lambda age: 20 + 100 * (1 - math.exp(-age / 300)), lambda age: 20 + 100 * min(age / 600, 1)],
    ids=["flat", "warm-up", "levels off"],
)
@pytest.mark.parametrize("how", [None, {"out_of_memory": True}])
def test_a_crash_that_has_nothing_to_do_with_size_teaches_none(size_at, how):
    rng = random.Random(2)
    service = Service(memory(size_at), lambda: rng.uniform(0.5, 8) * HOUR, how=how, every=60)
    service.live(3 * DAY)
    assert (len(service.deaths) > 10, service.restarts, ceiling(service)[0]) == (True, [], "host")
    assert service.protection()["state"] == "at_risk"
    assert "for a cause that rejuvd does not see" in service.protection()["why"]


def test_a_run_that_lives_well_past_the_size_removes_it():
    service = Service(to_120_mib_in(HOUR), lambda: HOUR if len(service.deaths) < 2 else math.inf)
    service.ask("pause")
    service.live(2.5 * HOUR)
    assert ceiling(service)[0] == "deaths"
    service.live(HOUR)
    assert ceiling(service)[0] == "host"
    assert "no longer taken as a size" in service.reasons("model")[-1]


def test_forget_removes_it_and_a_restart_of_rejuvd_does_not():
    service = Service(to_120_mib_in(HOUR), lambda: HOUR)
    service.live(2.2 * HOUR)
    service.kill_rejuvd()
    service.live(MINUTE)
    assert ceiling(service)[0] == "deaths"
    service.ask("forget", component="web")
    service.live(MINUTE)
    assert (ceiling(service)[0], service.protection()["state"]) == ("host", "protected")


@pytest.mark.slow
@pytest.mark.parametrize("how", [None, {"status": 1}])
@pytest.mark.parametrize(("lifetime", "every"), [(61, 15), (61, 1), (5, 0.2), (DAY, 300)])
def test_one_that_dies_like_clockwork_with_flat_memory_dies_three_times(lifetime, every, how):
    rng = random.Random(3)
    service = Service(FLAT, lambda: lifetime * rng.uniform(0.98, 1.02), every=every, how=how)
    service.live(15 * lifetime)
    assert len(service.deaths) == 3
    assert 12 <= len(service.restarts) <= 25


@pytest.mark.slow
def test_a_looser_clockwork_takes_a_few_more_deaths():
    rng = random.Random(4)
    service = Service(FLAT, lambda: HOUR * rng.uniform(0.88, 1.12), how={"status": 1})
    service.live(2 * DAY)
    assert len(service.deaths) <= 6


@pytest.mark.parametrize("lifetime", [lambda rng: rng.expovariate(1), lambda rng: rng.lognormvariate(0, 1)])
@pytest.mark.slow
def test_random_failures_are_hardly_ever_taken_for_clockwork(lifetime):
    def is_ever_taken(rng):
        deaths, time = (), 0
        for _ in range(50):
            age = lifetime(rng)
            time += age
            deaths = (*(unlearned(death, age, None) for death in deaths), Death(time, "", age, age))[-MOST_DEATHS:]
            if fatal_age(deaths, 1e-9):
                return True
        return False

    assert sum(is_ever_taken(random.Random(seed)) for seed in range(1000)) <= 10


@pytest.mark.parametrize(("usage", "words"), [(FLAT, "after running"), (to_120_mib_in(HOUR), "on growing")])
@pytest.mark.parametrize(("deaths", "times"), [(4, "4 times"), (11, "at least 8 times")])
def test_it_does_not_pass_off_the_deaths_that_it_remembers_as_all(usage, words, deaths, times):
    service = Service(usage, lambda: HOUR, how={"status": 1}, every=300)
    service.ask("pause")
    service.live((deaths + 0.1) * HOUR)
    cycle = view_of(service.state, service.now)
    size, age = failures.fatal_size(cycle, "web"), failures.fatal_age(cycle, "web")
    assert f"died {times} {words}" in (failures.size_in_words(size) if size else failures.age_in_words(age))
    assert f"died {times} after running" in service.protection()["why"]


def test_a_crash_loop_is_no_clockwork():
    service = Service(FLAT, lambda: 20, how={"status": 1})
    service.live(10 * MINUTE)
    assert (service.restarts, service.protection()["state"]) == ([], "at_risk")
    assert "soon after it starts" in service.protection()["next_step"]
    assert "failed 8 times in 2m 20s (30 times in all)" in service.protection()["why"]


@pytest.mark.slow
def test_a_run_that_outlives_the_clockwork_ends_it():
    service = Service(FLAT, lambda: HOUR if len(service.deaths) < 3 else math.inf, system={"max_per_day": 2})
    service.live(3 * DAY)
    assert len(service.restarts) == 2


@pytest.mark.slow
def test_with_learn_false_nothing_is_learned():
    service = Service(to_120_mib_in(HOUR), lambda: HOUR, {"learn": False})
    service.live(6.5 * HOUR)
    assert (len(service.deaths), service.restarts) == (6, [])


def test_a_hang_from_which_it_recovers_teaches_nothing():
    service = Service(to_120_mib_in(HOUR))
    for _ in range(2):
        service.live(20 * MINUTE if not service.reasons("failure") else MINUTE)
        service.mark("web", hung="no answer")
        service.mark("web", hung="")
    service.live(HOUR)
    assert (len(service.reasons("failure")), service.reasons("model"), service.restarts) == (2, [], [])


@pytest.mark.parametrize(("component", "restarts"), [({}, 1), ({"startup": "5m"}, 0)])
def test_starts_that_fail_for_a_while_do_not_keep_a_sound_service_from_coming_back(component, restarts):
    lifetimes = iter([HOUR, 60, 60, 60, 60, 60])
    warming_up = memory(lambda age: 20 + 1000 * min(age / 300, 1))
    service = Service(warming_up, lambda: next(lifetimes, math.inf), component, how={"status": 1})
    service.live(3 * HOUR)
    assert len(service.restarts) == restarts


def test_a_pace_that_varies_around_min_interval_costs_no_further_death():
    rng, paces = random.Random(5), [10 * MINUTE]

    def lifetime():
        paces.append(rng.uniform(5, 12) * MINUTE)
        return paces[-1]

    service = Service(memory(lambda age: 20 + 100 * age / paces[-1]), lifetime)
    service.live(4 * HOUR)
    assert len(service.deaths) == 2


def test_it_is_at_risk_while_it_goes_on_dying_of_what_rejuvd_has_learned():
    service = Service(FLAT, lambda: HOUR, how={"status": 1})
    service.results["web", Step.CHECK] = Result.BLOCKED
    service.live(4.2 * HOUR)
    assert service.protection()["state"] == "at_risk"


def test_a_kill_for_which_a_neighbour_left_no_room_teaches_no_size():
    def usage(age):
        limit = 16_000 if service.deaths else 40
        return to_120_mib_in(HOUR)(age)._replace(memory_limit=limit * MIB, memory_limit_source=CeilingSource.CGROUP)

    service = Service(usage, lambda: math.inf if service.deaths else 12 * MINUTE, how={"out_of_memory": True})
    service.ask("pause")
    service.live(20 * MINUTE)
    assert (len(service.deaths), ceiling(service)) == (1, ("cgroup", 16_000))

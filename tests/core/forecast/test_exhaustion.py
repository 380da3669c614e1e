"""Leaks, and what only looks like one, through the core in imagined time. Usage is a share of the limit."""

import math
import pickle
from contextlib import closing
from dataclasses import replace

import pytest

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.core.messages.samples import Usage
from rejuvd.daemon.storage.store import Store
from tests.support.leaking import EVERY, LIMIT, NIGHTLY, Service, as_memory, daily, steady
from tests.support.world import World, units


def wave(time, length):
    """Rises from 0 to 1 and falls back, once."""
    return math.sin(math.pi * time / length) ** 2 if 0 < time < length else 0.0


HEALTHY = {
    "warm-up": lambda age, _: 0.85 - 0.5 * math.exp(-age / (2 * HOUR)),
    "a step just before a window": lambda age, _: 0.4 + 0.45 * (age > 2 * DAY + HOUR),
    "two steps": lambda age, _: 0.3 + 0.3 * (age > 2.4 * DAY) + 0.3 * (age > 2.9 * DAY),
    "spikes": lambda age, _: 0.5 + 0.45 * (age % (7 * HOUR) < EVERY),
    "sawtooth": lambda age, _: 0.5 + 0.4 * (age / (2.2 * HOUR) % 1),
    "daily cycle that rises into the window": lambda _, time: 0.5 + 0.4 * daily(time, 9 * HOUR),
    "daily cycle": lambda _, time: 0.5 + 0.4 * daily(time),
    "levelled off": lambda age, _: 0.4 + 0.3 * min(age / (2 * DAY), 1),
    "nearly full and stable": lambda _, time: 0.965 + 0.004 * math.sin(time / (5 * HOUR)),
    "a warm-up that takes the first day": lambda age, _: 0.8 - 0.55 * math.exp(-age / (9 * HOUR)),
    "a load that rises for three days": lambda _, time: 0.5 + 0.1 * daily(time) + 0.2 * wave(time - 2 * DAY, 6 * DAY),
    "a cache that nears its own cap": lambda age, _: 0.9 - 0.8 * math.exp(-age / DAY),
}


@pytest.mark.slow
@pytest.mark.parametrize("system", [NIGHTLY, {}], ids=["windows", "any time"])
@pytest.mark.parametrize("pattern", HEALTHY)
def test_what_only_looks_like_a_leak_causes_no_restart(pattern, system):
    assert Service(HEALTHY[pattern], system).run(8 * DAY).times("restart") == []


def test_a_leak_is_restarted_in_the_last_window_before_the_limit():
    service = Service(steady(4.6)).run(9 * DAY)
    assert service.times("rejuvenation") == [4 * DAY + 3 * HOUR, 8 * DAY + 3 * HOUR]
    assert "web leaks: its use of memory grows by" in service.reasons("restart")[0]
    assert service.times("alert") == []


def test_without_windows_it_acts_shortly_before_the_limit():
    service = Service(steady(3), {}).run(4 * DAY)
    assert len(service.times("rejuvenation")) == 1
    assert 0.93 < service.highest < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "pattern",
    [
        lambda age, time: 0.2 + 0.12 * age / DAY + 0.2 * daily(time),
        lambda age, _: 0.2 + 0.12 * age / DAY + 0.2 * (age / (1.3 * HOUR) % 1),
        lambda age, _: 0.4 + 0.2 * max(age / DAY - 3, 0),
        lambda age, _: 0.3 + 0.02 * (age // (3 * HOUR)),
    ],
    ids=["under a daily cycle", "under a sawtooth", "late", "in stairs"],
)
def test_a_leak_in_disguise_is_caught_by_its_peaks(pattern):
    service = Service(pattern).run(7 * DAY)
    assert len(service.times("rejuvenation")) == 1
    assert 0.75 < service.highest < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "once",
    [lambda age: 0.35 * (DAY < age < DAY + HOUR), lambda age: -0.25 * math.exp(-age / HOUR)],
    ids=["one burst", "an old warm-up"],
)
def test_what_came_only_once_does_not_bring_the_restart_forward(once):
    service = Service(lambda age, time: steady(5.6)(age, time) + once(age)).run(6 * DAY)
    assert service.times("rejuvenation") == [5 * DAY + 3 * HOUR]


@pytest.mark.slow
@pytest.mark.parametrize("system", [NIGHTLY, {}], ids=["windows", "any time"])
@pytest.mark.parametrize(
    "pattern",
    [lambda age, _: 0.3 + 0.7 * (age / (4.7 * DAY)) ** 2, lambda age, _: 0.2 * 5 ** (age / (4.7 * DAY))],
    ids=["quadratic", "exponential"],
)
def test_a_leak_that_speeds_up_is_caught(pattern, system):
    service = Service(pattern, system).run(5 * DAY)
    assert (len(service.times("rejuvenation")), 0.75 < service.highest < 1) == (1, True)


@pytest.mark.parametrize("hours", [2, 6, 12])
def test_a_leak_that_is_sampled_every_few_hours_is_caught(hours):
    service = Service(steady(6), {}, every=hours * HOUR).run(7 * DAY)
    (restart,) = service.times("rejuvenation")
    assert 4 * DAY < restart < 6 * DAY


def by_day(age, time):
    worked = [
        moment // DAY * 12 * HOUR + min(max(moment % DAY - 6 * HOUR, 0), 12 * HOUR) for moment in (time, time - age)
    ]
    return 0.2 + 0.44 * (worked[0] - worked[1]) / (12 * HOUR)


def test_a_known_leak_that_rests_at_night_is_not_taken_to_have_stopped():
    service = Service(by_day).run(2.5 * DAY)
    service.highest = 0
    assert service.run(4 * DAY).times("rejuvenation")[-4:] == [days * DAY + 3 * HOUR for days in (3, 4, 5, 6)]
    assert service.highest < 1


def test_the_time_left_comes_with_an_interval_that_holds_the_truth():
    leak = Service(steady(5)).run(2.5 * DAY).leaks()["memory"]
    early, late = leak["seconds_left_interval"]
    assert leak["rate_per_second"] == pytest.approx(0.7 * LIMIT / (5 * DAY), rel=0.03)
    assert 2 * DAY < early < 2.5 * DAY < late < 3.3 * DAY


def test_it_looks_no_further_ahead_than_the_evidence_carries():
    leak = Service(steady(20)).run(2 * DAY).leaks()["memory"]
    assert (leak["deadline"], leak["seconds_left"]) == (None, pytest.approx(18 * DAY, rel=0.1))


@pytest.mark.parametrize("allowed", [False, True])
def test_a_leak_that_no_window_can_stop_alerts_or_acts_where_allowed(allowed):
    service = Service(steady(0.8), NIGHTLY | {"outside_windows": allowed}).run(DAY)
    if allowed:
        assert (len(service.times("rejuvenation")), 0.9 < service.highest < 1) == (1, True)
    else:
        assert service.times("rejuvenation") == []
        assert service.times("alert")[0] < 0.8 * DAY - 4 * HOUR
        assert "no window opens in time" in service.reasons("alert")[0]


def test_a_dry_run_says_it_once_and_a_watched_component_alerts():
    dry = Service(steady(4.6), dry_run=True).run(4.5 * DAY)
    assert (dry.times("would_rejuvenate"), dry.times("restart")) == ([4 * DAY + 3 * HOUR], [])
    assert "no restart command" in Service(steady(4.6), pidfile="web.pid").run(3 * DAY).reasons("alert")[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("resource", "usage", "leaks"),
    [
        ("descriptors", lambda share: Usage(descriptors=round(share * 1024), descriptor_limit=1024), {}),
        ("threads", lambda share: Usage(threads=round(share * 500)), {"threads": 500}),
        ("disk space", lambda share: Usage(disk_space=share * LIMIT, disk_space_limit=LIMIT), {"disk_space": "/srv"}),
    ],
)
def test_other_resources_are_followed_like_memory(resource, usage, leaks):
    service = Service(steady(2.6), usage=usage, leaks=leaks).run(5 * DAY)
    assert service.times("rejuvenation") == [2 * DAY + 3 * HOUR, 4 * DAY + 3 * HOUR]
    assert resource in service.reasons("rejuvenation")[0]


def test_a_restart_that_frees_no_disk_space_is_not_repeated():
    def usage(share):
        return Usage(disk_space=share * LIMIT, disk_space_limit=LIMIT)

    service = Service(lambda _, time: 0.3 + 0.2 * time / DAY, {}, usage, leaks={"disk_space": "/srv"}).run(4 * DAY)
    assert len(service.times("rejuvenation")) == 1
    assert "freed none" in service.reasons("alert")[-1]


def test_leaks_can_be_turned_off():
    assert Service(steady(2.6), leaks="off").run(3 * DAY).times("leak") == []


@pytest.mark.slow
def test_the_evidence_stops_growing():
    service = Service(HEALTHY["daily cycle"])
    sizes = [len(pickle.dumps(service.run(days * DAY).core.state.resource_series)) for days in (74, 12)]
    assert sizes[1] < sizes[0] + 200 < 5_000


def restart_rejuvd(service, folder):
    with closing(Store(folder)) as store:
        store.save(service.core.state, 0.0, [], [], always=True)
    with closing(Store(folder)) as store:
        service.core.state = replace(service.core.state, resource_series=store.saved.resource_series, schedules={})


def test_the_forecast_is_made_again_from_what_the_store_keeps(tmp_path):
    service = Service(steady(4.6)).run(4 * DAY + 2 * HOUR)
    restart_rejuvd(service, tmp_path)
    assert service.run(3 * HOUR).times("rejuvenation") == [4 * DAY + 3 * HOUR]


def test_a_deadline_that_stands_through_the_night_outlives_rejuvd(tmp_path):
    service = Service(by_day).run(4 * DAY + 2 * HOUR)
    restart_rejuvd(service, tmp_path)
    assert service.run(3 * HOUR).times("rejuvenation")[-1] == 4 * DAY + 3 * HOUR


def test_a_neighbour_that_takes_the_hosts_memory_does_not_get_a_slow_grower_restarted():
    def usage(share):
        free = 0.02 if 6 * DAY < service.core.now < 6 * DAY + 2 * HOUR else 8
        return Usage(memory=share * LIMIT, memory_limit=(share + free) * LIMIT)

    service = Service(lambda age, _: 1 + 0.015 * age / DAY, {}, usage)
    assert service.run(7 * DAY).leaks()["memory"]["deadline"] is None
    assert service.times("leak") == []


def test_a_slow_leak_that_is_first_seen_near_its_limit_is_caught():
    service = Service(lambda age, _: 0.975 + 0.005 * age / DAY, {}, noise=0.0002).run(5 * DAY)
    assert service.times("rejuvenation")
    assert service.highest < 1


def test_a_leak_restarts_its_component_alone_and_is_a_critical_event_for_the_others():
    world = World(units("a b"), {"s": {"fails_when": {"spare": ["a", "b"]}}}, sample_interval="10m")
    while not world.restarts and world.now < 3 * DAY:
        world.usage["a"] = as_memory(steady(2)(world.now, 0))
        world.sample(1, EVERY)
    world.usage.clear()
    world.run(HOUR)
    assert (world.restarted(), world.endings()) == (["a"], [("a", "rejuvenation")])
    assert world.state.systems["s"].origin == pytest.approx(world.restarts[0][0], abs=MINUTE)

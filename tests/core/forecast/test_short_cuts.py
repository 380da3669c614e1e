"""What spares a sample its work, against doing all of it."""

import itertools
import random

import numpy as np
import pytest

from rejuvd.config.quantities import HOUR
from rejuvd.core.forecast import exhaustion, parts
from rejuvd.core.forecast.allowance import Allowance
from rejuvd.core.forecast.exhaustion import ResourceSeries, Watch, with_sample
from rejuvd.core.forecast.past_runs import PastRuns
from rejuvd.core.measure import signals
from rejuvd.core.messages.samples import Gauge, Usage
from tests.support.world import settings_of

MB = 1e6
LIMIT = 1000 * MB


def followed(values, interval, allowance=Allowance):
    """Returns the series after each of these samples, which are in MB. A sample of None is missed."""
    series, states = ResourceSeries(), []
    for number, value in enumerate(values):
        if value is not None:
            watch = Watch(interval, False, PastRuns, allowance=allowance())
            series = with_sample(series, value * MB, LIMIT, number * interval, watch)
        states.append(series)
    return states


def eventful(seed):
    """Returns samples that are flat, noisy, growing or missing by turns."""
    chance, level, values = random.Random(seed), 100.0, []
    for _ in range(6):
        rate, noise = chance.choice([(0, 0), (0, 0), (0, 2), (0.02, 0), (1.5, 1)])
        values += [None] * chance.choice([0, 0, 9])
        for _ in range(chance.choice([20, 70])):
            level += rate
            values.append(level + chance.gauss(0, noise))
    return values


@pytest.mark.parametrize("interval", [1, 900, HOUR])
def test_a_glance_finds_what_a_whole_forecast_would(interval, monkeypatch):
    at_a_glance = [followed(eventful(seed), interval) for seed in range(3)]
    assert any(series.leak for states in at_a_glance for series in states)
    monkeypatch.setattr(exhaustion, "_changes_nothing", lambda *_: False)
    assert [followed(eventful(seed), interval) for seed in range(3)] == at_a_glance


def test_a_limit_that_no_future_reaches_gives_no_odds():
    peaks = np.array([0.0, 1.0, 5.0])
    assert list(parts.chances_above(peaks, parts.furthest(peaks) + np.array([-0.5, 1e-9])) > 0) == [True, False]
    leak = followed([1 + 0.002 * number for number in range(60)], 15)[-1].leak
    assert (leak.limit, leak.exhaustion, leak.odds) == (LIMIT, None, None)


def forecasts_made(states):
    return sorted({series.leak.seen for series in states if series.leak})


def test_with_frequent_samples_remote_growth_is_forecast_once_a_minute_until_it_speeds_up():
    slow = [1 + 0.002 * number for number in range(240)]
    made = forecasts_made(followed(slow, 1))
    assert made[0] < 25
    assert {round(later - earlier) for earlier, later in itertools.pairwise(made[1:])} <= {56, 57}
    sudden = followed([*slow[:130], *range(2, 900, 15)], 1)
    assert next(series.values[-1] for series in sudden if series.leak and series.leak.deadline) < 0.8 * LIMIT


def test_a_busy_decision_puts_a_forecast_off_within_its_bucket_and_only_far_from_the_limit():
    def times(rate):
        values = [100 + rate * number for number in range(70)]
        return [forecasts_made(followed(values, 15, each)) for each in (Allowance, lambda: Allowance(0))]

    idle, busy = times(0.5)
    assert len(idle) > 5
    assert [time // 56.25 for time in busy] == [time // 56.25 for time in idle if time < 1010]
    assert {later - earlier for earlier, later in zip(idle, busy, strict=False)} <= {15, 30}
    idle, busy = times(12)
    assert idle == busy != []


@pytest.mark.parametrize(("level", "is_put_off"), [(100, True), (600, False)])
def test_after_a_reload_a_busy_decision_judges_only_what_may_be_urgent(level, is_put_off):
    series = followed([level + number % 3 for number in range(45)], 15)[-1]._replace(leaks=None)
    watch, judged = Watch(15, False, PastRuns, allowance=Allowance(0)), []
    for time in (675, 690, 705):
        series = with_sample(series, level * MB, LIMIT, time, watch)
        judged.append(series.leaks is not None)
    assert judged == [not is_put_off, not is_put_off, True]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"leaks": {"memory": False, "threads": 50}},
        {"leaks": {"descriptors": False, "disk_space": "/"}},
        {"signals": {"queue": {"command": ["x"], "limit": 9}, "shown": {"command": ["y"]}}},
        {"promql": {"url": "http://127.0.0.1:1", "leak": "heap", "leak_limit": 5}},
    ],
)
def test_the_signals_that_are_followed_are_those_that_each_says_are(keys):
    component = settings_of({"components": {"web": {"unit": "web"} | keys}}).components["web"]
    gauges = {"jvm_heap": Gauge(1, 2), "address_space": Gauge(None), "queue": Gauge(3, 9), "shown": Gauge(4)}
    for usage in (Usage(), Usage(*range(1, 12), gauges=gauges)):
        every = signals.signals_in(usage, component).items()
        wanted = [(name, *gauge[:2]) for name, gauge in every if signals.is_followed(component, name)]
        assert signals.followed_in(usage, component) == [each for each in wanted if each[1] is not None]

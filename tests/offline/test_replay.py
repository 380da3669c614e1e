import numpy as np
import pytest

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.offline.files.trace import Trace
from rejuvd.offline.replay import limit_notes, replay
from tests.support.world import MODELS, MONDAY, PERIOD, settings_of, units

TIMES = np.arange(0, 12 * DAY, 10 * MINUTE)
NIGHTLY = {"web": {"fails_when": "web", "windows": "03:00-04:00", "timezone": "UTC"}}


def replayed(model=None, systems=None, at=(), restarts=(), **values):
    components = units("web", model, memory_limit="1GB")
    settings = settings_of({"models": MODELS, "components": components, "systems": systems or {}})
    count = len(next(iter(values.values())))
    return replay(settings, "web", Trace(MONDAY + TIMES[:count], values, [], restarts), at)


def leak(days):
    return 3e8 + 7e8 * TIMES / (days * DAY)


def test_levels_and_deadlines_follow_the_trace():
    result = replayed("m", at=(5 * DAY, 20 * DAY), cpu=np.where(TIMES < 2 * DAY, 0.5, 0.9))
    assert [(time, str(level)) for time, level in result.levels] == [(0, "med"), (2 * DAY + 30 * MINUTE, "high")]
    assert result.rejuvenations["web"] == pytest.approx([PERIOD])
    assert result.reliability["web"] == {5 * DAY: pytest.approx(np.exp(-0.0025)), 20 * DAY: None}


@pytest.mark.slow
def test_after_a_rejuvenation_memory_goes_on_from_a_fresh_baseline():
    result = replayed(systems=NIGHTLY, memory=leak(3.6))
    assert result.rejuvenations["web"] == [days * DAY + 3 * HOUR for days in (3, 6, 9)]
    assert result.exhaustions == []
    assert result.forecasts[0]["rate_per_second"] == pytest.approx(7e8 / (3.6 * DAY), rel=0.01)


def recording(kind, times):
    chance = np.random.default_rng(3)
    wandering = np.cumsum(chance.normal(0, 1e6, len(times))) + chance.normal(0, 3e6, len(times))
    growth = {
        "flat": 0,
        "leak": 1.8e9 * times / times[-1],
        "sudden leak": 5e9 * np.clip(times / times[-1] - 0.7, 0, 0.2),
        "bursts": 7e8 * (chance.random(len(times)) < 0.003),
    }[kind]
    cpu = np.clip(0.45 + 0.4 * np.sin(20 * times / times[-1]) + chance.normal(0, 0.1, len(times)), 0, 1)
    cpu[300:340] = np.nan
    return Trace(MONDAY + times, {"memory": 4e8 + wandering + growth, "cpu": cpu}, [])


@pytest.mark.slow
@pytest.mark.parametrize(("interval", "systems"), [(15, {}), (5 * MINUTE, NIGHTLY)], ids=["hours", "days"])
@pytest.mark.parametrize("kind", ["flat", "leak", "sudden leak", "bursts"])
def test_taking_calm_samples_at_once_changes_no_decision(monkeypatch, kind, interval, systems):
    settings = settings_of({"models": MODELS, "components": units("web", memory_limit="1GB"), "systems": systems})
    trace = recording(kind, interval * np.arange(2500.0))
    at_once = replay(settings, "web", trace)
    monkeypatch.setattr("rejuvd.offline.replay._SHORTEST_STRETCH", np.inf)
    one_by_one = replay(settings, "web", trace)
    for name in ("events", "levels", "exhaustions", "forecasts", "leaks", "reasons", "memory"):
        assert getattr(at_once, name) == getattr(one_by_one, name), name
    assert at_once.rejuvenations["web"] or "leak" not in kind


def test_a_restart_in_the_recording_is_followed():
    result = replayed(systems=NIGHTLY, memory=np.where(TIMES < 4 * DAY, leak(3.6), 3e8))
    assert result.rejuvenations["web"] == [3 * DAY + 3 * HOUR]


def test_a_known_restart_in_the_recording_begins_a_new_run():
    result = replayed("m", restarts=(144,), cpu=np.full(len(TIMES), 0.5))
    assert result.rejuvenations["web"] == pytest.approx([DAY + PERIOD])


def test_memory_is_as_recorded_after_a_known_restart():
    memory = np.where(TIMES < 4 * DAY, leak(3.6), 8e8)
    result = replayed(systems=NIGHTLY, restarts=(4 * 144,), memory=memory)
    assert result.memory[4 * 144 - 1] < 6e8
    assert set(result.memory[4 * 144 :]) == {8e8}


@pytest.mark.slow
def test_it_sees_only_the_past():
    memory = leak(3.6) + np.random.default_rng(1).normal(0, 5e6, len(TIMES))
    whole, part = replayed(memory=memory), replayed(memory=memory[: len(TIMES) // 2])
    assert part.rejuvenations["web"]
    assert whole.events[: len(part.events)] == part.events


def test_an_exhaustion_that_it_would_not_have_prevented_is_reported():
    result = replayed(systems=NIGHTLY, memory=np.where(TIMES < 5.5 * DAY, 3e8, 1.1e9))
    assert (result.exhaustions, result.rejuvenations["web"]) == ([5.5 * DAY], [])


@pytest.mark.slow
@pytest.mark.parametrize("interval", [6 * HOUR, DAY])
def test_sparse_samples_invent_no_restarts(interval):
    times = np.arange(0, 90 * DAY, interval)
    settings = settings_of({"components": units("web", None, memory_limit="4GB")})
    result = replay(settings, "web", Trace(MONDAY + times, {"memory": 1e9 + 1e8 * times / DAY}, []))
    assert np.diff([0, *result.rejuvenations["web"]]) / DAY == pytest.approx([28.5] * 3, abs=1.6)


@pytest.mark.parametrize(("peak", "warnings"), [(1e9 / 1024, 1), (5e7, 0)])
def test_a_peak_that_is_a_tiny_share_of_the_limit_is_warned_of(peak, warnings):
    settings = settings_of({"components": units("web", None, memory_limit="1GB")})
    assert len(limit_notes(settings, "web", Trace(TIMES[:2], {"memory": np.array([np.nan, peak])}, []))) == warnings

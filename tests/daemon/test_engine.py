"""A decision that raises loses nothing. The engine, its threads and its store are real, and the host is imagined."""

from contextlib import closing

import pytest

from rejuvd.core.decide import decide
from rejuvd.core.messages.events import EventKind
from rejuvd.daemon import engine as engine_module
from rejuvd.daemon.engine import Engine
from rejuvd.daemon.storage.store import Store
from rejuvd.daemon.tasks.jobs import Jobs
from tests.support.tools import eventually
from tests.support.world import MODELS, settings_of, units
from tests.support.year import Host

SETTINGS = {
    "daemon": {"sample_interval": "1h"},
    "models": MODELS,
    "components": units("P Q S") | units("module", None),
    "systems": {"s": {"fails_when": {"any": [{"spare": ["P", "S"]}, {"spare": ["Q", "S"]}]}}},
    "missions": {
        "job": {
            "pool": "module",
            "lasts": "1d",
            "failure_rate": "0.01/d",
            "classes": {"work": {"reward_per_hour": 1, "crash": 0.5}},
            "apply": ["true"],
        }
    },
}


class CrashingHost(Host):
    """Reports each crash at one look alone, as systemd's driver does."""

    crashes = ()

    def look(self, *arguments, **options):
        statuses = super().look(*arguments, **options)
        if self.crashes:
            self._started["module"] += 1
            statuses["module"] = self._status("module", False)._replace(crashes=self.crashes)
        self.crashes = ()
        return statuses


@pytest.fixture
def started(tmp_path):
    """Returns an engine that has asked for a model, a strategy and a hard forecast, and its host."""
    jobs, host, settings = Jobs(), CrashingHost(), settings_of(SETTINGS)
    with closing(Store(tmp_path)) as store:
        engine = Engine(settings, store, jobs, None, lambda: None, clock=host, sampler=host, actions=host)
        engine.apply(settings, EventKind.DAEMON, "started")
        yield engine, host
        jobs.stop()


def break_the_core(monkeypatch, fails_on):
    """Returns the list of the observations on which it has raised."""
    refused = []

    def broken(settings, state, observation):
        if fails_on(observation):
            refused.append(observation)
            raise ZeroDivisionError
        return decide(settings, state, observation)

    monkeypatch.setattr(engine_module, "decide", broken)
    return refused


def step_fails(engine):
    try:
        engine.step()
    except ZeroDivisionError:
        return True
    return False


@pytest.mark.slow
def test_results_that_the_core_cannot_take_wait_and_do_not_stop_the_daemon(started, monkeypatch):
    engine, _ = started
    refused = break_the_core(monkeypatch, lambda seen: seen.model_fits or seen.strategies or seen.forecasts)
    eventually(
        lambda: step_fails(engine) and refused[-1].model_fits and refused[-1].strategies and refused[-1].forecasts
    )
    assert sorted(step_fails(engine) for _ in range(6)) == [False] * 2 + [True] * 4
    assert (engine.state.learned, engine.state.strategies, engine.state.systems["s"].deadline) == ({}, {}, None)

    monkeypatch.undo()
    engine.step()
    engine.step()
    assert (list(engine.state.learned), list(engine.state.strategies)) == (["component module"], ["job"])
    assert (engine.state.systems["s"].deadline is not None, engine.state.forecast_jobs) == (True, {})


def test_a_crash_that_was_reported_to_a_failed_decision_is_counted_once(started, monkeypatch):
    engine, host = started
    break_the_core(monkeypatch, lambda _: True)
    host.crashes = ("it crashed",)
    assert [step_fails(engine), step_fails(engine)] == [True, True]
    monkeypatch.undo()
    engine.step()
    engine.step()
    assert engine.state.components["module"].failures == 1

"""Each kind that the settings accept has its code, and a kind that has none fails closed.

The reader refuses an unknown kind, so these tests slip one past it, as a new key without its module would.
"""

from dataclasses import replace
from threading import Event

import pytest

from rejuvd.config import remedies
from rejuvd.config.checks import Drain, Health
from rejuvd.config.components import LOCATORS, Component
from rejuvd.config.hooks import BlockerConfig
from rejuvd.config.quantities import DAY
from rejuvd.config.signals import Signal
from rejuvd.config.systems import Action, PolicyConfig, System
from rejuvd.core.forecast.policies.registry import POLICIES
from rejuvd.core.messages.orders import Result, Step, StepOrder
from rejuvd.core.messages.samples import Condition
from rejuvd.core.rejuvenate.remedies.registry import REMEDIES
from rejuvd.host.actions import Actions
from rejuvd.host.blockers.registry import BLOCKERS
from rejuvd.host.clients.commands import Runner
from rejuvd.host.clock import Clock
from rejuvd.host.drivers.registry import DRIVERS
from rejuvd.host.errors import HostError
from rejuvd.host.health.registry import HEALTH_CHECKS
from rejuvd.host.sampler import Sampler
from rejuvd.host.signals.configured.registry import READERS, readers_for
from rejuvd.host.signals.registry import SIGNAL_SOURCES
from rejuvd.host.traffic.registry import DRAINERS, SWITCHES
from tests.support.world import World, settings_of, units


def test_each_registry_has_just_the_kinds_that_the_settings_accept():
    assert set(DRIVERS) == {*LOCATORS, "promql"}
    assert set(HEALTH_CHECKS) == set(Health.exactly_one_of)
    assert set(READERS) == set(Signal.exactly_one_of)
    assert set(BLOCKERS) == set(BlockerConfig.exactly_one_of)
    assert set(DRAINERS) == set(SWITCHES) == set(Drain.exactly_one_of)
    assert set(POLICIES) == set(PolicyConfig.exactly_one_of)
    assert set(REMEDIES) == set(remedies.KINDS) >= {System(action=action).remedy for action in Action}
    assert len({drainer.note_key for drainer in DRAINERS.values()}) == len(DRAINERS)

    queried = {"unit": "a", "promql": {"url": "http://127.0.0.1:1", "cpu": "up"}}
    components = settings_of(
        {"components": {"a": queried, "b": {"host": True, "leaks": {"disk_space": "/"}}}}
    ).components
    assert set(SIGNAL_SOURCES) == {kind for component in components.values() for kind in component.signal_sources}


def test_a_new_step_waits_for_the_store_and_for_the_fleet_unless_it_is_listed_as_harmless():
    assert {step for step in Step if step.only_repairs} == {
        "rejoin",
        "health",
        "after",
        "halted",
        "restore",
        "await_spare",
        "stop_spare",
    }
    assert {step for step in Step if step.leaves_service_alone and not step.only_repairs} == {
        "check",
        "recheck",
        "apply",
    }


class NewHealth(Health):
    exactly_one_of = (*Health.exactly_one_of, "novel")
    novel: bool = True


class NewDrain(Drain):
    exactly_one_of = (*Drain.exactly_one_of, "novel")
    novel: bool = True


class NewBlocker(BlockerConfig):
    exactly_one_of = (*BlockerConfig.exactly_one_of, "novel")
    novel: bool = True


class NewPolicy(PolicyConfig):
    exactly_one_of = (*PolicyConfig.exactly_one_of, "novel")
    novel: bool = True


class NewSignal(Signal):
    exactly_one_of = (*Signal.exactly_one_of, "novel")
    novel: bool = True


class NewlyMeasured(Component):
    @property
    def signal_sources(self):
        return ["novel"]


def with_component(settings, name, **fields):
    return replace(settings, components=settings.components | {name: settings.components[name].replace(**fields)})


def with_system(settings, name, **fields):
    return replace(settings, systems=settings.systems | {name: settings.systems[name].replace(**fields)})


@pytest.fixture
def take(tmp_path):
    """Has the real host take a step for the component `a`, and returns the result with its detail."""

    def taken(step, settings, **fields):
        actions = Actions(Runner(tmp_path, tmp_path / "notes", through_systemd=False), "boot")
        outcome = actions.carry_out(StepOrder("token", step, "a", "s", "a test", **fields), settings, Event())
        return outcome.result, outcome.detail

    return taken


PROCESS = {"pidfile": "none.pid", "restart": ["true"]}
PAIR = settings_of({"components": {"a": PROCESS, "b": PROCESS}, "systems": {"s": {"fails_when": {"all": ["a", "b"]}}}})


def test_a_component_of_an_unknown_kind_is_unknown_and_its_restart_fails(take):
    settings = with_component(PAIR, "a", pidfile=None, restart=None)
    sampler = Sampler(Clock())
    sampler.watch(settings.components)
    statuses = sampler.look({}, sample=True)
    assert (statuses["a"].condition, statuses["b"].condition) == (Condition.UNKNOWN, Condition.STOPPED)
    assert "no driver" in statuses["a"].detail
    assert settings.components["a"].locator != "host"
    assert take(Step.RESTART, settings) == (Result.FAILED, "it has no restart command")
    assert take(Step.RELOAD, settings)[0] is Result.FAILED


def test_an_unknown_signal_source_gives_no_value():
    sampler = Sampler(Clock())
    sampler.watch({"box": NewlyMeasured(host=True)})
    status = sampler.look({}, sample=True)["box"]
    assert (status.condition, status.usage, "no signal source" in status.detail) == (Condition.UP, None, True)


def test_a_signal_of_an_unknown_kind_is_an_error_and_no_figure():
    (reader,) = readers_for({"odd": NewSignal()})
    with pytest.raises(HostError, match="of the kind novel"):
        reader.read(None, None)


@pytest.mark.parametrize("step", [Step.HEALTH, Step.HALTED])
def test_an_unknown_health_check_fails(take, step):
    result, detail = take(step, with_component(PAIR, "a", health=NewHealth(timeout=0.01)))
    assert (result, "no health check of the kind novel" in detail) == (Result.FAILED, True)


def test_an_unknown_blocker_blocks(take):
    settings = with_system(PAIR, "s", blocked_by=(NewBlocker(),))
    assert take(Step.CHECK, PAIR)[0] is Result.DONE
    assert take(Step.CHECK, settings) == (Result.BLOCKED, "a is blocked: rejuvd has no blocker of the kind novel")


def test_an_unknown_drain_blocks_and_never_counts_as_drained(take):
    settings = with_component(PAIR, "a", drain=NewDrain())
    results = [take(step, settings, undo="{}")[0] for step in (Step.CHECK, Step.DRAIN, Step.RECHECK)]
    assert results == [Result.BLOCKED, Result.FAILED, Result.BLOCKED]


def test_an_undo_note_of_an_unknown_kind_fails_the_restore(take):
    settings = with_component(PAIR, "a", drain=Drain(command=("true",), undo=("true",)))
    result, detail = take(Step.RESTORE, settings, undo='{"novel": "a file", "timeout": 30}')
    assert (result, "does not have" in detail) == (Result.FAILED, True)


@pytest.mark.parametrize(
    ("drain", "cause"),
    [(NewDrain(), "no traffic switch of the kind novel"), (None, "b has neither promote nor")],
)
def test_without_a_known_switch_the_promotion_fails_and_the_old_member_serves_on(take, tmp_path, drain, cause):
    settings = with_component(with_component(PAIR, "b", drain=drain), "a", promote=("touch", "a-serves"))
    result, detail = take(Step.PROMOTE, settings, failover_order=("b", "a"))
    assert (result, cause in detail, (tmp_path / "a-serves").exists()) == (Result.FAILED, True, True)


def test_a_step_that_the_host_does_not_know_fails(take):
    assert take(Step.AWAIT, PAIR) == (Result.FAILED, "the host has no way to take the step await")


def test_an_unknown_remedy_holds_the_rejuvenation_and_is_never_taken_for_a_restart_or_a_reload():
    world = World(units("web", reload={"removes": "90%"}))
    world.settings = with_system(world.settings, "web", action="novel")
    world.step()
    world.run(30 * DAY)
    assert (world.restarts, world.done) == ([], [])
    assert world.system("web")["reason"] == "waiting: rejuvd has no remedy of the kind novel"


def test_an_unknown_policy_sets_no_deadline_and_raises_an_alert():
    world = World(units("web"))
    world.settings = with_system(world.settings, "web", policy=NewPolicy())
    world.step()
    world.run(30 * DAY)
    assert (world.deadline("web"), world.system("web")["alerts"], world.restarts) == (None, ["no_forecast"], [])

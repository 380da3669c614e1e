"""How `remedies`, `standby` and `settle` are read, and what is said of a mistake in them."""

import pytest

from rejuvd.config.advice import warnings_about
from rejuvd.config.faults import ConfigError
from tests.support.world import settings_of

UNIT, COLD = {"unit": "a"}, {"unit": "b", "standby": "cold"}
FAILOVER = {"fails_when": {"spare": ["a", "b"]}, "action": "failover"}


@pytest.mark.parametrize(
    ("written", "read"),
    [
        ("[{worker: sigterm}, Reload, restart]", ["worker (TERM)", "reload", "restart"]),
        (
            "[worker: QUIT, reload: HUP, command: [flush, all of it]]",
            ["worker (QUIT)", "reload (HUP)", "command (flush 'all of it')"],
        ),
        ("reload", ["reload"]),
    ],
)
def test_spellings(written, read):
    settings = settings_of(f"components:\n  a:\n    unit: a\n    remedies: {written}\n")
    assert list(map(str, settings.components["a"].remedies)) == read


@pytest.mark.parametrize(
    ("component", "message"),
    [
        (UNIT | {"remedies": []}, "needs at least one remedy"),
        (UNIT | {"remedies": ["worker"]}, "expected one remedy: {worker: SIGNAL}"),
        (UNIT | {"remedies": [{"worker": "STOP"}]}, "expected a signal, one of: TERM"),
        (UNIT | {"remedies": [{"command": "flush all"}]}, r"a list of arguments, such as \[flush, all\]"),
        (UNIT | {"remedies": ["restart", "reload"]}, "comes after restart"),
        (UNIT | {"remedies": ["reload", "reload"]}, "reload is listed twice"),
        ({"pidfile": "a", "remedies": ["reload"]}, "needs a signal, as in {reload: HUP}"),
        ({"pidfile": "a", "remedies": ["restart"]}, "needs a restart command"),
        ({"host": True, "remedies": [{"worker": "TERM"}]}, "sends a signal"),
        (UNIT | {"start": ["a"]}, "start and stop go together"),
        (UNIT | {"start": ["a"], "stop": ["b"]}, "is used only in a spare gate"),
        (UNIT | {"settle": "5s"}, "It belongs to a system"),
    ],
)
def test_a_mistake_in_a_component(component, message):
    with pytest.raises(ConfigError, match=message):
        settings_of({"components": {"a": component}})


@pytest.mark.parametrize(
    ("components", "system", "message"),
    [
        ({"a": UNIT, "b": COLD}, FAILOVER | {"action": "restart"}, "cold needs action: failover"),
        ({"a": UNIT | {"standby": "cold"}, "b": {"unit": "b"}}, FAILOVER, "are all cold or all running"),
        ({"a": {"pidfile": "a", "restart": ["r"]}, "b": COLD}, FAILOVER, "or to have start and stop"),
        ({"a": UNIT}, {"fails_when": "a", "order": "parallel", "settle": "5s"}, "does not go with order: parallel"),
    ],
)
def test_a_mistake_in_a_system(components, system, message):
    with pytest.raises(ConfigError, match=message):
        settings_of({"components": components, "systems": {"s": system}})


@pytest.mark.parametrize(
    ("systems", "warning"), [({}, "has standby: cold, which is used only"), ({"s": FAILOVER}, "has no health check")]
)
def test_a_warning_about_a_cold_spare(systems, warning):
    settings = settings_of({"components": {"a": UNIT, "b": COLD}, "systems": systems})
    assert any(warning in message for _, message in warnings_about(settings, dict.fromkeys(settings.systems)))

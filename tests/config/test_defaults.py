"""How defaults are merged into components and systems."""

import pytest

from rejuvd.config.faults import ConfigError
from rejuvd.config.sets import with_members
from rejuvd.config.wildcards import Instance
from tests.support.world import settings_of

HTTP = "http: 'https://localhost/'"


def component(defaults, own=""):
    return settings_of(f"defaults: {{component: {{{defaults}}}}}\ncomponents: {{a: {{unit: a, {own}}}}}").components[
        "a"
    ]


@pytest.mark.parametrize(
    ("defaults", "own", "expected"),
    [
        ("revive: true", "", "revive: true"),
        ("revive: true", "revive: false", ""),
        ("before: [a, b]", "before: [c]", "before: [c]"),
        (f"health: {{{HTTP}}}", "", f"health: {{{HTTP}}}"),
        (f"health: {{{HTTP}}}", "health: null", ""),
        ("health: {timeout: 90s}", "", ""),
        ("health: {timeout: 90s}", f"health: {{{HTTP}}}", f"health: {{{HTTP}, timeout: 90s}}"),
        (f"health: {{{HTTP}, verify: false, every: 9s}}", "health: {tcp: 'a:1'}", "health: {tcp: 'a:1', every: 9s}"),
        ("drain: {nginx: /up}", "drain: {server: 'a:1'}", "drain: {nginx: /up, server: 'a:1'}"),
        (
            "drain: {command: [a], undo: [b]}",
            "drain: {nginx: /up, server: 'a:1'}",
            "drain: {nginx: /up, server: 'a:1'}",
        ),
        (
            "signals: {a: {command: [a]}}",
            "signals: {b: {command: [b]}}",
            "signals: {a: {command: [a]}, b: {command: [b]}}",
        ),
        ("leaks: {threads: 9}", "leaks: {memory: false}", "leaks: {memory: false, threads: 9}"),
        ("leaks: {threads: 9}", "leaks: off", "leaks: off"),
        ("engine: /run/podman.sock", "", ""),
    ],
)
def test_a_default_fills_in_what_a_component_does_not_say(defaults, own, expected):
    assert dict(component(defaults, own)) == dict(component("", expected))


def test_the_defaults_of_systems_reach_those_that_are_only_implied():
    defaults = {"system": {"windows": "02:00-04:00", "policy": {"threshold": 0.9}, "notify": {"command": ["a"]}}}
    own = {"fails_when": "b", "policy": {"every": "1d"}, "notify": []}
    components = {"a": {"unit": "a"}, "b": {"unit": "b"}}
    systems = settings_of({"defaults": defaults, "components": components, "systems": {"s": own}}).systems
    assert (list(systems), systems["a"].windows) == (["s", "a"], systems["s"].windows)
    assert (systems["a"].policy.threshold, len(systems["a"].notify), len(systems["a"].windows)) == (0.9, 1, 1)
    assert (systems["s"].policy.threshold, systems["s"].notify) == (None, ())


def test_the_members_of_a_set_get_defaults_with_their_own_instance():
    defaults = {"component": {"health": {"tcp": "localhost:{instance}"}}, "system": {"settle": "5s"}}
    loaded = settings_of({"defaults": defaults, "components": {"api": {"unit": "api@*"}}})
    settings = with_members(loaded, {"api": {f"api/{port}": Instance(port) for port in ("81", "82")}})
    assert (settings.components["api/82"].health.tcp.port, settings.systems["api"].settle) == (82, 5)
    assert settings.systems["api"].members == ("api/81", "api/82")


@pytest.mark.parametrize(
    ("defaults", "fault"),
    [
        ("component: {health: {timeout: soon}}", "defaults.component.health.timeout: got 'soon'"),
        ("component: {helth: {}}", "defaults.component.helth: unknown key. Did you mean health?"),
        ("component: {unit: b}", "defaults.component.unit: cannot have a default."),
        ("component: [a]", "defaults.component: got a list; expected a mapping"),
        ("system: {windows: never}", "defaults.system.windows[0]: got 'never'"),
        ("systems: {}", "defaults.systems: unknown key. Did you mean system?"),
    ],
)
def test_a_wrong_default_is_one_fault_whether_or_not_it_is_used(defaults, fault):
    with pytest.raises(ConfigError) as error:
        settings_of(f"components: {{a: {{unit: a}}, b: {{unit: b}}}}\ndefaults: {{{defaults}}}")
    (line,) = str(error.value).splitlines()
    assert f":2: {fault}" in line

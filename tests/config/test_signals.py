"""What `signals:` and `restart_when:` mean, and what `check` says of them."""

import json
from pathlib import Path

import pytest

from rejuvd.config.faults import ConfigError
from rejuvd.config.signals import Quantity, Unit
from tests.support.world import settings_of

URL = "'http://127.0.0.1:1/metrics'"
SEVENTEEN = ", ".join(f"s{number}: {{command: [a]}}" for number in range(17))


def component(text):
    return settings_of(f"components: {{a: {{unit: a, {text}}}}}").components["a"]


def warnings_of(run, text, found_by="pidfile: a.pid"):
    system = "systems: {a: {fails_when: a, windows: Sun}}"
    Path("r.yaml").write_text(f"components: {{a: {{{found_by}, restart: ['true'], {text}}}}}\n{system}")
    code, output, _ = run("check -c r.yaml --json")
    assert code == 0, output
    return [f"{warning['key']}: {warning['message']}" for warning in json.loads(output)["warnings"]]


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("10000", 10000, Unit.NUMBER),
        ("0.02", 0.02, Unit.NUMBER),
        ("2 GiB", 2 << 30, Unit.SIZE),
        ("5M", 5 << 20, Unit.SIZE),
        ("5m", 300, Unit.DURATION),
        ("500ms", 0.5, Unit.DURATION),
        ("90 %", 0.9, Unit.PERCENT),
    ],
)
def test_a_limit_gives_its_signal_a_unit(text, value, unit):
    read = component(f"signals: {{s: {{command: [a], limit: {text}}}}}")
    assert (read.signals["s"].limit, read.unit_of("s")) == (Quantity(value, unit), unit)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"signals: {{{SEVENTEEN}}}", "has 17 signals, past the limit of 16"),
        ("signals: {memory: {command: [a]}}", "a signal of its own that is called memory"),
        ("signals: {s: {command: [a], limit: most}}", "can name a metric only beside metrics"),
        ("signals: {s: {command: [a], limit: 0}}", "a limit above 0"),
        ("signals: {s: {command: [a], limit: -5}}", "not negative"),
        (f"signals: {{s: {{http: {URL}, limit: 500}}}}", "must be a duration such as 500ms"),
        (f"signals: {{s: {{http: {URL}, limit: 500m}}}}", "must be below timeout, 10s"),
        (f"signals: {{s: {{metrics: {URL}}}}}", "metrics and name go together"),
        (f"signals: {{s: {{metrics: {URL}, name: 'rate(a[5m])'}}}}", "no function or arithmetic"),
        (f"signals: {{s: {{metrics: {URL}, name: 'a{{b=c}}'}}}}", "a value in quotes"),
        (f"""signals: {{s: {{metrics: {URL}, name: 'a{{b="c"}} / d{{e="f"}}'}}}}""", "a value in quotes"),
        (f"""signals: {{s: {{metrics: {URL}, name: 'a{{b=~"c)(d"}}'}}}}""", "a regular expression for b"),
        (f"""signals: {{s: {{metrics: {URL}, name: 'a{{b=~"[[:digit:]]"}}'}}}}""", "a range such as [0-9]"),
        (f"signals: {{s: {{metrics: {URL}, name: a_bytes, limit: 500m}}}}", "a small m means minutes"),
        ("restart_when: {signal: memory, above: 500m}", "a small m means minutes"),
        ("restart_when: {signal: memory, above: 500}", "must be a size"),
        ("restart_when: {signal: Memory, above: 1G}", "Did you mean memory?"),
        ("restart_when: {signal: cpu, above: 0.9}", "must be a percentage"),
        ("restart_when: {signal: threads, above: 90%}", "which has none"),
        ("restart_when: {signal: disk_space, above: 90%}", "needs leaks"),
    ],
)
def test_a_fault_names_its_cause(text, words):
    with pytest.raises(ConfigError) as caught:
        component(text)
    assert words in str(caught.value)


COMMAND = "signals: {s: {command: ['true']%s}}"
LATENCY = f"signals: {{s: {{http: {URL}, limit: 1s}}}}"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("signals: {s: {command: [no-such-program]}}", "signals.s.command: there is no executable"),
        ("signals: {s: {command: [cat, a, '|', wc]}}", "looks written for a shell"),
        ("signals: {s: {http: 'https://127.0.0.1:1', ca: none.pem}}", "signals.s.ca: there is no file"),
        (COMMAND % ", limit: 500m", "limit: '500m' is read as 500 minutes"),
        (COMMAND % ", limit: 10k", "limit: '10k' is read as a size of 10 KiB"),
        (COMMAND % ", limit: 90%", "a ratio, where 1 is 100%"),
        (COMMAND % "" + ", restart_when: {signal: s, above: 500m}", "above: '500m' is read as 500 minutes"),
        (f"signals: {{s: {{metrics: {URL}, name: lag_ms, limit: 500ms}}}}", "takes the figure to be in seconds"),
        ("restart_when: {signal: memory, above: 1G, for: 5s}", "for: is shorter than sample_interval, 15s"),
        ("restart_when: [{signal: memory, above: 120%}]", "above: is past the limit of memory"),
        ("restart_when: {signal: cpu, above: 90%}", "one such sample is enough"),
        (LATENCY + ", restart_when: {signal: s, above: 10s, for: 1m}", "can never hold"),
        (LATENCY + ", restart_when: {signal: s, above: 1000%, for: 1m}", "can never hold"),
    ],
)
def test_check_warns_once_of_what_may_not_be_meant(run, text, words):
    (warning,) = warnings_of(run, text)
    assert words in warning


@pytest.mark.parametrize(
    ("found_by", "rule"),
    [
        ("host: true", "signal: cpu, above: 150%"),
        ("host: true", "signal: jvm_heap, above: 90%"),
        (f"promql: {{url: {URL}, started: a}}", "signal: memory, above: 1G"),
    ],
)
def test_check_warns_of_a_rule_that_can_never_hold_for_this_kind_of_component(run, found_by, rule):
    (warning,) = warnings_of(run, f"restart_when: {{{rule}, for: 1m}}", found_by)
    assert "can never hold" in warning


@pytest.mark.parametrize(
    "text",
    [
        COMMAND % ", limit: 500MiB" + ", restart_when: {signal: s, above: 90%}",
        f"signals: {{s: {{metrics: {URL}, name: age_seconds, limit: 5m}}}}",
        f"signals: {{s: {{metrics: {URL}, name: used_ratio, limit: 90%}}}}",
        "restart_when: [{signal: cpu, above: 150%, for: 5m}, {signal: memory, above: 500M}]",
    ],
)
def test_check_does_not_warn_of_what_is_plain(run, text):
    assert warnings_of(run, text) == []

"""Text that loads, but may not mean what its author thinks, gets a warning from `check` at its line."""

import json
from pathlib import Path

import pytest

from rejuvd.config.loading import load
from rejuvd.reliability import AtLeast

FILE = """\
components:
  b: {{unit: b}}
  a:
    unit: a
    {component}
systems:
  s:
    {system}
    fails_when:
      {tree}
"""


def warnings_of(run, component="", system="windows: Sun", tree="all: [a, b]"):
    Path("r.yaml").write_text(FILE.format(component=component, system=system, tree=tree))
    code, output, _ = run("check -c r.yaml --json")
    assert code == 0
    return [(warning["line"], warning["key"], warning["message"]) for warning in json.loads(output)["warnings"]]


@pytest.mark.parametrize(
    ("given", "line", "key", "words"),
    [
        ({"system": "windows: []"}, 8, "windows", "means at any time"),
        ({"system": "windows: Sun\n    notify:\n      webhook: http://h\n      on: []"}, 11, "on", "never told"),
        ({"component": "memory_limit: 500m"}, 5, "memory_limit", "read as 500 MiB"),
        ({"component": "levels:\n      memory:\n        HIGH: 1.5 m"}, 7, "HIGH", "Write 1.5MiB"),
        ({"component": "levels: {disk: {med: 10m/s}}"}, 5, "med", "thousandths"),
        ({"component": "levels: {disk: {med: 10mb per s}}"}, 5, "med", "could mean bits"),
        ({"component": "promql: {url: 'http://h', leak: x, leak_limit: 500m}"}, 5, "leak_limit", "thousandths"),
        ({"component": "depends_on: [b, b]"}, 5, "depends_on[1]", "twice"),
        ({"component": "drain: {haproxy: [/a, /a], server: x/y}"}, 5, "haproxy[1]", "twice"),
        ({"tree": "at_least: 2\n      of:\n      - a\n      - b\n      - a"}, 14, "of[2]", "counts twice"),
        ({"tree": "{at_least: 2, of: [{all: [a, b]}, {all: [a, b]}]}"}, 10, "of[1]", "this gate"),
        ({"tree": "any: [b, {all: [a, a]}]"}, 10, "any[1].all[1]", "no redundancy"),
        ({"tree": "any: [a, b, a]"}, 10, "any[2]", "changes nothing"),
    ],
)
def test_a_slip_gets_one_warning_at_its_line(run, given, line, key, words):
    [(found_line, found_key, message)] = warnings_of(run, **given)
    assert (found_line, found_key.endswith(key), words in message) == (line, True, True)


@pytest.mark.parametrize(
    "given",
    [
        {"component": "memory_limit: 500M\n    levels: {disk: {med: 10MB/m}, confirm: 5m}"},
        {"component": "promql: {url: 'http://h', leak: x, leak_limit: e-m}"},
        {"tree": "any: [{all: [a, b]}, a]"},
    ],
)
def test_plain_text_gets_none(run, given):
    assert warnings_of(run, **given) == []


def test_a_file_with_slips_keeps_its_meaning(run):
    warnings_of(run, "memory_limit: 500m", "windows: []", "{at_least: 2, of: [a, a, b]}")
    settings = load(Path("r.yaml"))
    assert settings.components["a"].memory_limit == 500 * 2**20
    assert (settings.systems["s"].windows, settings.systems["s"].fails_when) == ((), AtLeast(2, ("a", "a", "b")))

"""The schema against the reader. Each text is given to it as an editor would parse it, with types guessed."""

import json
import re
import subprocess
import sys

import pytest
import yaml
from jsonschema import Draft7Validator

from rejuvd.config.document import parse_document
from rejuvd.config.loading import settings_from
from rejuvd.config.schema import json_schema
from rejuvd.errors import InputError
from tests.support.tools import ROOT

SCHEMA = json_schema()
VALIDATOR = Draft7Validator(SCHEMA)

TWO = "components: {a: {unit: a}, b: {unit: b}}\n"
MISSION = "pool: a, apply: [go], failure_rate: 1/d, classes: {c: {reward_per_hour: 1, crash: 50%}}"
PLACES = {
    "file": TWO + "%s",
    "daemon": TWO + "daemon: {%s}",
    "model": TWO + "models: {m: {%s}}",
    "component": "components: {a: {%s}}",
    "unit": "models: {7: {learn: true}}\ncomponents: {b: {unit: b}, a: {unit: a, %s}}",
    "tree": TWO + "systems: {s: {fails_when: %s}}",
    "system": TWO + "systems: {s: {fails_when: a, %s}}",
    "mission": TWO + "missions: {m: {" + MISSION.replace("%", "%%") + ", %s}}",
    "fleet": TWO + "fleet: {%s}",
}
URL = "'http://127.0.0.1:1'"
ACCEPTED = {
    "file": ["systems:", "models: ~", "fleet:", "daemon: 'null'", "x-anything: [1, {a: b}]"],
    "daemon": [
        *("listen: off", "listen: 'No'", "listen: false", "listen: '[::1]:80'", "listen: my_host.example:80"),
        *("dry_run: yes", "dry_run: 'ON'", "state_dir: 2027"),
        *(
            f"sample_interval: {duration}"
            for duration in ("1h30m", "1min 30s", "100 Days", "1e2ms", ".5S", "+1 MIN", "' 1m '")
        ),
    ],
    "model": [
        *("shape: 2, scale: 30d", "shape: '1e-1', rate: 1e-3 per day", "shape: 2, rate: 1 / H, learn: yes"),
        *("learn: true", "Low: {shape: 1, scale: 1d}, HIGH: {shape: 3, rate: 1/d}, learn: false"),
    ],
    "component": [
        *("unit: app@1", r"unit: 'a\x2db.service'", "unit: 010", "pidfile: 22:30", "match: 8080", "host: yes"),
        f"promql: {{url: {URL}, started: boot, up: 1}}",
    ],
    "unit": [
        *("leaks: off", "leaks: 'Yes'", "leaks: {memory: no, threads: '+10', disk_space: /}", "leaks: {}", "model: 7"),
        *("depends_on: b", "depends_on: [b]", "restart: [at, 22:30, off, 010, null, ~, '']", "startup: 0"),
        *("levels: {cpu: {MED: 40 %}, memory: {med: 1g, High: 80%}, disk: {high: 10 MB per s}, confirm: '0'}",),
        *("memory_limit: 2 gb", "memory_limit: 1e9bytes", "reload: {removes: 0.5}", "reload: {removes: 60%}"),
        *("health: {http: 'HTTPS://u:p@host/a?b'}", "health: {tcp: host:80, every: 5s, failures: 2.0}"),
        "drain: {haproxy: /run/a.sock, server: a/b, on_timeout: Restart}",
        "drain: {haproxy: [/run/a.sock, '127.0.0.1:9'], server: a/b}",
        "drain: {command: [a], undo: [b]}",
        *("health: {http: 'https://a', ca: ca.pem}", "promql: {url: 'https://a', cpu: b, verify: no}"),
        *(f"promql: {{url: {URL}, leak: heap, leak_limit: {limit}}}" for limit in ("1GiB", "100", "'max(heap)'")),
        *(
            f"signals: {{s: {{metrics: {URL}, name: 'a:b {{c=~\"d|e\",}}', limit: {limit}}}}}"
            for limit in ("0.5", "1e4", "2 GiB", "1m30s", "90%", "most", """'most{a="b"}'""")
        ),
        "signals: {größe.1-a: {command: [a], timeout: 1s}, 95: {http: 'https://a', limit: 500ms, verify: no}}",
        *("restart_when: {signal: memory, above: 95%, for: 30s, urgent: yes}", "signals: {}", "restart_when: []"),
        "restart_when: [{signal: threads, above: 500, for: 0}, {signal: jvm_heap, above: 1.5g}]",
    ],
    "tree": [
        *("a", "{any: [a, {all: [a, b]}]}", "{spare: [a, b]}", "{at_least: '1', of: [a, b]}"),
        *(f"{{{gate}: [a, b]}}" for gate in ("priority_and", "pand", "sequence", "seq")),
    ],
    "system": [
        *("policy: {}", "policy: {threshold: 99.9%}", "policy: {every: 1w}", "policy: {failure_costs: 20}"),
        *("policy: {overhead: 0.001, restart_takes: 2m}", "order: Staggered", "action: RESTART", "min_interval: 0"),
        *("windows: []", "windows: Sun", "windows: 2:00-24:00", "timezone: europe/berlin", "max_per_day: 010"),
        "windows: ['first Sun 02:00-04:00', 'Second, LAST sat,sun']",
        "blackouts: ['2027-03-01', 2026-12-20..2027-01-04]",
        "windows: ['Sat,Sun 22:00 - 02:00', 'monday - FRI, sun 02:00\u201304:00', 'Mon02:00-03:00', 'Tues Thurs']",
        *("blocked_by: {file: /a}", f"blocked_by: [{{command: [a]}}, {{prometheus: {URL}, ignore: A.*}}]"),
        *(f"notify: {{webhook: {URL}, on: Failure}}", "notify: [{command: [a], on: [before, after]}]"),
        "blocked_by: {alertmanager: 'https://a', alerts: A, ignore: B, ca: ca.pem, verify: true}",
        "notify: {webhook: 'https://a', format: Teams, verify: false}",
    ],
    "mission": ["lasts: 3m", "ends: 2027-03-01T00:00:00Z", "ends: '2027-03-01 12:00'", "ends: 2027-03-01"],
    "fleet": [
        f"etcd: {URL}",
        f"etcd: [{URL}], name: 1, groups: {{g: {{}}, h: {{max_unavailable: 2}}}}, user: u, password_file: p",
        "etcd: 'https://e:1', tls: {cert: c, key: k}",
    ],
}
REFUSED = {
    "file": ["component: {}", "systems: [a]", "windows: Sun"],
    "daemon": [
        *("listen: 10473", "listen: true", "listen: localhost", "dry_run: maybe", "dry_run: 1", "dryrun: true"),
        *(f"sample_interval: {duration}" for duration in ("15", "'15'", "1M", "3 months", "[1s]", "")),
    ],
    "model": [
        *("", "shape: 2", "scale: 1d", "shape: 2, scale: 1d, rate: 1/d", "shape: 0, scale: 1d", "shape: 2, rate: 0.1"),
        *("medium: {shape: 2, scale: 1d}", "low: {shape: 2}", "shape: 2, scale: 1d, low: {shape: 2, scale: 1d}"),
    ],
    "component": ["", "unti: a", "unit: a, pidfile: b", "unit: 'a b'", "unit: 'a@?'", "unit: ", "host: web-1"],
    "unit": [
        *("restart: systemctl restart a", "restart: []", "restart: [[a]]", "memory_limit: 4096", "memory_limit: 4GG"),
        *("levels: {cpu: {med: 0.4}}", "levels: {cpu: {}}", "levels: {cpu: {low: 5%}}", "levels: {disk: {med: 1MB}}"),
        *("health: {}", "health: {http: 'localhost:80'}", "health: {tcp: a:1, failures: 2}", "leaks: sometimes"),
        *(
            "health: {tcp: a:1, verify: false}",
            "health: {command: [a], ca: b}",
            "health: {http: 'https://a', verify: a}",
        ),
        *("drain: {command: [a]}", "drain: {haproxy: /a}", "drain: {haproxy: /a, server: web}", "reload: {a: 1}"),
        *("remedies: [reboot]", "remedies: [{worker: STOP}]", "remedies: [{}]", "standby: tepid", "start: [a]"),
        *(f"promql: {{url: {URL}{more_keys}}}" for more_keys in ("", ", leak: a", ", up: a", ", started: a")),
        *(f"signals: {{{name}: {{command: [a]}}}}" for name in ("memory", "a b", "a/b", "-a", "a" * 61)),
        *(f"signals: {{s: {{command: [a], {more}}}}}" for more in ("limit: 0", "limit: 2GG", "name: a", "ca: a")),
        *(f"signals: {{s: {{metrics: {URL}{more}}}}}" for more in ("", ", name: sum(a)", f", name: a, http: {URL}")),
        *(
            "signals: [a]",
            "signals: {s: {}}",
            f"signals: {{{', '.join(f's{n}: {{command: [a]}}' for n in range(17))}}}",
        ),
        *(f"restart_when: {{signal: threads{more}}}" for more in ("", ", above: -1", ", above: many")),
        *(f"restart_when: {{signal: threads, above: 9, {more}}}" for more in ("for: 10", "lasting: 1m")),
    ],
    "tree": ["[a, b]", "{any: []}", "{any: a}", "{or: [a, b]}", "{at_least: 1}", "{any: [a], all: [b]}", "{any: [{}]}"],
    "system": [
        *("policy: {threshold: 99}", "policy: {threshold: 1}", "policy: {every: 7d, threshold: 0.9}", "policy: 0.99"),
        *("policy: {restart_takes: 1m}", "order: serial", "max_per_day: 0", "max_per_day: 1.5", "windows: nightly"),
        *(
            "windows: ['Mon 2-4']",
            "windows: ['']",
            "blocked_by: {file: a, alerts: b}",
            "blocked_by: {file: a, ca: b}",
            f"blocked_by: {{prometheus: {URL}, alertmanager: {URL}}}",
            "notify: {command: [a], format: teams}",
            f"notify: {{webhook: {URL}, format: irc}}",
            "notify: [a]",
            "notify: {command: [a], when: after}",
            "notify: {command: [a], on: never}",
        ),
    ],
    "mission": ["timeout: 1s", "lasts: 1d, ends: 2027-03-01", "ends: tomorrow"],
    "fleet": ["", "etcd: 'e:2379'", f"etcd: {URL}, user: u", f"etcd: {URL}, groups: {{g: 1}}"],
}


def texts(table):
    return [pytest.param(PLACES[at] % case, id=f"{at} {case}") for at, cases in table.items() for case in cases]


def reader_accepts(text):
    try:
        return bool(settings_from(parse_document(text, ROOT / "rejuvd.yaml")))
    except InputError:
        return False


def faults(value):
    return [error.message for error in VALIDATOR.iter_errors(value)]


def below(schema):
    yield schema
    for child in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        yield from below(child)


def test_the_command_prints_a_valid_schema():
    printed = json.loads(subprocess.check_output([sys.executable, "-m", "rejuvd", "schema"]))
    Draft7Validator.check_schema(printed)
    assert printed == SCHEMA


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_it_accepts_the_examples(path):
    assert faults(yaml.safe_load(path.read_text())) == []


@pytest.mark.parametrize("text", texts(ACCEPTED))
def test_it_accepts_what_the_reader_does(text):
    assert reader_accepts(text)
    assert faults(yaml.safe_load(text)) == []
    assert faults(parse_document(text, ROOT).value) == []  # as if every value were in quotes


@pytest.mark.parametrize("text", texts(REFUSED))
def test_it_refuses_typical_mistakes(text):
    assert (reader_accepts(text), VALIDATOR.is_valid(yaml.safe_load(text))) == (False, False)


def without_one_key(value):
    for key, child in value.items() if isinstance(value, dict) else ():
        yield {other: kept for other, kept in value.items() if other != key}
        yield from (value | {key: less} for less in without_one_key(child))


def test_it_needs_no_key_that_the_reader_can_do_without():
    whole = (parse_document(case.values[0], ROOT).value for case in texts(ACCEPTED))
    fewer = {json.dumps(reduced) for value in whole for reduced in without_one_key(dict(list(value.items())[-1:]))}
    documents = [{"components": {"a": {"unit": "a"}, "b": {"unit": "b"}}} | json.loads(text) for text in fewer]
    accepted = [document for document in documents if reader_accepts(json.dumps(document))]
    assert len(accepted) > 50
    assert [document for document in accepted if not VALIDATOR.is_valid(document)] == []


def test_every_key_has_a_description():
    mappings = (
        schema
        for schema in below(SCHEMA)
        if isinstance(schema, dict) and {"properties", "additionalProperties"} <= schema.keys()
    )
    keys = [(key, "description" in value) for mapping in mappings for key, value in mapping["properties"].items()]
    assert ([key for key, described in keys if not described], len(keys) > 100) == ([], True)


def test_defaults_and_examples_are_values_that_it_accepts():
    for schema in (node for node in below(SCHEMA) if isinstance(node, dict)):
        for value in [*schema.get("examples", ()), *([schema["default"]] if "default" in schema else ())]:
            assert Draft7Validator(schema).is_valid(value), schema
    daemon = SCHEMA["properties"]["daemon"]["then"]["properties"]
    defaults = [setting.get("default") for setting in daemon.values()]
    assert defaults == ["127.0.0.1:10473", "/var/lib/rejuvd", "15s", False, None]


def test_patterns_have_nothing_that_only_python_reads():
    patterns = [schema["pattern"] for schema in below(SCHEMA) if isinstance(schema, dict) and "pattern" in schema]
    assert (bool(patterns), [pattern for pattern in patterns if re.search(r"\(\?[^:=!]|\\[AZ]|[*+]\+", pattern)]) == (
        True,
        [],
    )

import re
from pathlib import Path

import pytest

from rejuvd.config.advice import warnings_about
from rejuvd.config.loading import load
from rejuvd.config.paths import find_state_dir
from rejuvd.config.quantities import (
    DAY,
    counted,
    format_duration,
    parse_duration,
    parse_rate,
    parse_size,
    parse_throughput,
)
from rejuvd.errors import InputError
from rejuvd.reliability import Weibull
from tests.support.tools import ROOT
from tests.support.world import settings_of

WEB = "components:\n  web:\n    unit: web\n"


def refusal(text):
    with pytest.raises(InputError) as caught:
        settings_of(text)
    return str(caught.value)


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_examples_load(path):
    assert load(path).components


def test_defaults():
    settings = settings_of(WEB)
    system = settings.systems["web"]
    assert (str(settings.daemon.listen), settings.daemon.sample_interval) == ("127.0.0.1:10473", 15)
    assert (system.policy.threshold, system.min_interval, system.max_per_day) == (0.99, 600, 12)
    assert settings.components["web"].unit == "web.service"


def test_c1_values_mean_what_was_typed():
    settings = settings_of(
        "daemon: {listen: off}\n"
        "models: {010: {shape: 1e-1, rate: 1e-3/d}}\n"
        "components:\n"
        "  no: {pidfile: 22:30, restart: [at, 22:30, off, 010, 1e-3, null, ~], model: 010}\n"
        "systems: {off: {fails_when: no, max_per_day: 010, windows: [22:30-23:30], timezone: UTC}}\n"
    )
    assert settings.daemon.listen is None
    assert settings.components["no"].restart == ("at", "22:30", "off", "010", "1e-3", "null", "~")
    assert settings.components["no"].pidfile.name == "22:30"
    assert settings.systems["off"].max_per_day == 10
    assert settings.model_of("no").med.scale == pytest.approx(1000 * DAY)


def test_c2_a_repeated_key_is_refused_with_its_line():
    assert re.search(r":4: components.web.unit: given twice, first on line 3", refusal(WEB + "    unit: other\n"))


def test_c2_anchors_and_merge_keys_work():
    text = "x-base: &base {unit: a, memory_limit: 1GiB}\ncomponents:\n  a: *base\n  b: {<<: *base, unit: b}\n"
    component = settings_of(text).components["b"]
    assert (component.unit, component.memory_limit) == ("b.service", 1 << 30)


def test_every_fault_is_reported_at_once_with_its_line():
    lines = refusal(
        "daemon: {sample_interval: 15}\n"
        "models: {m: {shape: -1, scale: 3d, rate: 1/d}}\n"
        "components:\n"
        "  web: {unit: web, memory_limt: 1GiB, model: n}\n"
        "systems:\n"
        "  s: {fails_when: {any: [web, wbe]}, policy: {threshold: 99}}\n"
    ).splitlines()
    assert [line.partition("rejuvd.yaml:")[2].split(": ")[:2] for line in lines] == [
        ["1", "daemon.sample_interval"],
        ["2", "models.m"],
        ["2", "models.m.shape"],
        ["4", "components.web.memory_limt"],
        ["4", "components.web.model"],
        ["6", "systems.s.fails_when.any[1]"],
        ["6", "systems.s.policy.threshold"],
    ]
    assert "Did you mean memory_limit?" in lines[3]
    assert "Did you mean web?" in lines[5]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "needs components"),
        ("[a]", "expected a mapping"),
        ("components:\n\tweb: {unit: a}", "not tabs"),
        (WEB + "---\n" + WEB, "second YAML document"),
        (WEB + "    pidfile: a", "exactly one of unit, container, pidfile, match, host"),
        (WEB + "    restart: systemctl restart web", "[systemctl, restart, web]"),
        (WEB + "    levels: {cpu: {med: 80%, high: 40%}}", "med must be below high"),
        (WEB + "    levels: {cpu: {med: 0.4}}", "a percentage"),
        (WEB + "    health: {http: 'localhost:80'}", "begins with http://"),
        (WEB + "    drain: {haproxy: /a, server: 'a/b; shutdown frontend x'}", "BACKEND/SERVER"),
        (WEB + "    drain: {command: [a]}", "command and undo go together"),
        ("components: {web: {unit: '--all'}}", "one systemd service"),
        ("components: {web: {unit: 'app@*-*'}}", "one systemd service"),
        ("components: {web: {match: '.*'}}", "does not match every process"),
        ("components: {web: {match: '('}}", "regular expression"),
        ("components: {web: {match: a, revive: true}}", "restart command"),
        ("components: {web: !!python/object/apply:os.system [id]}", "means nothing here"),
        (WEB + "systems: {s: {fails_when: {at_least: 2, of: [web]}}}", "from 1 to 1"),
        (WEB + "systems: {s: {fails_when: {spare: [web, web]}}}", "its own spare"),
        (WEB + "systems: {s: {fails_when: web, windows: ['Mon 25:00-26:00']}}", "00:00 to 24:00"),
        (WEB + "systems: {s: {fails_when: web, windows: [Sat,Sun 02:00-04:00]}}", "the whole of Sat"),
        (WEB + "systems: {s: {fails_when: web, windows: [second,fourth Tue]}}", "Quote 'second,fourth Tue'"),
        (WEB + "    windows: []", "belongs to a system"),
        ("components: {web: {unit:a}}", "a space after the colon"),
        (WEB + "systems: {s: {fails_when: web, timezone: Europe/Berln}}", "Europe/Berlin?"),
        (WEB + "systems: {s: {fails_when: web, timezone: ../../etc/passwd}}", "a time zone"),
    ],
)
def test_a_fault_says_what_is_accepted(text, words):
    assert words in refusal(text)


@pytest.mark.parametrize(
    "text",
    [
        WEB + "    health: {http: 'http://user:s3cret@host:port/'}",
        WEB + "    health: http://host/s3cret",
        WEB + "    restart: curl http://host/s3cret",
        WEB + "systems: {s: {fails_when: web, notify: [{https://host/s3cret}]}}",
    ],
)
def test_a_fault_does_not_quote_a_url(text):
    assert "s3cret" not in refusal(text)


LIMITS = {
    "4 MiB": WEB + "#" * (4 << 20),
    "200,000 nodes": "a0: &a0 [x]\n" + "".join(f"a{n}: &a{n} [{f'*a{n - 1},' * 9}]\n" for n in range(1, 12)),
    "64 levels": "a: " + "[" * 100_000,
    "5,000": "components:\n" + "".join(f"  c{n}: {{unit: u{n}}}\n" for n in range(5001)),
    "64.": "components:\n"
    + "".join(f"  c{n}: {{unit: u{n}}}\n" for n in range(66))
    + f"systems: {{s: {{fails_when: {{spare: [{', '.join(f'c{n}' for n in range(66))}]}}}}}}",
}


@pytest.mark.parametrize("limit", LIMITS)
def test_a_refusal_names_the_limit(limit):
    assert f"limit of {limit}" in refusal(LIMITS[limit])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    path = tmp_path / "a.yaml"
    path.write_bytes("# 5 €\ncomponents:\n  café: {unit: a}\n".replace("\n", newline).encode(encoding))
    assert list(load(path).components) == ["café"]


def test_a_level_left_out_takes_the_next_higher_or_else_the_highest():
    laws = {"gap": "{low: {shape: 1, scale: 1s}, HIGH: {shape: 3, scale: 1s}}", "top": "{Low: {shape: 1, scale: 1s}}"}
    models = settings_of(WEB + "models:\n" + "".join(f"  {name}: {text}\n" for name, text in laws.items())).models
    assert (models["gap"].model.med, models["top"].model.high) == (Weibull(3, 1), Weibull(1, 1))


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (parse_duration, "1h30m", 5400),
        (parse_duration, "100 Days", 100 * DAY),
        (parse_duration, "1min 30s", 90),
        (parse_size, "512MiB", 512 << 20),
        (parse_size, "2 gb", 2e9),
        (parse_rate, "1e-2/d", 0.01 / DAY),
        (parse_throughput, "10MB/s", 1e7),
    ],
)
def test_quantities(parse, text, value):
    assert parse(text) == pytest.approx(value)


@pytest.mark.parametrize(
    ("parse", "text"),
    [(parse_duration, "30"), (parse_duration, "1M"), (parse_size, "1e999GB"), (parse_throughput, "10Mb/s")],
)
def test_a_quantity_in_doubt_is_refused(parse, text):
    with pytest.raises(ValueError, match=r"such as|could"):
        parse(text)


def test_durations_round_into_the_next_unit():
    assert [format_duration(seconds) for seconds in (0.25, 59.7, 3599.9, 43.3 * DAY)] == ["0.25s", "1m", "1h", "43d 7h"]


def test_the_state_folder_is_found_in_a_broken_file(tmp_path):
    (tmp_path / "a.yaml").write_text("daemon:\n  state_dir: /srv/state  # here\ncomponents: {[\n")
    assert find_state_dir(tmp_path / "a.yaml") == Path("/srv/state")


def test_a_system_without_windows_gets_a_warning():
    settings = settings_of("models: {m: {shape: 2, scale: 1d}}\n" + WEB + "    model: m\n")
    assert any("any hour" in message for _, message in warnings_about(settings, {"web": None}))


@pytest.mark.parametrize(
    ("text", "period", "words"),
    [
        (WEB + "    restart: [./absent]", None, "no executable './absent'"),
        (WEB + "    restart: [service web restart]", None, "an item of the list"),
        (WEB + "    restart: ['true', '&&', 'false']", None, "written for a shell"),
        (WEB, 180, "will be overdue"),
        ("components: {web: {unit: a@1}, other: {unit: a@2}}", None, "a replica of web"),
    ],
)
def test_a_likely_mistake_gets_a_warning(text, period, words):
    settings = settings_of(text)
    assert any(words in message for _, message in warnings_about(settings, dict.fromkeys(settings.systems, period)))


@pytest.mark.parametrize(
    ("count", "noun", "text"),
    [
        (0, "trial", "no trials"),
        (1, "trial", "1 trial"),
        (1200, "trial", "1,200 trials"),
        (1, "life", "1 life"),
        (2, "life", "2 lives"),
    ],
)
def test_a_noun_agrees_with_its_count(count, noun, text):
    assert counted(count, noun) == text

"""A configuration in several files."""

import os

import pytest

from rejuvd.config import includes
from rejuvd.config.faults import ConfigError
from rejuvd.config.loading import load


@pytest.fixture
def loaded(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "conf.d").mkdir()

    def write_and_load(main="", **files):
        (tmp_path / "rejuvd.yaml").write_text(main if "include" in main else f"include: conf.d/*.yaml\n{main}")
        for name, text in files.items():
            (tmp_path / f"conf.d/{name}.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load(tmp_path / "rejuvd.yaml")

    return write_and_load


def faults_of(loaded, *main, **files):
    with pytest.raises(ConfigError) as error:
        loaded(*main, **files)
    return str(error.value).replace(f"{os.getcwd()}/", "").splitlines()


def test_entries_refer_to_one_another_across_files_however_those_were_saved(loaded, tmp_path):
    (tmp_path / "conf.d/.web.yaml.swp").write_text("[")
    (tmp_path / "conf.d/web.yaml.dpkg-old").write_text("[")
    settings = loaded(
        "components: {db: {pidfile: db.pid}}",
        web="components:\r\n  web: {pidfile: web.pid, model: app}\r\n".encode("utf-16"),
        shop="models: {app: {shape: 2, scale: 9d}}\nsystems: {shop: {fails_when: {any: [web, db]}}}",
        off="# components: {}\n",
        hollow="components:\n",
    )
    assert (list(settings.components), list(settings.systems)) == (["db", "web"], ["shop"])
    assert settings.components["web"].pidfile == tmp_path / "web.pid"


@pytest.mark.parametrize("pattern", ["conf.d/*.yaml", "absent/*.yaml", "'*.yaml'", "[]"])
def test_a_wildcard_may_find_nothing_but_the_main_file(loaded, pattern):
    assert loaded(f"include: {pattern}").components == {}


def test_a_file_that_two_patterns_find_is_read_once(loaded):
    assert list(loaded("include: [conf.d/a.yaml, conf.d/*.yaml]", a="components: {a: {unit: a}}").components) == ["a"]


def test_a_name_that_is_defined_twice_is_a_fault_that_names_both_files(loaded):
    both = "components:\n  web: {unit: web}\n  api: {unit: api}"
    assert faults_of(loaded, "components: {web: {unit: web}}", a=both, b="components: {api: {unit: api}}") == [
        "conf.d/a.yaml:2: components.web: is defined twice, here and in rejuvd.yaml:2. Keep one.",
        "conf.d/b.yaml:1: components.api: is defined twice, here and in conf.d/a.yaml:3. Keep one.",
    ]


def test_every_fault_is_reported_at_once_in_its_own_file(loaded):
    files = {
        "a": "\ncomponents:\n  a: {unit: a, revive: maybe}",
        "b": "[",
        "c": "daemon: {}\ncomponets: {}",
        "d": "- x",
    }
    places = [line.split(": ")[0] for line in faults_of(loaded, "components: {z: {}}", **files)]
    assert places == [
        "rejuvd.yaml:2",
        *(f"conf.d/{each}" for each in ("a.yaml:3", "b.yaml:1", "c.yaml:1", "c.yaml:2", "d.yaml:1")),
    ]


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("absent.yaml", "No such file"),
        ("conf.d", "is not a regular file"),
        ("'*/x.yaml'", "only the name of a file may have a wildcard"),
        ("rejuvd.yaml/*", "cannot list"),
        ("{a: b}", "expected a path"),
    ],
)
def test_an_include_that_cannot_be_followed_is_a_fault(loaded, pattern, message):
    assert message in faults_of(loaded, f"include: {pattern}")[0]


def test_the_limits_count_over_all_files(loaded, monkeypatch):
    long = "#" * (3 << 20)
    assert "together are past the limit of 4 MiB" in faults_of(loaded, a=long, b=long)[0]
    monkeypatch.setattr(includes, "MAX_FILES", 2)
    assert "finds 3 files, past the limit of 2" in faults_of(loaded, c="")[0]


def test_a_default_from_one_file_reaches_the_others_and_is_blamed_in_its_own(loaded):
    assert loaded("components: {a: {unit: a}}", d="defaults: {component: {revive: true}}").components["a"].revive
    (fault,) = faults_of(loaded, e="components: {machine: {host: true}}")
    assert fault.startswith("conf.d/d.yaml:1: components.machine.revive: needs a unit")

"""The file that `init` writes. `tests/deploy/test_init.py` has what it finds under a real systemd."""

import os
import re
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
import yaml
from click.testing import CliRunner

from rejuvd.cli.init import _create
from rejuvd.cli.main import rejuvd
from rejuvd.config.draft import draft
from rejuvd.config.loading import MAX_COMPONENTS
from rejuvd.errors import InputError, RejuvdError
from rejuvd.host.discovery.running import Service, background_programs
from rejuvd.host.discovery.suggest import of_programs, of_services
from tests.support.world import settings_of


@pytest.fixture
def init(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))  # which has no systemctl
    return lambda *arguments: CliRunner().invoke(rejuvd, ["init", *map(str, arguments)])


def text_for(*units):
    found = of_services([Service(f"{unit}.service", "", {}) for unit in units])
    return draft(found.components, found.left_out, found.note, None)


def test_it_makes_the_folder_and_a_file_that_others_cannot_read(init, tmp_path):
    path = tmp_path / "new/folder/rejuvd.yaml"
    assert init("-c", path, "--print").stdout.startswith("# rejuvd")
    assert not path.parent.exists()
    assert "no systemd" in init("-c", path).stdout
    assert stat.S_IMODE(path.stat().st_mode) & 0o027 == 0
    assert "is valid, and is a dry run" in CliRunner().invoke(rejuvd, ["check", "-c", str(path)]).stdout


def test_what_it_writes_restarts_one_component_at_a_time(init):
    assert settings_of(init("--print").stdout).daemon.max_concurrent == 1


@pytest.mark.parametrize("kind", ["file", "folder", "link", "link to nothing", "pipe"])
def test_it_overwrites_nothing(init, tmp_path, kind):
    path, other = tmp_path / "rejuvd.yaml", tmp_path / "other"
    other.write_text("mine")
    {
        "file": lambda: path.hardlink_to(other),
        "folder": path.mkdir,
        "link": lambda: path.symlink_to(other),
        "link to nothing": lambda: path.symlink_to(tmp_path / "absent"),
        "pipe": lambda: os.mkfifo(path),
    }[kind]()
    error = init("-c", path).exception
    assert (type(error), "overwrites nothing" in str(error)) == (InputError, True)
    assert (other.read_text(), sorted(tmp_path.iterdir())) == ("mine", [other, path])


def test_a_file_in_the_way_of_the_folder_is_named_as_such(init, tmp_path):
    (tmp_path / "file").touch()
    assert "Not a directory" in str(init("-c", tmp_path / "file/rejuvd.yaml").exception)


def test_of_many_at_once_one_wins(tmp_path):
    def create(text):
        try:
            _create(tmp_path / "new/rejuvd.yaml", text)
        except RejuvdError:
            return None
        return text

    with ThreadPoolExecutor(8) as pool:
        winners = list(filter(None, pool.map(create, "abcdefgh")))
    assert winners == [(tmp_path / "new/rejuvd.yaml").read_text()]


def test_odd_units_get_plain_names_of_their_own():
    units = ["a", "a@1", "a@2", "a-1", "a:1", "a-1-2", r"\x2d", r"\xff", r"b@\x27\x20\x23", "null", "1e3", "x" * 200]
    units += ["x" * 201, "_", "c@d@e", "host", ".hidden"]
    text = text_for(*units)
    components = settings_of(text).components
    assert sorted(component.unit for component in components.values()) == sorted(f"{unit}.service" for unit in units)
    assert [name for name in components if not re.fullmatch(r"\w[\w.-]{0,70}", name)] == []
    assert [components[name].unit for name in ("a-1", "a-1-2")] == ["a-1.service", "a-1-2.service"]
    assert list(yaml.safe_load(text)["components"]) == list(components)


def test_the_lines_about_windows_work_once_their_comment_marks_go():
    text = re.sub(r"(?m)^( +)# (.*windows: \[)", r"\1\2", text_for("web", "app@1", "app@2"))
    assert {name: len(system.windows) for name, system in settings_of(text).systems.items()} == {"app": 1, "web": 1}


def test_it_stops_at_the_limit_of_components():
    text = text_for(*(f"unit{number}" for number in range(MAX_COMPONENTS + 20)))
    assert (text.count("{unit: "), "past the limit" in text, "and 8 more" in text) == (MAX_COMPONENTS, True, True)


def test_a_program_is_matched_by_its_script_and_never_by_its_arguments(tmp_path):
    script = tmp_path / "it's (a) café.py"
    script.write_text(code := "print(flush=True); input()")
    lines = [["-X", "s3cret", script.name, "s3cret"], ["-c", code, "s3cret"]]
    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": tmp_path, "start_new_session": True}
    with (
        subprocess.Popen([sys.executable, *lines[0]], **options) as named,
        subprocess.Popen([sys.executable, *lines[1]], **options) as nameless,
    ):
        processes = [psutil.Process(child.pid) for child in (named, nameless) if child.stdout.readline()]
        found = of_programs(background_programs([*processes, psutil.Process()]), "none")
        command_lines = [" ".join(process.cmdline()) for process in processes]
        for child in (named, nameless):
            child.communicate(b"\n")
    text = draft(found.components, found.left_out, found.note, None)
    components = settings_of(text).components
    assert (list(components), "s3cret" in text) == (["host", "it-s-a-cafe"], False)
    assert [bool(components["it-s-a-cafe"].match.search(line)) for line in command_lines] == [True, False]

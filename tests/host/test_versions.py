"""The fingerprint of a real process's program, over restarts and deployments."""

import os
import shutil
import subprocess
import sys
import time

import pytest

from tests.support.eye import Eye

SCRIPT = "import sys\nopen('service.log', 'a').write('up')\nprint(flush=True)\nsys.stdin.read()\n"


@pytest.fixture
def release(tmp_path):
    folder = tmp_path / "releases" / "1"
    folder.mkdir(parents=True)
    (folder / "app.py").write_text(SCRIPT)
    (tmp_path / "current").symlink_to(folder)
    return folder


@pytest.fixture
def start(tmp_path):
    """Starts Python with these arguments, in place of the last one."""
    children = []

    def start(*words, cwd):
        pipe = subprocess.PIPE
        children.append(subprocess.Popen([sys.executable, "-SB", *words], stdin=pipe, stdout=pipe, cwd=cwd))
        children[-1].stdout.readline()
        (tmp_path / "pid").write_text(f"{children[-1].pid}\n")
        return Eye(it={"pidfile": str(tmp_path / "pid"), "startup": "0s"})

    yield start
    for child in children:
        child.communicate()


def test_a_restart_keeps_the_version_whatever_the_service_writes(start, release):
    def version(run):
        for name in ("app.pid", "state"):
            (release / name).write_text(f"run {run}")
        (release / "app.py").write_text(SCRIPT)
        eye = start("app.py", "service.log", "app.pid", "state", "out.js", f"--port={run}", cwd=release)
        (release / "out.js").write_text(f"run {run}")
        os.utime(release / "out.js", (time.time() + 5,) * 2)
        return eye.look().version

    assert version(1) == version(2) != ""


@pytest.mark.parametrize(
    ("words", "file"),
    [
        (["app.py"], "app.py"),
        (["-m", "app"], "app.py"),
        (["app.py", "-jar", "shop.jar"], "shop.jar"),
        (["app.py", "-cp", "lib.jar:shop.jar"], "shop.jar"),
        (["app.py", "wsgi:application"], "wsgi.py"),
        (["app.py", "gunicorn"], "gunicorn"),
        (["app.py"], "package.json"),
    ],
)
def test_a_change_to_its_code_is_a_new_version(start, release, words, file):
    def version(build):
        (release / file).write_text(f"#!python\n{SCRIPT}#{'x' * 200_000}{build}")
        return start(*words, cwd=release).look().version

    assert version(1) != version(2)


@pytest.mark.parametrize("by_working_directory", [True, False])
def test_a_current_link_that_moves_is_a_new_version(start, release, tmp_path, by_working_directory):
    current = tmp_path / "current"

    def version():
        eye = start("app.py", cwd=current) if by_working_directory else start(str(current / "app.py"), cwd=tmp_path)
        return eye.look().version

    first = version()
    current.unlink()
    current.symlink_to(shutil.copytree(release, release.with_name("2")))
    assert version() != first


def test_a_run_is_read_only_once(start, release):
    eye = start("app.py", cwd=release)
    first = eye.look().version
    (release / "app.py").unlink()
    assert eye.look().version == first


def test_a_pipe_or_a_circle_of_links_on_its_command_line_is_passed_over(start, release):
    os.mkfifo(release / "pipe.js")
    (release / "circle.js").symlink_to("circle.js")
    assert start("app.py", "pipe.js", "circle.js", cwd=release).look().version


def test_a_run_that_may_still_be_its_wrapper_has_no_version_yet(start, release, tmp_path):
    start("app.py", cwd=release)
    assert Eye(it={"pidfile": str(tmp_path / "pid")}).look().version == ""


def test_a_long_argument_full_of_slashes_is_not_walked_as_a_path(start, release):
    plain = start("app.py", cwd=release).look().version
    assert start("app.py", "./" * 50_000 + "app.py", cwd=release).look().version == plain

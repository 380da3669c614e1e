import re
import shlex
import shutil
import sys
import tempfile
import textwrap
from pathlib import Path

import pytest

from rejuvd.cli.main import main
from tests.support.engines import Engine
from tests.support.hosts import Hosts
from tests.support.rig import Rig


def pytest_collection_modifyitems(items):
    """Marks the tests that start real servers as slow, before `-m` chooses among them."""
    for item in items:
        if {"rig", "hosts", "engine"} & set(item.fixturenames) or item.get_closest_marker("xdist_group"):
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def rig():
    folder = Path(tempfile.mkdtemp(prefix="rejuvd-"))  # short enough for HAProxy's socket
    made = Rig(folder)
    yield made
    made.close()
    log = made.log()
    print(log[-8000:])
    shutil.rmtree(folder, ignore_errors=True)
    assert "Traceback" not in log
    assert "internal error" not in log.lower()


@pytest.fixture
def hosts():
    folder = Path(tempfile.mkdtemp(prefix="rejuvd-"))
    made = Hosts(folder)
    yield made
    made.close()
    log = made.log()
    print(log[-30_000:])
    shutil.rmtree(folder, ignore_errors=True)
    assert "Traceback" not in log
    assert "internal error" not in log.lower()


@pytest.fixture(scope="session")
def engines():
    """Gives the Docker or the Podman of this test process, which is started when it is first needed."""
    started = {}
    yield lambda kind: started.get(kind) or started.setdefault(kind, Engine(kind))
    for each in started.values():
        each.close()


@pytest.fixture(params=["docker", "podman"])
def engine(request, engines):
    """Runs the test on each engine, or on those that it gives as indirect parameters."""
    shared = engines(request.param)
    yield shared
    shared.clear()


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """In a folder of its own. Returns the exit code, the output and the errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # `main` would set it for the tests that follow

    def command(line):
        monkeypatch.setattr(sys, "argv", ["rejuvd", *shlex.split(line)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return command


@pytest.fixture
def example(run, tmp_path):
    """Writes the files that a command's help shows, and returns its last example."""

    def written(command):
        text = run(f"{command} --help")[1].partition("Example:")[2]
        lines, *files = re.split(r"\n *(?:where|and) ([\w.]+)(?:,.*,)? holds:\n", text)
        for name, content in zip(files[::2], files[1::2], strict=True):
            (tmp_path / name).write_text(textwrap.dedent(content).strip() + "\n")
        return lines.replace("\\\n", " ").split("rejuvd ")[-1].strip()

    return written

"""What a command is given, what it may leave behind, and how a failure to start it is told."""

import os
import pwd
import resource

import pytest

from rejuvd.config.checks import Health
from rejuvd.config.hooks import BlockerConfig
from rejuvd.host.blockers.registry import ensure_clear
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.clients.procfs import look_up
from rejuvd.host.errors import CannotRunError, HostError
from rejuvd.host.health.registry import probe
from tests.support.tools import eventually


@pytest.fixture
def runner(tmp_path):
    return Runner(tmp_path, tmp_path / "notes", through_systemd=False)


@pytest.mark.parametrize(("ask", "section"), [(probe, Health), (ensure_clear, BlockerConfig)])
def test_the_children_of_a_check_end_with_it_whether_it_passes_or_fails(runner, tmp_path, ask, section):
    def check(status):
        script = f"(trap '' TERM; exec sleep 100) & echo $! >>children; exit {status}"
        ask(section(command=("sh", "-c", script)), runner, Call(60))

    check(0)
    with pytest.raises(HostError, match="exited with 1"):
        check(1)
    children = [int(pid) for pid in (tmp_path / "children").read_text().split()]
    eventually(lambda: [look_up(pid) for pid in children] == [None, None])


def test_a_command_has_a_home_though_the_daemon_has_none(runner, tmp_path, monkeypatch):
    monkeypatch.delenv("HOME", raising=False)
    runner.run(["sh", "-c", 'printf %s "$HOME" >home'], Call(60))
    assert (tmp_path / "home").read_text() == pwd.getpwuid(os.getuid()).pw_dir


@pytest.mark.parametrize(("text", "words"), [("true\n", "#!/bin/sh"), ("#!/bin/sh\r\n", r"'/bin/sh\\r'")])
def test_a_script_with_a_bad_first_line_cannot_be_run(runner, tmp_path, text, words):
    (tmp_path / "script").write_bytes(text.encode())
    (tmp_path / "script").chmod(0o755)
    with pytest.raises(CannotRunError, match=words):
        runner.run(["./script"], Call(60))


@pytest.mark.parametrize("through_systemd", [False, True])
@pytest.mark.parametrize("spare", [0, 2, 4])
def test_without_descriptors_a_command_cannot_be_run_and_none_is_lost(tmp_path, monkeypatch, through_systemd, spare):
    monkeypatch.setenv("PATH", str(tmp_path))  # so that this machine's own systemd is never asked
    runner = Runner(tmp_path, tmp_path / "notes", through_systemd=through_systemd)
    before, limits = set(os.listdir("/proc/self/fd")), resource.getrlimit(resource.RLIMIT_NOFILE)
    lowest_free = [os.open(os.devnull, os.O_RDONLY) for _ in range(spare + 1)]
    for descriptor in lowest_free:
        os.close(descriptor)
    resource.setrlimit(resource.RLIMIT_NOFILE, (lowest_free[-1], limits[1]))
    try:
        with pytest.raises(CannotRunError, match="Too many open files"):
            runner.run(["/bin/true"], Call(60))
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert set(os.listdir("/proc/self/fd")) <= before

"""A service that an operator holds still, under a real daemon."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from rejuvd.host.clients import cgroups
from tests.support.eye import Eye
from tests.support.tools import eventually, need, program

CHECK = {"every": "0.1s", "probe_timeout": "0.5s", "failures": 4, "timeout": "10s"}


@contextmanager
def under_a_debugger(rig, pid):
    command = [program("gdb"), "-q", "-nx", "--readnever", "-p", pid]
    debugger = rig.spawn(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)
    yield
    debugger.communicate(b"detach\nquit\n")


@contextmanager
def in_a_frozen_cgroup(pid, controller, file, frozen, thawed):
    """The process is in a cgroup below the one that is frozen."""
    home = cgroups.folders_of(pid).get(controller)
    need(f"a cgroup to write {file} in", home and os.access(home, os.W_OK))
    outer = Path(home, f"rejuvd-test-{pid}")
    (outer / "inner").mkdir(parents=True)
    try:
        (outer / "inner/cgroup.procs").write_text(str(pid))
        (outer / file).write_text(frozen)
        yield
    finally:
        (outer / file).write_text(thawed)
        Path(home, "cgroup.procs").write_text(str(pid))
        (outer / "inner").rmdir()
        outer.rmdir()


def by_the_freezer(_, pid):
    if "freezer" in cgroups.folders_of(pid):
        return in_a_frozen_cgroup(pid, "freezer", "freezer.state", "FROZEN", "THAWED")
    return by_cgroup_v2(_, pid)


def by_cgroup_v2(_, pid):
    return in_a_frozen_cgroup(pid, cgroups.UNIFIED, "cgroup.freeze", "1", "0")


@contextmanager
def under_sigstop(_, pid):
    os.kill(pid, signal.SIGSTOP)
    yield
    os.kill(pid, signal.SIGCONT)


@pytest.mark.parametrize(
    ("hold", "words"),
    [(under_a_debugger, "debugger"), (by_the_freezer, "cgroup"), (by_cgroup_v2, "cgroup"), (under_sigstop, "signal")],
)
def test_a_frozen_service_raises_an_alert_and_is_neither_failed_nor_restarted(rig, hold, words):
    rig.configure({"web": rig.service("web", health=CHECK, revive=True)})
    rig.start()
    with hold(rig, rig.pid("web")):
        eventually(lambda: rig.component("web")["state"] == "frozen")
        rig.ticks(30)  # longer than it takes to miss four checks
        assert words in rig.component("web")["detail"]
        assert (rig.system("web")["alerts"], rig.metrics()["rejuvd_system_frozen web"]) == (["frozen"], 1)
        assert "web is frozen" in rig.cli("rejuvenate", "web").stderr
    eventually(lambda: rig.component("web")["state"] == "up")
    rig.ticks(3)
    assert (rig.system("web")["alerts"], rig.events("failure"), rig.restarts("web")) == ([], [], 0)


def test_under_sigstop_it_is_hung_once_its_grace_is_over(rig):
    rig.configure({"web": rig.service("web", model=None, revive=True, freeze_grace="1s")})
    rig.start()
    os.kill(rig.pid("web"), signal.SIGSTOP)
    eventually(lambda: rig.events("rejuvenation"))
    assert "is frozen" in rig.events("alert")[0]["reason"]
    assert rig.events("failure")[0]["reason"].startswith("a signal has stopped it for more than 1s")


def test_a_process_that_strace_lets_run_is_not_frozen(rig):
    code = "import os, time\nend = time.monotonic() + 120\nwhile time.monotonic() < end: os.getppid()"
    traced = rig.spawn([sys.executable, "-IS", "-c", code])
    (rig.folder / "busy.pid").write_text(str(traced.pid))
    rig.spawn([program("strace"), "-qq", "-o", os.devnull, "-p", traced.pid])
    eventually(lambda: "TracerPid:\t0\n" not in Path(f"/proc/{traced.pid}/status").read_text())
    eye, switches = Eye(it={"pidfile": str(rig.folder / "busy.pid")}), psutil.Process(traced.pid).num_ctx_switches

    def look_and_let_it_run():
        frozen, before = eye.look().frozen, switches()
        eventually(lambda: switches() != before)
        return frozen

    assert sum(look_and_let_it_run() is not None for _ in range(30)) <= 1  # the first look cannot tell

"""Real limits and a real OOM killer on cgroup v1, in groups that each test makes below its own and removes."""

import os
import subprocess
import sys
import uuid
from contextlib import closing, suppress
from pathlib import Path

import psutil
import pytest

from rejuvd.core.messages.samples import CeilingSource, Exit
from rejuvd.host.clients import cgroups
from tests.support.eye import Eye
from tests.support.guest import Guest
from tests.support.tools import ROOT, eventually

pytestmark = pytest.mark.slow

MIB = 1 << 20


class Groups:
    def __init__(self, outer, folder):
        self.outer, self._folder, self._children = outer, folder, []
        self.inner = outer / "inner"
        self.inner.mkdir(parents=True)
        self.eye = Eye(it={"pidfile": str(folder / "it")})

    def limit(self, group, mebibytes):
        (group / "memory.swappiness").write_text("0")
        (self.inner / "memory.swappiness").write_text("0")
        (group / "memory.limit_in_bytes").write_text(str(mebibytes * MIB))

    def start(self, name, group, *arguments):
        hog = [sys.executable, "-IS", ROOT / "tests/support/hog.py", *arguments]
        command = ["sh", "-c", 'echo $$ >"$0/cgroup.procs"; exec "$@"', group, *hog]
        self._children.append(child := subprocess.Popen(command, start_new_session=True))
        (self._folder / name).write_text(str(child.pid))
        return child

    def full(self, name, group, *arguments):
        process = psutil.Process((child := self.start(name, group, *arguments)).pid)
        eventually(lambda: "full" in [member.name() for member in (process, *process.children())])
        return child

    def close(self):
        for child in self._children:
            if child.returncode is None:
                os.killpg(child.pid, 9)
                child.wait()
        eventually(self._remove)

    def _remove(self):
        for group in (self.inner, self.outer):
            with suppress(OSError):
                group.rmdir()
        return not self.outer.exists()


@pytest.fixture
def groups(tmp_path):
    home = cgroups.folders_of(os.getpid()).get("memory")
    if not home or not os.access(home, os.W_OK):
        pytest.skip("needs a memory cgroup of version 1, which a machine with version 2 cannot have")
    made = Groups(Path(home, f"rejuvd-test-{uuid.uuid4().hex}"), tmp_path)
    yield made
    made.close()


def test_the_ceiling_is_the_nearest_limit_less_what_neighbours_hold(groups):
    groups.limit(groups.inner, 200)
    groups.full("it", groups.inner, "heap", "20")
    usage = groups.eye.look().usage
    assert (usage.memory_limit, usage.memory_limit_source) == (pytest.approx(200 * MIB, abs=MIB), CeilingSource.CGROUP)
    assert usage.memory_limit_reason.startswith("the memory.limit_in_bytes of the cgroup ")
    assert usage.memory_limit_reason.endswith("/inner")

    groups.limit(groups.outer, 220)
    groups.full("neighbour", groups.outer, "heap", "60")
    eventually(lambda: 145 * MIB < groups.eye.look().usage.memory_limit < 160 * MIB)
    assert groups.eye.look().usage.memory_limit_reason.endswith(f"{groups.outer.name}, less what its neighbours hold")


def test_a_neighbour_in_the_same_cgroup_is_no_part_of_its_memory(groups):
    groups.limit(groups.inner, 200)
    groups.full("it", groups.inner, "heap", "10")
    groups.full("neighbour", groups.inner, "heap", "60")
    assert groups.eye.look().usage.memory < 25 * MIB
    eventually(lambda: 125 * MIB < groups.eye.look().usage.memory_limit < 140 * MIB)


def test_a_kill_for_memory_is_known_after_the_process_has_been_reaped(groups):
    child = groups.full("it", groups.inner, "heap", "20")
    groups.eye.look()
    groups.limit(groups.inner, 36)
    groups.start("visitor", groups.inner, "heap", "16")
    child.wait()
    assert (groups.eye.look().exit, groups.eye.look().exit) == (Exit(out_of_memory=True), None)


def test_in_a_shared_cgroup_the_kill_of_its_largest_process_is_its_own(groups):
    groups.limit(groups.inner, 100)
    groups.full("neighbour", groups.inner, "heap", "1")
    child = groups.full("it", groups.inner, "heap", "60", "inf", "worker")
    first = eventually(lambda: (status := groups.eye.look()).usage.memory_limit < 100 * MIB and status)
    (worker,) = psutil.Process(child.pid).children()
    visitor = groups.start("visitor", groups.inner, "heap", "40")
    eventually(lambda: not worker.is_running())
    visitor.kill()
    status = groups.eye.look()
    assert (status.life, status.oom_kills) == (first.life, 1)


def test_it_is_not_blamed_for_the_kill_of_a_neighbour(groups):
    groups.limit(groups.inner, 100)
    child = groups.full("it", groups.inner, "heap", "5")
    groups.full("neighbour", groups.inner, "heap", "1")
    groups.eye.look()
    assert groups.start("glutton", groups.inner, "heap", "200").wait() == -9
    assert groups.eye.look().oom_kills == 0
    assert groups.start("glutton", groups.inner, "heap", "200").wait() == -9
    child.kill()
    assert eventually(lambda: groups.eye.look().exit) == Exit(signal="SIGKILL")


def test_it_is_not_blamed_for_the_kill_of_a_visitor_to_its_own_cgroup(groups):
    groups.limit(groups.inner, 100)
    groups.full("it", groups.inner, "heap", "5")
    groups.eye.look()
    assert groups.start("glutton", groups.inner, "heap", "200").wait() == -9
    assert groups.eye.look().oom_kills == 0


@pytest.mark.xdist_group("guest")
def test_the_ceiling_of_a_unit_is_its_memory_limit(tmp_path):
    """A container's systemd gets no memory controller of version 1, so this takes a guest."""
    with closing(Guest(tmp_path, cgroup_v1=True)) as guest:
        guest.sh("systemd-run -q -u limited -p MemoryLimit=200M sleep 600")
        guest.watch(it={"unit": "limited.service"})
        usage = eventually(lambda: guest.look().usage)
    assert (usage.memory_limit, usage.memory_limit_source) == (pytest.approx(200 * MIB, abs=MIB), CeilingSource.CGROUP)
    assert usage.memory_limit_reason == "its unit's MemoryLimit"

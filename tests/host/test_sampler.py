import os
import subprocess
import sys
import time
import uuid

import psutil
import pytest

from rejuvd.core.messages.samples import Condition, Exit
from rejuvd.host.clients.cgroup_memory import CgroupMemory, Group
from rejuvd.host.clients.cgroups import CgroupTable
from rejuvd.host.clients.procfs import look_up
from rejuvd.host.clock import Clock, since_boot
from rejuvd.host.sampler import Sampler
from rejuvd.host.signals.tree_meter import TreeMeter
from tests.support.eye import Eye
from tests.support.tools import eventually, need
from tests.support.world import settings_of

pytestmark = pytest.mark.slow

MB = 1e6
PRELUDE = "import os, sys, time\ndef done(): print(flush=True); sys.stdin.readline()\n"


@pytest.fixture
def run(tmp_path):
    """Starts a script up to its first `done()`. Calling the result's `go` takes it to the next."""
    children = []

    def start(script, *arguments):
        pipe = subprocess.PIPE
        command = [sys.executable, "-IS", "-c", PRELUDE + script, *arguments]
        child = subprocess.Popen(command, stdin=pipe, stdout=pipe, bufsize=0, start_new_session=True, cwd=tmp_path)
        children.append(child)
        child.stdout.readline()
        (tmp_path / "pid").write_text(f"{child.pid}\n")
        child.go = lambda: (child.stdin.write(b"\n"), child.stdout.readline())
        return child

    yield start
    for child in children:
        if child.returncode is None:
            os.killpg(child.pid, 9)
            child.wait()


@pytest.fixture
def eye(tmp_path):
    return Eye(it={"pidfile": str(tmp_path / "pid")})


def test_m1_forked_children_count_only_for_the_pages_that_they_dirty(run, eye):
    child = run(
        "heap = bytearray(b'x') * 200_000_000\n"
        "r, w = os.pipe()\n"
        "for _ in range(8):\n"
        "    if not os.fork():\n"
        "        os.read(r, 1)\n"
        "        for i in range(0, 25_000_000, 4096): heap[i] = 0\n"
        "        time.sleep(200)\n"
        "done(); os.write(w, bytes(8)); done()"
    )
    assert 200 * MB < eye.look().usage.memory < 240 * MB
    child.go()
    eventually(lambda: 390 * MB < eye.look().usage.memory < 450 * MB)


def test_a_fork_after_the_processes_were_listed_does_not_halve_the_memory(run):
    child = run("heap = bytearray(b'x') * 100_000_000\ndone()\nif not os.fork(): time.sleep(200)\ndone()")
    entry = look_up(child.pid)
    child.go()
    _, memory, _ = TreeMeter().measure({entry.process: entry}, since_boot(), None, among=1)
    assert 100 * MB < memory < 120 * MB


def test_m2_the_page_cache_does_not_count(run, eye):
    child = run(
        "done()\n"
        "with open('log', 'wb') as log:\n"
        "    for _ in range(5000): log.write(bytes(100_000))\n"
        "import mmap\n"
        "view = mmap.mmap(os.open('log', os.O_RDONLY), 0, prot=mmap.PROT_READ)\n"
        "view.find(b'x'); os.unlink('log'); done()"
    )
    before = eye.look().usage.memory
    child.go()
    assert psutil.Process(child.pid).memory_info().rss > 400 * MB
    assert abs(eye.look().usage.memory - before) < 5 * MB


def test_disk_writes_are_counted(run, eye):
    child = run("done()\nwith open('log', 'wb') as log: log.write(bytes(20_000_000)); os.fsync(log.fileno())\ndone()")
    began = time.monotonic()
    eye.look()
    child.go()
    rate, written = eye.look().usage.disk, psutil.Process(child.pid).io_counters().write_bytes
    assert rate * (time.monotonic() - began) >= 0.9 * written
    assert (rate > 0) == (written > 0)  # on tmpfs nothing reaches a disk


def test_m4_a_stranger_with_the_same_pid_is_not_the_old_life(run, eye):
    """The old life is given an earlier start, which is all that would tell the two apart."""
    run("done()")
    boot, pid, ticks = eye.look().life.split(":")
    eye.known = {"it": f"{boot}:{pid}:{int(ticks) - 500}"}
    for _ in range(2):
        status = eye.look()
        assert (status.condition, status.life, status.usage) == (Condition.FAILED, None, None)


def test_m4_a_pidfile_older_than_its_process_is_not_believed(run, eye, tmp_path):
    run("done()")
    os.utime(tmp_path / "pid", (time.time() - 3600,) * 2)
    assert (eye.look().condition, eye.look().usage) == (Condition.UNKNOWN, None)


def test_m4_match_never_finds_rejuvd_or_what_started_it(run):
    own = psutil.Process().cmdline()[0].replace("+", r"\+")
    assert Eye(it={"match": f"^{own} .*(pytest|exec)"}).look().life not in {
        look_up(process.pid).process.identity(Clock().boot)
        for process in [psutil.Process(), *psutil.Process().parents()]
    }


def test_match_takes_the_top_of_a_tree_and_not_its_orphans(run):
    mark = uuid.uuid4().hex
    child = run("if not os.fork(): sys.stdin.readline(); os._exit(0)\nprint(flush=True); time.sleep(200)", mark)
    eye = Eye(it={"match": mark})
    assert eye.look().life.split(":")[1] == str(child.pid)
    child.kill()
    child.wait()
    assert eye.look().condition is Condition.GONE
    child.stdin.close()


def test_a_match_that_finds_another_components_process_is_unknown(run):
    mark = uuid.uuid4().hex
    older, _ = run("done()", f"{mark}-10"), run("done()", f"{mark}-1")
    assert "unrelated processes match" in Eye(it={"match": f"{mark}-1"}).look().detail
    status = Eye(it={"match": f"{mark}-1"}, other={"match": f"{mark}-10"}).look()
    assert (status.condition, str(older.pid) in status.detail) == (Condition.UNKNOWN, True)


def test_descriptors_are_those_of_the_process_nearest_to_its_limit(run, tmp_path):
    script = "if not os.fork():\n    import resource; resource.setrlimit(resource.RLIMIT_NOFILE, (50, 50))\n"
    run(script + "    [os.dup(0) for _ in range(20)]; done()\nos.wait()")
    usage = (
        Eye(it={"pidfile": str(tmp_path / "pid"), "leaks": {"threads": 9, "disk_space": str(tmp_path)}}).look().usage
    )
    assert (usage.descriptors, usage.descriptor_limit, usage.threads) == (23, 50, 2)
    assert 0 < usage.disk_space < usage.disk_space_limit


def test_m5_a_spinning_child_counts_and_its_exit_makes_no_rate_negative(run, eye):
    child = run("pid = os.fork()\nwhile not pid: pass\ndone(); os.kill(pid, 9); os.wait(); done()")
    (spinner,) = psutil.Process(child.pid).children()
    began, used = time.monotonic(), sum(spinner.cpu_times())
    assert eye.look().usage.cpu is None
    eventually(lambda: sum(spinner.cpu_times()) > used + 1)
    cpu, really = eye.look().usage.cpu, (sum(spinner.cpu_times()) - used) / (time.monotonic() - began)
    assert cpu == pytest.approx(really, rel=0.25)  # one core, less what the other tests take
    child.go()
    time.sleep(1)
    assert 0 <= eye.look().usage.cpu < really / 2


def test_children_that_come_and_go_between_samples_count(run, eye):
    child = run(
        "done()\nif not os.fork():\n    while time.process_time() < 0.5: pass\n    os._exit(0)\nos.wait(); done()"
    )
    began = time.monotonic()
    eye.look()
    child.go()
    assert eye.look().usage.cpu * (time.monotonic() - began) > 0.4


def test_m6_what_cannot_be_read_is_unknown_and_the_others_go_on(run, tmp_path):
    run("done()")
    (tmp_path / "text").write_text("no number")
    os.mkfifo(tmp_path / "fifo")
    files = {name: {"pidfile": str(tmp_path / name)} for name in ("pid", "text", "fifo", ".")}
    eye = Eye(**files, unit={"unit": f"no-such-{uuid.uuid4().hex}"})
    for name, words in {
        "text": "does not hold a PID",
        "fifo": "does not hold a PID",
        ".": "Is a directory",
        "unit": "system",
    }.items():
        assert (eye.look(name).condition, words in eye.look(name).detail) == (Condition.UNKNOWN, True)
    assert eye.look("pid").condition is Condition.UP


def test_a_pidfile_left_behind_is_a_failure_and_one_removed_is_a_stop(run, eye, tmp_path):
    child = run("done()")
    eye.look()
    child.kill()
    eventually(lambda: eye.look().condition is Condition.FAILED)  # though its zombie is still there
    (tmp_path / "pid").unlink()
    assert eye.look().condition is Condition.STOPPED


@pytest.mark.parametrize(
    ("ending", "expected"),
    [("os._exit(0)", Exit(0)), ("os._exit(3)", Exit(3)), ("os.kill(os.getpid(), 15)", Exit(signal="SIGTERM"))],
)
def test_a_zombie_tells_once_how_it_ended(run, eye, ending, expected):
    if expected == Exit(0):
        need("root, to tell a zombie's status 0 from one that is withheld", os.geteuid() == 0)
    child = run(f"done(); {ending}")
    assert eye.look().exit is None
    child.go()
    eventually(lambda: psutil.Process(child.pid).status() == psutil.STATUS_ZOMBIE)
    assert (eye.look().exit, eye.look().exit) == (expected, None)


def test_nothing_is_made_up_of_a_process_that_has_been_reaped(run, eye):
    child = run("done()")
    eye.look()
    child.kill()
    child.wait()
    assert eye.look().exit is None


def test_shared_memory_is_told_from_the_rest(run, eye):
    run("import mmap; shared = mmap.mmap(-1, 30_000_000); shared.write(bytes(30_000_000)); done()")
    usage = eye.look().usage
    assert 29 * MB < usage.memory_shared < 31 * MB < usage.memory


def test_the_host_is_as_old_as_its_boot():
    eye = Eye(it={"host": "true"})
    status = eye.look()
    assert (status.usage.cpu, status.started) == (None, pytest.approx(psutil.boot_time(), abs=3))
    time.sleep(0.1)
    usage = eye.look().usage
    assert 0 <= usage.cpu <= 1
    assert 0 < usage.memory < usage.memory_limit == psutil.virtual_memory().total


def test_cgroup_memory_leaves_out_the_page_cache(tmp_path):
    group = Group(str(tmp_path), "", is_v1=False)
    assert CgroupMemory(CgroupTable()).charge(group) is None
    (tmp_path / "memory.stat").write_text("anon 1000\nfile 900000\nkernel 5\nshmem 200\n")
    (tmp_path / "memory.swap.current").write_text("30\n")
    assert CgroupMemory(CgroupTable()).charge(group).total == 1235


@pytest.mark.parametrize("locator", ["pidfile", "match"])
def test_a_process_whose_main_thread_has_ended_is_found_and_measured(run, tmp_path, locator):
    mark = uuid.uuid4().hex
    child = run(
        "import ctypes, threading\n"
        "def work():\n"
        "    kept = [bytearray(b'x') * 50_000_000, *(os.dup(0) for _ in range(20))]; done()\n"
        "    kept.append(bytearray(b'x') * 50_000_000); done()\n"
        "threading.Thread(target=work).start(); ctypes.CDLL(None).pthread_exit(0)",
        mark,
    )
    eventually(lambda: psutil.Process(child.pid).status() == psutil.STATUS_ZOMBIE)
    eye = Eye(it={locator: mark if locator == "match" else str(tmp_path / "pid")})
    status = eye.look()
    assert (status.condition, status.pid, status.usage.descriptors) == (Condition.UP, child.pid, 23)
    assert 50 * MB < status.usage.memory < 70 * MB
    child.go()
    usage = eye.look().usage
    assert (100 * MB < usage.memory < 120 * MB, None in (usage.cpu, usage.disk)) == (True, False)


def test_a_process_that_two_patterns_found_is_not_lost_once_one_is_removed():
    word = f"shared{os.getpid()}"
    with subprocess.Popen([sys.executable, "-IS", "-c", "import time; time.sleep(60)", word]) as process:
        both = settings_of({"components": {"one": {"match": word}, "other": {"match": word[1:]}}}).local
        sampler = Sampler(Clock())
        sampler.watch(both)
        try:
            eventually(lambda: "narrow its match" in sampler.look({}, sample=True)["one"].detail)
            sampler.look({}, sample=True)
            sampler.watch({"one": both["one"]})
            assert sampler.look({}, sample=True)["one"].pid == process.pid
        finally:
            process.kill()

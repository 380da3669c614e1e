"""A process that has not run is not read again, and nothing that it does is missed for that."""

import os
import signal
import subprocess
import sys

import pytest

from rejuvd.host.clients.procfs import ProcessTable, look_up
from rejuvd.host.drivers import pidfile
from tests.support.eye import Eye
from tests.support.tools import eventually

OBEYS = "import os, sys, threading, time\nprint(flush=True)\nfor line in sys.stdin: exec(line); print(flush=True)"


@pytest.fixture
def sleeper():
    """A process that sleeps, but for the lines of Python that `do` gives it."""
    pipe = subprocess.PIPE
    command = [sys.executable, "-IS", "-c", OBEYS]
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, bufsize=0, start_new_session=True) as child:
        child.do = lambda line: (child.stdin.write(f"{line}\n".encode()), child.stdout.readline())
        child.stdout.readline()
        yield child
        os.killpg(child.pid, signal.SIGKILL)


def at_rest(pid, earlier):
    """Returns the process's entry, once two tables in a row have given the same one."""
    eventually(lambda: ProcessTable(earlier).entries[pid] is ProcessTable(earlier).entries[pid])
    return earlier[pid]


def test_an_entry_is_kept_until_any_thread_of_its_process_runs(sleeper):
    sleeper.do("r, w = os.pipe(); threading.Thread(target=lambda: (os.read(r, 1), time.sleep(200))).start()")
    sleeper.do("os.dup2(w, 99)")
    entry = at_rest(sleeper.pid, {})
    assert entry == look_up(sleeper.pid)
    with open(f"/proc/{sleeper.pid}/fd/99", "wb") as wakes_the_thread:
        wakes_the_thread.write(b"x")
    eventually(lambda: look_up(sleeper.pid, entry) is not entry)


def test_a_table_that_reads_afresh_finds_what_has_changed_without_a_run_and_keeps_the_rest(sleeper):
    earlier = {}
    entry = at_rest(sleeper.pid, earlier)
    assert ProcessTable(earlier, afresh=True).entries[sleeper.pid] is entry
    earlier[sleeper.pid] = entry._replace(resident=2 * entry.resident)  # as before the kernel took pages away
    found = [ProcessTable(earlier, afresh=afresh).entries[sleeper.pid].resident for afresh in (False, True)]
    assert found == [2 * entry.resident, entry.resident]


def test_a_sleeper_is_seen_to_be_stopped_and_to_end(sleeper):
    entry = at_rest(sleeper.pid, {})
    sleeper.send_signal(signal.SIGSTOP)
    eventually(lambda: look_up(sleeper.pid, entry).state == b"T")
    os.kill(sleeper.pid, signal.SIGKILL)
    eventually(lambda: look_up(sleeper.pid, entry) is None)


def test_a_sleeper_gets_its_new_parent(sleeper):
    sleeper.do("os.fork() or time.sleep(200)")
    earlier = {}
    (child,) = (pid for pid, entry in ProcessTable(earlier).entries.items() if entry.parent == sleeper.pid)
    at_rest(child, earlier)
    os.kill(sleeper.pid, signal.SIGKILL)
    eventually(lambda: look_up(child).parent != sleeper.pid)
    assert ProcessTable(earlier).entries[child].parent == look_up(child).parent


def test_what_a_sleeper_does_between_two_samples_is_measured_as_a_new_watcher_would(sleeper, tmp_path):
    (tmp_path / "pid").write_text(str(sleeper.pid))
    component = {"pidfile": str(tmp_path / "pid"), "leaks": {"threads": 100}}
    eye = Eye(it=component)
    for line in (
        "kept = [os.pipe() for _ in range(10)]",
        "threading.Thread(target=time.sleep, args=[200]).start()",
        "heap = b'x' * 30_000_000",
        "del heap, kept",
    ):
        at_rest(sleeper.pid, {})
        eye.look()
        assert eye.look().usage.cpu == 0
        sleeper.do(line)
        at_rest(sleeper.pid, {})
        followed, fresh = eye.look().usage, Eye(it=component).look().usage
        assert (followed.descriptors, followed.threads) == (fresh.descriptors, fresh.threads)
        assert followed.memory == pytest.approx(fresh.memory, abs=2e6)


def test_a_pid_file_that_is_rewritten_in_place_is_read_again(sleeper, tmp_path, monkeypatch):
    monkeypatch.setattr(pidfile, "_SETTLED", 0.05)
    file = tmp_path / "pid"
    file.write_text(f"{sleeper.pid:9}")
    eye = Eye(it={"pidfile": str(file)})
    eventually(lambda: eye.look().pid == sleeper.pid and eye.sampler._drivers["it"]._stamp)
    file.write_text(f"{os.getppid():9}")
    assert eye.look().pid == os.getppid()

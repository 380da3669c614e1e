"""Real limits, a real OOM killer and systemd, on cgroup v2. The tests share one guest, and bring their own units."""

import sys
import time
from contextlib import closing

import pytest

from rejuvd.core.messages.samples import CeilingSource, Condition
from tests.support.guest import Guest
from tests.support.tools import ROOT, eventually

pytestmark = [pytest.mark.xdist_group("guest"), pytest.mark.timeout(600)]

MIB = 1 << 20
HOG = f"{sys.executable} -IS {ROOT}/tests/support/hog.py"
# Lowers a unit's limit until the kernel has killed its worker, while the daemon cannot see why.
SQUEEZE_UNSEEN = """
cd /sys/fs/cgroup/system.slice/t-with_a_worker.service
daemon=$(systemctl show --value -p MainPID rejuvd)
kill -STOP $daemon
echo $(($(cat memory.current) + 100000)) >memory.max
until grep -q 'oom_kill [1-9]' memory.events; do touch /run/pulse; sleep 0.2; done
echo 200M >memory.max
kill -CONT $daemon
"""


@pytest.fixture(scope="module")
def booted(tmp_path_factory):
    with closing(Guest(tmp_path_factory.mktemp("guest"))) as made:
        yield made


@pytest.fixture
def guest(booted):
    yield booted
    print(booted.sh("journalctl -o short-monotonic -u rejuvd"))
    booted.sh("systemctl stop 'rejuvd.*'; systemctl stop 't-*.service'; rm -f /dev/shm/t-*; swapoff -a")


def start(guest, name, command, *properties):
    options = " ".join(f"-p {setting}" for setting in properties)
    guest.sh(f"systemd-run -q -u t-{name} {options} {command}")
    return {"unit": f"t-{name}.service"}


def limit(guest, name, setting):
    guest.write(f"/run/systemd/system/{name}", f"[Slice]\n{setting}\n")


def await_full(guest, count=1):
    eventually(lambda: guest.sh("pgrep -cx full", check=False) == str(count))


def next_status(guest, question, name="it"):
    return eventually(lambda: question(status := guest.look(name)) and status)


def test_the_ceiling_is_the_nearest_limit_of_a_unit_or_its_slices(guest):
    limit(guest, "outer.slice", "MemoryMax=100M")
    start(guest, "neighbour", f"{HOG} heap 10", "Slice=outer.slice")
    guest.watch(
        alone=start(guest, "alone", "sleep 600", "MemoryMax=200M"),
        high=start(guest, "high", "sleep 600", "MemoryMax=200M", "MemoryHigh=50M"),
        sliced=start(guest, "sliced", "sleep 601", "Slice=outer-inner.slice", "MemoryMax=200M"),
        free=start(guest, "free", "sleep 600"),
        neighbour={"unit": "t-neighbour.service"},
        matched={"match": "sleep 602"},
    )
    start(guest, "matched", "sleep 602", "MemoryMax=70M")
    await_full(guest)
    for name, size, reason in [
        ("alone", 200, "its unit's MemoryMax"),
        ("high", 50, "its unit's MemoryHigh"),
        ("matched", 70, "the MemoryMax of t-matched.service"),
    ]:
        usage = guest.look(name).usage
        assert (usage.memory_limit, usage.memory_limit_reason) == (size * MIB, reason)
        assert usage.memory_limit_source is CeilingSource.CGROUP
    usage, beside = guest.look("sliced").usage, guest.look("neighbour").usage.memory
    assert beside > 10 * MIB
    assert usage.memory_limit == pytest.approx(100 * MIB - beside, abs=MIB)
    assert usage.memory_limit_reason == "the MemoryMax of outer.slice, less what its neighbours hold"
    assert guest.look("free").usage.memory_limit_source is CeilingSource.HOST


def test_pipes_sockets_and_tmpfs_count_and_the_page_cache_does_not(guest):
    units = {kind: start(guest, kind, f"{HOG} {kind} 10") for kind in ("pipes", "sockets")}
    units["tmpfs"] = start(guest, "tmpfs", f"{HOG} files 10", "Environment=HOG_FILE=/dev/shm/t-file")
    units["cache"] = start(guest, "cache", f"sh -c 'head -c 20M /usr/bin/linux.uml | cat >/dev/null; {HOG} heap 0'")
    guest.watch(**units)
    await_full(guest, 4)
    usages = {name: eventually(lambda name=name: guest.look(name).usage) for name in units}
    assert (
        int(guest.sh("cat /sys/fs/cgroup/system.slice/t-cache.service/memory.current")) > usages["cache"].memory + MIB
    )
    for name in ("pipes", "sockets", "tmpfs"):
        eventually(lambda name=name: guest.look(name).usage.memory > usages["cache"].memory + 9 * MIB)
    assert usages["tmpfs"].memory_shared == pytest.approx(10 * MIB, abs=MIB)
    assert usages["pipes"].memory_shared == 0


def test_swap_is_memory_but_counts_against_a_limit_of_its_own(guest):
    guest.sh("mkswap -q /dev/ubda; swapon /dev/ubda")
    guest.watch(
        it=start(guest, "swaps", f"{HOG} heap 30", "MemoryMax=20M", "MemorySwapMax=40M"),
        unlimited=start(guest, "unlimited", "sleep 600", "MemoryMax=20M"),
        pipes=start(guest, "unswappable", f"{HOG} pipes 10", "MemoryMax=30M"),
    )
    await_full(guest, 2)
    usage = next_status(guest, lambda status: status.usage.memory > 30 * MIB).usage
    assert usage.memory_limit == 60 * MIB
    assert usage.memory_limit_reason == "its unit's MemoryMax, plus the swap that it may use"
    assert guest.look("pipes").usage.memory_limit < 40 * MIB
    guest.watch(it=start(guest, "roomy", f"{HOG} heap 1", "MemoryMax=20M"))
    await_full(guest, 3)
    assert 450 * MIB < guest.look().usage.memory_limit < 532 * MIB  # what the host's swap has left


def test_a_unit_whose_processes_have_moved_to_a_session_is_measured(guest):
    guest.write("/etc/pam.d/t-session", "account required pam_permit.so\nsession required pam_systemd.so\n")
    limit(guest, "user.slice", "MemoryMax=300M")
    guest.sh("systemctl start systemd-logind")
    guest.watch(it=start(guest, "session", f"{HOG} heap 10", "User=root", "PAMName=t-session", "MemoryMax=30M"))
    await_full(guest)
    status = guest.look()
    assert "/session-" in guest.sh(f"cat /proc/{status.pid}/cgroup")
    assert 10 * MIB < status.usage.memory < 25 * MIB
    assert "user.slice" in status.usage.memory_limit_reason  # its unit's limit no longer binds it


def test_a_unit_with_no_process_has_no_figure_for_memory(guest):
    guest.watch(it=start(guest, "empty", "true", "Type=oneshot", "RemainAfterExit=yes"))
    assert next_status(guest, lambda status: status.usage).usage.memory is None


def test_a_unit_that_is_stopping_gives_no_sample(guest):
    guest.watch(it=start(guest, "lingers", "sleep 600", "'ExecStop=/bin/sleep 600'"))
    assert guest.look().usage
    guest.sh("systemctl stop --no-block t-lingers")
    status = next_status(guest, lambda status: status.busy == "it is stopping")
    guest.sh("systemctl kill --signal=KILL t-lingers")
    assert (status.condition, status.usage) == (Condition.UP, None)


@pytest.mark.parametrize("restart", ["no", "always"])
def test_a_units_end_is_known_even_if_it_is_quiet_and_has_come_back(guest, restart):
    settings = (f"Restart={restart}", "RestartSec=0", "LogLevelMax=notice", "MemoryMax=8M")
    ends = {"exits": "exit 3", "aborts": "kill -ABRT $$$$", "swells": "exec tail /dev/zero"}
    units = {}
    for name, end in ends.items():
        guest.sh(f"mkfifo /run/{name}-{restart}")
        script = f"sh -c 'read word </run/{name}-{restart}; {end}'"
        units[name] = start(guest, f"{name}-{restart}", script, *settings)
    for name, expected in {
        "exits": (3, None, False),
        "aborts": (None, "SIGABRT", False),
        "swells": (None, "SIGKILL", True),
    }.items():
        guest.watch(it=units[name])
        first, unit = guest.look(), units[name]["unit"]
        guest.sh(f"echo >/run/{name}-{restart}")
        eventually(lambda unit=unit: "Failed with result" in guest.sh(f"journalctl -o cat _PID=1 UNIT={unit}"))
        status = next_status(guest, lambda status, first=first: status.life != first.life)
        assert (status.exit[:3], len(status.crashes)) == (expected, 1)
        assert first.started < status.exit.time < guest.now()
        assert status.condition is not Condition.UP or status.exit.time <= status.started + 1
        assert (first.exit, guest.look().exit) == (None, None)


def test_the_kill_of_a_worker_is_reported_once_and_never_one_from_before(guest):
    script = "sh -c 'while true; do tail /dev/zero; read word </run/again; done'"
    guest.sh("mkfifo /run/again")
    unit = start(guest, "workers", script, "MemoryMax=8M", "OOMPolicy=continue")
    events = "grep -w oom_kill /sys/fs/cgroup/system.slice/t-workers.service/memory.events"
    eventually(lambda: guest.sh(events) == "oom_kill 1")
    guest.watch(it=unit)
    first = guest.look()
    assert (first.oom_kills, guest.look().oom_kills) == (0, 0)
    guest.sh("echo >/run/again")
    eventually(lambda: guest.sh(events) == "oom_kill 2")
    status = guest.look()
    assert (status.life, status.oom_kills, guest.look().oom_kills) == (first.life, 1, 0)


def test_a_kill_that_ends_the_unit_is_told_as_its_end_and_not_twice(guest):
    guest.sh("mkfifo /run/once")
    script = "sh -c 'read word </run/once; tail /dev/zero; sleep 600'"
    guest.watch(it=start(guest, "stops", script, "MemoryMax=8M"))
    guest.look()
    guest.sh("echo >/run/once")
    status = next_status(guest, lambda status: status.oom_kills or status.exit)
    assert (status.oom_kills, status.exit.out_of_memory) == (0, True)


def test_a_process_is_known_to_be_killed_for_memory_though_its_cgroup_has_gone(guest):
    start(guest, "gone", f"{HOG} heap 7", "MemoryMax=20M")
    await_full(guest)
    guest.watch(it={"match": r"hog\.py heap 7"})
    assert guest.look().condition is Condition.UP
    folder = "/sys/fs/cgroup/system.slice/t-gone.service"
    guest.sh(f"echo 1M >{folder}/memory.max")
    eventually(lambda: not guest.sh(f"ls -d {folder}", check=False))
    assert guest.look().exit.out_of_memory


class Pulse:
    """Lets the leaks go on only while the daemon takes samples, since a busy machine can starve the guest for long."""

    def __init__(self, guest):
        self._guest, self._last_sample = guest, None

    def until(self, question):
        """Asks seldom, since each answer costs the guest's one slow core as much as a sample does."""
        return eventually(lambda: time.sleep(1) or question(self._beat()), patience=200)

    def _beat(self):
        status = self._guest.status()
        if status["daemon"]["last_sample"] != self._last_sample:
            self._last_sample = status["daemon"]["last_sample"]
            self._guest.write("/run/pulse", "beat")
        return status["components"]


def test_a_daemon_with_nothing_but_the_units_names_protects_them(guest):
    """One run serves all the promises, since the daemon is slow to start in the guest and each leak takes a minute."""
    guest.sh("mkswap -q /dev/ubda; swapon /dev/ubda")
    guest.write("/run/pulse", "beat")
    limit(guest, "shop.slice", "MemoryMax=45M\nMemorySwapMax=0")
    limit(guest, "files.slice", "MemoryMax=40M\nMemorySwapMax=0")
    leaks = {
        "throttled": ("heap 99 0.4", "MemoryHigh=24M", "MemoryMax=200M", "MemorySwapMax=0"),
        "with_pipes": ("pipes 99 0.4", "MemoryMax=26M", "MemorySwapMax=0"),
        "with_sockets": ("sockets 99 0.4", "MemoryMax=30M", "MemorySwapMax=0"),
        "swapping": ("heap 99 0.4", "MemoryMax=14M", "MemorySwapMax=14M"),
        "in_a_slice": ("heap 99 0.35", "Slice=shop.slice"),
        "in_tmpfs": ("files 99 0.55", "Slice=files.slice", "Environment=HOG_FILE=/dev/shm/t-leak"),
    }
    others = {
        "twin": ("heap 10", "Slice=shop.slice"),
        "with_a_worker": ("heap 99 0.4 worker", "MemoryMax=200M", "MemorySwapMax=0", "OOMPolicy=continue"),
    }
    for name, (arguments, *properties) in (others | leaks).items():
        settings = "\n".join([f"ExecStart={HOG} {arguments}", "Environment=HOG_PULSE=/run/pulse", *properties])
        guest.write(f"/run/systemd/system/t-{name}.service", f"[Service]\n{settings}\n")
    guest.start_rejuvd({name: {"unit": f"t-{name}.service"} for name in leaks | others}, sample_interval="1s")
    guest.write("/run/pulse", "beat")
    guest.sh(f"systemctl start {' '.join(f't-{name}' for name in others | leaks)}")
    pulse = Pulse(guest)

    pulse.until(lambda components: (components["with_a_worker"]["memory_bytes"] or 0) > 11 * MIB)
    guest.sh(SQUEEZE_UNSEEN)
    pulse.until(lambda components: components["with_a_worker"]["memory_limit_source"] == "deaths")
    assert "the kernel killed one of its processes" in guest.events("with_a_worker", "failure")[0]["reason"]
    guest.sh("systemctl stop t-with_a_worker")

    for name in leaks:
        first, *_ = pulse.until(lambda _, name=name: guest.events(name, "rejuvenation_started", "failure"))
        assert (name, first["kind"], "memory" in first["reason"]) == (name, "rejuvenation_started", True)
    pulse.until(lambda _: guest.events("in_a_slice", "rejuvenation", "rejuvenation_failed"))
    assert "OOM" not in guest.sh("journalctl -o cat _PID=1 UNIT=t-in_a_slice.service")
    pulse.until(lambda components: "tmpfs outlive" in components["in_tmpfs"]["protection"]["why"])
    assert "gave back none" not in guest.status()["components"]["in_a_slice"]["protection"]["why"]
    assert len(guest.events("in_tmpfs", "rejuvenation_started")) == 1
    assert guest.events("twin", "rejuvenation_started", "failure") == []
    assert "internal error" not in guest.sh("journalctl -o cat -u rejuvd").lower()

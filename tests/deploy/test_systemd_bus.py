"""Units are followed over a real systemd's bus, and no crash is lost when that fails."""

import json
import shlex
import subprocess
from contextlib import closing, contextmanager

import pytest

from rejuvd.core.messages.samples import Usage
from tests.support.checkout import WITH_THE_CHECKOUT, WithLibraries
from tests.support.container import ONE_AT_A_TIME
from tests.support.tools import eventually

pytestmark = [ONE_AT_A_TIME, pytest.mark.timeout(600)]

COMES_BACK = "Restart=always\nRestartSec=0"
ALWAYS_READ = {"headless.service", "limited.service"}
NO_START_LIMIT = "StartLimitIntervalSec=0"


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    with closing(WithLibraries(tmp_path_factory.mktemp("bus"))) as made:
        made.sh("systemctl start dbus")
        made.unit("web-1", COMES_BACK, NO_START_LIMIT)
        made.unit("idle")
        yield made


@contextmanager
def watching(box, **units):
    """Yields a function that takes one look at these units, and at `idle`."""
    components = {name: {"unit": unit} for name, unit in (units | {"idle": "idle"}).items()}
    script = f"{WITH_THE_CHECKOUT} /checkout/tests/support/programs/unit_eye.py {shlex.quote(json.dumps(components))}"
    with box.spawn(script, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as eye:

        def look(fault=""):
            print(fault, file=eye.stdin, flush=True)
            seen = json.loads(eye.stdout.readline())
            return seen["statuses"] | {"asked": seen["asked"], "sets": seen["sets"]}

        settle(look)
        yield look


def settle(look):
    eventually(lambda: set(look()["asked"]) <= ALWAYS_READ)


def crash(box, unit="web-1"):
    """Kills the unit's main process, and waits until systemd has started another and has logged that."""
    pid = box.property(unit, "MainPID")
    box.sh(f"kill -KILL {pid}")
    eventually(lambda: box.property(unit, "MainPID") not in ("0", pid))
    box.sh("journalctl --sync")


def assert_crashed(box, status, times=1):
    assert (status["condition"], status["life"]) == ("up", box.property("web-1", "InvocationID"))
    assert (len(status["crashes"]), status["exit"][1]) == (times, "SIGKILL")


def test_only_a_unit_that_has_changed_is_read_again(box):
    box.unit("stopped")
    box.sh("systemctl stop stopped")
    with watching(box, web="web-1", absent="absent", stopped="stopped") as look:
        assert [look(fault)["asked"] for fault in ("", "listing due", "")] == [[], [], []]
        crash(box)
        seen = look()
        assert seen["asked"] == ["web-1.service"]
        assert_crashed(box, seen["web"])
        assert look()["web"]["crashes"] == []


def test_a_signal_shows_what_leaves_the_main_process_running(box):
    gate = "/bin/sh -c 'while [ -e /srv/reloading ]; do sleep 0.05; done'"
    box.unit("0-slow", f"ExecReload={gate}")
    box.sh("ln -s 0-slow.service /etc/systemd/system/alias.service; systemctl daemon-reload")
    with watching(box, slow="alias") as look:
        box.sh("touch /srv/reloading; systemctl reload --no-block 0-slow")
        eventually(lambda: box.property("0-slow", "ActiveState") == "reloading")
        assert look()["slow"]["busy"] == "it is reloading"
        box.sh("rm /srv/reloading")
        eventually(lambda: box.property("0-slow", "ActiveState") == "active")
        assert look()["slow"]["busy"] == ""

        look("lose signals")
        settle(look)
        box.sh("touch /srv/reloading; systemctl reload --no-block 0-slow")
        eventually(lambda: box.property("0-slow", "ActiveState") == "reloading")
        assert [look(fault)["slow"]["busy"] for fault in ("", "listing due")] == ["", "it is reloading"]
        box.sh("rm /srv/reloading")


def test_a_new_status_line_costs_no_reading_and_a_new_main_process_is_seen_while_the_old_one_lives(box):
    box.sh("mkfifo /srv/say")
    says = "sleep 900 & echo $! >/srv/child; while read line </srv/say; do systemd-notify $line; done"
    box.path("/srv/talk").write_text(says)
    box.unit("talker", "NotifyAccess=all", command="/bin/sh /srv/talk")
    with watching(box, talker="talker") as look:
        box.sh("echo STATUS=busy >/srv/say")
        eventually(lambda: box.property("talker", "StatusText") == "busy")
        assert look()["asked"] == []
        child = box.path("/srv/child").read_text().strip()
        box.sh(f"echo MAINPID={child} >/srv/say")
        eventually(lambda: box.property("talker", "MainPID") == child)
        assert look()["talker"]["pid"] == int(child)


def test_crashes_a_stop_and_a_start_are_seen_though_their_signals_are_lost(box):
    with watching(box, web="web-1") as look:
        look("lose signals")
        crash(box)
        crash(box)
        assert_crashed(box, look()["web"], times=2)
        box.sh("systemctl stop web-1; journalctl --sync")
        stopped = look()["web"]
        assert (stopped["condition"], stopped["crashes"]) == ("stopped", [])
        box.sh("systemctl start web-1")
        assert look()["web"]["condition"] == "up"


def test_a_new_run_is_seen_with_neither_a_signal_nor_a_main_process(box):
    forks = "/bin/sh -c 'sleep 900 &'"
    box.unit("headless", "Type=forking\nGuessMainPID=no", command=forks)
    with watching(box, headless="headless") as look:
        before = look("lose signals")["headless"]
        box.sh("systemctl restart headless")
        after = look()["headless"]
        assert (before["pid"], after["life"]) == (None, box.property("headless", "InvocationID"))
        assert after["life"] != before["life"]


def test_a_memory_max_that_is_raised_counts_at_the_next_sample(box):
    box.unit("limited", "MemoryMax=100M")
    with watching(box, limited="limited") as look:
        limits = [Usage(*look()["limited"]["usage"]).memory_limit]
        box.sh("systemctl set-property --runtime limited MemoryMax=200M")
        limits.append(Usage(*look()["limited"]["usage"]).memory_limit)
        assert limits == pytest.approx([100 << 20, 200 << 20], rel=0.05)


@pytest.mark.parametrize("upset", ["daemon-reload", "daemon-reexec", "restart dbus"])
def test_a_crash_is_seen_across_an_upset_of_the_bus_and_signals_come_again(box, upset):
    with watching(box, web="web-1") as look:
        crash(box)
        box.sh(f"systemctl {upset}")
        crash(box)
        assert_crashed(box, look()["web"], times=2)
        eventually(lambda: not look("reconnection due")["asked"])


@pytest.mark.parametrize(
    ("fault", "repair"),
    [("kill --signal=STOP dbus", "kill --signal=CONT dbus"), ("stop dbus.socket dbus", "start dbus")],
    ids=["hangs", "is gone"],
)
def test_systemctl_takes_over_from_a_bus_that_fails(box, fault, repair):
    with watching(box, web="web-1") as look:
        box.sh(f"systemctl {fault}")
        try:
            crash(box)
            assert_crashed(box, look()["web"])
            assert look()["asked"] == ["idle.service", "web-1.service"]
        finally:
            box.sh(f"systemctl {repair}")
        eventually(lambda: not look("reconnection due")["asked"])


def test_a_unit_that_starts_later_brings_its_links_and_joins_its_set(box):
    box.path("/etc/systemd/system/late@.service").write_text("[Service]\nExecStart=/bin/sleep 900\n")
    box.path("/etc/systemd/system/between.target").write_text("[Unit]\nPartOf=idle.service\n")
    box.sh("systemctl daemon-reload")
    with watching(box, follower="follower", late="late@*") as look:
        assert (look()["idle"]["takes_down"], look()["sets"]) == ([], {"late": []})
        box.sh("systemd-run --quiet --unit follower --property Requires=between.target sleep 900")
        box.sh("systemctl start late@1")
        seen = look()
        assert (seen["idle"]["takes_down"], seen["sets"]) == (["follower"], {"late": ["1"]})
        box.sh("systemctl stop follower late@1")
        seen = look()
        assert (seen["idle"]["takes_down"], seen["sets"]) == ([], {"late": []})

import json
import os
import re
import signal
import socket
import subprocess
import sys

import psutil
import pytest

from rejuvd.demo.clients import sending
from tests.support.tools import ROOT, eventually

pytestmark = pytest.mark.slow

EHR = str(ROOT / "config/ehr.yaml")


def rejuvd(*arguments, **options):
    return subprocess.run(
        [sys.executable, "-m", "rejuvd", *arguments], capture_output=True, text=True, check=False, **options
    )


def test_plan_gives_times_and_reliabilities():
    plan = json.loads(rejuvd("plan", "-c", EHR, "--horizon", "90d", "--at", "34d", "--at", "0s", "--json").stdout)
    assert plan["systems"]["ehr"]["rejuvenations_seconds"] == pytest.approx([3743024.33, 7486048.66], rel=1e-6)
    assert plan["systems"]["ehr"]["reliability"] == pytest.approx([0.995743796864, 1], abs=1e-8)
    assert "overdue" not in plan["systems"]["ehr"]["reason"]
    assert "43d 8h" in rejuvd("-c", EHR, "plan").stdout


def test_check_reports_as_a_table_and_as_json(tmp_path):
    done = rejuvd("check", "-c", EHR)
    assert (done.returncode, "after 43d 8h" in done.stdout, "any hour" in done.stderr) == (0, True, True)
    (tmp_path / "bad.yaml").write_text("components:\n  '[bold]web': {unti: a}\n")
    done = rejuvd("check", "-c", tmp_path / "bad.yaml", "--json")
    assert (done.returncode, [fault["line"] for fault in json.loads(done.stdout)["faults"]]) == (2, [2, 2])
    (tmp_path / "bad.yaml").write_text("components:\n  '[/bold]web': {unit: a}\n")
    assert "[/bold]web" in rejuvd("check", "-c", tmp_path / "bad.yaml").stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["check", "-c", "/absent.yaml"], "No such file"),
        (["plan", "-c", EHR, "--level", "PAA=high"], "Did you mean PA?"),
        (["plan", "-c", EHR, "--level", "PA=hot"], "low, med or high"),
        (["plan", "-c", EHR, "--event", "8:PA=high"], "a duration with a unit"),
        (["plan", "-c", EHR, "--horizon", "1e9d"], "100 years"),
        (["plan", "-c", EHR, "--start", "soon"], "a date and time"),
    ],
)
def test_bad_input_is_exit_2_with_the_cause(arguments, words):
    done = rejuvd(*arguments)
    assert (done.returncode, words in done.stderr) == (2, True)


def left_behind(folder):
    return [
        *folder.iterdir(),
        *(process for process in psutil.process_iter(["cmdline"]) if str(folder) in str(process.info)),
    ]


def test_the_demo_replaces_a_leaking_worker_loses_no_request_and_cleans_up(tmp_path):
    done = rejuvd("demo", env=os.environ | {"TMPDIR": str(tmp_path)})
    story = " ".join(done.stdout.split())
    assert done.returncode == 0, done.stderr
    leaker = re.search(r"Worker (\d+) begins to leak", story)[1]
    assert "rejuvd: renewed shop (by recycling workers)" in story
    assert "shop leaks" in story
    assert f"Worker {leaker} was replaced. The server was never restarted" in story
    assert 50 < int(re.search(r"(\d+)% of its limit", story)[1]) < 100
    assert int(re.search(r"sent ([\d,]+) requests, and lost 0\.", story)[1].replace(",", "")) > 100
    assert left_behind(tmp_path) == []


def test_the_demos_clients_count_a_request_that_gets_no_answer_as_lost():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with sending(deaf.getsockname()[1], clients=2) as tally:
            eventually(lambda: tally.sent >= 4)
    assert tally.lost == tally.sent


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_the_demo_cleans_up_when_interrupted(tmp_path, number):
    command = [sys.executable, "-m", "rejuvd", "demo"]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}, stdout=subprocess.PIPE) as demo:
        eventually(lambda: list(tmp_path.glob("*/state/control.sock")))
        demo.send_signal(number)
        assert b"Interrupted" in demo.communicate()[0]
    assert left_behind(tmp_path) == []


def test_nothing_outlives_a_demo_that_is_killed(tmp_path):
    command = [sys.executable, "-m", "rejuvd", "demo"]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}, stdout=subprocess.DEVNULL) as demo:
        eventually(lambda: list(tmp_path.glob("*/state/control.sock")))
        demo.kill()
    eventually(lambda: left_behind(tmp_path) == list(tmp_path.iterdir()))

"""Trees that a worker process solves, in a real daemon."""

import os
import signal
from pathlib import Path

import psutil

from tests.support.tools import eventually

SHARED = {"s": {"fails_when": {"any": [{"spare": ["P", "S"]}, {"spare": ["Q", "S"]}]}}}


def workers(rig):
    return psutil.Process(rig.daemon.pid).children()


def test_the_deadline_moves_when_a_shared_spare_is_claimed(rig):
    rig.configure({name: rig.service(name) for name in "PQS"}, SHARED)
    rig.start()
    before = eventually(lambda: rig.system("s")["deadline"])
    assert rig.component("S")["standby"]
    os.kill(rig.pid("P"), signal.SIGKILL)
    eventually(lambda: rig.system("s")["deadline"] < before and rig.system("s")["reliability"])
    assert (rig.component("S")["standby"], "earlier): P failed" in rig.events("deadline")[-1]["reason"]) == (
        False,
        True,
    )
    assert "scipy" not in Path(f"/proc/{rig.daemon.pid}/maps").read_text().replace("scipy_openblas", "")


def test_sampling_goes_on_while_a_forecast_is_stuck_and_its_worker_ends_with_the_daemon(rig):
    rig.configure({name: rig.service(name) for name in "PQS"}, SHARED)
    rig.start()
    eventually(lambda: rig.system("s")["deadline"])
    rig.ask("reload")
    (worker,) = eventually(lambda: workers(rig))
    worker.suspend()
    rig.ticks(5)
    assert (rig.system("s")["reliability"], bool(rig.system("s")["deadline"])) == (None, True)
    rig.stop(signal.SIGKILL)
    worker.resume()
    eventually(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)

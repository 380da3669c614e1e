"""Leaks and learning in a real daemon."""

import json
import os
import re
import resource
import signal
import time

import pytest

from tests.support.tools import eventually


def test_a_leaking_process_is_restarted_before_its_limit_and_a_healthy_one_is_left_alone(rig):
    rig.configure({name: rig.service(name, model=None, memory_limit="450MB") for name in ("leaky", "healthy")})
    rig.start()
    rig.tell("leaky", "leak")
    eventually(lambda: rig.component("leaky")["leaks"].get("memory", {}).get("evidence_seconds", 0) > 4)
    metrics, table = rig.metrics(), rig.cli("status").stdout
    assert 2e6 < metrics["rejuvd_component_memory_growth_bytes_per_second leaky"] < 25e6
    assert (
        metrics["rejuvd_component_least_time_left_seconds leaky"] < metrics["rejuvd_component_time_left_seconds leaky"]
    )
    assert "TIME LEFT" in table
    eventually(lambda: rig.events("rejuvenation", "leaky"))
    rig.tell("leaky", "leak", on=False)
    at_the_end = 1024 * int(re.search(r"RssAnon:\s+(\d+)", (rig.folder / "leaky.last-status").read_text())[1])
    assert 250e6 < at_the_end < 450e6
    assert (rig.restarts("leaky"), rig.restarts("healthy"), rig.events("leak", "healthy")) == (1, 0, [])


def test_descriptors_are_followed_and_the_evidence_outlives_the_daemon(rig):
    rig.configure({"web": rig.service("web", model=None)}, dry_run=True)
    resource.prlimit(rig.pid("web"), resource.RLIMIT_NOFILE, (1000, 1000))
    rig.tell("web", "open")
    rig.start()
    eventually(lambda: rig.component("web")["leaks"].get("descriptors", {}).get("evidence_seconds", 0) > 10)
    rig.stop()
    began = time.monotonic()
    rig.start()
    leak = eventually(lambda: rig.component("web")["leaks"].get("descriptors"))
    assert (leak["limit"], leak["evidence_seconds"] > time.monotonic() - began) == (1000, True)


def test_failures_move_a_prior_until_they_are_forgotten(rig):
    rig.configure({"web": rig.service("web", learn=True, startup="0s")}, dry_run=True)
    rig.start()
    for count in range(1, 4):
        rig.ticks(3 * count)
        os.kill(rig.pid("web"), signal.SIGKILL)
        eventually(lambda: rig.component("web")["state"] == "failed")
        rig.restart("web")
        eventually(lambda: rig.component("web")["state"] == "up")
    eventually(lambda: rig.component("web")["model"]["failures"] == 3)
    learned = rig.component("web")["model"]
    assert (learned["source"], "moved its model" in rig.events("model")[0]["reason"]) == ("learned", True)

    rig.stop()
    fitted = json.loads(rig.cli("fit", "--history", "web", "--unit", "s", "--json").stdout)["models"]["all"]
    assert (fitted["failures"], fitted["scale"] < 60) == (3, True)
    rig.start()
    assert rig.component("web")["model"]["levels"]["med"] == pytest.approx(learned["levels"]["med"], rel=0.2)

    assert rig.cli("forget", "web").returncode == 0
    eventually(lambda: rig.component("web")["model"]["failures"] == 0)
    assert rig.component("web")["model"]["source"] == "given"
    assert "not enough evidence" in rig.cli("fit", "--history", "web").stdout
    assert (rig.cli("forget", "wob").returncode, len(rig.rows("SELECT * FROM lives"))) == (2, 4)

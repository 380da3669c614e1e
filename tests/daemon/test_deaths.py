"""Real services that die for reasons which nothing outside them shows, and rules on real memory."""

import sys
from pathlib import Path

import pytest

from rejuvd.config.quantities import parse_time
from tests.support.pacer import Pacer
from tests.support.tools import eventually

MORTAL = Path(__file__).parents[1] / "support/programs/mortal.py"
RESTART = 'kill $REJUVD_PID 2>/dev/null; setsid "$@" >/dev/null 2>&1 &'


def mortal(rig, name, **options):
    """Starts one, and returns its part of the configuration."""
    words = [f"{key}={value}" for key, value in options.items()]
    command = [
        "sh",
        "-c",
        RESTART,
        "sh",
        sys.executable,
        "-IS",
        str(MORTAL),
        f"pidfile={rig.folder}/{name}.pid",
        *words,
    ]
    rig.spawn(command).wait()
    eventually((rig.folder / f"{name}.pid").exists)
    return {"pidfile": f"{name}.pid", "restart": command, "revive": True}


def ends(rig, name):
    return [word for word in (rig.folder / f"{name}.pid.diary").read_text().split() if word != "started"]


@pytest.mark.slow
@pytest.mark.timeout(300)
def test_a_size_is_learned_from_two_deaths_and_an_age_from_three(rig):
    """An age cannot be paced. So `timed` dies only three times, and is judged by when its restarts are planned."""
    pacer, planned_ages = Pacer(rig), set()
    components = {
        "fat": mortal(rig, "fat", leak=12, exit_at=120, pace=pacer.file("fat"), seconds=200),
        "timed": mortal(rig, "timed", exit_after=10, deaths=3),
    }

    def both_have_had_five_runs():
        timed, planned = pacer.status["components"]["timed"], pacer.status["systems"]["timed"]["next_rejuvenation"]
        if planned and timed["state"] == "up" and timed["step"] is None:
            planned_ages.add(parse_time(planned) - parse_time(timed["started"]))
        pacer.held = {name for name in components if len(ends(rig, name)) >= 5}
        return len(pacer.held) == 2

    rig.configure(components, {"timed": {"fails_when": "timed", "min_interval": "0s"}}, sample_interval="0.25s")
    rig.start()
    pacer.until(both_have_had_five_runs, 200)
    assert ends(rig, "fat")[:5] == ["died"] * 2 + ["stopped"] * 3
    assert ends(rig, "timed")[:5] == ["died"] * 3 + ["stopped"] * 2
    assert max(planned_ages) < 10
    rig.stop()
    rig.start()
    eventually(lambda: rig.component("fat")["memory_limit_source"] == "deaths")
    assert 100 < eventually(lambda: rig.metrics().get("rejuvd_component_memory_limit_bytes fat")) / 2**20 < 135
    assert "last seen with memory" in rig.events("failure", "fat")[0]["reason"]


def test_a_rule_that_a_restart_does_not_cure_restarts_once_and_status_says_what_to_do(rig):
    rule = {"signal": "memory", "above": "40MiB", "for": "0.5s"}
    rig.configure({"web": mortal(rig, "web", holds=60) | {"restart_when": rule, "startup": "1m"}})
    rig.start()
    eventually(lambda: rig.system("web")["alerts"] == ["uncured"])
    assert ends(rig, "web") == ["stopped"]
    assert rig.metrics()["rejuvd_component_protection web at_risk"] == 1
    said = " ".join(rig.cli("status").stdout.split())
    assert said.startswith("web is AT RISK. Its use of memory has been above 40 MiB for 0.5s")
    assert "Next: Find the cause" in said

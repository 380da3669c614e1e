"""Many systems that fall due together, under a real daemon."""

import itertools
import resource
import sys

import pytest

from tests.support.tools import eventually

# The service ends by itself once the rig has closed, since `tail` follows a file that is then deleted.
START = 'setsid tail --follow=name -s 5 alive >/dev/null 2>&1 & echo $! > "$0.new"; mv "$0.new" "$0.pid"'


def systems_that_are_due(rig, count, restart_takes):
    restart = f"echo + >> diary; sleep {restart_takes}; kill $REJUVD_PID; {START}; echo - >> diary"
    names = [f"s{number}" for number in range(count)]
    for name in names:
        rig.spawn(["sh", "-c", START, name], cwd=rig.folder).wait()
    components = {name: {"pidfile": f"{name}.pid", "restart": ["sh", "-c", restart, name]} for name in names}
    return components, {name: {"fails_when": name, "policy": {"every": "0.1s"}, "max_per_day": 1} for name in names}


def most_at_once(rig):
    return max(itertools.accumulate(1 if line == "+" else -1 for line in rig.diary()))


def test_unrelated_systems_go_one_after_another(rig):
    rig.configure(*systems_that_are_due(rig, 5, 0.3), max_concurrent=1)
    rig.start()
    eventually(lambda: len(rig.events("rejuvenation")) == 5)
    assert most_at_once(rig) == 1


@pytest.mark.slow
def test_300_systems_queue_for_1024_descriptors_and_none_halts(rig):
    rig.configure(*systems_that_are_due(rig, 300, 4), sample_interval="1s")
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    with (rig.folder / "log").open("ab") as log:
        command = ["prlimit", f"--nofile=1024:{hard}", sys.executable, "-m", "rejuvd", "run", "-c", rig.config]
        rig.daemon = rig.spawn(command, stderr=log)
    eventually(rig.answers)
    eventually(lambda: len(rig.events("rejuvenation")) == 300 or rig.events("rejuvenation_failed"), 200)
    assert rig.events("rejuvenation_failed") == []
    assert 1 < most_at_once(rig) <= 78

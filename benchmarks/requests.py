"""Requests that fail under wrk through a real HAProxy, while three workers are restarted thirty times."""

import tempfile
import time
from contextlib import closing
from pathlib import Path

from benchmarks.timing import verdict
from tests.support.balancer import outcome_of, replicas
from tests.support.rig import Rig
from tests.support.tools import eventually

ROUNDS = 10


def plainly(rig, balancer):
    """Restarts the workers one at a time, each once the last is back, as a careful cron job would."""
    for name in rig.ports:
        rig.restart(name, rig.pid(name))
        eventually(lambda name=name: balancer.server(name)["status"] == "UP")
        time.sleep(0.2)


def by_rejuvd(rig, _):
    rig.ask("rejuvenate", system="web", wait=True)


def main():
    print("\nThree workers behind HAProxy, under wrk")
    for label, restart_all in (("plain restarts", plainly), ("rejuvd", by_rejuvd)):
        with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder))) as rig:
            balancer = replicas(rig)
            rig.start()
            load = balancer.load()
            for _ in range(ROUNDS):
                restart_all(rig, balancer)
            requests, failed = outcome_of(load)
            restarts = sum(map(rig.restarts, rig.ports))
            aim = verdict(failed == 0, "none") if restart_all is by_rejuvd else ""
            print(f"  {label:15} {restarts} restarts failed {failed} of {requests:,} requests {aim}")

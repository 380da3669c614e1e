"""Requests that fail under wrk while real services are renewed: by plain restarts, and by rejuvd.

The balancers make no second try, so they hide nothing.
"""

import json
import os
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path

from benchmarks.timing import verdict
from tests.support import balancer as haproxy
from tests.support import nginx
from tests.support.balancer import outcome_of
from tests.support.cold_pair import cold_pair
from tests.support.gunicorn import Gunicorn
from tests.support.rig import Rig, get
from tests.support.tools import eventually
from tests.support.vitals import vitals

TIMES = 30
LONG_RUN = 1000
AT_WILL = {"min_interval": "0s", "max_per_day": 10_000}
MIB = 2**20


@contextmanager
def a_rig():
    with tempfile.TemporaryDirectory() as folder, closing(Rig(Path(folder))) as rig:
        yield rig


def recycled(rig):
    return sum("recycling its worker" in event["reason"] for event in rig.events("step"))


def leaking_workers(rig, *, by_rejuvd):
    """Four workers leak 3 MiB a second each. rejuvd has a rule on their memory."""
    with Gunicorn(rig.folder, workers=4, leak="all", rate=3, cap=60, delay=0.005) as web:
        rule = {"signal": "memory", "above": "130MiB"}
        component = web.component(remedies=[{"worker": "TERM"}, "restart"], restart_when=rule, leaks="off")
        load, master = web.load(), web.pid
        if by_rejuvd:
            rig.configure({"web": component}, {"web": {"fails_when": "web"} | AT_WILL})
            rig.start()
            eventually(lambda: time.sleep(0.2) or recycled(rig) >= TIMES, patience=180)
            assert web.pid == master, "it was restarted"
        else:
            for _ in range(TIMES):
                subprocess.run(web.restart_command, env=os.environ | {"REJUVD_PID": str(web.pid)}, check=True)
                web.wait_until_whole()
        return outcome_of(load)


def behind_a_balancer(rig, *, by_rejuvd, set_up, **options):
    """Plain restarts go one at a time, each once the last is back, as a careful cron job would make them."""
    balancer = set_up(rig)
    running = [name for name in rig.ports if (rig.folder / f"{name}.pid").exists()]
    if by_rejuvd:
        rig.start()
    eventually(lambda: get(balancer.port, "/")[0] == 200)
    load = balancer.load(**options)
    for _ in range(TIMES // len(running)):
        if by_rejuvd:
            rig.ask("rejuvenate", system="web", wait=True)
            continue
        for name in running:
            rig.restart(name, rig.pid(name))
            time.sleep(0.5)
    return outcome_of(load)


BEHIND_NGINX = partial(behind_a_balancer, set_up=nginx.replicas)
COLD_BEHIND_NGINX = partial(behind_a_balancer, set_up=partial(cold_pair, kind="nginx"))
CASES = {
    "gunicorn's workers, no balancer": leaking_workers,
    "replicas behind HAProxy": partial(behind_a_balancer, set_up=haproxy.replicas),
    "replicas behind nginx": BEHIND_NGINX,
    "  with keep-alive clients": partial(BEHIND_NGINX, keep_alive=True),
    "a cold spare behind HAProxy": partial(behind_a_balancer, set_up=partial(cold_pair, kind="haproxy")),
    "a cold spare behind nginx": COLD_BEHIND_NGINX,
    "  with keep-alive clients ": partial(COLD_BEHIND_NGINX, keep_alive=True),
}


def long_run():
    """One daemon renews gunicorn's workers, replicas behind nginx and a cold pair behind HAProxy, side by side."""
    with a_rig() as rig, Gunicorn(rig.folder, leak="all", rate=1, cap=20, delay=0.02) as workers:
        balancers, components, systems = {}, {}, {}
        for name, set_up in (("replicas", nginx.replicas), ("pair", partial(cold_pair, kind="haproxy"))):
            balancers[name] = set_up(rig)
            written = json.loads(rig.config.read_text())
            components |= written["components"]
            systems[name] = written["systems"]["web"] | AT_WILL
        components["workers"] = workers.component(remedies=[{"worker": "TERM"}], leaks="off")
        systems["workers"] = {"fails_when": "workers"} | AT_WILL
        rig.configure(components, systems)
        rig.start()
        loads = {name: server.load(seconds=3600) for name, server in (balancers | {"workers": workers}).items()}

        def renew_until(total, system):
            while sum(report["rejuvenations"] for report in rig.status()["systems"].values()) < total:
                rig.ask("rejuvenate", system=system, wait=True)

        with ThreadPoolExecutor() as threads:
            for total in (LONG_RUN // 2, LONG_RUN):
                list(threads.map(partial(renew_until, total), systems))
                seen = vitals(rig.daemon.pid, rig.state)
                print(f"  after {total}: {seen.resident / MIB:.1f} MiB, {seen.descriptors} descriptors")
        for name, load in loads.items():
            (requests, failed), count = outcome_of(load), rig.system(name)["rejuvenations"]
            print(f"  {name:9} {count} rejuvenations failed {failed} of {requests:,} {verdict(failed == 0, 'none')}")


def main():
    print(f"\nErrors / responses in {TIMES} renewals under wrk\n  {'':34}{'plain restarts':>20}{'rejuvd':>20}")
    for title, case in CASES.items():
        outcomes = []
        for by_rejuvd in (False, True):
            with a_rig() as rig:
                outcomes.append(case(rig, by_rejuvd=by_rejuvd))
        cells = "".join(f"{f'{failed:,} / {requests:,}':>20}" for requests, failed in outcomes)
        print(f"  {title:34}{cells} {verdict(outcomes[1][1] == 0, 'none')}", flush=True)
    print(f"\n{LONG_RUN:,} rejuvenations by one daemon")
    long_run()

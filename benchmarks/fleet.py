"""Simulated hosts, each with the real core and the real link, against one real etcd; and then `partitions`."""

import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import psutil

from benchmarks import partitions
from benchmarks.timing import seconds, verdict
from rejuvd.core.messages.orders import Step
from tests.support.etcd import Cluster
from tests.support.simulated import SimulatedHost, Traffic, most_unavailable
from tests.support.tools import eventually
from tests.support.world import SAFE, units

SIZES = (10, 50, 200)
RESTART_TAKES = 0.3
WATCHED = 20.0  # a whole number of rounds at the default lease


def cpu_of(cluster):
    """Returns the CPU seconds that the cluster's first etcd process has used."""
    return sum(psutil.Process(cluster.members[0].pid).cpu_times()[:2])


def idle(hosts, cluster):
    """Returns the requests and the bytes a minute for each idle host, and etcd's share of a core."""
    time.sleep(12)
    counts, cpu = [Traffic(host.link.etcd) for host in hosts], cpu_of(cluster)
    time.sleep(WATCHED)
    scale = 60 / WATCHED / len(hosts)
    sums = (sum(traffic.requests for traffic in counts), sum(traffic.bytes for traffic in counts))
    return *(scale * total for total in sums), (cpu_of(cluster) - cpu) / WATCHED


def roll(hosts, cluster, diary, limit):
    """Rejuvenates every host, and prints how long that took, the most that were unavailable, and its cost to etcd."""
    counts, began = [Traffic(host.link.etcd) for host in hosts], time.monotonic()
    revision = int(cluster.works()["header"]["revision"])
    for host in hosts:
        host.ask("rejuvenate", "web")
    eventually(lambda: sum(step is Step.RESTORE for _, step, _ in diary) == len(hosts), patience=900)
    took, most = time.monotonic() - began, most_unavailable(diary)
    drains, restores = (sorted(at for at, step, _ in diary if step is kind) for kind in (Step.DRAIN, Step.RESTORE))
    delays = sorted(taken - freed for freed, taken in zip(restores, drains[limit:], strict=False))
    write = seconds(lambda: cluster.put("/peer", "x"), 50)
    median = statistics.median(delays)
    writes = (int(cluster.works()["header"]["revision"]) - revision - 50) / len(hosts)
    print(
        f"  a roll of {len(hosts)} with max_unavailable {limit}: {took:.0f} s, at most {most} unavailable",
        verdict(most <= limit, "the limit"),
    )
    print(
        f"    hand-over: median {median * 1000:.0f} ms ({median / write:.0f} bare writes to etcd), "
        f"95% {delays[int(0.95 * len(delays))] * 1000:.0f} ms, longest {delays[-1] * 1000:.0f} ms"
    )
    print(f"    {sum(traffic.requests for traffic in counts) / took:.0f} requests a second; {writes:.1f} writes a host")


def main():
    print("\nA fleet on one etcd, with the default lease")
    figures = []
    for size, limit in [*((size, 1) for size in SIZES), (SIZES[-1], 5)]:
        with tempfile.TemporaryDirectory() as folder, closing(Cluster(Path(folder))) as cluster:
            fleet, diary = {"etcd": cluster.urls, "groups": {"app": {"max_unavailable": limit}}}, []
            components = units("web", group="app", **SAFE)
            hosts = [
                SimulatedHost(f"h{index}", fleet, components, diary=diary, takes=RESTART_TAKES) for index in range(size)
            ]
            eventually(lambda hosts=hosts: not any(host.fleet_view.trouble for host in hosts))
            if limit == 1:
                requests, sent, cpu = idle(hosts, cluster)
                figures.append((requests, sent))
                stored = sum(len(key) + len(value) for key, value in cluster.all().items()) / size
                print(
                    f"  {size:3} idle hosts: {requests:.1f} requests and {sent:,.0f} bytes a minute each, "
                    f"{stored:.0f} bytes stored each; etcd uses {cpu:.1%} of a core"
                )
            if size == SIZES[-1]:
                roll(hosts, cluster, diary, limit)
            with ThreadPoolExecutor(20) as pool:
                list(pool.map(SimulatedHost.close, hosts))
    growth = max(last / first for first, last in zip(figures[0], figures[-1], strict=True))
    print(
        f"  an idle host's traffic at {SIZES[-1]} is {growth:.2f}x that at {SIZES[0]}",
        verdict(growth < 1.1, "no growth"),
    )
    partitions.main()

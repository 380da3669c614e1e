"""A roll of simulated hosts, each with the real core and the real link, while etcd's three members are cut off in turn.

A member that is cut off runs on and keeps its clients, but reaches neither peer. Most hosts know all three members, and
a third of them begin with each. A few are confined to one, and so are on its side of the cut. A cut begins while one of
those is restarting, and that restart lasts until the cut has healed.

The benchmark `fleet` ends with this. `python -m benchmarks.partitions` runs it alone, and `HOSTS=200` makes it smaller.
"""

import itertools
import os
import resource
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from multiprocessing import get_context
from multiprocessing.managers import BaseManager
from pathlib import Path
from typing import NamedTuple

import psutil

from benchmarks.timing import verdict
from rejuvd.config.quantities import DAY
from rejuvd.core.messages.orders import Step
from rejuvd.fleet import requests
from rejuvd.fleet.etcd import Etcd
from rejuvd.fleet.records import Area, Keys
from tests.support.etcd import DivisibleCluster
from tests.support.simulated import SimulatedHost, Traffic, most_unavailable
from tests.support.tools import eventually
from tests.support.world import SAFE, settings_of, units

HOSTS = int(os.environ.get("HOSTS", "1000"))
LIMIT = max(HOSTS // 100, 2)
RESTART_TAKES = 1.5
CUTS = (45.0, 12.0, 45.0)  # in seconds, for the leader and then for each other member. The default lease is 30 s
BETWEEN_CUTS = 10.0  # at least
CONFINED = range(19, HOSTS, 20)  # the numbers of the hosts that know only one member
PROCESSES = 9  # for the other hosts
PATIENCE = 900.0  # for the hosts to join, and again for the roll
KEYS = Keys("default")


class Rack:
    """Some of the hosts, as threads of one process. Each is overdue, and the more so the lower its number."""

    def __init__(self):
        self.hosts, self._diary, self._traffic = [], [], []

    def add(self, number, urls):
        fleet = {"etcd": urls, "groups": {"app": {"max_unavailable": LIMIT}}}
        systems = {"web": {"fails_when": "web", "policy": {"every": "1d"}}}
        options = {"diary": self._diary, "takes": RESTART_TAKES, "age": DAY + 10 * (HOSTS - number)}
        self.hosts.append(SimulatedHost(f"h{number}", fleet, units("web", group="app", **SAFE), systems, **options))

    def sees_the_whole_fleet(self):
        views = (host.fleet_view for host in self.hosts)
        return all(not view.trouble and view.group_statuses["app"].size == HOSTS for view in views)

    def begin(self):
        """Has every host look at etcd now, and begins to count their requests."""
        self._traffic = [Traffic(host.link.etcd) for host in self.hosts]
        for host in self.hosts:
            host.link.hurry()

    def renewed(self):
        return sum(bool(host.restarts) and not host.drained for host in self.hosts)

    def diary(self):
        return list(self._diary)

    def requests(self):
        return sum(traffic.requests for traffic in self._traffic)

    def close(self):
        with ThreadPoolExecutor(20) as pool:
            list(pool.map(SimulatedHost.close, self.hosts))


class RackProcess(BaseManager):
    """Keeps a rack in a process of its own, since 2,000 threads would mostly wait for one interpreter's lock."""


RackProcess.register("Rack", Rack)


def prepare_for_many_threads():
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))  # a host has a connection to each member
    sys.setswitchinterval(0.05)  # or the threads that wait for the interpreter's lock spend a core on asking for it


class Cut(NamedTuple):
    """A time for which one member was cut off, and what was seen of that at its end."""

    member: int
    was_leader: bool
    began: float
    ended: float
    was_alone: bool  # it answered, and said that it had no leader
    restarting: int  # the hosts confined to it that were in the middle of a restart
    silent: int  # those of them whose leases had run out
    others_silent: int  # the other hosts whose leases had


class Roll:
    """A fleet that is held by a pause until its roll begins."""

    def __init__(self, cluster, stack):
        self.cluster, self.cuts, self.began = cluster, [], 0.0
        self._confined = [stack.enter_context(closing(Rack())) for _ in cluster.urls]  # by their member of etcd
        self._free = []
        for _ in range(PROCESSES):
            process = RackProcess(ctx=get_context("spawn"))
            process.start(prepare_for_many_threads)
            self._free.append(stack.enter_context(process).Rack())
        self.racks = [*self._free, *self._confined]
        self._etcd = Etcd(settings_of({"components": {}, "fleet": {"etcd": cluster.urls}}).fleet)

    def join(self):
        """Starts the hosts as fast as they can be made, and waits until each has seen all the others."""
        requests.pause(self._etcd, KEYS, None, None, "the benchmark")
        for number in range(HOSTS):
            first, urls = number % 3, self.cluster.urls
            if number in CONFINED:
                self._confined[first].add(number, [urls[first]])
            else:
                self._free[number % PROCESSES].add(number, urls[first:] + urls[:first])
        eventually(lambda: all(rack.sees_the_whole_fleet() for rack in self.racks), PATIENCE)

    def run(self):
        """Has all hosts ask at once, as when a window opens, cuts off each member, and waits for the roll."""
        self.began = time.monotonic()
        requests.resume(self._etcd, KEYS, None, time.time())
        for rack in self.racks:
            rack.begin()
        self._wait(BETWEEN_CUTS)
        (leader,) = eventually(self.cluster.leader)
        for turn, length in enumerate(CUTS):
            self._cut((leader + turn) % 3, length)
            self._wait(BETWEEN_CUTS)
        self._wait(PATIENCE)

    def _cut(self, member, length):
        confined = self._confined[member].hosts
        for host in confined:
            host.may_come_back.clear()
        self._wait(PATIENCE, lambda: any(host.is_restarting for host in confined) or all(h.restarts for h in confined))
        if self._is_over():
            return
        was_leader, began = self.cluster.leader() == [member], time.monotonic()
        self.cluster.cut_off(member)
        self._wait(length)
        alive = {key.rpartition("/")[2] for key in self.cluster.all(KEYS.under(Area.ALIVE), (member + 1) % 3)}
        silent = sum(host.host not in alive for host in confined)
        was_alone, restarting = not self.cluster.has_a_leader(member), sum(host.is_restarting for host in confined)
        others_silent = HOSTS - len(alive) - silent
        self.cuts.append(Cut(member, was_leader, began, time.monotonic(), was_alone, restarting, silent, others_silent))
        self.cluster.heal()
        for host in confined:
            host.may_come_back.set()

    def _wait(self, seconds, until=lambda: False):
        end = time.monotonic() + seconds
        while time.monotonic() < end and not until() and not self._is_over():
            time.sleep(0.2)

    def _is_over(self):
        return self.renewed() == HOSTS or time.monotonic() > self.began + PATIENCE

    def renewed(self):
        return sum(rack.renewed() for rack in self.racks)


def longest_stall(moments, began, ended):
    """Returns the longest gap between two of these moments, of those that overlap the time from `began` to `ended`."""
    stalls = (later - earlier for earlier, later in itertools.pairwise(moments) if later > began and earlier < ended)
    return max(stalls, default=0.0)


def cpu_seconds():
    """Returns the CPU time so far of etcd's members, of the hosts with the relay, and of all else on the machine."""
    used, machine = Counter(), psutil.cpu_times()
    for process in (psutil.Process(), *psutil.Process().children()):
        used["etcd" if process.name() == "etcd" else "the hosts and the relay"] += sum(process.cpu_times()[:2])
    return {**used, "all else": sum(machine) - machine.idle - machine.iowait - used.total()}


def cores_since(began, before):
    """Returns, in words, how many cores were in use since `began`, when `cpu_seconds` gave `before`."""
    took = time.monotonic() - began
    return ", ".join(f"{(seconds - before[who]) / took:.2f} by {who}" for who, seconds in cpu_seconds().items())


def report(roll):
    """Prints whether the limit held, how the roll went, and what each cut did to it. A stall has no restart begin."""
    diary = sorted(entry for rack in roll.racks for entry in rack.diary())
    restarts = [at for at, step, _ in diary if step is Step.RESTART]
    most, renewed = most_unavailable(diary), roll.renewed()
    ended = diary[-1][0] if renewed == HOSTS else time.monotonic()
    moments, real_cuts = [roll.began, *restarts, ended], [cut for cut in roll.cuts if cut.was_alone]
    was_tried = (
        len(real_cuts) == len(CUTS)
        and any(cut.was_leader for cut in real_cuts)
        and any(cut.restarting and cut.silent for cut in real_cuts)
    )
    print(f"  at most {most} unavailable", verdict(most <= LIMIT and was_tried, "the limit, with each member cut off"))
    if not was_tried:
        print("  this run shows too little: it needs three cuts, one of a leader, and a restart that outlasts a lease")
    print(
        f"  {renewed:,} renewed, by {len(restarts):,} restarts and {sum(step is Step.DRAIN for _, step, _ in diary):,} "
        f"drains {verdict(renewed == len(restarts) == HOSTS, 'each host once')}"
    )
    print(
        f"  the roll took {ended - roll.began:.0f} s, of which the restarts need {HOSTS * RESTART_TAKES / LIMIT:.0f}; "
        f"the longest stall was {longest_stall(moments, roll.began, ended):.1f} s"
    )
    for cut in roll.cuts:
        print(
            f"    at {cut.began - roll.began:3.0f} s, {'leader' if cut.was_leader else 'follower'} m{cut.member} "
            f"for {cut.ended - cut.began:.0f} s{'' if cut.was_alone else ', which still had a leader'}: "
            f"{sum(cut.began < at < cut.ended for at in restarts)} restarts, "
            f"longest stall {longest_stall(moments, cut.began, cut.ended + BETWEEN_CUTS):.1f} s; "
            f"on its side {cut.restarting} restarting and {cut.silent} silent, elsewhere {cut.others_silent} silent"
        )


def main():
    print(f"\n{HOSTS:,} hosts with max_unavailable {LIMIT}, on three etcd members that are cut off in turn", flush=True)
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        roll = Roll(stack.enter_context(closing(DivisibleCluster(Path(folder), 3))), stack)
        began, before = time.monotonic(), cpu_seconds()
        roll.join()
        print(f"  all joined in {time.monotonic() - began:.0f} s; cores: {cores_since(began, before)}", flush=True)
        before = cpu_seconds()
        roll.run()
        rate = sum(rack.requests() for rack in roll.racks) / (time.monotonic() - roll.began)
        cores = cores_since(roll.began, before)
        report(roll)
        print(f"  {rate:.0f} requests a second; cores: {cores}")


if __name__ == "__main__":
    main()

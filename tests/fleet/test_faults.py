"""Five daemons and three members of etcd, under faults that a seed chooses."""

import random
import signal
import time

import pytest

from tests.support.tools import eventually

HOSTS = "abcde"
LIMIT = 2
ENOUGH = 100


def kill_a_daemon(hosts, chance):
    host = busiest(hosts, chance)
    hosts[host].stop(signal.SIGKILL)
    yield chance.choice([0.2, 3.0])
    hosts[host].start("--host", host, wait=False)


def freeze_a_daemon(hosts, chance):
    daemon = hosts[busiest(hosts, chance)].daemon
    daemon.send_signal(signal.SIGSTOP)
    yield chance.choice([0.5, 3.5])
    daemon.send_signal(signal.SIGCONT)


def kill_the_leader(hosts, _):
    (leader,) = eventually(hosts.etcd.leader)
    hosts.etcd.kill(leader)
    yield 3.0
    hosts.etcd.start(leader)


def lose_the_quorum(hosts, chance):
    lost = chance.sample(range(3), 2)
    for index in lost:
        hosts.etcd.kill(index)
    yield 3.0
    for index in lost:
        hosts.etcd.start(index)


def busiest(hosts, chance):
    """Mostly the one that last did something, and so is likely to have a slot."""
    other = chance.choice(HOSTS)
    return hosts.diary()[-1].split()[1] if chance.random() < 0.75 else other


@pytest.mark.timeout(600)
def test_the_limit_holds_through_a_hundred_rejuvenations(hosts):
    hosts.with_etcd(3)
    for host in HOSTS:
        hosts.replica(host, {"policy": {"every": "0.5s"}}, limit=LIMIT, fleet={"lease": "2s"})
    hosts.start(*HOSTS)
    chance = random.Random(7)
    faults = [kill_a_daemon, freeze_a_daemon] * 3 + [kill_the_leader, lose_the_quorum] * 2
    chance.shuffle(faults)
    for fault in faults:
        before = len(hosts.restarted())
        for seconds in fault(hosts, chance):
            time.sleep(seconds)
        eventually(lambda before=before: len(hosts.restarted()) >= before + ENOUGH / len(faults), patience=120)
    before = len(hosts.restarted())
    eventually(lambda: set(hosts.restarted()[before:]) == set(HOSTS), patience=120)  # none was left behind
    eventually(lambda: sum(len(hosts[host].events("rejuvenation")) for host in HOSTS) >= ENOUGH)
    assert hosts.most_unavailable() == LIMIT


def test_the_observer_sees_the_limit_passed_where_hosts_do_not_share_a_fleet(hosts):
    hosts.with_etcd()
    for host in "ab":
        hosts.replica(host, {"policy": {"every": "0.5s"}}, fleet={"name": host})
        hosts[host].tell(host, "pause")
    hosts.start("a", "b")
    assert eventually(lambda: hosts.most_unavailable() == 2)

"""What a host asks of etcd in a large fleet. The others are only their keys, and the host's time is imagined."""

import itertools
import json
import random
from contextlib import closing

import pytest

from rejuvd.core.messages.fleet import FleetUpdate, SlotRequestStatus
from rejuvd.core.messages.fleet_slots import Claim, SlotRequest
from rejuvd.fleet.clock import FleetClock
from rejuvd.fleet.etcd import Range, changed_at, delete, put, under
from rejuvd.fleet.link import Link
from rejuvd.fleet.own_keys import keys_of
from rejuvd.fleet.records import OWNED, Area, Keys, Note
from rejuvd.fleet.roster_file import RosterFile
from rejuvd.fleet.session import Session, Value
from tests.fleet.test_link import ROOT, WEB, etcd_of
from tests.support.etcd import Cluster
from tests.support.simulated import Traffic
from tests.support.world import MODELS, settings_of

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("crowds")]

KEYS, NOTE = Keys("default"), b'{"format":1}'
SLOT, QUEUE = b'{"format":1,"members":["web"],"limit":10}', under(KEYS.under(Area.QUEUE))
WAITING = {"web": SlotRequestStatus(SlotRequest("1", {"app": Claim(("web",), 10)}, 5.0), waiting=True)}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with closing(Cluster(tmp_path_factory.mktemp("etcd"))) as started:
        yield started


@pytest.fixture
def etcd(cluster):
    cluster.delete("/", "0")
    with closing(etcd_of(etcd=cluster.urls)) as client:
        yield client


class Polled:
    """A link with no thread, which polls when the test says so."""

    def __init__(self, cluster, folder):
        fleet = {"etcd": cluster.urls, "groups": {"app": {"max_unavailable": 10}}}
        self.settings = settings_of({"models": MODELS, "components": WEB, "fleet": fleet}).on_host("me")
        self.now, self._folder = 1.0, folder
        self.link = Link(self.settings, "me", lambda: self.now, lambda: 0.0, lambda: None, folder=folder)

    def poll(self, after=0.0, **update):
        """Returns the seconds that the link would then rest."""
        self.now += after
        self.link._told = self.settings, FleetUpdate(**update)
        return self.link._poll()

    def known(self):
        return {member.host for member in RosterFile(self._folder, "default", "me").memory.known["app"]}


@pytest.fixture
def me(cluster, etcd, tmp_path):
    polled = Polled(cluster, tmp_path)
    with closing(polled.link.etcd):
        yield polled


def store(etcd, keys, lease=0):
    for start in range(0, len(keys), 100):
        etcd.write([put(key, NOTE, lease) for key in keys[start : start + 100]])


def test_a_hosts_keys_are_those_that_a_reading_of_all_keys_finds(etcd):
    chance = random.Random(1)
    names = [
        "a",
        "a-1",
        "a.b",
        "a0",
        "a/b",
        "ab",
        "é",
        "m",
        *(f"{letter}{n}" for letter in "amz" for n in range(10, 30)),
    ]
    places = itertools.product(OWNED, ("-", "app", "app-2", "app0", "é"), names, ((), ("web",), ("web", "begun")))
    keys = [KEYS.of(area, subject, host, *rest) for area, subject, host, rest in places if chance.random() < 0.3]
    keys += [KEYS.of(Area.MEMBER, "app", "m", f"web{n}") for n in range(70)]
    keys += [KEYS.of(Area.SLOT, f"junk{n}") for n in range(40)]
    store(etcd, keys)
    entries = [
        entry for found in etcd.read([under(KEYS.under(a)) for a in OWNED]).found.values() for entry in found.entries
    ]
    for host in [*names[:8], "z29", "nobody"]:
        assert keys_of(etcd, KEYS, host) == [entry.key for entry in entries if KEYS.parts(entry)[1:2] == [host]]


def test_a_host_finds_its_keys_without_reading_those_of_the_fleet(etcd):
    store(etcd, [KEYS.of(Area.MEMBER, "app", f"h{n}", "web") for n in range(1000)])
    traffic = Traffic(etcd)
    assert keys_of(etcd, KEYS, "h500") == [f"{ROOT}/member/app/h500/web"]
    assert traffic.bytes < 15_000  # all the keys are 120,000


def test_only_newcomers_are_read_when_a_group_grows(etcd, me):
    store(etcd, [KEYS.of(Area.MEMBER, "app", f"h{n}", "web") for n in range(300)])
    me.poll()
    store(etcd, [KEYS.of(Area.MEMBER, "app", "new", "web"), KEYS.of(Area.JOINED, "app")])
    traffic = Traffic(me.link.etcd)
    me.poll()
    assert traffic.bytes < 5_000  # all the members are 36,000
    assert len(me.known()) == 302


def test_a_host_knows_just_the_members_that_etcd_has_however_they_come_and_go(etcd, me):
    chance, present = random.Random(2), set()
    for _ in range(40):
        changed = set(chance.sample(["a/web", "b/web", "c/web", "d/web", "junk"], chance.randint(1, 3)))
        operations = [delete(f"{ROOT}/member/app/{name}") for name in changed & present]
        operations += [put(f"{ROOT}/member/app/{name}", NOTE) for name in changed - present]
        etcd.write([*operations, put(f"{ROOT}/joined/app", NOTE)])
        present ^= changed
        me.poll()
        assert me.known() == {"me", *(name[0] for name in present - {"junk"})}


def test_a_host_that_was_woken_goes_back_to_the_beat_of_its_lease(me):
    assert [me.poll(), me.poll(after=4), me.poll(after=6)] == pytest.approx([10, 6, 10])


def fill_the_slots(etcd, ahead, pace):
    lease = etcd.grant(600)
    etcd.write([put(f"{ROOT}/slot/app/h{n}/web/held", SLOT, lease) for n in range(10)])
    etcd.write([put(f"{ROOT}/pace/app", b'{"format":1,"seconds":%d}' % pace)])
    store(etcd, [f"{ROOT}/queue/app/0/q{n}/web" for n in range(ahead)], lease)


@pytest.mark.parametrize(("ahead", "rest"), [(0, 0.05), (3, 0.3), (9, 0.9), (10, 2), (30, 6), (100, 10)])
def test_a_host_reads_less_often_the_further_back_it_is_in_a_queue(etcd, me, ahead, rest):
    fill_the_slots(etcd, ahead, pace=4)
    assert me.poll(requests=WAITING) == pytest.approx(rest)


def test_one_slow_renewal_does_not_put_a_queue_to_sleep(etcd, me):
    for pace in (2, 15):
        fill_the_slots(etcd, 10, pace)
        assert me.poll(requests=WAITING) == pytest.approx(1)


def test_a_host_that_loses_the_race_for_a_slot_queues_for_the_next(etcd, me, monkeypatch):
    me.poll()
    lease, write = etcd.grant(600), me.link.etcd.write
    others = [[put(f"{ROOT}/slot/app/h{n}/web/held", SLOT, lease)] for n in range(5)]
    monkeypatch.setattr(me.link.etcd, "write", lambda *arguments: etcd.write(others.pop()) and write(*arguments))
    for _ in range(2):
        me.poll(requests=WAITING)
    assert not me.link.fleet_view().granted
    assert [KEYS.parts(entry)[-2] for entry in etcd.read([QUEUE]).found[QUEUE].entries] == ["me"]


@pytest.fixture
def session(etcd):
    joined = Session(etcd, KEYS, "me", "one", 600.0, lambda: 1.0, 0)
    joined.keep()
    assert joined.write({})
    return joined


def test_a_host_that_loses_the_race_for_a_slot_is_ready_for_the_next_after_one_request(etcd, session):
    assert not session.write({f"{ROOT}/slot/x": Value(Note())}, [changed_at("absent", 1)])
    traffic = Traffic(etcd)
    session.keep()
    assert session.write({})
    assert traffic.requests == 1


def test_a_write_that_seems_to_have_lost_but_was_made_through_another_endpoint_is_undone(etcd, session, monkeypatch):
    key, write = f"{ROOT}/slot/app/me/web/held", etcd.write
    with monkeypatch.context() as patch:
        patch.setattr(etcd, "write", lambda *arguments: write(*arguments) and write(*arguments))
        assert not session.write({key: Value(Note())}, [changed_at("absent", 0)])
    assert etcd.read([Range(key)]).one(key)
    assert not session.write({})
    session.keep()
    assert session.write({})
    assert not etcd.read([Range(key)]).one(key)


def clocks_that_agree(etcd, count, now=lambda: 1.0):
    """Returns the clocks, and a snapshot of their beacon."""
    clocks = [FleetClock(etcd, KEYS, 30.0, now, lambda: 0.0) for _ in range(count)]
    for clock in clocks:
        clock.follow(etcd.read([Range(clock.key)]), count)
    return clocks, etcd.read([Range(clocks[0].key)])


def test_after_an_election_few_of_a_crowd_write_the_next_beacon(etcd, monkeypatch):
    monkeypatch.setattr(random, "random", random.Random(3).random)
    clocks, snapshot = clocks_that_agree(etcd, 60)
    traffic = Traffic(etcd)
    for clock in clocks:
        clock.follow(snapshot._replace(term=snapshot.term + 1), len(clocks))
    assert 0 < traffic.requests / 3 < 10  # a grant, a write and a revocation for each


def test_the_last_host_of_a_crowd_writes_the_next_beacon_within_a_lease(etcd, monkeypatch):
    monkeypatch.setattr(random, "random", lambda: 0.999)
    (clock,), snapshot = clocks_that_agree(etcd, 1)
    for _ in range(3):
        clock.follow(snapshot._replace(term=snapshot.term + 1), 1000)
    assert etcd.read([Range(clock.key)]).one(clock.key) != snapshot.one(clock.key)


def test_only_a_host_that_does_not_know_the_time_repeats_a_slow_reading_of_the_clock_at_once(etcd):
    _, snapshot = clocks_that_agree(etcd, 1)
    times = itertools.count(1.0, 2.0)
    clock, traffic = FleetClock(etcd, KEYS, 30.0, lambda: next(times), lambda: 0.0), Traffic(etcd)

    def readings_in_three_polls():
        before = traffic.requests
        for _ in range(3):
            clock.follow(snapshot, 1)
        return traffic.requests - before

    assert readings_in_three_polls() == 3
    clock.epoch = json.loads(snapshot.one(clock.key).value)["epoch"]
    assert readings_in_three_polls() == 0
    times = itertools.count(1000.0, 2.0)
    assert readings_in_three_polls() == 1

"""The real core and link, with imagined services, against a real etcd."""

import json
import subprocess
import time
from contextlib import suppress

import pytest

from rejuvd.config.quantities import DAY
from rejuvd.core.measure.lives import MOST_LIVES
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import Condition
from rejuvd.fleet import requests
from rejuvd.fleet.endpoint import RefusedError
from rejuvd.fleet.etcd import Etcd, FleetError, Range, put
from rejuvd.fleet.overview import overview
from rejuvd.reliability.pooling import Course
from tests.support.simulated import SimulatedHost, Traffic, most_unavailable
from tests.support.tools import eventually, free_port, program
from tests.support.world import SAFE, settings_of, units

ROOT = "/rejuvd/default"
WEB = units("web", group="app", **SAFE)
SPREAD = units("x", runs_on="a") | units("y", runs_on="b")
PAIR = {"pair": {"fails_when": {"all": ["x", "y"]}}}


@pytest.fixture
def join(hosts):
    made = []

    def join(host, components=WEB, systems=None, fleet=None, group=None, **more):
        etcd = hosts.etcd or hosts.with_etcd().etcd
        groups = {"app": group or {}, "other": {}}
        made.append(
            SimulatedHost(
                host, {"etcd": etcd.urls, "lease": "3s", "groups": groups} | (fleet or {}), components, systems, **more
            )
        )
        eventually(lambda: made[-1].fleet_view.epoch and not made[-1].fleet_view.trouble)
        return made[-1]

    yield join
    for host in made:
        host.close()


def answer_to(host, system):
    count = len(host.replies)
    host.ask("rejuvenate", system, wait=True)
    return eventually(lambda: host.replies[count:])[0].message


def test_waiting_hosts_are_served_by_earliest_deadline_whatever_their_clocks_say(hosts, join):
    diary, overdue = [], {"a": (1, 5 * DAY), "b": (4, 0), "c": (2, -9 * DAY), "d": (3, 3600)}
    holder = join("holder", diary=diary)
    holder.put("web", Condition.STOPPED)
    eventually(lambda: hosts.etcd.all(f"{ROOT}/down/"))
    for host, (minutes, ahead) in overdue.items():
        join(
            host,
            WEB,
            {"web": {"fails_when": "web", "policy": {"every": "1d"}}},
            diary=diary,
            ahead=ahead,
            age=DAY + minutes * 60,
        )
    eventually(lambda: len(hosts.etcd.all(f"{ROOT}/queue/")) == 4)
    by_deadline = [key.split("/")[-2] for key in hosts.etcd.all(f"{ROOT}/queue/")]
    holder.start("web")
    eventually(lambda: sum(step is Step.RESTORE for _, step, _ in diary) == 4)
    assert [host for _, step, host in diary if step is Step.RESTART] == by_deadline == ["b", "d", "c", "a"]
    assert most_unavailable(diary) == 1


def test_a_hosts_own_reboot_keeps_its_slot_past_its_lease(hosts, join):
    components = WEB | {"box": {"host": True, "restart": ["reboot"]}}
    a, b, c = (join(host, components, group={"max_unavailable": 2}) for host in "abc")
    a.inert.add("box")
    a.ask("rejuvenate", "box")
    eventually(lambda: a.restarts)
    a.close()
    eventually(lambda: f"{ROOT}/alive/-/a" not in hosts.etcd.all())
    assert "Rejuvenated" in answer_to(b, "web")  # so it is no halt
    b.put("web", Condition.STOPPED)
    eventually(lambda: hosts.etcd.all(f"{ROOT}/down/"))
    c.ask("rejuvenate", "web")
    assert "waits for a slot" in eventually(lambda: c.replies)[0].message

    back = join("a", components, group={"max_unavailable": 2}, stored=a)
    eventually(lambda: c.restarts)
    assert (back.restarts, back.system("box")["rejuvenations"]) == ([], 1)


def test_a_grant_does_not_outlive_its_lease_even_if_the_order_was_already_given(hosts, join):
    a = join("a")
    a.delay = 1000.0
    a.ask("rejuvenate", "web")
    for step in (Step.SLOT, Step.DRAIN, Step.RECHECK, Step.RESTART):
        eventually(lambda: a.pending)
        a.finish_its_orders()
        assert step is Step.SLOT or a.state.renewals["web"].step is step
    alive = hosts.etcd.call("lease/leases")["leases"]
    for lease in (lease for lease in alive if int(hosts.etcd.call("lease/timetolive", **lease)["grantedTTL"]) < 60):
        hosts.etcd.call("lease/revoke", **lease)
    assert a.link.objection_to("web") == "web lost its slot in the fleet"


def test_a_silent_host_counts_against_the_limit_where_the_group_says_so(hosts, join):
    a, b = (join(host, group={"silent_is_down": True}) for host in "ab")
    a.close()
    eventually(lambda: b.fleet_view.group_statuses["app"].uncounted)
    assert "1 more that are down or silent" in answer_to(b, "web")
    requests.forget(b.link.etcd, b.link.keys, "a")
    eventually(lambda: "Rejuvenated" in answer_to(b, "web"))


def test_a_silent_member_that_is_also_down_counts_once(hosts, join):
    a, b = (join(host, group={"silent_is_down": True, "max_unavailable": 2}) for host in "ab")
    a.put("web", Condition.STOPPED)
    eventually(lambda: b.fleet_view.group_statuses["app"].down)
    a.close()
    eventually(lambda: not hosts.etcd.all(f"{ROOT}/alive/-/a"))
    assert "Rejuvenated" in answer_to(b, "web")


def test_a_silent_member_that_was_written_off_does_not_count(hosts, join):
    a, b = (join(host, group={"silent_is_down": True}) for host in "ab")
    a.sick.add("web")
    a.ask("rejuvenate", "web")
    eventually(lambda: b.fleet_view.group_statuses["app"].halts)
    a.close()
    eventually(lambda: not hosts.etcd.all(f"{ROOT}/alive/-/a"))
    requests.clear(b.link.etcd, b.link.keys, "app")
    assert "Rejuvenated" in answer_to(b, "web")


def test_a_restart_that_can_never_have_its_slots_keeps_nobody_waiting(join):
    box = {"box": {"host": True, "restart": ["reboot"]}}
    a = join("a", units("x y", group="app") | box, {"box": {"fails_when": "box", "policy": {"every": "1h"}}}, age=DAY)
    eventually(lambda: "takes 2 members of app down" in a.system("box")["reason"])
    assert "Rejuvenated" in answer_to(join("b"), "web")


def test_an_old_write_off_does_not_hide_a_new_renewal(hosts, join):
    b = join("b")
    b.put("web", Condition.STOPPED)
    eventually(lambda: hosts.etcd.all(f"{ROOT}/down/"))
    a = join("a", WEB, {"web": {"fails_when": "web", "policy": {"every": "1h"}}}, age=DAY)
    eventually(lambda: hosts.etcd.all(f"{ROOT}/queue/"))
    hosts.etcd.put(f"{ROOT}/slot/app/a/web/cleared", '{"format":1,"members":["web"],"limit":1}')
    a.sick.add("web")
    b.start("web")
    eventually(lambda: b.fleet_view.group_statuses["app"].halts)


def test_a_halt_outlasts_the_loss_of_all_keys(hosts, join):
    a, b = join("a"), join("b")
    a.sick.add("web")
    a.ask("rejuvenate", "web")
    eventually(lambda: b.fleet_view.group_statuses["app"].halts)
    hosts.etcd.delete("/", "0")
    assert "Rejuvenated" not in answer_to(b, "web")
    eventually(lambda: "is halted by web on a" in answer_to(b, "web"))
    assert (a.drained, b.restarts) == ({"web"}, [])


JUNK = ["", "not json", "[1]", '{"format":1}', '{"format":1,"members":["web"],"limit":0}', "[" * 100_000, b"\xff\x00"]


def test_a_malformed_slot_blocks_its_group_and_no_other_until_it_is_cleared(hosts, join):
    a = join("a", WEB | units("api", group="other"))
    key = f"{ROOT}/slot/app/z/web/begun"
    for junk in JUNK:
        hosts.etcd.put(key, junk)
        a.link.hurry()
        eventually(lambda: a.fleet_view.faults)
        assert f"app has a record that cannot be read: {key} in etcd" in eventually(
            lambda: "cannot be read" in (said := answer_to(a, "web")) and said
        )
        assert "Deleted 1 malformed record." in requests.clear(a.link.etcd, a.link.keys, "app")
        a.link.hurry()
        eventually(lambda: not a.fleet_view.faults)
    hosts.etcd.put(key, '{"format":2}')
    assert "has format 2, and this rejuvd reads only 1" in eventually(lambda: a.fleet_view.faults)[0]
    with pytest.raises(FleetError, match="upgrade it, or clear app from a host that reads it"):
        requests.clear(a.link.etcd, a.link.keys, "app")
    assert "Rejuvenated" in answer_to(a, "api")
    assert a.restarted() == ["api"]
    assert any(key in reason for reason in a.reasons("alert"))


def test_junk_elsewhere_is_reported_or_mended_and_blocks_nothing(hosts, join):
    a = join("a", units("web", "learning", group="app"), models={"learning": {"learn": True}})
    for key in ("clock", "pace/app", "lives/learning/z", "stamp/learning", "host/-/z", "member/app", "unheard/of"):
        hosts.etcd.put(f"{ROOT}/{key}", "junk")
    eventually(lambda: len(a.fleet_view.faults) == 2)
    assert "Rejuvenated" in answer_to(a, "web")
    assert json.loads(hosts.etcd.all()[f"{ROOT}/clock"])["epoch"] == a.fleet_view.epoch


def test_a_newer_hosts_clock_is_reported_and_left_as_it_is(hosts, join):
    a = join("a")
    lease = a.link.etcd.grant(600)
    a.link.etcd.write([put(f"{ROOT}/clock", b'{"format":2}', lease)])
    assert "clock in etcd has format 2" in eventually(lambda: a.fleet_view.faults)[0]
    assert "Rejuvenated" in answer_to(a, "web")
    assert hosts.etcd.all()[f"{ROOT}/clock"] == '{"format":2}'


def test_a_pause_that_ended_long_ago_blocks_nothing(hosts, join):
    a = join("a")
    hosts.etcd.put(f"{ROOT}/pause/", '{"format":1,"until":0}')
    eventually(lambda: a.fleet_view.pauses)
    assert "Rejuvenated" in answer_to(a, "web")


def test_a_member_whose_reason_cannot_be_read_is_listed_as_down(hosts, join):
    a = join("a")
    hosts.etcd.put(f"{ROOT}/down/app/z/web", "junk")
    seen = overview(a.link.etcd, a.link.keys, 0.0, str)
    assert seen["groups"]["app"]["down"] == [{"host": "z", "component": "web", "reason": "unknown"}]
    assert "down/app/z/web in etcd" in seen["faults"][0]


def test_a_pause_or_a_place_in_the_queue_that_makes_no_sense_blocks_and_says_so(hosts, join):
    a = join("a", WEB | units("api"))
    hosts.etcd.put(f"{ROOT}/queue/app/0/z/web", "junk")
    assert "has no lease" in answer_to(a, "web")
    hosts.etcd.put(f"{ROOT}/pause/api", "junk")
    assert "api is paused across the fleet" in eventually(lambda: a.system("api")["paused"] and answer_to(a, "api"))
    assert a.restarts == []


BAD_SHARES = [
    lambda share: share["members"]["y"].update(stretches=[]),
    lambda share: share["members"]["y"].update(model=[[0, 1]] * 3),
    lambda share: share["members"]["y"].update(condition="fine"),
    lambda share: share.update(origin=float("nan")),
    lambda share: share.update(cap=1e300),
]


def test_a_malformed_share_blocks_its_system_alone_and_its_host_mends_it(hosts, join):
    a, b = (join(host, SPREAD | units("lone"), PAIR, fleet={"lease": "60s"}, sample_interval="0.1s") for host in "ab")
    eventually(lambda: a.component("y")["state"] == "up")
    b.close()
    key = f"{ROOT}/share/pair/b"
    good = hosts.etcd.all()[key]
    for spoil in BAD_SHARES:
        share = json.loads(good)
        spoil(share)
        hosts.etcd.put(key, json.dumps(share))
        eventually(lambda: a.component("y")["state"] == "unknown")
        assert "what b says of pair cannot be read" in answer_to(a, "pair")
        hosts.etcd.put(key, json.dumps(json.loads(good) | {"from a later release": "\x1b[2J"}))
        eventually(lambda: a.component("y")["state"] == "up")
    hosts.etcd.put(f"{ROOT}/share/pair/a", "junk")
    assert "Rejuvenated" in answer_to(a, "lone")
    eventually(lambda: hosts.etcd.all()[f"{ROOT}/share/pair/a"] != "junk")


def test_the_fleets_clock_outlasts_a_change_of_leader(hosts, join):
    hosts.with_etcd(3)
    a = join("a", ahead=-500.0)
    (leader,) = hosts.etcd.leader()
    time.sleep(3)  # so that a count which began again would show
    hosts.etcd.kill(leader)
    b = join("b", ahead=7200.0, fleet={"lease": "60s"})
    assert b.fleet_view.epoch == a.fleet_view.epoch
    assert b.clock() + b.fleet_view.offset == pytest.approx(a.clock() + a.fleet_view.offset, abs=2)


def test_what_an_idle_host_reads_does_not_grow_with_its_group(hosts, join):
    a = join("a")

    def largest(size):
        eventually(lambda: a.fleet_view.group_statuses["app"].size == size)
        traffic = Traffic(a.link.etcd)
        eventually(lambda: traffic.requests >= 4)
        return traffic.largest

    alone = largest(1)
    for host in range(300):
        for area in ("member/app", "present/app", "host/-", "alive/-"):
            hosts.etcd.put(f"{ROOT}/{area}/h{host}" + "/web" * ("app" in area), '{"format":1}')
    assert largest(301) < 1.05 * alone


def test_pooled_lives_are_bounded_however_many_hosts_there_are(hosts, join):
    a = join("a", units("web", "learning"), models={"learning": {"learn": True}})
    theirs = json.dumps({"format": 1, "courses": [[[[100.0, 1]], 1.0, True]] * 500})
    # In one transaction, since the link's first read of the lives may come at any time and must not find a part.
    records = [put(f"{ROOT}/lives/learning/h{host}", theirs.encode()) for host in range(39)]
    a.link.etcd.write([*records, put(f"{ROOT}/stamp/learning", b"{}")])
    restless = Course([(60.0, step % 3) for step in range(5000)], 100.0, False)
    assert len(eventually(lambda: a.link.lives.exchange("learning", []))) == 39 * MOST_LIVES // 40
    a.link.lives.exchange("learning", [restless] * 60)
    mine = eventually(lambda: json.loads(hosts.etcd.all().get(f"{ROOT}/lives/learning/a", "{}")).get("courses"))
    assert len(mine) == MOST_LIVES // 40
    assert len(mine[0][0]) <= 16
    assert sum(time for time, _ in mine[0][0]) == pytest.approx(300_000)


def test_lives_are_pooled_with_their_dates_and_those_of_an_earlier_release_without(hosts, join):
    released = {"format": 1, "courses": [[[[100.0, 1]], 1.0, True]]}
    theirs = {"new": released | {"dates": [[1.8e9, 2]]}, "old": released}
    hosts.with_etcd()
    for host, record in theirs.items():
        hosts.etcd.put(f"{ROOT}/lives/learning/{host}", json.dumps(record))
    a = join("a", units("web", "learning"), models={"learning": {"learn": True}})
    undated = Course(((100.0, 1),), 1.0, True)
    dated = undated._replace(began=1.8e9, versions_ago=2)
    assert eventually(lambda: a.link.lives.exchange("learning", [dated._replace(versions_ago=1)])) == [dated, undated]
    a.link.lives.exchange("learning", [dated])
    a.link.hurry()
    eventually(lambda: json.loads(hosts.etcd.all().get(f"{ROOT}/lives/learning/a", "{}")) == theirs["new"])


def etcd_of(**fleet):
    return Etcd(settings_of({"components": {}, "fleet": fleet}).fleet)


def failure_of(**fleet):
    with pytest.raises(FleetError) as raised:
        etcd_of(**fleet).read([Range(f"{ROOT}/clock")])
    return str(raised.value)


def test_an_endpoint_that_is_dead_or_is_not_etcd_is_passed_over(hosts, rig):
    rig.service("web")
    dead, other = (f"http://127.0.0.1:{port}" for port in (free_port(), rig.ports["web"]))
    assert failure_of(etcd=[dead, other]).startswith(
        f"etcd cannot be used ({dead}: the connection was refused; {other}"
    )
    assert etcd_of(etcd=[dead, other, *hosts.with_etcd().etcd.urls]).read([Range("x")]).revision == 1


def certificates(folder):
    def openssl(name, *arguments):
        command = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-days", "2"]
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
        subprocess.run([program("openssl"), *command, *files, *arguments], cwd=folder, check=True, capture_output=True)

    openssl("ca", "-subj", "/CN=test", "-addext", "keyUsage=keyCertSign")
    for name in ("server", "client"):  # with a common name, etcd's gateway would refuse a login
        signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
        openssl(name, "-subj", f"/O={name}", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    return {"ca": str(folder / "ca.pem"), "cert": str(folder / "client.pem"), "key": str(folder / "client.key")}


def test_tls_and_a_login_that_has_only_the_fleets_keys(hosts, join):
    folder, password = hosts.folder, 's3cret "word"'
    tls = certificates(folder)
    flags = [f"--cert-file={folder}/server.pem", f"--key-file={folder}/server.key", f"--trusted-ca-file={tls['ca']}"]
    urls = hosts.with_etcd(1, *flags, "--client-cert-auth", "--bcrypt-cost=4", scheme="https").etcd.urls
    admin = etcd_of(etcd=urls, tls=tls, lease="1m")

    def call(path, **body):
        with suppress(RefusedError):
            return admin.endpoints[0].post(path, body)

    eventually(lambda: call("kv/range", key="eA=="))
    allowed = Range(f"{ROOT}/", f"{ROOT}0").request() | {"permType": "READWRITE"}
    for name in ("root", "rejuvd"):
        assert call("auth/user/add", name=name, password=password)
        assert call("auth/role/add", name=name)
        assert call("auth/user/grant", user=name, role=name)
    assert call("auth/role/grant", name="rejuvd", perm=allowed)
    assert call("auth/enable")
    (folder / "password").write_bytes(b"\xef\xbb\xbf" + password.encode() + b"\r\n")
    (folder / "wrong").write_text("guess")
    login = {"user": "rejuvd", "password_file": str(folder / "password")}

    assert "certificate is not trusted" in failure_of(etcd=urls, **login)
    unverified = {"cert": tls["cert"], "key": tls["key"], "verify": False}
    assert etcd_of(etcd=urls, tls=unverified, **login).read([Range(f"{ROOT}/x")]).revision
    assert "etcd cannot be used" in failure_of(etcd=urls, tls={"ca": tls["ca"]}, **login)
    for key in tls:
        assert "a file under fleet.tls cannot be read" in failure_of(etcd=urls, tls=tls | {key: str(folder / "none")})
    assert "certificate is not trusted" in failure_of(etcd=[urls[0].replace("127.0.0.1", "localhost")], tls=tls)
    assert "user name is empty" in failure_of(etcd=urls, tls=tls)
    assert "invalid user ID or password" in failure_of(
        etcd=urls, tls=tls, user="rejuvd", password_file=str(folder / "wrong")
    )
    assert "cannot read" in failure_of(etcd=urls, tls=tls, user="rejuvd", password_file=str(folder / "none"))
    assert "permission denied" in failure_of_other_keys(etcd_of(etcd=urls, tls=tls, **login))
    a = join("a", fleet={"tls": tls} | login)
    hosts.etcd.kill(0)  # which forgets its tokens
    eventually(lambda: a.fleet_view.trouble)
    hosts.etcd.start(0)
    eventually(lambda: not a.fleet_view.trouble and "Rejuvenated" in answer_to(a, "web"))
    assert "s3cret" not in str(a.events)


def failure_of_other_keys(etcd):
    with pytest.raises(FleetError) as raised:
        etcd.read([Range("/other")])
    return str(raised.value)

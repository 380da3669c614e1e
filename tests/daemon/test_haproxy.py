import signal
import threading
from contextlib import suppress

import pytest

from rejuvd.errors import RejuvdError
from tests.support.balancer import Balancer, outcome_of, replicas
from tests.support.rig import get
from tests.support.tools import eventually


def hold_a_request(rig, balancer, name):
    """Leaves one client waiting on this server, until the test lets go. Returns where its status will be put."""
    rig.tell(name, "hold")
    answers = []
    others = [other for other in rig.ports if other != name]
    for other in others:
        balancer.ask(f"set server app/{other} state drain")

    def client():
        with suppress(OSError):
            answers.append(get(balancer.port, "/hold")[0])

    threading.Thread(target=client, daemon=True).start()
    eventually(lambda: balancer.server(name)["scur"] == "1")
    for other in others:
        balancer.ask(f"set server app/{other} state ready")
    return answers


def test_thirty_restarts_under_load_fail_no_request(rig):
    balancer = replicas(rig)
    rig.start()
    load = balancer.load()
    for _ in range(10):
        rig.ask("rejuvenate", system="web", wait=True)
    requests, failed = outcome_of(load)
    assert ([rig.restarts(name) for name in rig.ports], failed) == ([10, 10, 10], 0)
    assert requests > 100


def test_the_same_load_does_see_a_plain_restart(rig):
    balancer = replicas(rig)
    load = balancer.load()
    for name in [*rig.ports] * 2:
        eventually(lambda name=name: balancer.server(name)["scur"] not in ("", "0"))
        rig.restart(name, rig.pid(name))
    assert outcome_of(load)[1] > 0


def test_r2_each_replica_waits_until_the_last_is_healthy(rig):
    replicas(rig, 4)
    rig.start()
    rig.tell("w1", "sick")
    rig.ask("rejuvenate", system="web")
    eventually(lambda: rig.component("w1")["step"] == "health")
    rig.ticks(10)
    assert rig.diary()[4:] == ["stop w1", "start w1"]
    rig.tell("w1", "sick", on=False)
    eventually(lambda: rig.events("rejuvenation"))
    assert rig.diary()[4:] == [f"{what} w{number}" for number in range(1, 5) for what in ("stop", "start")]


MOMENTS = [
    f"{when} {step}"
    for step in ("check", "drain", "recheck", "restart", "health", "restore")
    for when in ("before", "after")
]


@pytest.mark.parametrize("moment", [*MOMENTS, "before await", "during restart", "during restart, with its command"])
def test_r3_killed_at_any_step_it_finishes_with_one_restart(rig, moment):
    components = {"w1": rig.service("w1", model="fast", health={"timeout": "5s"}), "w2": rig.service("w2", model=None)}
    balancer = Balancer(rig, list(components))
    components["w1"]["drain"] = balancer.drain("w1")
    systems = {"w1": {"fails_when": "w1"}}
    if moment == "before await":  # which is stored only where the command returns before the new life begins
        components["w1"]["restart"] = ["sh", "-c", '"$@" &', "sh", *components["w1"]["restart"]]
    rig.configure(components, systems)
    rig.tell("w1", "slow", on=moment.startswith("during") or moment == "before await")
    if moment.startswith("during"):
        rig.start()
        eventually(lambda: "stop w1" in rig.diary())
        if "command" in moment:
            rig.kill_with_children()
        else:
            rig.stop(signal.SIGKILL)
        rig.start()
        rig.tell("w1", "slow", on=False)
    else:
        rig.start(wait=False, KILL_AT=moment)
        assert rig.daemon.wait(60) == -signal.SIGKILL
        rig.tell("w1", "slow", on=False)
        rig.start()
    eventually(lambda: rig.events("rejuvenation"))
    assert (rig.diary()[2:], balancer.server("w1")["status"][:2]) == (["stop w1", "start w1"], "UP")
    assert (rig.rows("SELECT * FROM renewals"), rig.events("failure"), rig.events("rejuvenation_failed")) == (
        [],
        [],
        [],
    )
    assert rig.rows("SELECT ending FROM lives WHERE component = 'w1' ORDER BY id") == [("rejuvenation",), (None,)]


def test_d2_a_drain_that_times_out_is_undone(rig):
    balancer = replicas(rig, drain={"timeout": "0.5s"}, min_interval="1h")
    answers = hold_a_request(rig, balancer, "w1")
    rig.start()
    with pytest.raises(RejuvdError, match="still had 1 session"):
        rig.ask("rejuvenate", system="web", wait=True)
    eventually(lambda: balancer.server("w1")["status"] == "UP")
    rig.tell("w1", "hold", on=False)
    assert (eventually(lambda: answers), rig.diary()[3:], rig.system("web")["alerts"]) == ([200], [], ["halted"])


def test_d2_an_operator_can_choose_to_go_on(rig):
    balancer = replicas(rig, drain={"timeout": "0.5s", "on_timeout": "restart"})
    hold_a_request(rig, balancer, "w1")
    rig.start()
    rig.ask("rejuvenate", system="web", wait=True)
    assert (rig.restarts("w1"), balancer.server("w1")["status"][:2]) == (1, "UP")


def test_d2_an_operators_maintenance_is_never_lifted(rig):
    balancer = replicas(rig, 4)
    hold_a_request(rig, balancer, "w1")
    balancer.ask("set server app/w2 state maint")
    rig.start()
    rig.ask("rejuvenate", system="web")
    eventually(lambda: balancer.server("w1")["status"] == "DRAIN")
    balancer.ask("set server app/w1 state maint")
    rig.tell("w1", "hold", on=False)
    eventually(lambda: rig.events("rejuvenation"))
    assert [balancer.server(name)["status"].split()[0] for name in rig.ports] == ["MAINT", "MAINT", "UP", "UP"]


def test_the_last_server_in_service_is_not_drained(rig):
    balancer = replicas(rig, 2)
    balancer.ask("set server app/w2 state maint")
    rig.start()
    rig.ask("rejuvenate", system="web")
    eventually(lambda: "w2 is MAINT" in rig.system("web")["reason"])
    assert (balancer.server("w1")["status"], rig.restarts("w1")) == ("UP", 0)


def test_d3_a_reload_in_mid_drain_is_not_taken_for_drained(rig):
    balancer = replicas(rig)
    answers = hold_a_request(rig, balancer, "w1")
    rig.start()
    rig.ask("rejuvenate", system="web")
    eventually(lambda: balancer.server("w1")["status"] == "DRAIN")
    balancer.reload()
    eventually(lambda: rig.events("rejuvenation_failed"))
    eventually(lambda: balancer.server("w1")["status"] == "DRAIN")  # the next try, in the new HAProxy
    rig.ticks(10)
    assert (balancer.server("w1")["scur"], rig.restarts("w1")) == ("0", 0)
    rig.tell("w1", "hold", on=False)
    eventually(lambda: rig.events("rejuvenation"))
    assert answers == [200]


@pytest.mark.parametrize("how", ["SIGTERM", "removal"])
def test_a_drain_is_undone_when_it_is_no_longer_wanted(rig, how):
    balancer = replicas(rig)
    hold_a_request(rig, balancer, "w1")
    rig.start()
    rig.ask("rejuvenate", system="web")
    eventually(lambda: balancer.server("w1")["status"] == "DRAIN")
    if how == "SIGTERM":
        assert rig.stop() == 0
    else:
        rig.configure({})
        rig.ask("reload")
        eventually(lambda: not rig.rows("SELECT * FROM renewals"))
    assert (balancer.server("w1")["status"], rig.restarts("w1")) == ("UP", 0)


def test_every_balancer_is_drained_and_restored(rig):
    web = rig.service("web", health=True)
    balancers = [Balancer(rig, ["web"]), Balancer(rig, ["web"], tcp_socket=True)]
    rig.configure(
        {"web": web | {"drain": {"haproxy": [balancer.socket for balancer in balancers], "server": "app/web"}}}
    )
    hold_a_request(rig, balancers[1], "web")
    rig.start()
    rig.ask("rejuvenate", system="web")
    eventually(lambda: [balancer.server("web")["status"] for balancer in balancers] == ["DRAIN"] * 2)
    rig.ticks(5)
    assert rig.restarts("web") == 0
    rig.tell("web", "hold", on=False)
    eventually(lambda: rig.events("rejuvenation"))
    assert [balancer.server("web")["status"][:2] for balancer in balancers] == ["UP"] * 2


@pytest.mark.parametrize(
    ("level", "change", "words"),
    [
        ("operator", {}, "needs `level admin`"),
        ("admin", {"server": "app/other"}, "there is no app/other"),
        ("admin", {"server": "other/web"}, "there is no other/web"),
        ("admin", {"haproxy": "absent.sock"}, "cannot reach HAProxy"),
    ],
)
def test_a_balancer_that_cannot_be_used_blocks(rig, level, change, words):
    web = rig.service("web")
    rig.configure({"web": web | {"drain": Balancer(rig, ["web"], level=level).drain("web") | change}})
    rig.start()
    with pytest.raises(RejuvdError, match=words):
        rig.ask("rejuvenate", system="web")
    assert rig.restarts("web") == 0

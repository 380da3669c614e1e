"""One system over three real daemons, which all read the same text."""

import json
import signal
from datetime import datetime

import pytest

from rejuvd.errors import RejuvdError
from tests.support.hosts import FREELY
from tests.support.rig import STEADY
from tests.support.tools import eventually
from tests.support.world import MODELS

MEMBERS = {"PA": "a", "HA1": "b", "HA2": "c"}
SYSTEMS = {"ehr": {"fails_when": {"spare": list(MEMBERS)}} | FREELY}


def spread(hosts, models=MODELS, model="app", **system):
    hosts.with_etcd()
    components = {
        name: hosts[host].service(name, model=model, health={"every": "1h"}, runs_on=host, levels=STEADY)
        for name, host in MEMBERS.items()
    }
    for name in ("HA1", "HA2"):
        components[name]["levels"] = {"memory": {"med": "1TB"}}
    for host in MEMBERS.values():
        hosts.configure(host, components, {"ehr": SYSTEMS["ehr"] | system}, models=models)
    assert len({hosts[host].config.read_text() for host in "abc"}) == 1
    return components


def seconds(date):
    return datetime.fromisoformat(date).timestamp()


def agreed(hosts, names="abc", down=(), ahead=None, within=0.05):
    """The origin and the deadline, once the hosts have the same."""

    def look():
        seen = [hosts[host].status() for host in names]
        if any(
            (component["state"] == "up") == (name in down)
            for one in seen
            for name, component in one["components"].items()
        ):
            return None
        if not all(status["systems"]["ehr"]["deadline"] for status in seen):
            return None
        origins, deadlines = (
            [
                seconds(status["systems"]["ehr"][key]) - (ahead or {}).get(host, 0)
                for host, status in zip(names, seen, strict=True)
            ]
            for key in ("origin", "deadline")
        )
        noise = 2e-5 * (deadlines[0] - origins[0])  # a deadline is not moved by less
        same = max(origins) - min(origins) < within and max(deadlines) - min(deadlines) < within + noise
        return same and (origins[0], deadlines[0])

    return eventually(look)


def test_a_spare_gate_over_three_daemons_has_the_deadline_that_it_has_on_one(hosts, rig):
    components = spread(hosts)
    hosts.start(*"abc")
    origin, deadline = agreed(hosts)
    on_one = {
        name: {"pidfile": str(hosts[host].folder / f"{name}.pid"), "model": "app", "restart": ["true"]}
        | {"levels": components[name]["levels"]}
        for name, host in MEMBERS.items()
    }
    rig.configure(on_one, SYSTEMS, MODELS)
    rig.start()
    alone = rig.system("ehr")
    period = seconds(alone["deadline"]) - seconds(alone["origin"])
    assert period > 30 * 86400
    assert deadline - origin == pytest.approx(period, rel=2e-5)
    assert "on b" in hosts["a"].cli("status").stdout

    hosts["b"].stop()  # restarting rejuvd moves nothing
    hosts.start("b")
    if not hosts["a"].events("fleet", "HA1"):  # unless this machine was too slow to do it within the lease
        assert agreed(hosts)[0] == pytest.approx(origin, abs=0.05)


def test_it_is_rejuvenated_in_order_by_its_deadline_and_each_host_restarts_only_its_own(hosts):
    spread(hosts, {"m": {"shape": 2, "scale": "12s"}}, "m")
    hosts.start("a")
    hosts["a"].ask("pause", fleet=True)
    hosts.start("b", "c")
    agreed(hosts)
    hosts["a"].ask("resume", fleet=True)
    eventually(lambda: len(hosts.restarted()) >= 6)
    assert hosts.restarted()[:6] == ["HA2", "HA1", "PA"] * 2
    assert hosts.most_unavailable() == 1
    for name, host in MEMBERS.items():
        assert {event["component"] for event in hosts[host].events("restart")} == {name}


def test_an_operator_can_begin_it_on_any_host_whatever_the_clocks_say(hosts):
    hosts["a"].tell("PA", "ahead")
    spread(hosts)
    ahead = {"a": 3600, "b": 0, "c": -90_000}
    for host in "abc":
        (hosts.folder / f"{host}.clock").write_text(str(ahead[host]))
        hosts.start(host, CLOCK_FILE=str(hosts.folder / f"{host}.clock"))
    before, _ = agreed(hosts, ahead=ahead, within=3)
    assert all(0 < component["age_seconds"] < 240 for component in hosts["c"].status()["components"].values())
    assert "renewed HA2, HA1, PA" in hosts["b"].ask("rejuvenate", system="ehr", wait=True)["message"]
    assert hosts.restarted() == ["HA2", "HA1", "PA"]
    eventually(lambda: all(hosts[host].system("ehr")["rejuvenations"] == 1 for host in "abc"))
    assert agreed(hosts, ahead=ahead, within=3)[0] > before
    listed = hosts["b"].ask("status", fleet=True)["hosts"]
    assert listed["c"]["clock_ahead_seconds"] - listed["a"]["clock_ahead_seconds"] == pytest.approx(-93_600, abs=3)


def test_a_silent_host_counts_as_down_and_a_lost_etcd_does_not(hosts):
    spread(hosts)
    hosts.start(*"abc")
    origin, deadline = agreed(hosts)
    a = hosts["a"]
    hosts["c"].stop(signal.SIGKILL)
    later, sooner = agreed(hosts, "ab", down=["HA2"])
    assert later > origin
    assert sooner < deadline - 86400
    assert a.component("HA2")["detail"] == "its host c is silent"
    a.ask("rejuvenate", system="ehr", wait=True)
    assert hosts.restarted() == ["HA1", "PA"]

    standing = agreed(hosts, "ab", down=["HA2"])[1]
    hosts.etcd.kill(0)
    eventually(lambda: a.component("HA1")["state"] == "unknown")
    a.stop()
    a.start("--host", "a")
    assert seconds(a.system("ehr")["deadline"]) == pytest.approx(standing, abs=60)
    eventually(lambda: "etcd cannot be used" in a.status()["fleet"]["error"])
    with pytest.raises(RejuvdError, match="etcd cannot be used"):
        a.ask("rejuvenate", system="ehr")
    hosts.etcd.start(0)
    hosts.start("c")
    agreed(hosts)


def test_hosts_that_define_it_differently_say_so_and_do_not_act(hosts):
    spread(hosts, policy={"every": "1s"})
    same = hosts["c"].config.read_text()
    hosts["c"].config.write_text(same.replace('"1s"', '"2s"'))
    hosts.start("c")
    hosts["c"].ask("pause", fleet=True)
    hosts.start("a", "b")
    eventually(lambda: all("disagreement" in hosts[host].system("ehr")["alerts"] for host in "abc"))
    hosts["c"].ask("resume", fleet=True)
    eventually(lambda: not hosts["a"].system("ehr")["paused"])
    with pytest.raises(RejuvdError, match="c defines ehr differently"):
        hosts["a"].ask("rejuvenate", system="ehr")
    assert "disagreement" in json.dumps(hosts["b"].ask("status", fleet=True)["hosts"]["c"])
    assert hosts.restarted() == []
    hosts["c"].config.write_text(same)
    hosts["c"].ask("reload")
    eventually(lambda: hosts.restarted()[:3] == ["HA2", "HA1", "PA"])

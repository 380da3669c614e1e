"""Failover, turns, reloads and missions on real processes."""

import json
import os
import signal
import sys
from datetime import datetime
from itertools import pairwise

import pytest

from tests.support.balancer import Balancer, outcome_of
from tests.support.rig import get
from tests.support.tools import ROOT, eventually

NAMES = ["P", "A", "B"]
GATE = {"fails_when": {"spare": NAMES}, "action": "failover", "min_interval": "0s", "max_per_day": 1000}


def behind_haproxy(rig, backups, last_resorts=(), **system):
    components = {name: rig.service(name, health=True) for name in NAMES}
    balancer = Balancer(rig, NAMES, backups=backups, last_resorts=last_resorts)
    rig.configure(
        {name: component | {"drain": balancer.drain(name)} for name, component in components.items()},
        {"s": GATE | system},
    )
    return balancer


def answering(balancer):
    before = {name: balancer.server(name)["lbtot"] for name in NAMES}
    statuses = {get(balancer.port, "/")[0] for _ in range(6)}
    return [name for name in NAMES if balancer.server(name)["lbtot"] != before[name] and statuses == {200}]


@pytest.mark.parametrize("backups", [["A", "B"], []], ids=["backups", "all active"])
def test_failovers_under_load_fail_no_request(rig, backups):
    balancer = behind_haproxy(rig, backups, policy={"every": "1s"})
    load = balancer.load()
    rig.start()
    eventually(lambda: len(rig.events("rejuvenation")) >= 6)
    rig.ask("pause")
    eventually(lambda: not any(rig.component(name)["step"] for name in NAMES))
    requests, failed = outcome_of(load)
    assert (failed, requests > 100, rig.events("rejuvenation_failed")) == (0, True, [])
    assert len(rig.events("promotion")) - sum(map(rig.restarts, NAMES)) in (0, 1)
    assert answering(balancer) == rig.system("s")["spare_order"][0][:1]


@pytest.mark.parametrize("backups", [["A", "B"], []], ids=["backups", "all active"])
def test_the_promoted_member_serves_over_a_reload_of_haproxy_and_the_next_takes_over_from_it(rig, backups):
    balancer = behind_haproxy(rig, backups)
    rig.start()
    rig.ask("rejuvenate", system="s", wait=True)
    first, second, last = rig.system("s")["spare_order"][0]
    assert (answering(balancer), last) == ([first], "P")
    balancer.reload()
    eventually(lambda: answering(balancer) == [first])
    os.kill(rig.pid(first), signal.SIGKILL)
    eventually(lambda: answering(balancer) == [second])


def test_with_each_server_listed_again_haproxy_falls_back_without_rejuvd(rig):
    balancer = behind_haproxy(rig, [], NAMES)
    rig.start()
    rig.ask("rejuvenate", system="s", wait=True)
    first = rig.system("s")["spare_order"][0][0]
    assert answering(balancer) == [first]
    rig.stop()
    os.kill(rig.pid(first), signal.SIGKILL)
    eventually(lambda: balancer.server(first)["status"] == "DOWN")
    assert get(balancer.port, "/")[0] == 200


@pytest.mark.parametrize("how", ["reload", "dry run"])
def test_the_weights_are_given_back_when_failing_over_ends(rig, how):
    balancer = behind_haproxy(rig, [])
    rig.start()
    rig.ask("rejuvenate", system="s", wait=True)
    assert len(answering(balancer)) == 1
    if how == "reload":
        rig.config.write_text(rig.config.read_text().replace('"failover"', '"restart"'))
        rig.ask("reload")
    else:
        rig.stop()
        rig.start("--dry-run")
    eventually(lambda: answering(balancer) == NAMES)


def test_a_promotion_that_a_crash_cut_off_is_undone_if_the_spare_has_died(rig):
    script = 'echo "promote $REJUVD_COMPONENT" >>diary; while [ -e A.wait ] && [ -e alive ]; do sleep 0.05; done'
    components = {name: rig.service(name, health=True, promote=["sh", "-c", script]) for name in ("P", "A")}
    rig.configure(components, {"s": GATE | {"fails_when": {"spare": ["P", "A"]}, "policy": {"every": "1s"}}})
    rig.tell("A", "wait")
    rig.start()
    eventually(lambda: "promote A" in rig.diary())
    rig.stop(signal.SIGKILL)
    os.kill(rig.pid("A"), signal.SIGKILL)
    rig.tell("A", "wait", on=False)
    rig.start()
    eventually(lambda: rig.events("rejuvenation_failed"))
    assert rig.diary()[2:4] == ["promote A", "promote P"]


def test_a_server_without_weight_stands_in_for_nobody(rig):
    balancer = behind_haproxy(rig, [], action="restart", fails_when={"all": ["P", "A"]})
    rig.start()
    balancer.ask("set weight app/A 0")
    rig.ask("rejuvenate", system="s")
    eventually(lambda: "weight 0" in rig.system("s")["reason"])
    assert rig.restarts("P") == 0


def test_promotion_by_a_command_which_is_undone_if_it_fails(rig):
    script = 'echo "promote $REJUVD_COMPONENT for $REJUVD_PREVIOUS" >>diary; test ! -e "$REJUVD_COMPONENT.unfit"'
    components = {name: rig.service(name, promote=["sh", "-c", script]) for name in ("P", "A")}
    rig.configure(components, {"s": GATE | {"fails_when": {"spare": ["P", "A"]}, "min_interval": "1h"}})
    rig.tell("A", "unfit")
    rig.start()
    assert "so P goes on serving" in rig.cli("rejuvenate", "s", "--wait").stderr
    assert rig.diary()[4:] == ["promote A for P", "promote P for A"]
    rig.tell("A", "unfit", on=False)
    rig.ask("resume")
    eventually(lambda: rig.events("rejuvenation"))
    assert rig.diary()[6:] == ["promote A for P", "stop P", "start P"]


def test_a_gate_that_cannot_be_promoted_is_warned_of_and_blocked(rig):
    rig.configure({name: rig.service(name) for name in NAMES}, {"s": GATE})
    assert "cannot be promoted" in rig.cli("check").stderr
    rig.start()
    assert "cannot fail over" in rig.cli("rejuvenate", "s").stderr


def test_a_staggered_group_takes_turns_over_a_killed_daemon(rig):
    system = {"fails_when": {"all": NAMES}, "order": "staggered", "policy": {"every": "9s"}, "min_interval": "0s"}
    rig.configure({name: rig.service(name, model=None) for name in NAMES}, {"s": system})
    rig.start()
    eventually(lambda: len(rig.events("rejuvenation")) >= 2)
    rig.stop(signal.SIGKILL)
    rig.start()
    eventually(lambda: len(rig.events("rejuvenation")) >= 5)
    assert [event["component"] for event in rig.events("restart")][:5] == ["P", "A", "B", "P", "A"]
    starts = [datetime.fromisoformat(event["time"]).timestamp() for event in rig.events("rejuvenation_started")]
    assert min(after - before for before, after in pairwise(starts)) > 2.9


def test_a_reload_keeps_the_process_until_it_buys_too_little(rig):
    reload = {"removes": "50%", "command": ["sh", "-c", 'echo "reload $REJUVD_PID" >>diary']}
    component = rig.service("web", model="fast", health=True, reload=reload)
    system = {"fails_when": "web", "action": "reload", "min_interval": "0s", "least_gain": "45%"}
    rig.configure({"web": component}, {"web": system}, models={"fast": {"shape": 2, "scale": "40s"}})
    rig.start()
    eventually(
        lambda: (
            "restart reload"
            in " ".join(event["kind"] for event in rig.events() if event["kind"] in ("restart", "reload"))
        )
    )
    rig.ask("pause")
    eventually(lambda: not rig.component("web")["step"])
    reloads = [line.split()[1] for line in rig.diary() if line.startswith("reload")]
    assert (len(reloads), rig.restarts("web")) == (len(rig.events("reload")), len(rig.events("restart")))
    assert all(map(str.isdigit, reloads))
    assert rig.rows("SELECT DISTINCT kept FROM stretches ORDER BY kept") == [(0.5,), (1.0,)]


def test_a_mission_reconfigures_by_time_alone_and_after_a_module_is_killed(rig):
    """With these figures, four modules are two pairs until 98 s are left, and three clusters from then on."""
    pool = ["m1", "m2", "m3", "m4"]
    classes = {"work": {"reward_per_hour": [1, 2, 2.2], "crash": [0.5, 0], "min_clusters": 1}}
    apply = [sys.executable, "-IS", "-c", "import sys; open('applied', 'a').write(sys.stdin.read())"]
    mission = {"pool": pool, "failure_rate": "0.001/s", "lasts": "108s", "classes": classes, "apply": apply}
    rig.configure({name: rig.service(name, model=None) for name in pool}, missions={"job": mission})
    rig.start()

    def applied(count):
        eventually(lambda: rig.status()["missions"]["job"]["applied"] >= count)
        return json.loads((rig.folder / "applied").read_text().splitlines()[count - 1])

    first, second = applied(1), applied(2)
    assert [sorted(map(len, payload["clusters"]["work"])) for payload in (first, second)] == [[2, 2], [1, 1, 2]]
    assert "switches at this time" in second["reason"]
    os.kill(rig.pid("m1"), signal.SIGKILL)
    third = applied(3)
    assert sorted(name for cluster in third["clusters"]["work"] for name in cluster) == pool[1:]
    metrics = rig.metrics()
    assert (metrics["rejuvd_mission_live_modules job"], "rejuvd_component_cluster m1" in metrics) == (3, False)
    assert metrics["rejuvd_mission_clusters job"] == len(third["clusters"]["work"])
    assert "m1 is failed" in rig.cli("status").stdout
    assert "m1 is failed" in rig.events("mission")[-1]["reason"]


def test_the_example_of_a_mission_runs(rig):
    rig.config.write_text((ROOT / "config/mission.yaml").read_text())
    rig.state = rig.folder / "mission-state"
    for number in range(1, 7):
        rig.spawn(["sleep", f"300.00{number}"])
    planned = json.loads(rig.cli("plan", "--event", "1m:m2=fail", "--json").stdout)["missions"]["survey"]["events"]
    assert any(event["seconds"] == 60 and "m2" not in str(event["clusters"]) for event in planned)
    rig.start()
    clusters = eventually(lambda: rig.status()["missions"]["survey"]["clusters"])
    assert (
        clusters
        == planned[1]["clusters"]
        == json.loads((rig.state / "applied.jsonl").read_text().split("\n")[0])["clusters"]
    )

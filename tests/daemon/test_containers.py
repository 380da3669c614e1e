"""A real daemon that looks after real containers, and sets of them."""

import json
import re
import signal
import subprocess

from tests.support.engines import CHECKED_IMAGE, IMAGE, MOUNTS, ON_DOCKER, ULIMITS
from tests.support.nginx import Nginx
from tests.support.tools import eventually, program

FREELY = {"min_interval": "0s", "max_per_day": 1000}


def restarts(rig, name):
    return sum("rejuvd restarted it" in event["reason"] for event in rig.events("restart", name))


def test_a_leaking_container_is_restarted_before_it_is_killed(rig, engine, monkeypatch):
    """The container leaks only as far as the test lets it for each sample, so a busy machine changes nothing."""
    pace = rig.folder / "pace"
    leak = ["python3", "/programs/service.py", "leak=4", "seconds=300", "pace=/shared/pace"]
    engine.run("web", "--memory=64m", "--memory-swap=64m", "--init", f"--volume={rig.folder}:/shared", command=leak)
    monkeypatch.setenv("DOCKER_HOST", f"unix://{engine.socket}")
    rig.configure({"web": {"container": "web"}}, models={})
    rig.start()

    def is_restarted_after_a_sample():
        rig.ticks(1)
        if not rig.component("web")["step"]:
            with pace.open("a") as file:
                file.write(".")
        return rig.events("rejuvenation") or rig.events("failure")

    eventually(is_restarted_after_a_sample, patience=180)
    assert rig.events("failure") == []
    assert "towards a limit of 64 MiB" in rig.events("rejuvenation")[0]["reason"]
    assert rig.component("web")["protection"]["state"] == "protected"


@ON_DOCKER
def test_compose_replicas_behind_nginx_are_renewed_with_no_failed_request_and_a_new_one_is_picked_up(rig, engine):
    def scale(count, ports):
        service = {"image": IMAGE, "command": ["node", "/programs/replica.js"], "volumes": MOUNTS, "ulimits": ULIMITS}
        services = {"api": service | {"ports": [f"127.0.0.1:{ports}:80"]}}
        engine.compose("shop", services, "up", "--detach", "--no-recreate", "--scale", f"api={count}")

    scale(3, "8081-8083")
    rig.prefix, rig.ports = engine.in_its_network, {port: port for port in (8081, 8082, 8083)}
    nginx = Nginx(rig, rig.ports)
    drain = nginx.drain(8081) | {"server": "127.0.0.1:{port}"}
    api = engine.component("shop_api_*", health={"http": "http://127.0.0.1:{port}/"}, drain=drain)
    rig.configure({"api": api}, {"api": {"fails_when": {"all": ["api"]}} | FREELY}, listen="off")
    rig.start()

    def answers(port):
        probe = [*rig.prefix, program("busybox"), "wget", "-qO-", f"http://127.0.0.1:{port}/"]
        return subprocess.run(probe, capture_output=True, check=False).returncode == 0

    eventually(lambda: all(map(answers, rig.ports)))
    load = [program("wrk"), "-t1", "-c8", "-d300s", "--timeout=60s", "-H", "Connection: close"]
    wrk = rig.spawn([*load, f"http://127.0.0.1:{nginx.port}/"], stdout=subprocess.PIPE, text=True)
    rig.ask("rejuvenate", system="api")
    scale(4, "8084")
    eventually(lambda: "api/4" in rig.status()["components"] and answers(8084))
    eventually(lambda: rig.events("rejuvenation"), patience=120)
    nginx.edit("}", "    server 127.0.0.1:8084;\n}")
    nginx.reload()
    for number in "123":
        rig.ask("pause", system=f"api/{number}")
    assert "renewed api/4 in" in rig.ask("rejuvenate", system="api", wait=True)["message"]
    wrk.send_signal(signal.SIGINT)
    report = wrk.communicate()[0]
    assert int(re.search(r"(\d+) requests in", report)[1]) > 50
    assert not re.search("Non-2xx|Socket errors", report), report
    assert [restarts(rig, f"api/{number}") for number in "1234"] == [1] * 4
    assert rig.events("failure") + rig.events("rejuvenation_failed") == []
    assert "down" not in nginx.file.read_text()


def test_members_come_and_go_with_their_series_and_the_commands_take_a_set_or_a_member(rig, engine):
    for name in ("api-a", "api-b", "api-db-1"):
        engine.run(name, image=CHECKED_IMAGE)
    components = {"api": engine.component("api-*"), "db": engine.component("api-db-*"), "web": rig.service("web")}
    rig.configure(components)
    rig.start()
    assert {name: each["members"] for name, each in rig.status()["sets"].items()} == {
        "api": ["api/a", "api/b"],
        "db": ["db/1"],
    }
    eventually(lambda: "rejuvd_component_memory_bytes api/b" in rig.metrics())
    rig.ask("pause", system="api/b")
    one = json.loads(rig.cli("status", "api/b", "--json").stdout)
    assert (list(one["systems"]), list(one["components"]), one["components"]["api/b"]["paused"]) == (
        ["api"],
        ["api/b"],
        True,
    )
    explained = rig.ask("explain", system="api/b")
    assert (explained["system"], explained["member"]["why"]) == ("api", "api/b is paused.")
    engine.cli("stop", "api-b")
    engine.run("api-c")
    eventually(lambda: rig.status()["sets"]["api"]["members"] == ["api/a", "api/c"])
    assert not any("api/b" in series for series in rig.metrics())
    assert rig.events("failure") == []
    assert [event["component"] for event in rig.events("found", "api")] == ["api/a", "api/b", "api/c"]
    assert "A pause awaits api/b" in rig.cli("status").stdout
    assert engine.state("api-b")["Status"] == "exited"


@ON_DOCKER
def test_a_cold_spare_in_a_container_takes_over_once_its_image_says_that_it_is_healthy(rig, engine):
    engine.run("blue", image=CHECKED_IMAGE)
    engine.run("green", image=CHECKED_IMAGE, verb=["create"])
    note_health = ["sh", "-c", f"{engine.client} -H unix://{engine.socket} inspect $REJUVD_COMPONENT > promoted.json"]
    pair = {name: engine.component(name, promote=note_health) for name in ("blue", "green")}
    pair["green"]["standby"] = "cold"
    rig.configure(pair, {"app": {"fails_when": {"spare": ["blue", "green"]}, "action": "failover"}})
    rig.start()
    rig.ask("rejuvenate", system="app", wait=True)
    (promoted,) = json.loads((rig.folder / "promoted.json").read_text())
    assert (promoted["Name"], promoted["State"]["Health"]["Status"]) == ("/green", "healthy")
    assert [engine.state(name)["Status"] for name in pair] == ["exited", "running"]
    assert rig.events("failure") == []

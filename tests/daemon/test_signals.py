"""A real daemon that follows a service's own signals."""

import json
import os
import time

import prometheus_client
import psutil

from tests.support.pacer import Pacer
from tests.support.signal_server import answering, hang
from tests.support.tools import eventually, free_port


def shown(rig, component, signal):
    return rig.component(component)["signals"].get(signal, {})


def test_a_latency_that_steps_past_its_limit_and_stays_gets_a_restart_and_one_slow_answer_does_not(rig):
    """The limit is far above what a busy machine adds to a quick answer."""
    web = rig.service("web", model=None)
    slow_once, aged = [], []

    def ping(_):
        time.sleep(slow_once.pop() if slow_once else 1.1 if aged and not rig.restarts("web") else 0.02)
        return 200

    with answering({"/": ping}) as server:
        signals = {"latency": {"http": server.url, "limit": "1s", "timeout": "30s"}}
        rig.configure({"web": web | {"signals": signals}}, sample_interval="0.25s")
        rig.start()
        eventually(lambda: len(server.asked) > 10)
        slow_once.append(1.1)
        eventually(lambda: not slow_once)
        asked = len(server.asked)
        eventually(lambda: len(server.asked) > asked + 12)
        assert rig.events("rejuvenation_started") == []
        aged.append(True)
        (done,) = eventually(lambda: rig.events("rejuvenation"))
        assert "latency" in done["reason"]
        eventually(lambda: (shown(rig, "web", "latency").get("value") or 1) < 1)


def test_one_slow_answer_counts_once_however_many_samples_repeat_it(rig):
    replies = ["slow", "held"]

    def ping(handler):
        reply = replies.pop(0) if replies else 200
        time.sleep(0.3 if reply == "slow" else 0)
        return hang(handler) if reply == "held" else 200

    with answering({"/": ping}) as server:
        signals = {"latency": {"http": server.url, "limit": "250ms", "timeout": "100s"}}
        rule = {"signal": "latency", "above": "250ms", "for": "1s"}
        rig.configure({"web": rig.service("web", model=None, signals=signals, restart_when=rule)})
        rig.start()
        eventually(lambda: not replies)
        rig.ticks(40)
        assert shown(rig, "web", "latency")["value"] >= 0.3
        assert rig.events("rejuvenation_started") == []


def test_a_metric_that_grows_by_far_less_than_one_is_restarted_before_its_limit(rig):
    web, port, pacer = rig.service("web", model=None), free_port(), Pacer(rig)

    def fragmentation():
        return 0.0 if rig.restarts("web") else 0.001 * pacer.ages.get("web", 0.0)

    registry = prometheus_client.CollectorRegistry()
    prometheus_client.Gauge("fragmentation", "Help", registry=registry).set_function(fragmentation)
    prometheus_client.Gauge("most_fragmentation", "Help", registry=registry).set(0.04)
    server, _ = prometheus_client.start_http_server(port, "127.0.0.1", registry)
    try:
        signal = {"metrics": f"http://127.0.0.1:{port}/metrics", "name": "fragmentation", "limit": "most_fragmentation"}
        rig.configure({"web": web | {"signals": {"holes": signal}}})
        rig.start()
        (done,) = pacer.until(lambda: rig.events("rejuvenation"), 200)
    finally:
        server.shutdown()
        server.server_close()
    assert ("holes" in done["reason"], "grows" in done["reason"]) == (True, True), done
    assert 0.005 < 0.001 * pacer.ages["web"] < 0.04


def test_a_rule_on_a_commands_figure_restarts_the_service(rig):
    script = 'test "$(cat web.pid)" = "$(cat stuck)" && echo 12000 || echo " 7"'
    signals = {"queue": {"command": ["sh", "-c", script]}}
    rule = {"signal": "queue", "above": 10000, "for": "1s"}
    rig.configure({"web": rig.service("web", model=None, signals=signals, restart_when=rule)})
    rig.start()
    eventually(lambda: shown(rig, "web", "queue").get("value") == 7)
    assert (rig.metrics()["rejuvd_component_signal web queue"], rig.restarts("web")) == (7, 0)
    (rig.folder / "stuck").write_text(str(rig.pid("web")))
    (done,) = eventually(lambda: rig.events("rejuvenation"))
    assert "queue" in done["reason"]
    eventually(lambda: shown(rig, "web", "queue").get("value") == 7)
    assert rig.restarts("web") == 1


def test_sources_that_hang_leave_the_tick_and_every_other_reading_alone(rig):
    def counting(handler):
        return f"asked {len(handler.server.asked)}\n"

    def answer(_):
        return json.dumps({"data": {"resultType": "scalar", "result": [time.time(), "1e9"]}})

    with answering({"/hang": hang}) as stuck, answering({"/": counting, "/api/v1/query": answer}) as well:
        hanging = {f"s{n}": {"metrics": f"{stuck.url}/hang?{n}", "name": "a", "timeout": "200s"} for n in range(14)}
        hanging["command"] = {"command": ["sleep", "200"], "timeout": "200s"}
        signals = hanging | {"asked": {"metrics": well.url, "name": "asked"}}
        found = {
            "web": rig.service("web"),
            "other": rig.service("other"),
            "box": {"host": True},
            "vm": {"promql": {"url": well.url, "started": "1"}},
        }
        rig.configure({name: given | {"signals": signals} for name, given in found.items()}, sample_interval="0.3s")
        rig.start()
        eventually(lambda: len(stuck.asked) == 14 * len(found))
        then = len(well.asked)
        for name in found:
            eventually(lambda name=name: (shown(rig, name, "asked").get("value") or 0) > then)
            assert (shown(rig, name, "s0")["value"], shown(rig, name, "s0").get("error") or "") == (None, "")
        queries = well.asked.count("/api/v1/query")
        eventually(lambda: well.asked.count("/api/v1/query") > queries)
        commands = [child for child in psutil.Process(rig.daemon.pid).children() if child.name() == "sleep"]
        assert (len(commands), rig.stop()) == (len(found), 0)
        eventually(lambda: not any(os.path.exists(f"/proc/{child.pid}/cwd") for child in commands))

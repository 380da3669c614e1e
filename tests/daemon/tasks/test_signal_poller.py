"""Components that a real Prometheus sees."""

import sys
import threading
import time
from contextlib import nullcontext, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from rejuvd.config.components import Component
from rejuvd.config.queries import Queries
from rejuvd.config.reading import read_as
from rejuvd.core.messages.samples import Usage
from rejuvd.daemon.tasks.signal_poller import SignalPoller
from rejuvd.host.clients.promql import ask, selectors
from rejuvd.host.errors import HostError
from rejuvd.host.scan import Poll
from rejuvd.host.signals.prometheus import PrometheusSource
from tests.support.rig import get
from tests.support.tools import eventually, free_port, program
from tests.support.web_server import serving
from tests.support.world import World, units


@pytest.fixture
def exported(rig):
    """Its lines are what Prometheus scrapes. `url` and `process` are Prometheus's."""

    class Lines(dict):
        url = f"http://127.0.0.1:{free_port()}"

    class Exporter(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response_only(200)
            self.end_headers()
            values = ((name, value() if callable(value) else value) for name, value in lines.copy().items())
            self.wfile.write("".join(f"{name} {value}\n" for name, value in values).encode())

    lines, server = Lines(), HTTPServer(("127.0.0.1", free_port()), Exporter)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    job = f"{{job_name: test, static_configs: [{{targets: ['127.0.0.1:{server.server_port}']}}]}}"
    (rig.folder / "prometheus.yml").write_text(f"{{global: {{scrape_interval: 200ms}}, scrape_configs: [{job}]}}")
    flags = [
        "--config.file=prometheus.yml",
        "--storage.tsdb.path=tsdb",
        f"--web.listen-address={lines.url.removeprefix('http://')}",
    ]
    with (rig.folder / "prometheus.log").open("w") as log:
        lines.process = rig.spawn([program("prometheus"), *flags], cwd=rig.folder, stderr=log)
    yield lines
    server.shutdown()
    server.server_close()


def test_a_virtual_machine_is_measured_rejuvenated_and_seen_to_fail(rig, exported):
    boot = rig.folder / "boot"
    boot.write_text(str(time.time() - 86400))
    exported |= {'booted{vm="a & b"}': lambda: boot.read_text().strip() or "NaN", "cpu": 0.9, "used": 1e9, "running": 1}
    queries = {"started": 'booted{vm="a & b"}', "up": "running", "cpu": "cpu", "memory": "sum(used) + 1"}
    vm = {"promql": {"url": exported.url} | queries, "model": "slow", "memory_limit": "4GB"}
    restart = ["sh", "-c", "date +%s > next && mv next boot"]
    rig.configure({"vm": vm | {"restart": restart, "levels": {"cpu": {"high": "75%"}, "confirm": "0.5s"}}})
    rig.start()
    eventually(lambda: rig.component("vm")["level"] == "high")
    seen = rig.component("vm")
    assert (seen["cpu_ratio"], seen["memory_bytes"], seen["memory_limit_bytes"]) == (0.9, 1e9 + 1, 4e9)
    assert 86400 < seen["age_seconds"] < 86400 + 240

    boot.with_name("next").write_text(str(float(boot.read_text()) + 1))  # as a boot time jitters
    boot.with_name("next").rename(boot)
    exported["cpu"] = 0.95
    eventually(lambda: rig.component("vm")["cpu_ratio"] == 0.95)
    rig.ticks(3)
    assert rig.events("restart") == []

    rig.ask("rejuvenate", system="vm", wait=True)
    assert rig.component("vm")["age_seconds"] < 240
    exported["running"] = 0
    eventually(lambda: rig.component("vm")["state"] == "failed")
    assert rig.rows("SELECT ending FROM lives") == [("rejuvenation",), ("failure",)]


def test_a_heap_that_leaks_inside_a_flat_process_gets_it_restarted(rig, exported):
    lives = {}

    def heap():
        with suppress(OSError):
            return 1e6 * (time.time() - lives.setdefault(rig.pid("web"), time.time()))
        return 0

    queries = {"url": exported.url, "leak": "heap", "leak_limit": "25MB"}
    rig.configure({"web": rig.service("web", model=None, promql=queries)})
    exported["heap"] = heap
    rig.start()
    (done,) = eventually(lambda: rig.events("rejuvenation"), patience=120)
    assert "its leak signal grows" in done["reason"]
    eventually(lambda: "rejuvd_component_leak_signal web" in rig.metrics())


def test_a_process_stays_up_and_measured_while_prometheus_is_down(rig, exported):
    exported["used"] = 1e9
    rig.configure({"web": rig.service("web", promql={"url": exported.url, "memory": "used"})})
    rig.start()
    eventually(lambda: rig.component("web")["memory_bytes"] == 1e9)
    exported.process.kill()
    eventually(lambda: "Connection refused" in (rig.component("web")["detail"] or ""))
    rig.ticks(2)
    seen = rig.component("web")
    assert (seen["state"], seen["memory_bytes"], seen["cpu_ratio"] is None) == ("up", None, False)
    assert seen["detail"].startswith("memory cannot be read from Prometheus")
    assert (rig.events("unknown"), "a figure from prometheus cannot be read" in rig.log()) == ([], True)
    rig.ask("rejuvenate", system="web", wait=True)


def test_a_query_that_gives_nothing_costs_a_process_only_that_figure(rig, exported):
    exported |= {"used": 1e9, "heap": 5}
    queries = {"url": exported.url, "cpu": "absent", "memory": "used", "leak": "heap", "leak_limit": "absent"}
    rig.configure({"web": rig.service("web", promql=queries)})
    rig.start()
    eventually(lambda: rig.component("web")["memory_bytes"] == 1e9)
    rig.ticks(5)
    seen = rig.component("web")
    assert (seen["state"], seen["cpu_ratio"], "rejuvd_component_leak_signal web" in rig.metrics()) == (
        "up",
        None,
        False,
    )
    assert seen["detail"].startswith("cpu, leak_limit cannot be read from Prometheus: its cpu query gives nothing")


def test_a_level_does_not_fall_for_want_of_a_figure():
    world = World(units("web", promql={"url": "http://a", "cpu": "busy"}))
    for cpu, level in ((0.9, "high"), (None, "high"), (0.1, "low")):
        world.usage["web"] = Usage(cpu, memory=1, memory_limit=100)
        world.sample(60)
        assert world.component("web")["level"] == level


def test_a_local_leak_gets_its_restart_while_prometheus_is_down(rig):
    leaks = "import time\nheld = []\nwhile True:\n    held.append(b'x' * 100_000)\n    time.sleep(0.05)"
    (rig.folder / "app.pid").write_text(str(rig.spawn([sys.executable, "-IS", "-c", leaks]).pid))
    app = {"pidfile": "app.pid", "restart": ["touch", "restarted"], "memory_limit": "45MB"}
    with serving(otherwise=503) as server:
        rig.configure({"app": app | {"promql": {"url": server.url, "cpu": "busy"}}})
        rig.start()
        eventually(lambda: list(rig.folder.glob("restarted")), patience=120)
    assert "its use of memory grows" in rig.events("rejuvenation_started")[0]["reason"]


@pytest.mark.parametrize(
    ("more", "is_whole"),
    [
        ({"warnings": ["receive series from store: down"]}, False),
        ({"isPartial": True}, False),
        ({"warnings": ["PromQL info: metric might not be a counter"], "isPartial": False}, True),
    ],
)
def test_a_partial_answer_is_no_figure(more, is_whole):
    reply = {"status": "success", "data": {"resultType": "scalar", "result": [1, "0"]}} | more
    with serving(otherwise=reply) as server, nullcontext() if is_whole else pytest.raises(HostError, match="partial"):
        ask(read_as(Queries, {"url": server.url, "started": "1", "up": "0"}), "up")


def test_a_poll_that_breaks_does_not_leave_the_last_answer_standing(monkeypatch):
    asked, times = [], iter(range(1, 9))
    jobs = SimpleNamespace(repeat=lambda *_: None, once=lambda _, job: asked.append(job))
    poller = SignalPoller(jobs, SimpleNamespace(now=lambda: next(times)), lambda: None)
    vm = read_as(Component, {"promql": {"url": f"http://127.0.0.1:{free_port()}", "started": "1"}})
    poller.watch(SimpleNamespace(local={"vm": vm}, daemon=SimpleNamespace(sample_interval=1)))
    for poll, fault in (
        (lambda _, now: Poll(now), ""),
        (lambda _, now: 1 / 0, "an internal error (ZeroDivisionError)"),
    ):
        monkeypatch.setattr(PrometheusSource, "poll", poll)
        asked[0]()
        assert poller.polls()["vm", "prometheus"].fault == fault


def test_a_reply_that_is_not_one_fresh_number_makes_it_unknown_with_the_cause(rig, exported):
    old = lambda: f"5 {round(1000 * (time.time() - 200))}"  # noqa: E731
    exported |= {"good": 1, "nan": "NaN", 'many{n="1"}': 1, 'many{n="2"}': 2, "old": old, "odd": "NaN"}
    exported |= {f'crowd{{n="{index:0500}"}}': 1 for index in range(2200)}
    causes = {
        "crowd": "too many series",
        "-1": "negative",
        "absent": "gives nothing",
        "odd": "gives NaN",
        "1 / 0": "infinite",
        "1e39": "infinite",
        "many": "gives 2 series",
        "old": "is stale",
        "sum by (job) (old{job='test'}) + on (job) good": "is stale",
        "good[1m]": "no plain number",
        "good{": "refuses its cpu query",
    }
    components = {
        f"c{index}": {"promql": {"url": exported.url, "started": "1e9", "cpu": query}}
        for index, query in enumerate([*causes, "good", "-0.01", "rate(good[1h]) or absent"])
    }
    for name, port in (("gone", free_port()), ("wrong", rig.port)):
        components[name] = {"promql": {"url": f"http://me:s3cret@127.0.0.1:{port}", "started": "1e9"}}
    rig.configure(components, sample_interval="0.5s")
    rig.start()
    expected = dict(
        zip(components, [*causes.values(), None, None, None, "Connection refused", "status 405"], strict=True)
    )

    def wrong():
        seen = rig.status()["components"]
        return {
            name: component["detail"]
            for name, component in seen.items()
            if not (
                (component["state"] == "unknown" and expected[name] in component["detail"])
                if expected[name]
                else component["state"] == "up"
            )
        }

    with suppress(AssertionError):
        eventually(lambda: not wrong())
    assert wrong() == {}
    assert "s3cret" not in rig.log() + get(rig.port, "/api/v1/status")[1]


def test_a_range_over_a_series_that_has_ended_is_stale(rig, exported):
    exported["busy"] = time.time
    queries = {"url": exported.url, "started": "1e9", "cpu": "rate(busy[1h])", "max_age": "3s"}
    rig.configure({"vm": {"promql": queries}})
    rig.start()
    eventually(lambda: rig.component("vm")["state"] == "up")
    del exported["busy"]
    eventually(lambda: "is stale" in (rig.component("vm")["detail"] or ""))


def test_a_restart_shows_although_the_machines_clock_is_hours_behind(rig, exported):
    exported["booted"] = lambda: 1e9 + 3600 * (rig.folder / "rebooted").exists()
    vm = {"promql": {"url": exported.url, "started": "booted"}, "restart": ["touch", "rebooted"]}
    rig.configure({"vm": vm})
    rig.start()
    eventually(lambda: rig.component("vm")["state"] == "up")
    assert "Rejuvenated" in rig.ask("rejuvenate", system="vm", wait=True)["message"]


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("up", ["up"]),
        ("1 - avg by (cpu) (rate(idle{mode=\"a}b\", c=~'x'}[5m] offset 1h)) / 1e3", ["idle{mode=\"a}b\", c=~'x'}"]),
        ('a:b and on(x) group_left(y) {__name__="c"} > bool 0x1f', ["a:b", '{__name__="c"}']),
        ('label_replace(max_over_time(a[1h:1m]), "b", "$1", "c", "(.*)") # d', ["a"]),
        ("sum(one) without (two) + time()", ["one"]),
    ],
)
def test_the_selectors_of_a_query(query, found):
    assert list(selectors(query)) == found

"""Only a whole answer in which nothing fires is an all-clear."""

import json
import subprocess
import urllib.request
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from rejuvd.config.hooks import BlockerConfig
from rejuvd.config.reading import Context, read_as
from rejuvd.host.blockers.registry import ensure_clear
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import HostError
from tests.support.rig import get
from tests.support.tools import eventually, free_port, program
from tests.support.web_server import serving


def why_blocked(**keys):
    blocker = read_as(BlockerConfig, {"timeout": "1m"} | keys, context=Context(Path("rejuvd.yaml"), (), ()))
    try:
        ensure_clear(blocker, Runner(Path(), Path(), through_systemd=False), Call(60))
    except HostError as error:
        return str(error)
    return ""


def listing(*states, **more):
    alerts = [{"labels": {"alertname": "Disk"}, "state": state} for state in states]
    return {"status": "success", "data": {"alerts": alerts}} | more


def with_data(**data):
    return {"status": "success", "data": data}


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (listing("Normal", "Alerting"), "firing alerts: Disk"),  # Grafana
        (listing("Alerting (NoData)"), "firing alerts: Disk"),
        *((listing(state), f"Disk (in the state {state})") for state in ("Recovering", "NoData", "Error", "unknown")),
        (listing(warnings=["fetching rules from http://u:s3cret@store: down"]), "partial answer: fetching"),  # Thanos
        (with_data(Alerts=listing("firing")["data"]["alerts"]), "firing alerts: Disk"),
        (listing(isPartial=True), "partial answer"),  # VictoriaMetrics
        (with_data(alerts=[{"name": "Disk", "labels": {}, "state": "firing"}]), "firing alerts: Disk"),
        (with_data(alerts=[{"labels": {}, "state": "firing"}]), "one without a name"),
        (with_data(alerts=[{"labels": {"alertname": "a\n" * 999}, "state": "firing"}]), "firing alerts: a a"),
        *((reply, "did not answer with") for reply in (listing(status="error"), listing(2), listing(None), [], "")),
        *((reply, "did not answer with") for reply in (with_data(), with_data(alerts={}), with_data(alerts=""))),
    ],
)
def test_a_firing_alert_blocks_in_every_dialect_and_so_does_doubt(reply, words):
    with serving({"/api/v1/alerts": reply}) as server:
        why = why_blocked(prometheus=server.url)
    assert (words in why, "s3cret" in why, why.isprintable(), len(why) < 300) == (True, False, True, True), why


@pytest.mark.parametrize(
    ("reply", "keys"),
    [
        (listing("Normal", "Normal (NoData)", "Pending", "pending", "inactive"), {}),
        (listing("Alerting", "Error"), {"ignore": "Disk"}),
        (listing("Alerting"), {"alerts": "Other"}),
        (listing(warnings=[], isPartial=False), {}),
        (with_data(alerts=None), {}),
    ],
)
def test_alerts_that_are_quiet_or_filtered_out_do_not_block(reply, keys):
    with serving({"/api/v1/alerts": reply}, otherwise=404) as server:
        assert why_blocked(prometheus=server.url, **keys) == ""


def start(rig, name, listen, *flags):
    """Starts a server, and returns its URL once it is ready."""
    port = free_port()
    rig.spawn([program(name), f"{listen}=127.0.0.1:{port}", *flags], cwd=rig.folder, stderr=subprocess.DEVNULL)

    def is_ready():
        with suppress(OSError):
            return get(port, "/-/ready" if name.startswith("prometheus") else "/health")[0] == 200

    eventually(is_ready)
    return f"http://127.0.0.1:{port}"


def test_victoriametrics_blocks_since_only_vmalert_knows_the_alerts(rig):
    storage = start(rig, "victoria-metrics", "-httpListenAddr", "-storageDataPath=data")
    urls = {}
    with serving() as receiver:
        for name, query in {"Firing": "vector(1)", "Quiet": "nothing"}.items():
            group = {"name": "test", "interval": "200ms", "rules": [{"alert": name, "expr": query}]}
            (rig.folder / name).write_text(json.dumps({"groups": [group]}))
            flags = [f"-rule={name}", f"-datasource.url={storage}", f"-notifier.url={receiver.url}"]
            urls[name] = start(rig, "vmalert", "-httpListenAddr", *flags)
        eventually(lambda: why_blocked(prometheus=urls["Firing"]) == "Prometheus has firing alerts: Firing")
    assert "knows of no rules" in why_blocked(prometheus=storage)
    assert why_blocked(prometheus=urls["Quiet"]) == ""


def test_a_prometheus_without_rules_does_not_block(rig):
    (rig.folder / "prometheus.yml").write_text("{}")
    url = start(rig, "prometheus", "--web.listen-address", "--config.file=prometheus.yml", "--storage.tsdb.path=data")
    assert why_blocked(prometheus=url) == ""


def send(method, url, body=None):
    request = urllib.request.Request(
        url, json.dumps(body).encode(), {"Content-Type": "application/json"}, method=method
    )
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60) as response:
        return json.loads(response.read() or "null")


def test_an_alert_that_is_silenced_or_inhibited_does_not_block(rig):
    inhibition = {"source_matchers": ["alertname=Maintenance"], "target_matchers": ["alertname=Slow"]}
    settings = {"route": {"receiver": "none"}, "receivers": [{"name": "none"}], "inhibit_rules": [inhibition]}
    (rig.folder / "alertmanager.yml").write_text(json.dumps(settings))
    flags = ["--config.file=alertmanager.yml", "--storage.path=data", "--cluster.listen-address="]
    url = start(rig, "prometheus-alertmanager", "--web.listen-address", *flags)
    blocker, now = {"alertmanager": url, "ignore": "Maint.*"}, datetime.now(UTC)
    span = {"startsAt": (now - timedelta(hours=1)).isoformat(), "endsAt": (now + timedelta(hours=1)).isoformat()}

    def fire(*names, **times):
        send("POST", f"{url}/api/v2/alerts", [{"labels": {"alertname": name}} | span | times for name in names])

    assert why_blocked(**blocker) == ""
    fire("Disk", "Slow", "RejuvdOverdue")
    assert why_blocked(**blocker) == "Alertmanager has firing alerts: Disk, Slow"
    assert why_blocked(alertmanager=url, alerts="S.*|Dis") == "Alertmanager has firing alerts: Slow"

    matchers = [{"name": "alertname", "value": "Disk", "isRegex": False}]
    silence = send("POST", f"{url}/api/v2/silences", {"matchers": matchers, "createdBy": "a", "comment": "b"} | span)
    eventually(lambda: why_blocked(**blocker) == "Alertmanager has firing alerts: Slow")
    fire("Maintenance")
    eventually(lambda: why_blocked(**blocker) == "")
    assert why_blocked(alertmanager=url) == "Alertmanager has firing alerts: Maintenance"

    send("DELETE", f"{url}/api/v2/silence/{silence['silenceID']}")
    eventually(lambda: why_blocked(**blocker) == "Alertmanager has firing alerts: Disk")
    fire("Disk", endsAt=now.isoformat())
    eventually(lambda: why_blocked(**blocker) == "")
    assert why_blocked(prometheus=url)


@pytest.mark.parametrize(
    "reply",
    [
        *(503, {}, "", listing(), [1], [{"labels": {"alertname": "Disk"}}]),
        *([{"labels": {"alertname": "Disk"}, "status": {"state": state}}] for state in ("unprocessed", "suppressed")),
    ],
)
def test_an_alertmanager_that_is_not_understood_blocks(reply):
    with serving(otherwise=reply) as server:
        assert why_blocked(alertmanager=server.url)

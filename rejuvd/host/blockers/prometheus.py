"""`blocked_by: {prometheus: URL}` blocks while an alert is firing there, or may be.

Thanos, VictoriaMetrics and Grafana serve the same path, each in its own way. Only a whole answer, in which every
alert that counts is known to be quiet, is an all-clear.
"""

import json
from typing import Any

from rejuvd.config.hooks import BlockerConfig
from rejuvd.config.urls import Url
from rejuvd.host.blockers.alerts import MISREAD, Alert, ensure_none_counts, fetch
from rejuvd.host.clients import promql
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import HostError, TooLongError

_QUIET = ("inactive", "pending", "normal")
_FIRING = ("firing", "alerting")
_SHORT_REPLY = 4096  # bytes


def ensure_clear(blocker: BlockerConfig, runner: Runner, call: Call) -> None:
    """Raises `HostError` if an alert that counts is firing, or if the answer leaves that in doubt."""
    url = blocker.prometheus
    assert url
    try:
        reply = fetch("Prometheus", url, "/api/v1/alerts", blocker)
        listed = _listed(reply)
        ensure_none_counts("Prometheus", filter(None, map(_unless_quiet, listed)), blocker)
        promql.ensure_whole(reply, url)
    except MISREAD:
        raise HostError(f"{url} did not answer with Prometheus's list of alerts") from None
    if not listed and _knows_of_no_rules(url, blocker) and not _is_prometheus_itself(url, blocker):
        raise HostError(
            f"{url} knows of no rules, so it cannot tell whether an alert is firing; "
            "give the URL of what evaluates them, such as vmalert"
        )


def _listed(reply: Any) -> list[Any]:
    """Returns the alerts in a reply. vmalert and Thanos write null for none, and Thanos's ruler has a capital A."""
    alerts = reply["data"]["Alerts" if "Alerts" in reply["data"] else "alerts"]
    if reply["status"] != "success" or not isinstance(alerts, list | None):
        raise ValueError
    return alerts or []


def _unless_quiet(alert: Any) -> Alert | None:
    """Returns the alert, or None if it is known not to fire. Grafana may add a reason, as in `Alerting (NoData)`."""
    state = alert["state"].partition(" (")[0].lower()
    if state in _QUIET:
        return None
    name = (alert.get("labels") or {}).get("alertname") or alert.get("name") or ""
    return Alert(str(name), "" if state in _FIRING else alert["state"])


def _knows_of_no_rules(url: Url, blocker: BlockerConfig) -> bool:
    """Says whether the server lists no rule. VictoriaMetrics has empty lists of both, whatever fires in vmalert."""
    from rejuvd.host.clients import web

    try:
        _, body = web.request(url, blocker.timeout, blocker.trust, below="/api/v1/rules", most=_SHORT_REPLY)
        return not json.loads(body)["data"]["groups"]
    except (TooLongError, *MISREAD):  # many rules, or a proxy that lets only the alerts through
        return False


def _is_prometheus_itself(url: Url, blocker: BlockerConfig) -> bool:
    """Says whether the server sends alerts of its own. If it does and has no rules, none can be firing."""
    from rejuvd.host.clients import web

    return web.request(url, blocker.timeout, blocker.trust, below="/api/v1/alertmanagers")[0] == 200

"""`blocked_by: {prometheus: URL}` blocks while an alert is firing there."""

import json

from rejuvd.config.hooks import BlockerConfig
from rejuvd.host.clients import web
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import HostError

_OWN_ALERTS = "rejuvd"  # an alert that a rejuvenation is overdue must not be what keeps it overdue
_MOST_BYTES = 16 << 20
_MOST_NAMED = 5


def ensure_clear(blocker: BlockerConfig, runner: Runner, call: Call) -> None:
    """Raises `HostError` if an alert that counts is firing, or if Prometheus cannot be asked."""
    if firing := _firing_alerts(blocker):
        more = f" and {len(firing) - _MOST_NAMED} more" if len(firing) > _MOST_NAMED else ""
        raise HostError(f"Prometheus has firing alerts: {', '.join(firing[:_MOST_NAMED])}{more}")


def _firing_alerts(blocker: BlockerConfig) -> list[str]:
    """Returns the names of the firing alerts, without rejuvd's own and those that the blocker filters out."""
    assert blocker.prometheus
    status, body = web.request(blocker.prometheus, blocker.timeout, below="/api/v1/alerts", most=_MOST_BYTES)
    if status != 200:
        raise HostError(f"Prometheus at {blocker.prometheus} answered with status {status}")
    try:
        alerts = list(json.loads(body)["data"]["alerts"])
        names = {str(alert["labels"]["alertname"]) for alert in alerts if alert["state"] == "firing"}
    except (ValueError, KeyError, TypeError, RecursionError):
        raise HostError(f"{blocker.prometheus} did not answer with Prometheus's list of alerts") from None
    return sorted(
        name
        for name in names
        if not name.lower().startswith(_OWN_ALERTS)
        and (blocker.alerts is None or blocker.alerts.fullmatch(name))
        and not (blocker.ignore and blocker.ignore.fullmatch(name))
    )

"""`blocked_by: {alertmanager: URL}` blocks while it has an alert that is neither silenced nor inhibited."""

from typing import Any

from rejuvd.config.hooks import BlockerConfig
from rejuvd.host.blockers.alerts import MISREAD, Alert, ensure_none_counts, fetch
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import HostError


def ensure_clear(blocker: BlockerConfig, runner: Runner, call: Call) -> None:
    """Raises `HostError` if an alert that counts is firing, or if Alertmanager cannot be asked."""
    assert blocker.alertmanager
    try:
        alerts = _unmuted(fetch("Alertmanager", blocker.alertmanager, "/api/v2/alerts", blocker))
    except MISREAD:
        raise HostError(f"{blocker.alertmanager} did not answer with Alertmanager's list of alerts") from None
    ensure_none_counts("Alertmanager", alerts, blocker)


def _unmuted(reply: Any) -> list[Alert]:
    """Returns the alerts that no silence and no other alert suppresses. Resolved ones are never in the reply."""
    if not isinstance(reply, list):
        raise TypeError
    return [Alert(str(alert["labels"].get("alertname") or "")) for alert in reply if not _is_muted(alert["status"])]


def _is_muted(status: Any) -> bool:
    return status["state"] == "suppressed" and bool(status.get("silencedBy") or status.get("inhibitedBy"))

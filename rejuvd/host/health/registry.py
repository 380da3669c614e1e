"""The check for each key under `health:`."""

from dataclasses import replace

from rejuvd.config.checks import Health
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import CannotRunError
from rejuvd.host.health import command, http, tcp
from rejuvd.host.health.base import HealthCheck

HEALTH_CHECKS: dict[str, HealthCheck] = {
    "http": http.probe,
    "tcp": tcp.probe,
    "command": command.probe,
}


def probe(health: Health, runner: Runner, call: Call) -> None:
    """Makes one attempt at the check, and raises `HostError` unless it passes. One of an unknown kind never passes."""
    if health.kind not in HEALTH_CHECKS:
        raise CannotRunError(f"rejuvd has no health check of the kind {health.kind}")
    HEALTH_CHECKS[health.kind](health, runner, replace(call, timeout=min(health.probe_timeout, call.timeout)))

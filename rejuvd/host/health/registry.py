"""The check for each key under `health:`."""

from dataclasses import replace

from rejuvd.config.checks import Health
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import CannotRunError, HostError, cause_of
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
    try:
        HEALTH_CHECKS[health.kind](health, runner, replace(call, timeout=min(health.probe_timeout, call.timeout)))
    except OSError as error:  # such as no descriptor for a command's output
        raise CannotRunError(cause_of(error)) from None


def ensure_can_be_made(health: Health, runner: Runner, call: Call) -> None:
    """Raises `CannotRunError` if the check could not vouch for the component after a restart. A miss is no obstacle.

    A command is not tried, since it may do more than look.
    """
    if health.command:
        return
    try:
        probe(health, runner, call)
    except CannotRunError as error:
        raise CannotRunError(f"its health check cannot be made: {error}") from None
    except HostError:
        return

"""The interface of a health check."""

from typing import Protocol

from rejuvd.config.checks import Health
from rejuvd.host.clients.commands import Call, Runner


class HealthCheck(Protocol):
    def __call__(self, health: Health, runner: Runner, call: Call) -> None:
        """Makes one attempt within `call.timeout`, and returns only if the component is healthy.

        Raises `CannotRunError` if the check itself is at fault, and any other `HostError` if the component is.
        """

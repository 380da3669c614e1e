"""Waits for a component to become healthy after its restart."""

import time

from rejuvd.config.checks import Health
from rejuvd.config.quantities import format_duration
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import CancelledError, CannotRunError, HostError
from rejuvd.host.health.registry import probe

_FIRST_PAUSE = 0.05
_LONGEST_PAUSE = 2.0


def wait_until_healthy(health: Health, runner: Runner, call: Call) -> None:
    """Probes ever more slowly until a probe passes. Raises `HostError` once `call.timeout` is over."""
    deadline, pause = time.monotonic() + call.timeout, _FIRST_PAUSE
    while True:
        try:
            return probe(health, runner, call)
        except HostError as error:
            if time.monotonic() >= deadline:
                doubt = "its health check cannot be made: " if isinstance(error, CannotRunError) else ""
                raise HostError(f"after {format_duration(call.timeout)}, {doubt}{error}") from None
        if call.cancelled.wait(min(pause, deadline - time.monotonic())):
            raise CancelledError("the health check was called off")
        pause = min(1.5 * pause, _LONGEST_PAUSE)

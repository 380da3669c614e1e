"""Waits for a component to become healthy after its restart."""

import time
from collections.abc import Callable
from functools import partial

from rejuvd.config.checks import Health
from rejuvd.config.quantities import format_duration
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import CancelledError, CannotRunError, HostError
from rejuvd.host.health.registry import probe

_FIRST_PAUSE = 0.05
_LONGEST_PAUSE = 2.0


def wait_until_healthy(health: Health, runner: Runner, call: Call) -> None:
    """Waits until the check passes. Raises `HostError` once `call.timeout` is over."""
    wait_for_a_pass(partial(probe, health, runner, call), call.timeout, call)


def wait_for_a_pass(attempt: Callable[[], None], timeout: float, call: Call) -> None:
    """Makes the attempt ever more slowly, until it raises no `HostError` or the time is over."""
    deadline, pause = time.monotonic() + timeout, _FIRST_PAUSE
    while True:
        try:
            return attempt()
        except HostError as error:
            if time.monotonic() >= deadline:
                doubt = "its health check cannot be made: " if isinstance(error, CannotRunError) else ""
                raise HostError(f"after {format_duration(timeout)}, {doubt}{error}") from None
        if call.cancelled.wait(min(pause, deadline - time.monotonic())):
            raise CancelledError("the health check was called off")
        pause = min(1.5 * pause, _LONGEST_PAUSE)

"""Repeats a check until it passes, as after a restart."""

import time
from collections.abc import Callable

from rejuvd.config.quantities import format_duration
from rejuvd.host.clients.commands import Call
from rejuvd.host.errors import CancelledError, CannotRunError, HostError

_FIRST_PAUSE = 0.05
_LONGEST_PAUSE = 2.0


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

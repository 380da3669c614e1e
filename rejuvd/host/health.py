"""Health checks, by HTTP, TCP or a command."""

import socket
import time
from dataclasses import replace

from rejuvd.config.checks import Health
from rejuvd.config.quantities import format_duration
from rejuvd.host.clients import web
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import CancelledError, HostError, cause_of

_FIRST_PAUSE = 0.05
_LONGEST_PAUSE = 2.0


def probe(health: Health, runner: Runner, call: Call) -> None:
    """One attempt. Raises `HostError` unless it passes."""
    timeout = min(health.probe_timeout, call.timeout)
    if health.http:
        status, _ = web.request(health.http, timeout)
        if not 200 <= status < 400:
            raise HostError(f"{health.http} answered with status {status}")
    elif health.tcp:
        try:
            socket.create_connection(health.tcp, timeout).close()
        except OSError as error:
            raise HostError(f"cannot connect to {health.tcp}: {cause_of(error)}") from None
    elif health.command:
        runner.run(health.command, replace(call, timeout=timeout))


def wait_until_healthy(health: Health, runner: Runner, call: Call) -> None:
    deadline, pause = time.monotonic() + call.timeout, _FIRST_PAUSE
    while True:
        try:
            return probe(health, runner, call)
        except HostError as error:
            if time.monotonic() >= deadline:
                raise HostError(f"after {format_duration(call.timeout)}, {error}") from None
        if call.cancelled.wait(min(pause, deadline - time.monotonic())):
            raise CancelledError("the health check was called off")
        pause = min(1.5 * pause, _LONGEST_PAUSE)

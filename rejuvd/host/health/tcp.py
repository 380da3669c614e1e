"""`health: {tcp: HOST:PORT}` passes if a connection is accepted."""

import socket

from rejuvd.config.checks import Health
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import HostError, cause_of


def probe(health: Health, runner: Runner, call: Call) -> None:
    assert health.tcp
    try:
        socket.create_connection(health.tcp, call.timeout).close()
    except OSError as error:
        raise HostError(f"cannot connect to {health.tcp}: {cause_of(error)}") from None

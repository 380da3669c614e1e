"""`health: {tcp: HOST:PORT}` passes if a connection is accepted."""

from rejuvd.config.checks import Health
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import CannotRunError, HostError, cause_of


def probe(health: Health, runner: Runner, call: Call) -> None:
    from rejuvd.host.clients import connections

    assert health.tcp
    try:
        connections.connect(connections.resolve(*health.tcp), call.timeout).close()
    except OSError as error:
        fault = CannotRunError if connections.is_own_fault(error) else HostError
        raise fault(f"cannot connect to {health.tcp}: {cause_of(error)}") from None

"""Asks whether a balancer's server accepts connections, by opening one and closing it again."""

import socket

from rejuvd.config.values import parse_address
from rejuvd.host.errors import HostError, cause_of

_TIMEOUT = 1.0


def why_not_accepting(address: str) -> str | None:
    """Returns why no connection can be made to HOST:PORT or unix:PATH, or None if one can."""
    error = _error_of_connecting(address)
    return f"accepts no connection at {address} ({cause_of(error)})" if error else None


def is_closed(address: str) -> bool:
    """Says whether nothing listens at the address. A server that is only slow to answer is not closed."""
    return isinstance(_error_of_connecting(address), ConnectionRefusedError | FileNotFoundError)


def _error_of_connecting(address: str) -> Exception | None:
    from rejuvd.host.clients import connections

    try:
        if address.startswith("unix:"):
            with socket.socket(socket.AF_UNIX) as connection:
                connection.settimeout(_TIMEOUT)
                connection.connect(address.removeprefix("unix:"))
        else:
            connections.connect(connections.resolve(*parse_address(address)), _TIMEOUT).close()
    except (OSError, ValueError, HostError) as error:
        return error
    return None

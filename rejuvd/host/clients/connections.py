"""Opens TCP and TLS connections, and tells a fault on this side from a fault of the server.

A server is at fault if it refuses, drops or ignores a connection. All that keeps rejuvd from putting the question
raises `CannotRunError`: a name with no address, a shortage on this host, or a certificate that is not accepted.
"""

import errno
import os
import socket
import ssl
from typing import Any, TypeAlias

from rejuvd.config.tls import Trust
from rejuvd.host.errors import CannotRunError, cause_of

Addresses: TypeAlias = list[tuple[socket.AddressFamily, socket.SocketKind, int, str, Any]]

_SHORTAGES = {errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ENOBUFS}
# This host has no route, no free port or no such protocol, or its own firewall or sandbox forbids the connection.
_NO_WAY_OUT = {errno.ENETUNREACH, errno.ENETDOWN, errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT, errno.EACCES, errno.EPERM}
_HUNG_UP = (ssl.SSLEOFError, ssl.SSLZeroReturnError, ssl.SSLSyscallError)


def resolve(host: str, port: int) -> Addresses:
    """Returns the addresses of a host. It takes as long as the resolver does, which is no fault of the server."""
    try:
        return list(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    except (OSError, UnicodeError) as error:
        raise CannotRunError(f"cannot resolve the name {host}: {cause_of(error)}") from None


def connect(addresses: Addresses, timeout: float) -> socket.socket:
    """Returns a connection to the first address that accepts one, or raises `OSError`.

    The server's refusal at one address counts for more than another address that this host cannot use, such as ::1.
    """
    errors = []
    for family, kind, protocol, _, address in addresses:
        connection = None
        try:
            connection = socket.socket(family, kind, protocol)
            connection.settimeout(timeout)
            connection.connect(address)
        except OSError as error:
            if connection:
                connection.close()
            if error.errno in _SHORTAGES:
                raise
            errors.append(error)
        else:
            return connection
    raise min(errors, key=is_own_fault)


def tls_context(trust: Trust) -> ssl.SSLContext:
    """Returns the settings for a TLS connection. `ca` is read each time, so a new file needs no reload."""
    if not trust.verify:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    elif trust.ca is None:
        context = ssl.create_default_context()
    elif not os.path.isfile(trust.ca):
        raise CannotRunError(f"cannot read the ca {trust.ca}: there is no such file")
    else:
        try:
            context = ssl.create_default_context(cafile=trust.ca)
        except OSError as error:
            cause = "it has no certificate in PEM form" if isinstance(error, ssl.SSLError) else cause_of(error)
            raise CannotRunError(f"cannot read the ca {trust.ca}: {cause}") from None
        context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # the file may have an intermediate authority alone
    context.set_alpn_protocols(["http/1.1"])
    return context


def is_own_fault(error: OSError) -> bool:
    """Says whether the error leaves open whether the server works."""
    if isinstance(error, ssl.SSLError):
        return not isinstance(error, _HUNG_UP) and _reason(error) != "unexpected eof while reading"
    return error.errno in _SHORTAGES or error.errno in _NO_WAY_OUT


def explain(error: OSError) -> str:
    """Returns a connection's error in words for the operator."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not accepted ({error.verify_message.rstrip('.')}); see the keys ca and verify"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({_reason(error)})" if is_own_fault(error) else "it closed the connection"
    return cause_of(error)


def _reason(error: ssl.SSLError) -> str:
    return (getattr(error, "reason", None) or "no reason given").lower().replace("_", " ")

"""Makes one HTTP request, with a limit on its whole time and size. It uses no proxy and follows no redirect."""

import base64
import http.client
import socket
import ssl
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from urllib.parse import SplitResult, quote, unquote, urlsplit

from rejuvd.config.quantities import format_duration
from rejuvd.config.tls import Trust
from rejuvd.config.urls import Url
from rejuvd.host.clients import connections
from rejuvd.host.errors import CannotRunError, HostError, TimedOutError

_UNQUOTED = "%/:=&?~+!$,;'@()*[]"
_JSON, _FORM = "application/json", "application/x-www-form-urlencoded"
_USUAL_TRUST = Trust()


class TooLongError(HostError):
    """The body of the response is longer than the caller allows."""


def request(
    url: Url,
    timeout: float,
    trust: Trust = _USUAL_TRUST,
    *,
    below: str = "",
    json: bytes | None = None,
    form: bytes | None = None,
    most: int = 0,
) -> tuple[int, bytes]:
    """Returns the status of the response, and a body of up to `most` bytes.

    `below` is added to the URL's path. With `json` or `form` the request is a POST, and otherwise a GET. It raises
    `CannotRunError` for a fault that says nothing about the server, whose time begins once its name is resolved.
    """
    parts = urlsplit(url.secret)
    context = connections.tls_context(trust) if parts.scheme == "https" else None
    host = parts.hostname or ""
    connection = (
        http.client.HTTPSConnection(host, parts.port or http.client.HTTPS_PORT, context=context)
        if context
        else http.client.HTTPConnection(host, parts.port or http.client.HTTP_PORT)
    )
    addresses = connections.resolve(host, connection.port)
    deadline = time.monotonic() + timeout
    too_slow = TimedOutError(f"{url} did not answer within {format_duration(timeout)}")
    try:
        with closing(connection):
            connection.sock = connections.connect(addresses, _left(deadline))
            connection.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            if context:
                connection.sock.settimeout(_left(deadline))
                connection.sock = context.wrap_socket(connection.sock, server_hostname=host)
            with _cut_at(deadline, connection.sock):
                _send(connection, parts, below, json or form, _JSON if json else _FORM)
                with connection.getresponse() as response:
                    status, body = response.status, response.read(most + 1) if most else b""
    except (OSError, http.client.HTTPException) as error:
        if isinstance(error, OSError) and connections.is_own_fault(error):
            raise CannotRunError(f"cannot ask {url}: {connections.explain(error)}") from None
        if time.monotonic() >= deadline:
            raise too_slow from None
        # The text of an `HTTPException` may quote the URL, so only its type is named.
        cause = connections.explain(error) if isinstance(error, OSError) else type(error).__name__
        raise HostError(f"cannot get an answer from {url}: {cause}") from None
    if time.monotonic() >= deadline:
        raise too_slow
    if len(body) > most:
        raise TooLongError(f"{url} answered with more than the limit of {most:,} bytes")
    return status, body


def _left(deadline: float) -> float:
    return max(deadline - time.monotonic(), 0.001)


def _send(
    connection: http.client.HTTPConnection, parts: SplitResult, below: str, body: bytes | None, content_type: str
) -> None:
    path = (parts.path.rstrip("/") + below if below else parts.path) or "/"
    target = quote(f"{path}?{parts.query}" if parts.query else path, _UNQUOTED)
    headers = {"User-Agent": "rejuvd", "Connection": "close"} | ({"Content-Type": content_type} if body else {})
    if parts.username is not None:
        credentials = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
        headers["Authorization"] = "Basic " + base64.b64encode(credentials.encode()).decode()
    # A server that has hung up may have said why, as one does that wants a client's certificate. Reading shows that.
    with suppress(ConnectionError, ssl.SSLEOFError):
        connection.request("POST" if body else "GET", target, body, headers)


@contextmanager
def _cut_at(deadline: float, connection: socket.socket) -> Iterator[None]:
    """Cuts the connection if the block lasts until the deadline.

    A socket's own time-out is for each read, so a server that trickles would never trip it.
    """
    timer = threading.Timer(deadline - time.monotonic(), _cut, [connection])
    try:
        timer.start()
    except RuntimeError:
        raise CannotRunError("rejuvd cannot start another thread") from None
    try:
        yield
    finally:
        timer.cancel()


def _cut(connection: socket.socket) -> None:
    """Shuts the socket down, which ends any read that is waiting on it."""
    with suppress(OSError):
        socket.socket.shutdown(connection, socket.SHUT_RDWR)  # below TLS, which another thread is inside

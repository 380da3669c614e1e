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
from rejuvd.host.errors import CannotRunError, HostError, NotListeningError, TimedOutError, TooLongError

_UNQUOTED = "%/:=&?~+!$,;'@()*[]"
_JSON, _FORM = "application/json", "application/x-www-form-urlencoded"
_USUAL_TRUST = Trust()
_PIECE = 1 << 16  # bytes


class Response:
    """A response whose body has not been read yet."""

    def __init__(self, response: http.client.HTTPResponse, asked: float) -> None:
        self.status = response.status
        self.asked = asked  # when the connection was begun, by the monotonic clock
        self.received = 0  # bytes of the body
        self._response = response

    def pieces(self, most: int) -> Iterator[bytes]:
        """Yields the body in pieces, and stops once it has gone past `most` bytes."""
        piece = bytearray()
        # Unlike `read`, `read1` keeps to its bound whatever size the server gives a chunk.
        while self.received <= most and (more := self._response.read1(min(_PIECE, most + 1 - self.received))):
            self.received += len(more)
            piece += more
            if len(piece) >= _PIECE:
                yield bytes(piece)
                piece.clear()
        if self.received <= most and self._response.length:
            raise http.client.IncompleteRead(b"")
        yield bytes(piece)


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
    """Returns the status of the response, and a body of up to `most` bytes. `opened` describes the rest."""
    with opened(url, timeout, trust, below=below, json=json, form=form) as response:
        body = b"".join(response.pieces(most)) if most else b""
    if len(body) > most:
        raise TooLongError(f"{url} answered with more than the limit of {most:,} bytes")
    return response.status, body


@contextmanager
def opened(
    url: Url,
    timeout: float,
    trust: Trust = _USUAL_TRUST,
    *,
    below: str = "",
    json: bytes | None = None,
    form: bytes | None = None,
    accept: str = "",
) -> Iterator[Response]:
    """Yields the response. The time-out covers the whole block.

    `below` is added to the URL's path. With `json` or `form` the request is a POST, and otherwise a GET. It raises
    `CannotRunError` for a fault that says nothing about the server, whose time begins once its name is resolved.
    """
    headers = {"Content-Type": _JSON if json else _FORM} if json or form else {}
    headers |= {"Accept": accept} if accept else {}
    response = None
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
                _send(connection, parts, below, json or form, headers)
                with connection.getresponse() as response:
                    yield Response(response, deadline - timeout)
    except (OSError, http.client.HTTPException) as error:
        if isinstance(error, OSError) and connections.is_own_fault(error):
            raise CannotRunError(f"cannot ask {url}: {connections.explain(error)}") from None
        if time.monotonic() >= deadline:
            raise too_slow from None
        # The text of an `HTTPException` may quote the URL, so only its type is named.
        cause = connections.explain(error) if isinstance(error, OSError) else type(error).__name__
        kind = NotListeningError if isinstance(error, ConnectionError) and response is None else HostError
        raise kind(f"cannot get an answer from {url}: {cause}") from None
    if time.monotonic() >= deadline:
        raise too_slow


def _left(deadline: float) -> float:
    return max(deadline - time.monotonic(), 0.001)


def _send(
    connection: http.client.HTTPConnection,
    parts: SplitResult,
    below: str,
    body: bytes | None,
    more_headers: dict[str, str],
) -> None:
    path = (parts.path.rstrip("/") + below if below else parts.path) or "/"
    target = quote(f"{path}?{parts.query}" if parts.query else path, _UNQUOTED)
    headers = {"User-Agent": "rejuvd", "Connection": "close"} | more_headers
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

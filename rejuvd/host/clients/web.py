"""Makes one HTTP request, with a limit on its whole time and size. It uses no proxy and follows no redirect."""

import base64
import http.client
import socket
import threading
import time
from contextlib import closing, suppress
from urllib.parse import quote, unquote, urlsplit

from rejuvd.config.quantities import format_duration
from rejuvd.config.urls import Url
from rejuvd.host.errors import HostError, TimedOutError, cause_of

_UNQUOTED = "%/:=&?~+!$,;'@()*[]"
_JSON, _FORM = "application/json", "application/x-www-form-urlencoded"


class TooLongError(HostError):
    """The body of the response is longer than the caller allows."""


def request(
    url: Url, timeout: float, *, below: str = "", json: bytes | None = None, form: bytes | None = None, most: int = 0
) -> tuple[int, bytes]:
    """Returns the status of the response, and a body of up to `most` bytes.

    `below` is added to the URL's path. With `json` or `form` the request is a POST, and otherwise a GET.
    """
    deadline = time.monotonic() + timeout
    too_slow = TimedOutError(f"{url} did not answer within {format_duration(timeout)}")
    try:
        status, body = _exchange(url, deadline, below, json or form, _JSON if json else _FORM, most)
    except (OSError, http.client.HTTPException) as error:
        if time.monotonic() >= deadline:
            raise too_slow from None
        # The text of an `HTTPException` may quote the URL, so only its type is named.
        cause = cause_of(error) if isinstance(error, OSError) else type(error).__name__
        raise HostError(f"cannot get an answer from {url}: {cause}") from None
    if time.monotonic() >= deadline:
        raise too_slow
    if len(body) > most:
        raise TooLongError(f"{url} answered with more than the limit of {most:,} bytes")
    return status, body


def _exchange(
    url: Url, deadline: float, below: str, body: bytes | None, content_type: str, most: int
) -> tuple[int, bytes]:
    parts = urlsplit(url.secret)
    path = (parts.path.rstrip("/") + below if below else parts.path) or "/"
    target = quote(f"{path}?{parts.query}" if parts.query else path, _UNQUOTED)
    headers = {"User-Agent": "rejuvd", "Connection": "close"} | ({"Content-Type": content_type} if body else {})
    if parts.username is not None:
        credentials = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
        headers["Authorization"] = "Basic " + base64.b64encode(credentials.encode()).decode()
    kind = http.client.HTTPSConnection if parts.scheme == "https" else http.client.HTTPConnection
    timeout = max(deadline - time.monotonic(), 0.001)
    with closing(kind(parts.hostname or "", parts.port or kind.default_port, timeout=timeout)) as connection:
        connection.connect()
        # A socket's own time-out is for each read, so a server that trickles would never trip it.
        timer = threading.Timer(deadline - time.monotonic(), _cut, [connection.sock])
        timer.start()
        try:
            connection.request("POST" if body else "GET", target, body, headers)
            with connection.getresponse() as response:
                return response.status, response.read(most + 1) if most else b""
        finally:
            timer.cancel()


def _cut(connection: socket.socket) -> None:
    """Shuts the socket down, which ends any read that is waiting on it."""
    with suppress(OSError):
        socket.socket.shutdown(connection, socket.SHUT_RDWR)  # below TLS, which another thread is inside

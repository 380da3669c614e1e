"""The HTTP server, which serves the metrics, the status and the status page. Nothing can be changed through it."""

import errno
import logging
import socket
from collections.abc import Callable, Mapping
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from rejuvd.config.values import Address
from rejuvd.daemon.api.http_requests import HttpRequest, read_request
from rejuvd.daemon.api.json_text import encoded
from rejuvd.daemon.api.listener import Listener
from rejuvd.errors import RejuvdError

log = logging.getLogger("rejuvd")


class Page(NamedTuple):
    """One HTTP response."""

    body: bytes
    status: HTTPStatus = HTTPStatus.OK
    kind: str = "text/plain; charset=utf-8"  # its Content-Type


Routes: TypeAlias = Mapping[str, Callable[[str], Page]]  # each is handed the query string

_PRIVATE = "/page/"  # what is under it is for the status page alone
_FILES = {
    "/": ("index.html", "text/html"),
    "/page/page.css": ("page.css", "text/css"),
    "/page/icon.svg": ("icon.svg", "image/svg+xml"),
} | {f"/page/{name}.js": (f"{name}.js", "text/javascript") for name in ("page", "views", "charts", "dom", "words")}
_INLINE_SCRIPT = "sha256-ATGihXx+lD4/qb5fJYHvHND9TpKQC9kgHcMoKsDTytM="  # the one in index.html
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Allow": "GET, HEAD",
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self' '{_INLINE_SCRIPT}'; style-src 'self'; "
        "img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
}


def _file(name: str, kind: str, _query: str) -> Page:
    return Page((Path(__file__).parent / "page/static" / name).read_bytes(), kind=f"{kind}; charset=utf-8")


def pages(
    metrics: Callable[[], bytes],
    status: Callable[[], dict[str, Any]],
    stalled: Callable[[], bool],
    page_data: Callable[[str], Page],
) -> Routes:
    """Returns the function that answers each path."""
    return {
        **{path: partial(_file, name, kind) for path, (name, kind) in _FILES.items()},
        "/page/data": page_data,
        "/metrics": lambda _: Page(metrics(), kind="text/plain; version=0.0.4; charset=utf-8"),
        "/healthz": lambda _: (
            Page(b"sampling has stalled\n", HTTPStatus.SERVICE_UNAVAILABLE) if stalled() else Page(b"ok\n")
        ),
        "/api/v1/status": lambda _: Page(encoded(status()), kind="application/json"),
    }


def _answer(route: Callable[[str], Page], query: str) -> Page:
    """Returns the route's page. An error in it is an answer too, since silence would look like a dead daemon."""
    try:
        return route(query)
    except Exception:
        log.exception("internal error while answering over HTTP")
        return Page(b"this request failed with an internal error; see the log\n", HTTPStatus.INTERNAL_SERVER_ERROR)


def _refusal(status: HTTPStatus) -> Page:
    return Page(f"{status.phrase}\n".encode(), status)


def _send(connection: socket.socket, page: Page, *, with_body: bool) -> None:
    headers = {"Content-Type": page.kind, "Content-Length": str(len(page.body))} | _HEADERS
    lines = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
    connection.sendall(f"HTTP/1.0 {page.status.value} {page.status.phrase}\r\n{lines}\r\n".encode())
    if with_body:
        connection.sendall(page.body)


def listen(address: Address, routes: Routes) -> Listener:
    """Returns a listener for the routes, bound but not yet started. Raises `RejuvdError` if it cannot bind."""
    public = ", ".join(path for path in routes if not path.startswith(_PRIVATE))

    def page_for(request: HttpRequest, connection: socket.socket) -> Page:
        if request.method in ("POST", "PUT", "DELETE", "PATCH"):
            return Page(b"HTTP only reads; changes go through the control socket\n", HTTPStatus.METHOD_NOT_ALLOWED)
        if request.method not in ("GET", "HEAD"):
            return _refusal(HTTPStatus.NOT_IMPLEMENTED)
        if not (route := routes.get(request.path)):
            return Page(f"Try {public}\n".encode(), HTTPStatus.NOT_FOUND)
        with listener.answering(connection):
            return _answer(route, request.query)

    def serve(connection: socket.socket) -> None:
        with connection.makefile("rb") as stream:
            request = read_request(stream)
        if isinstance(request, HttpRequest):
            _send(connection, page_for(request, connection), with_body=request.method != "HEAD")
        elif request:
            _send(connection, _refusal(request), with_body=True)

    try:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        listener = Listener(socket.create_server(address, family=family), serve)
    except OSError as error:
        in_use = error.errno == errno.EADDRINUSE
        cause = "the port is already in use" if in_use else str(error.strerror).partition(" (")[0]
        raise RejuvdError(
            f"Cannot listen on {address}: {cause}; set daemon.listen to another address, or off."
        ) from error
    return listener

"""HTTP, which only reads."""

import errno
import json
import socket
from collections.abc import Callable, Mapping
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any, NamedTuple

from prometheus_client import CollectorRegistry, generate_latest

from rejuvd.config.values import Address
from rejuvd.daemon.listener import Listener
from rejuvd.errors import RejuvdError


class Page(NamedTuple):
    body: bytes
    status: HTTPStatus = HTTPStatus.OK
    kind: str = "text/plain; charset=utf-8"


def pages(
    registry: CollectorRegistry, status: Callable[[], dict[str, Any]], stalled: Callable[[], bool]
) -> Mapping[str, Callable[[], Page]]:
    return {
        "/metrics": lambda: Page(generate_latest(registry), kind="text/plain; version=0.0.4; charset=utf-8"),
        "/healthz": lambda: (
            Page(b"sampling has stalled\n", HTTPStatus.SERVICE_UNAVAILABLE) if stalled() else Page(b"ok\n")
        ),
        "/api/v1/status": lambda: Page(json.dumps(status()).encode(), kind="application/json"),
    }


def listen(address: Address, routes: Mapping[str, Callable[[], Page]]) -> Listener:
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            route = routes.get(self.path.partition("?")[0])
            page = route() if route else Page(f"Try {', '.join(routes)}\n".encode(), HTTPStatus.NOT_FOUND)
            self._send(page)

        def do_POST(self) -> None:
            self._send(Page(b"HTTP only reads; changes go through the control socket\n", HTTPStatus.METHOD_NOT_ALLOWED))

        do_HEAD = do_GET  # noqa: N815  http.server's names
        do_PUT = do_DELETE = do_PATCH = do_POST  # noqa: N815

        def _send(self, page: Page) -> None:
            self.send_response_only(page.status)
            self.send_header("Content-Type", page.kind)
            self.send_header("Content-Length", str(len(page.body)))
            self.send_header("X-Content-Type-Options", "nosniff")
            self.send_header("Allow", "GET, HEAD")
            self.end_headers()
            if self.command != "HEAD":
                self.wfile.write(page.body)

        def log_message(self, *_: Any, **__: Any) -> None:
            """A line for each scrape would drown the decisions."""

    def serve(connection: socket.socket) -> None:
        Handler(connection, ("", 0), None)  # type: ignore[arg-type]

    try:
        family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        return Listener(socket.create_server(address, family=family), serve)
    except OSError as error:
        cause = (
            "the port is already in use" if error.errno == errno.EADDRINUSE else str(error.strerror).partition(" (")[0]
        )
        raise RejuvdError(
            f"Cannot listen on {address}: {cause}; set daemon.listen to another address, or off."
        ) from error

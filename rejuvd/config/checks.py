"""A component's `health:` and `drain:`."""

import os
import re
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from rejuvd.config import spellings
from rejuvd.config.reading import Place, Reader
from rejuvd.config.section import Dependent, Problem, Section
from rejuvd.config.tls import UrlSection, only_beside
from rejuvd.config.values import (
    Address,
    Command,
    Count,
    FilePath,
    Interval,
    Many,
    UrlValue,
    one_of,
    parse_address,
    path_value,
    reads,
)

DEFAULT_HEALTH_TIMEOUT = 60.0

# These are the characters that HAProxy allows in a name. A space or a semicolon would begin another command.
_IN_A_NAME = "[A-Za-z0-9_.:-]"
_HAPROXY_SERVER = f"{_IN_A_NAME}+/{_IN_A_NAME}+"
_NGINX_SERVER = rf"{spellings.any_case(['unix'])}:/.*|{spellings.ADDRESS.keywords['pattern']}"


class Health(UrlSection):
    exactly_one_of = ("http", "tcp", "command")
    dependents = (Dependent("failures", "every", "counts periodic checks, so it needs every."), *only_beside("http"))

    http: UrlValue | None = None
    """A URL that answers 200 to 399 while it is healthy."""
    tcp: Annotated[Address, reads(parse_address), spellings.ADDRESS] | None = None
    """A host and port that accept a connection while it is healthy."""
    command: Command | None = None
    """A list of arguments that exits with 0 while it is healthy."""
    timeout: Interval = DEFAULT_HEALTH_TIMEOUT
    """How long a new life has to appear, and then to become healthy."""
    probe_timeout: Interval = 5.0
    """How long one attempt may take."""
    every: Interval | None = None
    """Also check this often, so that a process that hangs counts as failed."""
    failures: Count = 3
    """How many periodic checks in a row must fail."""


class OnTimeout(StrEnum):
    """What is done when a drain runs out of time."""

    ABORT = "abort"
    RESTART = "restart"


def _balancer(value: Any, place: Place) -> Path | Address:
    """Reads one of HAProxy's runtime sockets: an address if it has a colon and no slash, and otherwise a path."""
    if isinstance(value, str) and "/" not in value and ":" in value:
        return parse_address(value)
    return path_value(value, place)


def upstream_address(text: str) -> str:
    """Returns the address of a server in an upstream of nginx, spelt so that equal addresses are equal texts."""
    text = text.strip()
    if text[:5].lower() == "unix:" and text[5:6] == "/" and text.isprintable():
        return f"unix:{text[5:]}"
    try:
        return str(parse_address(text.lower()))
    except ValueError:
        raise ValueError("an address as in nginx's upstream, such as 127.0.0.1:8081 or unix:/run/app.sock") from None


def _server(value: Any, place: Place) -> str:
    """Reads a server as its balancer names it."""
    text = value.strip() if isinstance(value, str) else ""
    if "nginx" in place.keys:
        return upstream_address(text)
    if not re.fullmatch(_HAPROXY_SERVER, text):
        raise ValueError("BACKEND/SERVER as HAProxy names them, such as app/web1")
    return text


class Drain(Section):
    exactly_one_of = ("haproxy", "nginx", "command")
    together = (("command", "undo"),)
    dependents = (
        Dependent("haproxy", "server", "needs server, as BACKEND/SERVER."),
        Dependent("nginx", "server", "needs server, the address that the upstream has for it."),
        Dependent("server", ("haproxy", "nginx"), "names a server of a load balancer, so it needs haproxy or nginx."),
        Dependent("pidfile", "nginx", "is nginx's PID file, so it needs nginx."),
    )

    haproxy: Many[Annotated[Path | Address, Reader(_balancer)]] = ()
    """One or more of HAProxy's runtime sockets at level admin, each a path or a host and port."""
    nginx: FilePath | None = None
    """The file of nginx's configuration that has its server line. rejuvd edits it."""
    server: Annotated[str, Reader(_server)] | None = None
    """For HAProxy, BACKEND/SERVER. For nginx, the address in its server line."""
    pidfile: FilePath = Path("/run/nginx.pid")
    """The PID file of nginx's master process."""
    command: Command | None = None
    """A list of arguments that takes it out of service. It may be run twice."""
    undo: Command | None = None
    """A list of arguments that puts it back. It may be run twice."""
    timeout: Interval = 30.0
    """How long the drain may take, and its undoing."""
    on_timeout: Annotated[OnTimeout, one_of(OnTimeout)] = OnTimeout.ABORT
    """Whether to give up, or to restart with sessions still open."""

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        if given.get("haproxy") == []:
            yield ("haproxy",), "needs at least one socket."

    @classmethod
    def schema_rules(cls) -> dict[str, Any]:
        in_nginx = spellings.matching(_NGINX_SERVER, "127.0.0.1:8081", "unix:/run/app.sock")
        in_haproxy = spellings.matching(
            _HAPROXY_SERVER.replace(_IN_A_NAME, f"(?:{_IN_A_NAME}|{spellings.PLACEHOLDER})"), "app/web1"
        )
        return {
            "if": {"required": ["nginx"]},
            "then": {"properties": {"server": in_nginx.keywords}},
            "else": {"properties": {"server": in_haproxy.keywords}},
        }

    @property
    def is_balancer(self) -> bool:
        """Says whether this drains through a load balancer, which can then move the traffic in a failover too."""
        return self.kind != "command"

    @property
    def family(self) -> str | None:
        """Returns what the drains of replicas have in common, if the balancer shows that."""
        if self.nginx:
            return f"upstream file {os.path.normpath(self.nginx)}"
        return f"backend {self.server.partition('/')[0]}" if self.server else None

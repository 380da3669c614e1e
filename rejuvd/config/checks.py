"""A component's `health:` and `drain:`."""

import re
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo

from rejuvd.config import spellings
from rejuvd.config.section import Dependent, Problem, Section
from rejuvd.config.tls import UrlSection, only_beside
from rejuvd.config.values import (
    Address,
    Command,
    Count,
    Interval,
    Many,
    UrlValue,
    one_of,
    parse_address,
    path_value,
    reads,
)

DEFAULT_HEALTH_TIMEOUT = 60.0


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


def _balancer(value: Any, info: ValidationInfo) -> Path | Address:
    """Reads one of HAProxy's runtime sockets: an address if it has a colon and no slash, and otherwise a path."""
    if isinstance(value, str) and "/" not in value and ":" in value:
        return parse_address(value)
    return path_value(value, info)


def _server(text: str) -> str:
    # These are the characters that HAProxy allows in a name. A space or a semicolon would begin another command.
    if not re.fullmatch(r"[\w.:-]+/[\w.:-]+", text.strip(), re.ASCII):
        raise ValueError("BACKEND/SERVER as HAProxy names them, such as app/web1")
    return text.strip()


class Drain(Section):
    exactly_one_of = ("haproxy", "command")
    together = (("haproxy", "server"), ("command", "undo"))

    haproxy: Many[Annotated[Path | Address, PlainValidator(_balancer)]] = ()
    """One or more of HAProxy's runtime sockets at level admin, each a path or a host and port."""
    server: (
        Annotated[str, reads(_server), spellings.matching(r"[A-Za-z0-9_.:-]+/[A-Za-z0-9_.:-]+", "app/web1")] | None
    ) = None
    """BACKEND/SERVER, as HAProxy names them."""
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

    @property
    def is_balancer(self) -> bool:
        """Says whether this drains through a load balancer, which can then move the traffic in a failover too."""
        return self.kind != "command"

    @property
    def family(self) -> str | None:
        """Returns what the drains of replicas have in common, if the balancer shows that."""
        return f"backend {self.server.partition('/')[0]}" if self.server else None

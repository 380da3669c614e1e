"""A component's `health:` and `drain:`."""

import re
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from pydantic import PlainValidator, ValidationInfo

from rejuvd.config.section import Problem, Section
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


class Health(Section):
    exactly_one_of = ("http", "tcp", "command")

    http: UrlValue | None = None
    tcp: Annotated[Address, reads(parse_address)] | None = None
    command: Command | None = None
    timeout: Interval = DEFAULT_HEALTH_TIMEOUT  # for a new life to appear, and again for it to become healthy
    probe_timeout: Interval = 5.0
    every: Interval | None = None
    failures: Count = 3

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        if "failures" in given and "every" not in given:
            yield ("failures",), "counts periodic checks, so it needs every."


class OnTimeout(StrEnum):
    ABORT = "abort"
    RESTART = "restart"


def _balancer(value: Any, info: ValidationInfo) -> Path | Address:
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

    haproxy: Many[Annotated[Path | Address, PlainValidator(_balancer)]] = ()
    server: Annotated[str, reads(_server)] | None = None
    command: Command | None = None
    undo: Command | None = None
    timeout: Interval = 30.0
    on_timeout: Annotated[OnTimeout, one_of(OnTimeout)] = OnTimeout.ABORT

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        for key, partner in (("haproxy", "server"), ("command", "undo")):
            if (key in given) != (partner in given):
                yield (), f"{key} and {partner} go together."
        if given.get("haproxy") == []:
            yield ("haproxy",), "needs at least one socket."

    @property
    def is_balancer(self) -> bool:
        """Whether it drains through a load balancer, which can then move the traffic in a failover too."""
        return self.kind != "command"

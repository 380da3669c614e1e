"""A system's `blocked_by:` and `notify:`."""

from collections.abc import Iterator
from enum import StrEnum
from typing import Annotated, Any

from rejuvd.config.section import Problem, Section
from rejuvd.config.values import Command, FilePath, Interval, Many, NamePattern, UrlValue, one_of


class BlockerConfig(Section):
    exactly_one_of = ("command", "file", "prometheus")

    command: Command | None = None
    file: FilePath | None = None
    prometheus: UrlValue | None = None
    alerts: NamePattern | None = None
    ignore: NamePattern | None = None
    timeout: Interval = 10.0

    @classmethod
    def check_keys(cls, given: dict[str, Any]) -> Iterator[Problem]:
        for key in ("alerts", "ignore"):
            if key in given and "prometheus" not in given:
                yield (key,), "chooses among Prometheus's alerts, so it needs prometheus."


class Occasion(StrEnum):
    BEFORE = "before"
    AFTER = "after"
    FAILURE = "failure"


class Receiver(Section):
    exactly_one_of = ("webhook", "command")

    webhook: UrlValue | None = None
    command: Command | None = None
    on: Many[Annotated[Occasion, one_of(Occasion)]] = tuple(Occasion)
    timeout: Interval = 10.0

"""A system's `blocked_by:` and `notify:`."""

from enum import StrEnum
from typing import Annotated

from rejuvd.config.section import Dependent, Section
from rejuvd.config.values import Command, FilePath, Interval, Many, NamePattern, UrlValue, one_of


class BlockerConfig(Section):
    """An entry of `blocked_by:`, which is a check that can hold a rejuvenation back."""

    exactly_one_of = ("command", "file", "prometheus")
    dependents = tuple(
        Dependent(key, "prometheus", "chooses among Prometheus's alerts, so it needs prometheus.")
        for key in ("alerts", "ignore")
    )

    command: Command | None = None
    """A list of arguments. Blocks unless it exits with 0."""
    file: FilePath | None = None
    """Blocks while this exists."""
    prometheus: UrlValue | None = None
    """A base URL. Blocks while an alert is firing there, or it does not answer."""
    alerts: NamePattern | None = None
    """A regular expression for whole alert names: only these block."""
    ignore: NamePattern | None = None
    """A regular expression for whole alert names: these do not block."""
    timeout: Interval = 10.0
    """How long the check may take."""


class Occasion(StrEnum):
    """A moment in a rejuvenation at which a receiver can be notified."""

    BEFORE = "before"
    AFTER = "after"
    FAILURE = "failure"


class Receiver(Section):
    """An entry of `notify:`, which is a webhook or a command that is told of rejuvenations."""

    exactly_one_of = ("webhook", "command")

    webhook: UrlValue | None = None
    """A URL that is sent JSON."""
    command: Command | None = None
    """A list of arguments. It gets the occasion in REJUVD_EVENT."""
    on: Many[Annotated[Occasion, one_of(Occasion)]] = tuple(Occasion)
    """The occasions. Default: before, after and failure."""
    timeout: Interval = 10.0
    """How long a notification may take."""

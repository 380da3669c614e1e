"""A system's `blocked_by:` and `notify:`."""

from enum import StrEnum
from typing import Annotated

from rejuvd.config.section import Dependent
from rejuvd.config.tls import UrlSection, only_beside
from rejuvd.config.values import Command, FilePath, Interval, Many, NamePattern, UrlValue, one_of

_WITH_ALERTS = ("prometheus", "alertmanager")


class BlockerConfig(UrlSection):
    """An entry of `blocked_by:`, which is a check that can hold a rejuvenation back."""

    exactly_one_of = ("command", "file", *_WITH_ALERTS)
    dependents = (
        *(
            Dependent(key, _WITH_ALERTS, "chooses among alerts, so it needs prometheus or alertmanager.")
            for key in ("alerts", "ignore")
        ),
        *only_beside(*_WITH_ALERTS),
    )

    command: Command | None = None
    """A list of arguments. Blocks unless it exits with 0."""
    file: FilePath | None = None
    """Blocks while this exists."""
    prometheus: UrlValue | None = None
    """A base URL. Blocks while an alert is firing there, or it does not answer."""
    alertmanager: UrlValue | None = None
    """A base URL. Blocks while it has an alert that is neither silenced nor inhibited, or it does not answer."""
    alerts: NamePattern | None = None
    """A regular expression for whole alert names: only these block."""
    ignore: NamePattern | None = None
    """A regular expression for whole alert names: these do not block."""
    timeout: Interval = 10.0
    """How long the check may take."""


class Occasion(StrEnum):
    """Something that a receiver can be notified of. The first three are moments of a rejuvenation."""

    BEFORE = "before"
    AFTER = "after"
    FAILURE = "failure"
    CRASH = "crash"
    LEAK = "leak"
    ALERT = "alert"
    ALERT_CLEARED = "alert_cleared"
    PROTECTION = "protection"
    WOULD_REJUVENATE = "would_rejuvenate"


class WebhookFormat(StrEnum):
    """What a webhook's body has besides the event's own fields."""

    JSON = "json"  # only `text`, which Slack and its like show
    DISCORD = "discord"
    TEAMS = "teams"


class Receiver(UrlSection):
    """An entry of `notify:`, which is a webhook or a command that is told what happens."""

    exactly_one_of = ("webhook", "command")
    dependents = (Dependent("format", "webhook", "is that of a webhook, so it needs webhook."), *only_beside("webhook"))

    webhook: UrlValue | None = None
    """A URL that is sent JSON."""
    format: Annotated[WebhookFormat, one_of(WebhookFormat)] | None = None
    """json, which suits Slack too, discord or teams. Default: as the URL's path suggests."""
    command: Command | None = None
    """A list of arguments. It gets the occasion in REJUVD_EVENT."""
    on: Many[Annotated[Occasion, one_of(Occasion)]] = (Occasion.BEFORE, Occasion.AFTER, Occasion.FAILURE)
    """What it is told of. Default: before, after and failure, which are those of a rejuvenation."""
    timeout: Interval = 10.0
    """How long a notification may take."""

"""Writes the body of a webhook, in the form that its chat service accepts.

Every form has the event's own fields. Names and commands' output are in the message, so it must mention nobody and
hide no link.
"""

import re
from typing import Any
from urllib.parse import urlsplit

from rejuvd.config.hooks import Occasion, WebhookFormat
from rejuvd.config.printable import printable
from rejuvd.config.quantities import format_time
from rejuvd.config.urls import Url
from rejuvd.core.messages.events import Event

TEST = "test"  # in the place of an occasion

_HEADLINES: dict[str, str] = {
    Occasion.BEFORE: "is rejuvenating",
    Occasion.AFTER: "rejuvenated",
    Occasion.FAILURE: "failed to rejuvenate",
    Occasion.CRASH: "saw a failure of",
    Occasion.LEAK: "found a leak in",
    Occasion.ALERT: "raised an alert for",
    Occasion.ALERT_CLEARED: "cleared an alert for",
    Occasion.PROTECTION: "has a new verdict on",
    Occasion.WOULD_REJUVENATE: "would have acted on",
    TEST: "sent a test for",
}
_ABOUT_A_COMPONENT = (Occasion.CRASH, Occasion.LEAK, Occasion.PROTECTION)
_PATHS = {  # the path tells the service even behind a relay, and whichever of its many hosts is used
    WebhookFormat.DISCORD: r"/api(/v\d+)?/webhooks/\d+/[^/]+/?$",
    WebhookFormat.TEAMS: r"/workflows/[^/]+/triggers/",
}
_LONGEST_MESSAGE = 1000  # Discord takes 2,000 units of UTF-16, and a character comes to two at most, escaped or not
_NO_PREVIEWS = 4  # Discord's flag SUPPRESS_EMBEDS


def format_for(url: Url) -> WebhookFormat:
    """Returns the format that a webhook's URL suggests."""
    path = urlsplit(url.secret).path
    return next((form for form, pattern in _PATHS.items() if re.search(pattern, path)), WebhookFormat.JSON)


def body_of(event: Event, occasion: str, host: str, form: WebhookFormat) -> dict[str, Any]:
    """Returns what a webhook of this format is sent for the event."""
    subject = event.component if occasion in _ABOUT_A_COMPONENT else event.system
    message = f"rejuvd on {host} {_HEADLINES[occasion]} {subject}: {event.reason}"
    body = event._asdict() | {"time": format_time(event.time), "event": occasion, "host": host, "text": _text(message)}
    if form is WebhookFormat.DISCORD:
        return body | _for_discord(_one_short_line(message))
    if form is WebhookFormat.TEAMS:
        return body | _for_teams(_one_short_line(message))
    return body


def _one_short_line(message: str) -> str:
    return printable(message if len(message) <= _LONGEST_MESSAGE else message[: _LONGEST_MESSAGE - 3] + "...")


def _without_mentions(message: str) -> str:
    """Returns the message with a space of no width after each @ that would mention somebody. `app@1` is left alone."""
    return re.sub(r"(?<![A-Za-z0-9])@(?=\w)|@(?=everyone|here)", "@\u200b", message)


def _text(message: str) -> str:
    """Returns the message for Slack, and for the services that take its form but read Markdown and plain mentions."""
    escaped = message.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return _without_mentions(escaped).replace("](", "]\u200b(")


def _for_discord(message: str) -> dict[str, Any]:
    content = re.sub(r"[\\*_~`|<>\[\]]", r"\\\g<0>", _without_mentions(message))
    return {"content": content, "allowed_mentions": {"parse": []}, "flags": _NO_PREVIEWS}


def _for_teams(message: str) -> dict[str, Any]:
    """Returns an Adaptive Card. A `TextRun`, unlike a `TextBlock`, reads no Markdown."""
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        "body": [{"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": message}]}],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    return {"type": "message", "attachments": [attachment]}

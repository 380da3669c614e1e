"""What a chat service is sent."""

import re
from pathlib import Path
from types import SimpleNamespace

import pytest

from rejuvd.config.hooks import Receiver
from rejuvd.config.reading import read_as
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.core.state import State
from rejuvd.daemon.tasks.jobs import Jobs
from rejuvd.daemon.tasks.notifications import Notifier
from rejuvd.host.clients import web
from rejuvd.host.clients.commands import Runner
from tests.support.tools import eventually
from tests.support.web_server import serving

NAME = "@everyone a@here @all <@1> <!channel> *b* [c](d) app@1"
OWN_FIELDS = {"event", "time", "host", "system", "component", "kind", "reason", "text"}
DISCORD = "/api/webhooks/123/token"
TEAMS = "/powerautomate/automations/direct/workflows/1a/triggers/manual/paths/invoke?api-version=1&sig=s3cret"


def told(path, *reasons, **keys):
    """Returns the bodies that a webhook gets, and how many were lost."""
    jobs = Jobs()
    notifier = Notifier(Runner(Path(), Path(), through_systemd=False), jobs)
    with serving(otherwise=204) as server:
        receiver = read_as(Receiver, {"webhook": server.url + path, "timeout": "1m"} | keys)
        settings = SimpleNamespace(systems={NAME: SimpleNamespace(notify=[receiver])}, remote={})
        try:
            notifier.send(
                [Event(0, EventKind.FAILED, NAME, "web", reason) for reason in reasons], State(settings=settings)
            )
            eventually(lambda: notifier.idle)
        finally:
            jobs.stop()
    return server.posted, notifier.failures


@pytest.mark.parametrize(
    ("path", "keys"),
    [("/services/T/B/X", {}), (f"{DISCORD}/slack", {}), ("/webhookb2/a", {}), (TEAMS, {"format": "json"})],
)
def test_slack_and_its_like_get_the_events_fields_and_a_text_that_mentions_nobody(path, keys):
    (body,), _ = told(path, "why", **keys)
    assert (body.keys(), body["system"]) == (OWN_FIELDS, NAME)
    assert re.findall(r"@everyone|@here|@all|<|\]\(", body["text"]) == []
    assert body["text"].endswith(" app@1: why")


@pytest.mark.parametrize(
    ("path", "keys"), [(DISCORD, {}), ("/api/v10/webhooks/1/t?thread_id=2", {}), ("/relay", {"format": "discord"})]
)
def test_discord_gets_content_in_which_names_stay_text(path, keys):
    (body,), _ = told(path, "why", **keys)
    assert body.keys() == OWN_FIELDS | {"content", "allowed_mentions", "flags"}
    assert body["allowed_mentions"] == {"parse": []}
    assert re.findall(r"@everyone|@here|(?<!\\)[<*\[]", body["content"]) == []
    assert re.sub(r"\\(.)|\u200b", r"\1", body["content"]).endswith(f"{NAME}: why")


@pytest.mark.parametrize("piece", ["a", "*", "\U0001f600", "@_", "\udc80"])
def test_a_long_reason_is_cut_to_what_discord_takes(piece):
    (body,), _ = told(DISCORD, piece * 5000)
    assert (len(body["content"].encode("utf-16-le")) <= 2 * 2000, body["reason"]) == (True, piece * 5000)


@pytest.mark.parametrize(("path", "keys"), [(TEAMS, {}), ("/relay", {"format": "teams"})])
def test_teams_gets_a_card_that_reads_no_markup(path, keys):
    (body,), _ = told(path, "why", **keys)
    assert (body.keys(), body["type"]) == (OWN_FIELDS | {"type", "attachments"}, "message")
    (attachment,) = body["attachments"]
    card = attachment["content"]
    assert (attachment["contentType"], card["type"]) == ("application/vnd.microsoft.card.adaptive", "AdaptiveCard")
    ((run,),) = (block["inlines"] for block in card["body"])
    assert (run["type"], run["text"].endswith(f"{NAME}: why")) == ("TextRun", True)


def test_an_error_that_is_not_foreseen_loses_one_notification_and_no_secret(monkeypatch, caplog):
    request = web.request

    def fail_once(url, *_, **__):
        monkeypatch.setattr(web, "request", request)
        raise ValueError(url.secret)

    monkeypatch.setattr(web, "request", fail_once)
    bodies, lost = told("/s3cret", "first", "second")
    assert ([body["reason"] for body in bodies], lost) == (["second"], 1)
    assert ("ValueError" in caplog.text, "s3cret" in caplog.text) == (True, False)

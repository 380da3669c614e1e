"""A pause waits for no look and no decision. The engine and its store are real, and the host is imagined."""

import sqlite3
import sys
import threading
from contextlib import closing
from itertools import cycle

import pytest

from rejuvd.core.decide import decide
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.requests import Request, RequestKind
from rejuvd.daemon import engine as engine_module
from rejuvd.daemon.engine import Engine
from rejuvd.daemon.storage.store import Store
from rejuvd.daemon.tasks.jobs import Jobs
from tests.support.tools import eventually
from tests.support.world import MODELS, settings_of, units
from tests.support.year import Host

PAUSE, RESUME = (Request(kind, kind, "web") for kind in (RequestKind.PAUSE, RequestKind.RESUME))
REJUVENATE = Request("rejuvenate", RequestKind.REJUVENATE, "web")


class Daemon:
    """An engine that takes a step only when the test does, with the replies and the wakes that have come from it."""

    def __init__(self, store, jobs):
        self.host, self.store, self.replies, self.woken = Host(), store, [], threading.Event()
        settings = settings_of({"daemon": {"sample_interval": "1h"}, "models": MODELS, "components": units("web")})
        outside = dict.fromkeys(("clock", "sampler", "actions"), self.host)
        self.engine = Engine(settings, store, jobs, None, self.woken.set, **outside)
        self.engine.on_reply = self.replies.append
        self.engine.apply(settings, EventKind.DAEMON, "started")

    def is_answered_from_another_thread(self, request):
        thread = threading.Thread(target=self.engine.submit, args=[request], daemon=True)
        thread.start()
        thread.join(30)
        return any(reply.token == request.token and reply.ok for reply in self.replies)


@pytest.fixture
def daemon(tmp_path):
    jobs = Jobs()
    with closing(Store(tmp_path)) as store:
        yield Daemon(store, jobs)
        jobs.stop()


def test_a_pause_and_its_end_take_no_look_and_ask_for_a_step(daemon, monkeypatch):
    monkeypatch.setattr(daemon.host, "look", lambda *_, **__: pytest.fail("it looked at the host"))
    for request, pauses in ((PAUSE, {"web": None}), (RESUME, {})):
        daemon.woken.clear()
        daemon.engine.submit(request)
        assert (daemon.replies[-1].token, daemon.store.saved.pauses) == (request.token, pauses)
        assert daemon.woken.is_set()


@pytest.mark.parametrize("stage", ["look", "decide"])
def test_a_pause_is_answered_in_mid_step_and_that_step_begins_no_restart(daemon, monkeypatch, stage):
    owner = daemon.host if stage == "look" else engine_module
    real, answered = getattr(owner, stage), []

    def overtaken(*arguments, **options):
        result = real(*arguments, **options)
        if not answered:
            answered.append(daemon.is_answered_from_another_thread(PAUSE))
        return result

    monkeypatch.setattr(owner, stage, overtaken)
    daemon.engine.submit(REJUVENATE)
    assert (answered, daemon.store.saved.pauses, daemon.engine.state.renewals) == ([True], {"web": None}, {})
    assert [(reply.token, reply.ok) for reply in daemon.replies] == [("pause", True), ("rejuvenate", False)]


def test_a_stream_of_requests_cannot_keep_a_step_from_its_end(daemon, monkeypatch):
    requests, states = cycle([PAUSE, RESUME]), []

    def overtaken(settings, state, observation):
        states.append(state)
        assert len(states) < 10
        daemon.engine.submit(next(requests))
        return decide(settings, state, observation)

    monkeypatch.setattr(engine_module, "decide", overtaken)
    daemon.engine.step()
    assert [bool(state.pauses) for state in states] == [False, True, False]


def test_a_pause_that_overtakes_a_step_is_kept_with_what_that_step_records(daemon, monkeypatch):
    def overtaken(settings, state, observation):
        if not state.pauses:
            assert daemon.is_answered_from_another_thread(PAUSE)
        return decide(settings, state, observation)

    monkeypatch.setattr(engine_module, "decide", overtaken)
    daemon.engine.step(note=(EventKind.CONFIGURATION, "a note"))
    with closing(sqlite3.connect(daemon.store.path)) as connection:
        kinds = [kind for (kind,) in connection.execute("SELECT kind FROM history ORDER BY id")]
    assert kinds[kinds.index("pause") :] == ["pause", "configuration"]


def test_a_running_daemon_answers_while_a_look_hangs_and_then_takes_one_step_for_all(rig):
    rig.configure({"web": rig.service("web", model=None)}, sample_interval="1h")
    launcher, looks, hold = (rig.folder / name for name in ("hold.py", "looks", "hold"))
    launcher.write_text(COUNT_AND_HOLD_THE_LOOKS)
    with (rig.folder / "log").open("ab") as log:
        rig.daemon = rig.spawn([sys.executable, launcher, "run", "-c", rig.config], stderr=log, cwd=rig.folder)
    eventually(rig.answers)
    hold.touch()
    rig.ask("pause")
    eventually((rig.folder / "held").exists)
    before = looks.stat().st_size
    for command in ["resume", "pause"] * 20:
        rig.ask(command)
    assert (rig.system("web")["paused"], looks.stat().st_size) == (True, before)
    hold.unlink()
    assert rig.stop() == 0  # the signal is taken after each step that was asked for
    assert looks.stat().st_size == before + 1


COUNT_AND_HOLD_THE_LOOKS = """
import pathlib, time
from rejuvd.cli.main import main
from rejuvd.host.sampler import Sampler

look = Sampler.look

def counted(*arguments, **options):
    with open("looks", "a") as looks:
        looks.write(".")
    while pathlib.Path("hold").exists():
        pathlib.Path("held").touch()
        time.sleep(0.02)
    return look(*arguments, **options)

Sampler.look = counted
main()
"""

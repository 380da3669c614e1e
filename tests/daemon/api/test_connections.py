"""What one client or one command does has no effect on another, and is not blamed on the daemon."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from types import SimpleNamespace

import pytest

from rejuvd.config.values import Address
from rejuvd.daemon.api import listener, web
from rejuvd.daemon.api.control import Control
from rejuvd.daemon.client import ask
from rejuvd.errors import InputError, RejuvdError
from tests.support.rig import get
from tests.support.tools import eventually, free_port


def failing(error):
    def fail(*_):
        raise error

    return fail


@pytest.mark.parametrize(
    "status", [failing(KeyError("web")), failing(FileNotFoundError(2, "gone")), lambda: {"not JSON": object()}]
)
def test_an_error_inside_a_command_is_reported_as_that_commands(tmp_path, status):
    with closing(Control(tmp_path, SimpleNamespace(), status, lambda: "Reloaded.")) as control:
        control.start()
        with pytest.raises(RejuvdError, match=r"This command failed .*Error at \w+\.py:\d+.* still running"):
            ask(tmp_path, {"command": "status"})
        assert ask(tmp_path, {"command": "reload"}) == {"message": "Reloaded."}


def test_an_error_inside_a_page_is_an_answer():
    port = free_port()
    with closing(web.listen(Address("127.0.0.1", port), {"/": failing(KeyError())})) as server:
        server.start()
        assert get(port, "/")[0] == 500


@pytest.mark.parametrize(
    ("sent", "status", "body"),
    [
        (b"GET /echo?a=1?b HTTP/1.1\r\nHost: x\r\n\r\n", 200, b"a=1?b"),
        (b"GET //echo?a HTTP/1.0\n\n", 200, b"a"),
        (b"GET /echo?a HTTP/1.1\r\n" + b"A: b\r\n" * 100 + b"\r\n", 200, b"a"),
        (b"HEAD /echo?abc HTTP/1.1\r\n\r\n", 200, b""),
        (b"GET /\xff HTTP/1.1\r\n\r\n", 404, b"Try /echo\n"),
        (b"OPTIONS * HTTP/1.1\r\n\r\n", 501, b"Not Implemented\n"),
        (b"GET /echo\r\n", 400, b"Bad Request\n"),
        (b"\x16\x03\x01\n", 400, b"Bad Request\n"),
        (b"G" * 65_537, 414, None),
        (b"GET /echo HTTP/1.1\r\n" + b"A: b\r\n" * 101, 431, None),
        (b"GET /echo HTTP/1.1\r\n" + b"A" * 65_537, 431, None),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_every_request_over_http_gets_a_whole_answer(sent, status, body):
    address = Address("127.0.0.1", free_port())
    with closing(web.listen(address, {"/echo": lambda query: web.Page(query.encode())})) as server:
        server.start()
        with socket.create_connection(address) as connection, connection.makefile("rb") as answer:
            connection.sendall(sent)
            head, _, received = answer.read().partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.0 %d " % status)
    assert b"\r\nContent-Length: %d\r\n" % (3 if sent.startswith(b"HEAD") else len(received)) in head
    assert body in (None, received)


def test_a_request_that_cannot_be_sent_is_not_blamed_on_the_daemon(tmp_path):
    with pytest.raises(InputError, match="64 KiB"):
        ask(tmp_path, {"command": "pause", "system": "x" * 1_000_000})
    (tmp_path / "file").touch()
    with pytest.raises(RejuvdError, match="Not a directory"):
        ask(tmp_path / "file", {"command": "status"})


def test_a_wait_beyond_the_limit_is_refused_before_it_starts_anything(tmp_path, monkeypatch):
    monkeypatch.setattr(listener, "MOST_ANSWERS", 0)
    with closing(Control(tmp_path, SimpleNamespace(), dict, str)) as control:
        control.start()
        with pytest.raises(RejuvdError, match="without --wait"):
            ask(tmp_path, {"command": "rejuvenate", "system": "web", "wait": True})
        assert ask(tmp_path, {"command": "status"}) == {}


def test_idle_connections_do_not_cut_off_a_command_that_waits(rig):
    drain = {"command": ["sh", "-c", "touch out; while [ -e out ]; do sleep 0.1; done"], "undo": ["true"]}
    rig.configure({"web": rig.service("web", drain=drain)})
    rig.start()
    with ThreadPoolExecutor() as pool, ExitStack() as idle:
        waiting = pool.submit(rig.ask, "rejuvenate", system="web", wait=True)
        eventually((rig.folder / "out").exists)
        for _ in range(100):
            idle.enter_context(socket.socket(socket.AF_UNIX)).connect(str(rig.state / "control.sock"))
        rig.status()  # it is accepted after all of those
        (rig.folder / "out").unlink()
        assert waiting.result()["message"]
    assert rig.restarts("web") == 1

import socket
import threading
import time
import tracemalloc

import pytest

from rejuvd.config.urls import Url
from rejuvd.host.clients import web
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.clients.procfs import look_up
from rejuvd.host.errors import HostError, TimedOutError
from tests.support.tools import eventually


@pytest.fixture
def runner(tmp_path):
    return Runner(tmp_path, tmp_path / "notes", through_systemd=False)


def test_arguments_and_variables_stay_text(runner, tmp_path):
    runner.run(
        ["sh", "-c", 'printf "%s|%s" "$0" "$REJUVD_REASON" >out', "$(id); *"], Call(60, {"REJUVD_REASON": "`id`"})
    )
    assert (tmp_path / "out").read_text() == "$(id); *|`id`"


def test_a_failure_has_the_status_and_the_last_line_without_secrets(runner):
    with pytest.raises(HostError, match=r"^sh exited with 3: cannot reach https://\.\.\.$"):
        runner.run(["sh", "-c", "echo first; echo cannot reach https://host/s3cret >&2; exit 3"], Call(60))
    with pytest.raises(HostError, match=r"^sh exited with 1: It ends a sentence of ours$"):
        runner.run(["sh", "-c", "echo It ends a sentence of ours.; exit 1"], Call(60))
    with pytest.raises(HostError, match="cannot run absent: there is no such"):
        runner.run(["./absent"], Call(60))


def test_r9_a_hook_that_hangs_is_ended_with_its_whole_group(runner, tmp_path):
    with pytest.raises(TimedOutError):
        runner.run(["sh", "-c", "trap '' TERM; sleep 200 & echo $! >pid; wait"], Call(2))
    eventually(lambda: look_up(int((tmp_path / "pid").read_text())) is None)


def test_r9_a_flood_of_output_is_not_kept(runner):
    tracemalloc.start()
    with pytest.raises(TimedOutError):
        runner.run(["yes"], Call(1))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2_000_000


def test_a_service_that_a_hook_starts_can_go_on_writing(runner, tmp_path):
    script = "(until [ -e go ]; do sleep 0.05; done; head -c 1000000 /dev/zero && touch done) &"
    runner.run(["sh", "-c", script], Call(60, token="a"))
    (tmp_path / "go").touch()
    assert eventually((tmp_path / "done").exists)


def test_a_server_that_trickles_is_cut_off_and_its_url_stays_secret():
    with socket.create_server(("127.0.0.1", 0)) as server:

        def trickle():
            with server.accept()[0] as connection:
                connection.send(b"HTTP/1.1 200 OK\r\nX: ")
                while not connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
                    time.sleep(0.05)
                    try:
                        connection.send(b"x")
                    except OSError:
                        return

        threading.Thread(target=trickle, daemon=True).start()
        with pytest.raises(TimedOutError) as caught:
            web.request(Url(f"http://user:s3cret@127.0.0.1:{server.getsockname()[1]}/s3cret?s3cret"), 0.5)
    assert "s3cret" not in str(caught.value)

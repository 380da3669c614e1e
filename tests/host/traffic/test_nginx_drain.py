"""Drains through a real nginx, one step at a time."""

import json
import os
import signal
import socket
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from rejuvd.cli.nginx_warnings import warnings_about_nginx
from rejuvd.host.clients import nginx_files, nginx_processes
from rejuvd.host.errors import HostError, TimedOutError
from tests.support.nginx import Nginx
from tests.support.tools import eventually, need


@pytest.fixture
def nginx(rig):
    for name in "abc":
        rig.service(name)
    return Nginx(rig, "abc", options=dict.fromkeys("abc", "fail_timeout=1h"), upstream=" zone app 64k;")


def test_a_drain_waits_for_a_request_and_the_restore_keeps_an_edit_made_meanwhile(rig, nginx, traffic_of):
    traffic, answers = traffic_of(nginx), nginx.hold_a_request("a")
    with ThreadPoolExecutor() as pool:
        draining = pool.submit(traffic.drain, "a")
        eventually(lambda: nginx.old_workers() and len(nginx.workers()) == 2)
        assert (nginx.serving(), draining.done()) == ({"b", "c"}, False)
        nginx.edit("upstream app", "# an edit\nupstream app")
        rig.tell("a", "hold", on=False)
        draining.result()
    assert (eventually(lambda: answers), traffic.restore("a")) == ([200], "")
    assert (nginx.file.read_text(), nginx.serving()) == ("# an edit\n" + nginx.written, {"a", "b", "c"})


def test_nginx_accepts_the_marks_in_an_oddly_written_file_behind_a_link(rig, nginx, traffic_of):
    need("root, to give a file away", os.geteuid() == 0)
    a, b, c = map(nginx.address, "abc")
    written = f"server '{a}';server\r\n {b} # caf\xe9;\r\n weight=1\r\n;server {c} ;".encode("latin-1")
    real, link = nginx.folder / "servers", nginx.folder / "link"
    real.write_bytes(written)
    real.chmod(0o640)
    os.chown(real, 12, 34)
    link.symlink_to("servers")
    nginx.file.write_text("upstream app { include li*; }")
    traffic = traffic_of(nginx, nginx=str(link))
    with ThreadPoolExecutor() as pool:
        list(pool.map(traffic.drain, "ab"))
        assert nginx.serving() == {"c"}
        list(pool.map(traffic.restore, "ab"))
    assert (real.read_bytes(), link.is_symlink(), nginx.serving()) == (written, True, {"a", "b", "c"})
    assert (stat.S_IMODE(real.stat().st_mode), real.stat().st_uid, real.stat().st_gid) == (0o640, 12, 34)
    assert not list(nginx.folder.glob(".*"))


def test_a_draft_that_a_crash_has_left_is_not_included_and_is_cleared_away(nginx, traffic_of):
    draft = nginx.file.with_name(".app.conf.rejuvd")
    draft.write_text("upstream app { ser")
    nginx.reload()
    traffic_of(nginx).check("a")
    assert not draft.exists()


def test_an_edit_just_before_the_write_is_not_lost(nginx, traffic_of, monkeypatch):
    replace = nginx_files.replace

    def after_an_edit(*arguments):
        monkeypatch.undo()
        nginx.edit("}", "} # an edit")
        return replace(*arguments)

    monkeypatch.setattr(nginx_files, "replace", after_an_edit)
    traffic_of(nginx).drain("a")
    assert ("# an edit" in nginx.file.read_text(), nginx.serving()) == (True, {"b", "c"})


@pytest.mark.parametrize("where", ["main", "file"])
def test_a_refused_reload_is_no_drain_and_the_file_is_put_back(nginx, traffic_of, where):
    broken, traffic = getattr(nginx, where), traffic_of(nginx, on_timeout="restart")
    broken.write_text(broken.read_text() + "nonsense;\n")
    before = nginx.file.read_text()
    with pytest.raises(HostError, match="refused to reload") as caught:
        traffic.drain("a")
    assert (isinstance(caught.value, TimedOutError), nginx.file.read_text()) == (False, before)
    assert (traffic.restore("a"), nginx.serving()) == ("", {"a", "b", "c"})


def test_an_operators_down_that_nginx_has_not_loaded_is_no_drain(nginx, traffic_of):
    traffic = traffic_of(nginx)
    nginx.edit(f"{nginx.address('b')} ", f"{nginx.address('b')} nonsense down ")
    for name in "ab":
        with pytest.raises(HostError, match="refused to reload"):
            traffic.drain(name)


def test_a_reload_that_does_not_happen_is_no_drain(nginx, traffic_of):
    traffic = traffic_of(nginx)
    nginx.process.send_signal(signal.SIGSTOP)
    os.waitpid(nginx.process.pid, os.WUNTRACED)
    with pytest.raises(HostError, match="suspended"):
        traffic.drain("a")
    assert (nginx.file.read_text(), traffic.restore("a")) == (nginx.written, "")


def test_a_reload_that_ends_too_late_is_followed_by_one_of_the_file_as_it_was(nginx, traffic_of, monkeypatch):
    monkeypatch.setattr(nginx_processes, "_LONGEST_RELOAD", 0)
    with pytest.raises(HostError, match="did not replace its workers"):
        traffic_of(nginx).drain("a")
    assert nginx.file.read_text() == nginx.written
    eventually(lambda: nginx.reloads() and nginx.serving() == {"a", "b", "c"})


def test_a_restore_that_nginx_refuses_fails_until_it_is_mended(nginx, traffic_of):
    traffic, main = traffic_of(nginx), nginx.main.read_text()
    traffic.drain("a")
    nginx.main.write_text(main + "nonsense;\n")
    with pytest.raises(HostError, match="refused to reload"):
        traffic.restore("a")
    assert nginx.file.read_text() == nginx.written
    nginx.main.write_text(main)
    assert (traffic.restore("a"), nginx.serving()) == ("", {"a", "b", "c"})


def test_the_file_is_restored_while_nginx_is_stopped(nginx, traffic_of):
    traffic = traffic_of(nginx)
    traffic.drain("a")
    nginx.stop()
    assert ("nginx is not running" in traffic.restore("a"), nginx.file.read_text()) == (True, nginx.written)


def test_what_keeps_a_drain_from_working_blocks_and_check_warns_of_it(rig, nginx, traffic_of):
    copy, stranger = nginx.folder / "copy.conf", rig.folder / "a.pid"
    copy.write_text(nginx.written)
    assert not list(warnings_about_nginx(traffic_of(nginx).settings))
    for key, value, words in [
        ("nginx", copy, "nginx does not load"),
        ("nginx", nginx.folder / "absent", "there is no file"),
        ("server", "127.0.0.1:1", "has no upstream server"),
        ("pidfile", stranger, "does not name its master"),
    ]:
        traffic = traffic_of(nginx, **{key: str(value)})
        with pytest.raises(HostError, match=words):
            traffic.check("a")
        (*_, warned_of), message = next(warnings_about_nginx(traffic.settings))
        assert (warned_of, words in message) == (key, True)
    assert nginx.reloads() == 0


def test_a_drain_outlasts_another_reload_but_not_the_loss_of_its_mark(nginx, traffic_of):
    traffic = traffic_of(nginx)
    traffic.drain("a")
    nginx.reload()
    traffic.ensure_drained("a")
    nginx.file.write_text(nginx.written)
    with pytest.raises(HostError, match="someone else"):
        traffic.ensure_drained("a")
    assert (traffic.restore("a"), nginx.serving()) == ("", {"a", "b", "c"})


def test_an_operators_down_is_never_lifted_and_puts_the_peer_out_of_service(nginx, traffic_of):
    traffic = traffic_of(nginx)
    nginx.edit(f"{nginx.address('a')} ", f"{nginx.address('a')} down ")
    before = nginx.file.read_text()
    traffic.drain("a")
    assert (traffic.restore("a"), nginx.file.read_text()) == ("nginx is left as an operator set it", before)
    assert (traffic.why_out("a"), traffic.why_out("b")) == (f"is marked down in {nginx.file}", None)


def test_a_member_gets_no_requests_until_it_listens(rig, nginx, traffic_of):
    traffic = traffic_of(nginx)
    traffic.drain("a")
    traffic.stop("a")
    with ThreadPoolExecutor() as pool:
        restoring = pool.submit(traffic.restore, "a")
        assert (nginx.serving(), restoring.done()) == ({"b", "c"}, False)
        rig.restart("a")
        assert restoring.result() == ""
    assert nginx.serving() == {"a", "b", "c"}


def test_a_member_that_never_listens_is_restored_and_stands_in_for_nobody(nginx, traffic_of):
    traffic = traffic_of(nginx)
    traffic.drain("a")
    traffic.stop("a")
    traffic.notes["a"] = json.dumps(json.loads(traffic.notes["a"]) | {"timeout": 0.1})
    assert "restored, but accepts no connection" in traffic.restore("a")
    assert "accepts no connection" in traffic.why_out("a")


def test_members_that_nginx_has_counted_as_failed_serve_when_the_next_one_leaves(rig, nginx, traffic_of):
    traffic = traffic_of(nginx)
    for name in "ab":
        traffic.stop(name)
    nginx.serving()
    for name in "ab":
        rig.restart(name)
    assert nginx.serving() == {"c"}
    traffic.drain("c")
    assert nginx.serving() == {"a", "b"}


def test_a_server_on_a_unix_socket_is_asked_there(rig, nginx, traffic_of):
    address = f"unix:{rig.folder}/app.sock"
    nginx.edit(nginx.address("a"), address)
    traffic = traffic_of(nginx, server=address)
    assert "accepts no connection" in traffic.why_out("a")
    with socket.create_server(address.removeprefix("unix:"), family=socket.AF_UNIX):
        assert traffic.why_out("a") is None
        traffic.drain("a")
        assert (nginx.serving(), traffic.restore("a")) == ({"b", "c"}, "")


def test_a_reload_closes_idle_connections_so_that_they_hold_no_drain(nginx, traffic_of):
    with socket.create_connection(("127.0.0.1", nginx.port), 60) as client:
        client.sendall(b"HEAD / HTTP/1.1\r\nHost: a\r\n\r\n")
        assert b"keep-alive" in client.recv(4096)
        traffic_of(nginx).drain("a")
        assert client.recv(4096) == b""


def test_a_client_that_has_connected_and_sent_nothing_holds_an_old_worker(nginx, traffic_of):
    with socket.create_connection(("127.0.0.1", nginx.port), 60):
        eventually(lambda: any(each.raddr for each in nginx.connections()))
        with pytest.raises(TimedOutError, match="still had 1 old worker"):
            traffic_of(nginx, timeout="0.5s").drain("a")

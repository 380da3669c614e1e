"""Moves traffic to running spares and to cold ones, through a real nginx and a real HAProxy."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from rejuvd.host.errors import HostError
from tests.support.balancer import Balancer, outcome_of
from tests.support.nginx import Nginx
from tests.support.rig import get
from tests.support.tools import eventually

RISING = "check inter 100ms rise 3 fall 1"


def behind_nginx(rig, names="ab", **options):
    for name in names:
        rig.service(name)
    return Nginx(rig, names, options=options)


def swap(traffic, old, new):
    traffic.enforce(old)
    traffic.rig.restart(new)
    traffic.promote(new, old)
    traffic.drain(old)
    traffic.stop(old)
    assert traffic.restore(old) == ""
    traffic.enforce(new)


@pytest.mark.parametrize("written", ["", "backup", "down"])
def test_swaps_with_a_cold_spare_behind_nginx_fail_no_request(rig, traffic_of, written):
    nginx = behind_nginx(rig, b=written)
    traffic = traffic_of(nginx, "cold", timeout="1h")
    traffic.stop("b")
    traffic.enforce("a")
    load, reloads = nginx.load(), nginx.reloads()
    for old, new in ("ab", "ba"):
        swap(traffic, old, new)
        assert nginx.serving() == {new}
    requests, failed = outcome_of(load)
    assert (requests > 0, failed, nginx.reloads() - reloads) == (True, 0, 2)
    traffic.release()
    assert nginx.file.read_text() == nginx.written


@pytest.mark.parametrize("check", [RISING, ""], ids=["check", "no check"])
@pytest.mark.parametrize("backups", ["", "b"], ids=["active", "backup"])
def test_swaps_with_a_cold_spare_behind_haproxy_fail_no_request(rig, traffic_of, check, backups):
    for name in "ab":
        rig.service(name)
    balancer = Balancer(rig, "ab", backups=list(backups), check=check)
    traffic = traffic_of(balancer, "cold", timeout="1h")
    traffic.stop("b")
    traffic.enforce("a")
    assert balancer.server("b")["weight"] == "0"
    load = balancer.load()
    for old, new in ("ab", "ba"):
        eventually(lambda new=new: not check or balancer.server(new)["status"] == "DOWN")
        swap(traffic, old, new)
        assert (balancer.server(old)["weight"], get(balancer.port, "/")[0]) == ("0", 200)
    requests, failed = outcome_of(load)
    assert (requests > 0, failed) == (True, 0)


@pytest.mark.parametrize("kind", ["nginx", "haproxy"])
def test_a_promotion_waits_for_the_successor_without_the_lock_and_gives_up_in_time(rig, traffic_of, kind):
    for name in "ab":
        rig.service(name)
    balancer = Nginx(rig, "ab") if kind == "nginx" else Balancer(rig, "ab", check=RISING)
    traffic = traffic_of(balancer, "cold")
    traffic.stop("b")
    eventually(lambda: kind == "nginx" or balancer.server("b")["status"] == "DOWN")
    with pytest.raises(HostError, match=r"b (is not in service|accepts no connection)"):
        traffic_of(balancer, "cold", timeout="0.1s").promote("b", "a")
    traffic.stop("a")  # as by a crash
    with ThreadPoolExecutor() as pool:
        promoting = pool.submit(traffic.promote, "b", "a")
        traffic.enforce()
        assert not promoting.done()
        rig.restart("b")
        promoting.result()
    assert {get(balancer.port, "/")[0] for _ in range(4)} == {200}


def test_the_drain_of_a_member_that_is_switched_off_waits_for_its_requests(rig, traffic_of):
    nginx = behind_nginx(rig)
    traffic = traffic_of(nginx, "cold")
    traffic.enforce("a")
    answers = nginx.hold_a_request("a")
    traffic.promote("b", "a")
    with pytest.raises(HostError, match="still had 1 old worker"):
        traffic_of(nginx, "cold", timeout="0.3s").drain("a")
    rig.tell("a", "hold", on=False)
    traffic.drain("a")
    assert eventually(lambda: answers) == [200]


def test_a_file_that_is_written_afresh_is_switched_again_but_an_operators_down_stands(rig, traffic_of):
    nginx = behind_nginx(rig, b="down")
    traffic = traffic_of(nginx, "cold")
    traffic.promote("b", "a")
    nginx.file.write_text(nginx.written)
    nginx.reload()
    traffic.enforce("b")
    assert nginx.serving() == {"b"}
    nginx.edit(nginx.address("b"), f"{nginx.address('b')} down")
    traffic.enforce("b", "a")
    assert nginx.serving() == {"a"}


def test_a_cold_spare_that_serves_is_not_set_down_again_when_switching_ends(rig, traffic_of):
    nginx = behind_nginx(rig, b="down")
    traffic = traffic_of(nginx, "cold")
    traffic.promote("b", "a")
    traffic.release()
    assert nginx.serving() == {"a", "b"}


def test_running_spares_take_turns_and_a_backup_is_left_for_nginx_to_fall_back_on(rig, traffic_of):
    nginx = behind_nginx(rig, "abc", b="backup", c="backup")
    traffic = traffic_of(nginx, "running")
    traffic.enforce(*"abc")
    assert nginx.file.read_text() == nginx.written
    traffic.promote("c", "a")
    assert (nginx.serving(), traffic.why_out("a", switched=True)) == ({"c"}, None)
    assert "spare" in traffic.why_out("a")
    reloads, inode = nginx.reloads(), nginx.file.stat().st_ino
    traffic.enforce(*"cba")
    assert (nginx.reloads(), nginx.file.stat().st_ino) == (reloads, inode)
    traffic.stop("c")
    traffic.enforce(*"cba")
    assert nginx.serving() == {"b"}
    traffic.release()
    assert (nginx.file.read_text(), nginx.serving()) == (nginx.written, {"a"})


def test_a_running_spare_that_an_operator_has_set_down_is_not_promoted(rig, traffic_of):
    nginx = behind_nginx(rig, b="down")
    with pytest.raises(HostError, match="b is marked down"):
        traffic_of(nginx, "running").promote("b", "a")
    assert nginx.file.read_text() == nginx.written


def test_a_switch_that_nginx_refuses_is_put_back_and_not_tried_every_second(rig, traffic_of):
    nginx = behind_nginx(rig)
    traffic = traffic_of(nginx, "running")
    nginx.main.write_text(nginx.main.read_text() + "nonsense;")
    for _ in range(3):
        with pytest.raises(HostError, match="refused to reload"):
            traffic.enforce("b", "a")
    assert (nginx.file.read_text(), nginx.reloads()) == (nginx.written, 1)

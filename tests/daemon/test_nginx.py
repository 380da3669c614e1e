"""A real daemon, with replicas and spares behind a real nginx."""

import signal

import pytest

from rejuvd.errors import RejuvdError
from tests.support.balancer import outcome_of
from tests.support.nginx import Nginx, replicas
from tests.support.tools import eventually


def test_restarts_under_load_fail_no_request(rig):
    nginx = replicas(rig)
    rig.start()
    load = nginx.load()
    for _ in range(2):
        rig.ask("rejuvenate", system="web", wait=True)
    requests, failed = outcome_of(load)
    assert ([rig.restarts(name) for name in rig.ports], failed, nginx.file.read_text()) == ([2] * 3, 0, nginx.written)
    assert requests > 100


def test_the_same_load_does_see_a_plain_restart(rig):
    nginx = replicas(rig, 1)
    load = nginx.load()
    eventually(lambda: rig.restart("w1", rig.pid("w1")) or "[error]" in nginx.log())
    assert eventually(lambda: nginx.get()[0] == 200)
    assert outcome_of(load)[1] > 0


def test_killed_in_mid_drain_it_puts_the_file_back_and_keeps_an_edit(rig):
    nginx = replicas(rig, 2)
    answers = nginx.hold_a_request("w1")
    rig.start()
    rig.ask("rejuvenate", system="web")
    eventually(nginx.old_workers)
    rig.stop(signal.SIGKILL)
    assert "down by rejuvd" in nginx.file.read_text()
    nginx.edit("}", "} # an edit")
    rig.configure({})
    rig.start()
    eventually(lambda: not rig.rows("SELECT * FROM renewals"))
    rig.tell("w1", "hold", on=False)
    assert (nginx.file.read_text(), nginx.serving()) == (nginx.written.replace("}", "} # an edit"), {"w1", "w2"})
    assert (eventually(lambda: answers), rig.restarts("w1")) == ([200], 0)


@pytest.mark.parametrize("moment", ["after drain", "after restart"])
def test_killed_after_a_step_it_finishes_with_one_restart(rig, moment):
    components = {"w1": rig.service("w1", model="fast", health=True), "w2": rig.service("w2", model=None)}
    nginx = Nginx(rig, list(components))
    components["w1"]["drain"] = nginx.drain("w1")
    rig.configure(components)
    rig.start(wait=False, KILL_AT=moment)
    assert rig.daemon.wait(60) == -signal.SIGKILL
    rig.start()
    eventually(lambda: rig.events("rejuvenation"))
    assert (rig.restarts("w1"), nginx.file.read_text(), nginx.serving()) == (1, nginx.written, {"w1", "w2"})


def test_nothing_is_restarted_if_nginx_refuses_to_reload(rig):
    nginx = replicas(rig, 2, drain={"on_timeout": "restart"}, min_interval="1h")
    nginx.main.write_text(nginx.main.read_text() + "nonsense;\n")
    rig.start()
    with pytest.raises(RejuvdError, match="nginx refused to reload"):
        rig.ask("rejuvenate", system="web", wait=True)
    assert (rig.diary()[2:], nginx.file.read_text()) == ([], nginx.written)


@pytest.mark.parametrize("on_timeout", ["abort", "restart"])
def test_on_timeout_decides_when_a_client_holds_an_old_worker(rig, on_timeout):
    web = rig.service("web")
    nginx = Nginx(rig, ["web"])
    rig.configure({"web": web | {"drain": nginx.drain("web", timeout="0.3s", on_timeout=on_timeout)}})
    nginx.hold_a_request("web")
    rig.start()
    rig.ask("rejuvenate", system="web")
    eventually(lambda: rig.events("rejuvenation_failed" if on_timeout == "abort" else "rejuvenation"))
    eventually(lambda: nginx.file.read_text() == nginx.written)
    assert (rig.restarts("web"), "still had 1 old worker" in rig.log()) == (on_timeout == "restart", True)


def test_failovers_under_load_fail_no_request_and_outlast_a_deployment_of_the_file(rig):
    components = {name: rig.service(name, health=True) for name in "ab"}
    nginx = Nginx(rig, "ab", options={"b": "backup"})
    system = {"fails_when": {"spare": ["a", "b"]}, "action": "failover", "min_interval": "0s", "max_per_day": 1000}
    rig.configure({name: own | {"drain": nginx.drain(name)} for name, own in components.items()}, {"s": system})
    rig.start()
    load = nginx.load()
    for _ in range(3):
        rig.ask("rejuvenate", system="s", wait=True)
    assert (outcome_of(load)[1], nginx.serving()) == (0, {"b"})
    nginx.file.with_name(".new").write_text(nginx.written)
    nginx.file.with_name(".new").rename(nginx.file)
    eventually(lambda: "down by rejuvd" in nginx.file.read_text() and nginx.serving() == {"b"})

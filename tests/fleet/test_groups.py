"""Real daemons, real services and a real etcd."""

import json
import signal
import sys
from datetime import UTC, datetime, timedelta

import pytest

from rejuvd.errors import InputError, RejuvdError
from tests.support.tools import eventually


def pair(hosts, **more):
    hosts.with_etcd()
    for host in "ab":
        hosts.replica(host, **more)
    hosts.start("a", "b")
    return hosts["a"], hosts["b"]


def group(rig):
    return rig.ask("status", fleet=True)["groups"]["app"]


def renewed(rig):
    return eventually(lambda: rig.system("web")["rejuvenations"])


def stuck_in_its_drain(hosts, host):
    hosts[host].tell(host, "pause")
    hosts[host].ask("rejuvenate", system="web")
    eventually(lambda: f"drain {host}" in hosts.diary())


def test_a_slot_is_held_from_before_the_drain_until_after_the_health_check(hosts):
    a, b = pair(hosts)
    a.tell("a", "sick")
    a.ask("rejuvenate", system="web")
    assert "is queued: it waits for a slot in app" in b.ask("rejuvenate", system="web")["message"]
    eventually(lambda: a.component("web")["step"] == "health")
    b.ticks(3)
    assert b.system("web")["reason"] == "waiting: it waits for a slot in app"
    table = b.cli("status", "--fleet").stdout
    assert "2 of 2 hosts are live" in table
    assert "web on a (begun)" in table
    a.tell("a", "sick", False)
    renewed(b)
    assert hosts.diary()[2:] == [f"{what} {host}" for host in "ab" for what in ("drain", "stop", "start", "undrain")]
    eventually(lambda: not hosts.etcd.all("/rejuvd/default/slot/"))
    stored = hosts.etcd.all()
    assert all(json.loads(value)["format"] == 1 for value in stored.values())
    assert not any(word in str(stored) for word in (sys.executable, "service.py", "echo"))


def test_a_member_that_is_down_counts_and_may_itself_be_started(hosts):
    a, b = pair(hosts)
    a.spawn(["kill", "-KILL", a.pid("a")]).wait()
    eventually(lambda: group(b)["down"])
    with pytest.raises(RejuvdError, match="app allows 1 to be unavailable, and is without web on a"):
        b.ask("rejuvenate", system="web")
    a.ask("rejuvenate", system="web", wait=True)
    b.ask("rejuvenate", system="web", wait=True)
    assert (a.restarts("a"), b.restarts("b")) == (1, 1)


def test_a_member_that_hangs_counts_without_periodic_checks_being_asked_for(hosts):
    hosts.with_etcd().replica("a")
    settings = json.loads(hosts["a"].config.read_text())
    settings["components"]["web"]["health"] |= {"timeout": "0.1s"}
    del settings["components"]["web"]["health"]["every"]
    hosts["a"].config.write_text(json.dumps(settings))
    hosts.start("a")
    hosts["a"].tell("a", "sick")
    eventually(lambda: group(hosts["a"])["down"] == [{"host": "a", "component": "web", "reason": "failed"}])


def test_a_member_that_its_supervisor_started_again_counts_until_it_has_passed_its_check(hosts):
    a, b = pair(hosts)
    a.tell("a", "sick")
    a.restart("a", a.pid("a"))
    eventually(lambda: group(b)["down"] == [{"host": "a", "component": "web", "reason": "not healthy"}])
    assert a.component("web")["state"] == "up"
    with pytest.raises(RejuvdError, match="is without web on a"):
        b.ask("rejuvenate", system="web")
    a.tell("a", "sick", False)
    eventually(lambda: not group(b)["down"])
    b.ask("rejuvenate", system="web", wait=True)


def test_a_cancelled_renewal_leaves_its_sick_member_counted(hosts):
    a, b = pair(hosts, health={"timeout": "2s"})
    a.tell("a", "sick")
    a.ask("rejuvenate", system="web")
    eventually(lambda: group(b)["halts"])
    a.ask("cancel", system="web")
    eventually(lambda: not group(b)["holders"])
    with pytest.raises(RejuvdError, match="is without web on a"):
        b.ask("rejuvenate", system="web")


def test_d1_a_slot_that_comes_after_the_window_is_given_back(hosts):
    clock = hosts.folder / "clock"
    clock.write_text("0")
    hours = "-".join(f"{datetime.now(UTC) + timedelta(hours=shift):%H:%M}" for shift in (-1, 1))
    hosts["a"].tell("a", "ahead")
    hosts.with_etcd().replica("a")
    hosts.replica("b", {"windows": [hours], "timezone": "UTC"})
    hosts.start("a", "b", CLOCK_FILE=str(hosts.folder / "clock"))
    a, b = hosts["a"], hosts["b"]
    stuck_in_its_drain(hosts, "a")
    b.ask("rejuvenate", system="web")
    eventually(lambda: group(a)["queue"])
    b.daemon.send_signal(signal.SIGSTOP)
    set_the_clock(clock, 7200)
    a.tell("a", "pause", False)
    renewed(a)
    b.daemon.send_signal(signal.SIGCONT)
    eventually(lambda: b.component("web")["step"] is None and not group(a)["queue"] + group(a)["holders"])
    assert "drain b" not in hosts.diary()

    set_the_clock(clock, 0)  # and again, with the window closing in the drain
    stuck_in_its_drain(hosts, "b")
    set_the_clock(clock, 7200)
    eventually(lambda: "undrain b" in hosts.diary() and not group(a)["holders"])
    assert hosts.restarted() == ["a"]


def set_the_clock(clock, seconds):
    clock.with_name("next").write_text(str(seconds))
    clock.with_name("next").rename(clock)


def test_d5_the_lease_frees_the_slot_of_a_host_that_vanished_before_it_touched_anything(hosts):
    second_check = "[ -e checked ] && while [ -e alive ]; do sleep 0.05; done; touch checked"
    hosts.with_etcd().replica("a", {"blocked_by": {"command": ["sh", "-c", second_check], "timeout": "200s"}})
    hosts.replica("b")
    hosts.start("a", "b")
    a, b = hosts["a"], hosts["b"]
    a.spawn([sys.executable, "-m", "rejuvd", "rejuvenate", "web", "-c", a.config])
    assert eventually(lambda: group(b)["holders"]) == [{"host": "a", "component": "web", "state": "held"}]
    assert "queued" in b.ask("rejuvenate", system="web")["message"]
    a.stop(signal.SIGKILL)
    renewed(b)
    assert hosts.restarted() == ["b"]
    assert not b.ask("status", fleet=True)["hosts"]["a"]["live"]


@pytest.mark.parametrize("way_out", ["recovery", "clear", "forget"])
def test_d6_a_replica_that_does_not_come_back_halts_its_group_beyond_its_lease(hosts, way_out):
    hosts.with_etcd().replica("a", {"min_interval": "1h"}, limit=2, health={"timeout": "0.5s"})
    hosts.replica("b", limit=2)
    hosts.start("a", "b")
    a, b = hosts["a"], hosts["b"]
    a.tell("a", "sick")
    with pytest.raises(RejuvdError, match="did not become healthy"):
        a.ask("rejuvenate", system="web", wait=True)
    eventually(lambda: group(b)["halts"])
    with pytest.raises(RejuvdError, match="a is not silent"):
        b.ask("forget", host="a")
    a.stop(signal.SIGKILL)
    eventually(lambda: not b.ask("status", fleet=True)["hosts"]["a"]["live"])
    with pytest.raises(RejuvdError, match="app is halted by web on a: web did not become healthy"):
        b.ask("rejuvenate", system="web")
    assert "app is halted by web on a" in b.cli("status").stdout
    assert "rejuvd resume --group app" in b.cli("status", "--fleet").stdout

    if way_out == "recovery":
        hosts.start("a")
        assert group(b)["halts"]
        a.tell("a", "sick", False)
        eventually(lambda: not group(b)["holders"])
    elif way_out == "clear":
        assert "Cleared the halt of app" in b.cli("resume", "--group", "app").stdout
    else:
        assert "Forgot a" in b.cli("forget", "--host", "a").stdout
        assert [key for key in hosts.etcd.all() if "/a/" in key + "/"] == []
    b.ask("rejuvenate", system="web", wait=True)
    assert hosts.restarted() == ["a", "b"]


def test_a_cleared_member_counts_again_once_it_has_been_well(hosts):
    a, b = pair(hosts, system={"min_interval": "1h"}, health={"timeout": "2s"})
    a.tell("a", "sick")
    a.ask("rejuvenate", system="web")
    eventually(lambda: group(b)["halts"])
    b.ask("clear", group="app")
    b.ask("rejuvenate", system="web", wait=True)
    a.tell("a", "sick", False)
    eventually(lambda: not group(b)["holders"] and not group(b)["down"])


def test_a_daemon_that_lost_its_lease_while_frozen_does_not_go_on_to_restart(hosts):
    a, b = pair(hosts, limit=2)
    stuck_in_its_drain(hosts, "a")
    a.daemon.send_signal(signal.SIGSTOP)
    assert "fell silent" in eventually(lambda: group(b)["halts"])[0]["reason"]
    a.tell("a", "pause", False)
    a.daemon.send_signal(signal.SIGCONT)
    renewed(a)  # with a new slot, and from the start
    assert hosts.diary()[2:] == ["drain a", "undrain a", "drain a", "stop a", "start a", "undrain a"]


def test_without_etcd_only_groups_wait_and_all_resumes_by_itself(hosts):
    hosts.with_etcd().replica("a", {"policy": {"every": "1s"}})
    a = hosts["a"]
    settings = json.loads(a.config.read_text())
    settings["components"]["lone"] = a.service("lone")
    settings["daemon"]["listen"] = f"127.0.0.1:{a.port}"
    a.config.write_text(json.dumps(settings))
    hosts.etcd.kill(0)
    a.start("--host", "a")
    eventually(lambda: "the connection was refused" in a.system("web")["reason"])
    assert "while etcd cannot be used" in a.cli("status").stdout
    assert a.cli("status", "--fleet").returncode == 1
    a.ask("rejuvenate", system="lone", wait=True)
    metrics = a.metrics()
    assert (metrics["rejuvd_fleet_connected"], metrics["rejuvd_component_up web"]) == (0, 1)
    assert 0 < metrics["rejuvd_system_reliability_ratio web"] <= 1
    assert hosts.restarted() == ["lone"]
    hosts.etcd.start(0)
    renewed(a)


def test_a_pause_holds_on_every_host_and_outlasts_etcd(hosts):
    a, b = pair(hosts)
    assert "across the fleet until it is resumed" in a.cli("pause", "--fleet").stdout
    with pytest.raises(RejuvdError, match="paused across the fleet"):
        b.ask("rejuvenate", system="web", wait=True)
    assert "resume --fleet" in b.cli("resume").stderr
    b.stop()
    hosts.etcd.kill(0)
    b.start("--host", "b")
    assert b.system("web")["paused"]
    hosts.etcd.start(0)
    eventually(lambda: a.cli("resume", "--fleet").returncode == 0)
    eventually(lambda: not b.system("web")["paused"])
    a.ask("pause", system="web", fleet=True, duration=0.1)
    eventually(lambda: not a.ask("status", fleet=True)["pauses"])
    b.ask("rejuvenate", system="web", wait=True)
    for command in ("pause", "resume"):
        with pytest.raises(InputError, match="Did you mean web"):
            a.ask(command, system="wbe", fleet=True)


def test_a_host_that_no_component_runs_on_says_so(hosts):
    hosts.with_etcd().configure("a", {"web": {"pidfile": "web.pid", "runs_on": "a.example.org"}})
    hosts.start("a")
    assert "No component runs on a." in hosts["a"].cli("status").stdout + hosts["a"].cli("status").stderr
    eventually(lambda: "no component runs on it" in hosts["a"].log())
    assert "web has no member on a" in hosts["a"].cli("rejuvenate", "web").stderr


def test_a_second_daemon_under_one_name_is_refused_and_a_restarted_one_is_not(hosts):
    a, b = pair(hosts)
    b.stop()
    b.start("--host", "a")
    eventually(lambda: "another daemon is in the fleet as a" in b.status()["fleet"]["error"])
    b.stop()
    a.stop(signal.SIGKILL)
    hosts.start("a")
    assert "another daemon" not in a.log()


def test_a_daemon_waits_out_the_lease_that_a_dead_one_left_under_its_name(hosts):
    """As after a reboot."""
    a, b = pair(hosts)
    b.stop()
    b.start("--host", "a")
    eventually(lambda: "or this host was before a reboot" in (b.status()["fleet"]["error"] or ""))
    a.stop(signal.SIGKILL)
    eventually(lambda: not b.status()["fleet"]["error"])


def test_a_host_joins_and_leaves_a_fleet_by_a_reload_but_not_with_a_slot(hosts):
    hosts.with_etcd().replica("a")
    a = hosts["a"]
    joined = json.loads(a.config.read_text())
    alone = json.loads(a.config.read_text())
    del alone["fleet"], alone["components"]["web"]["group"]
    a.config.write_text(json.dumps(alone))
    a.start("--host", "a")
    assert "in no fleet" in a.cli("pause", "--fleet").stderr
    a.config.write_text(json.dumps(joined))
    a.ask("reload")
    eventually(lambda: not a.status()["fleet"]["error"])
    stuck_in_its_drain(hosts, "a")
    a.config.write_text(json.dumps(alone))
    with pytest.raises(InputError, match="cannot leave its fleet"):
        a.ask("reload")
    a.tell("a", "pause", False)
    renewed(a)
    a.ask("reload")
    assert a.status()["fleet"] is None
    assert not hosts.etcd.all("/rejuvd/default/slot/")


def test_a_daemon_without_a_fleet_section_loads_none_of_it(rig):
    rig.configure({"box": {"host": True}})
    rig.start(PYTHONPROFILEIMPORTTIME="1")
    assert "rejuvd.daemon.engine" in rig.log()
    assert not any(word in rig.log() for word in ("rejuvd.fleet", "urllib3"))

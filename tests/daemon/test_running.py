import json
import math
import os
import signal
import socket
import stat
import time

import psutil
import pytest

from tests.support.rig import get
from tests.support.tools import eventually, free_port


def alone(**system):
    return {"web": {"fails_when": "web"} | system}


def test_the_table_the_json_and_the_metrics_give_one_risk(rig):
    """A constant hazard gives the same risk at any age."""
    model = {"shape": 1, "rate": "0.1/d"}
    rig.configure({"web": rig.service("web", model="steady")}, models={"steady": model}, dry_run=True)
    rig.start()
    metrics, expected = rig.metrics(), -math.expm1(-0.1)
    risks = [metrics[f"rejuvd_{kind}_failure_risk_ratio web"] for kind in ("component", "system")]
    assert [*risks, rig.component("web")["failure_risk"]] == pytest.approx([expected] * 3, abs=1e-3)
    assert rig.cli("status").stdout.count(" 9.52%") == 1


def test_it_rejuvenates_a_real_process_and_says_why(rig):
    rig.configure({"web": rig.service("web", model="fast", health=True)})
    old = rig.pid("web")
    rig.start()
    eventually(lambda: rig.events("rejuvenation"))
    assert (rig.pid("web") != old, rig.restarts("web")) == (True, 1)
    assert rig.rows("SELECT ending FROM lives ORDER BY id") == [("rejuvenation",), (None,)]

    status, history = (json.loads(rig.cli(command, "--json").stdout) for command in ("status", "history"))
    assert {"state", "level", "age_seconds", "cpu_ratio", "memory_bytes"} <= status["components"]["web"].keys()
    assert {"reliability", "next_rejuvenation", "reason"} <= status["systems"]["web"].keys()
    assert all(
        event.keys() == {"time", "kind", "system", "component", "reason"} and event["reason"]
        for event in history["events"]
    )
    assert "min_interval" in eventually(lambda: rig.events("waiting"))[0]["reason"]
    assert "web  " in rig.cli("status").stdout
    assert "would pass 1% (reliability 0.99)" in rig.cli("history", "--kind", "rejuvenation").stdout
    metrics = rig.metrics()
    assert (metrics["rejuvd_rejuvenations_total web"], metrics["rejuvd_component_failures_total web"]) == (1, 0)
    assert (get(rig.port, "/healthz"), get(rig.port, "/api/v1/status")[0]) == ((200, "ok\n"), 200)

    assert rig.stop() == 0
    assert ((rig.state / "control.sock").exists(), get(rig.ports["web"], "/")[0]) == (False, 200)
    assert (rig.cli("status").returncode, rig.cli("history").returncode) == (1, 0)


def test_a_lasting_surge_moves_the_deadline_and_kill_9_moves_nothing(rig):
    models = {"slow": {"med": {"shape": 2, "scale": "100d"}, "high": {"shape": 2, "scale": "10d"}}}
    rig.configure(
        {"web": rig.service("web", levels={"cpu": {"high": "10%"}, "confirm": "1s"})},
        models=models,
        sample_interval="0.3s",
    )
    rig.start()
    first = rig.system("web")["deadline"]
    rig.tell("web", "spin")
    eventually(lambda: rig.component("web")["level"] == "high")
    before = rig.status()
    assert before["systems"]["web"]["deadline"] < first

    rig.stop(signal.SIGKILL)
    rig.start()
    after = rig.status()
    for part, keys in (("systems", ["origin", "deadline"]), ("components", ["started", "level"])):
        assert [after[part]["web"][key] for key in keys] == [before[part]["web"][key] for key in keys]
    old, new = before["components"]["web"], after["components"]["web"]
    assert new["wear"] ** 0.5 - old["wear"] ** 0.5 == pytest.approx((new["age_seconds"] - old["age_seconds"]) / 864_000)


def test_a_spare_takes_over_and_an_abnormal_one_is_restarted_alone(rig):
    levels = {"cpu": {"high": "10%"}, "confirm": "0.9s"}
    components = {name: rig.service(name, levels=levels) for name in "PAB"}
    rig.configure(components, {"s": {"fails_when": {"spare": ["P", "A", "B"]}}}, sample_interval="0.3s")
    rig.start()
    os.kill(rig.pid("P"), signal.SIGKILL)
    eventually(lambda: not rig.component("A")["standby"])
    assert rig.metrics()["rejuvd_component_failures_total P"] == 1
    rig.ticks(6)
    rig.tell("B", "spin")
    eventually(lambda: rig.system("s")["alerts"] == ["abnormal_spare"])
    assert [rig.restarts(name) for name in "PAB"] == [0, 0, 1]


def test_a_dry_run_touches_nothing(rig):
    rig.configure({"web": rig.service("web", model="fast", drain={"command": ["touch", "x"], "undo": ["touch", "x"]})})
    rig.start("--dry-run")
    eventually(lambda: rig.events("would_rejuvenate"))
    rig.ticks(10)
    assert (len(rig.events("would_rejuvenate")), rig.system("web")["would_restart"]) == (1, ["web"])
    assert rig.cli("rejuvenate", "web").returncode == 1
    assert (rig.restarts("web"), (rig.folder / "x").exists()) == (0, False)


@pytest.mark.parametrize("step", [3600, -3600])
def test_m3_a_step_of_the_wall_clock_changes_no_age(rig, step):
    def set_clock(seconds):
        (rig.folder / "draft").write_text(str(seconds))
        (rig.folder / "draft").rename(rig.folder / "clock")

    set_clock(0)
    rig.configure({"web": rig.service("web")})
    rig.start(CLOCK_FILE=str(rig.folder / "clock"))
    began, age = time.monotonic(), rig.component("web")["age_seconds"]
    set_clock(step)
    eventually(lambda: abs(rig.metrics()["rejuvd_last_sample_timestamp_seconds"] - time.time() - step) < 100)
    rig.ticks(10)
    rig.stop()
    rig.start(CLOCK_FILE=str(rig.folder / "clock"))
    assert 0 < rig.component("web")["age_seconds"] - age < time.monotonic() - began
    assert (rig.rows("SELECT ending FROM lives"), len(rig.events("deadline"))) == ([(None,)], 1)


def test_m4_match_does_not_find_the_daemon(rig):
    rig.configure({"it": {"match": str(rig.config)}})
    rig.start()
    assert json.loads(rig.cli("status", "--json").stdout)["components"]["it"]["state"] == "stopped"
    assert rig.rows("SELECT * FROM lives") == []


def test_t3_frozen_past_several_deadlines_it_restarts_once(rig):
    models = {"slow": {"shape": 2, "scale": "40s"}}
    rig.configure({"web": rig.service("web")}, alone(min_interval="0s"), models=models)
    rig.start()
    rig.ask("pause", duration=3.0)
    rig.daemon.send_signal(signal.SIGSTOP)
    time.sleep(9)
    rig.daemon.send_signal(signal.SIGCONT)
    eventually(lambda: len(rig.events("rejuvenation_started")) > 1)
    first, second, *_ = rig.rows("SELECT time FROM history WHERE kind = 'rejuvenation_started'")
    assert second[0] - first[0] > 1.9  # a whole period of 4s, less the longest lead


def test_r1_the_count_of_restarts_outlives_the_daemon(rig):
    rig.configure({"web": rig.service("web", model="fast")}, alone(min_interval="0s", max_per_day=2))
    for _ in range(2):
        rig.start()
        eventually(lambda: rig.metrics()["rejuvd_system_restart_limit web"])
        rig.ticks(5)
        assert (rig.restarts("web"), rig.metrics()["rejuvd_rejuvenations_total web"]) == (2, 2)
        rig.stop(signal.SIGKILL)


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_r8_a_removed_component_is_forgotten(rig, how):
    web, other = rig.service("web", model="fast"), rig.service("other")

    def change_to(components):
        rig.configure(components)
        rig.ask("reload") if how == "reload" else (rig.stop(), rig.start())

    rig.configure({"web": web, "other": other}, alone(blocked_by={"file": "alive"}))
    rig.start()
    eventually(lambda: rig.events("waiting"))
    change_to({"other": other})
    rig.ticks(10)
    assert (rig.restarts("web"), [key for key in rig.metrics() if key.endswith(" web")]) == (0, [])
    change_to({"other": other, "web": rig.service("new")})
    assert (rig.system("web")["alerts"], rig.system("web")["reliability"]) == ([], pytest.approx(1))


def test_r9_sampling_goes_on_while_a_hook_hangs_and_floods(rig):
    rig.configure({"web": rig.service("web", restart=["yes"], restart_timeout="5s")})
    rig.start()
    rig.ask("rejuvenate", system="web")
    (hook,) = eventually(
        lambda: [child for child in psutil.Process(rig.daemon.pid).children() if child.name() == "yes"]
    )
    rig.ticks(3)
    assert rig.component("web")["step"] == "restart"
    assert "did not finish within 5s" in eventually(lambda: rig.events("rejuvenation_failed"))[0]["reason"]
    assert not hook.is_running()


def test_c2_a_reload_keeps_wear_and_a_bad_one_keeps_the_settings(rig):
    web = rig.service("web")
    rig.configure({"web": web})
    rig.start()
    before = rig.system("web")
    rig.config.write_text(rig.config.read_text().replace('"model"', '"modle"'))
    rig.daemon.send_signal(signal.SIGHUP)
    eventually(lambda: rig.events("configuration"))
    assert (rig.metrics()["rejuvd_config_reload_failed"], rig.system("web")["deadline"]) == (1, before["deadline"])
    eventually(lambda: "Did you mean model?" in rig.log())
    assert rig.cli("reload").returncode == 2

    rig.port = free_port()
    rig.configure({"web": web}, alone(policy={"threshold": 0.999}))
    rig.daemon.send_signal(signal.SIGHUP)
    eventually(lambda: not rig.status()["daemon"]["reload_error"])
    assert (rig.metrics()["rejuvd_system_threshold_ratio web"], rig.system("web")["origin"]) == (
        0.999,
        before["origin"],
    )


def test_a_pause_outlives_the_daemon(rig):
    rig.configure({"web": rig.service("web")})
    rig.start()
    assert "Paused web until" in rig.cli("pause", "web", "--for", "2h").stdout
    rig.stop(signal.SIGKILL)
    rig.start()
    refused, misspelt = rig.cli("rejuvenate", "web"), rig.cli("pause", "wbe")
    assert (refused.returncode, "paused" in refused.stderr) == (1, True)
    assert (misspelt.returncode, "Did you mean web?" in misspelt.stderr) == (2, True)
    assert rig.cli("resume").returncode == rig.cli("rejuvenate", "web", "--wait").returncode == 0
    assert rig.restarts("web") == 1


def test_a_hung_process_counts_as_failed_and_is_revived(rig):
    check = {"every": "0.1s", "probe_timeout": "2s", "failures": 2, "timeout": "5s"}
    rig.configure({"web": rig.service("web", model=None, health=check, revive=True)})
    rig.start()
    rig.tell("web", "sick")
    eventually(lambda: rig.restarts("web"))
    rig.tell("web", "sick", on=False)
    eventually(lambda: rig.events("rejuvenation"))
    assert "2 health checks" in rig.events("failure")[0]["reason"]
    assert rig.rows("SELECT ending FROM lives ORDER BY id") == [("failure",), (None,)]


def test_slow_and_malformed_clients_stall_nothing(rig):
    rig.configure({"web": rig.service("web")})
    rig.start()
    assert stat.S_IMODE((rig.state / "control.sock").stat().st_mode) == 0o600

    def control():
        connection = socket.socket(socket.AF_UNIX)
        connection.connect(str(rig.state / "control.sock"))
        return connection

    def http():
        return socket.create_connection(("127.0.0.1", rig.port))

    silent = [connect() for connect in (control, http) for _ in range(100)]
    for line, words in (
        (b"\xff\n", b"Not a valid"),
        (b'{"command": "pause", "duration": -1}\n', b"duration"),
        (b'{"command": "pause", "duration": NaN}\n', b"duration"),
        (b'{"command": "pause", "duration": true}\n', b"duration"),
        (b'{"command": "pause", "sistem": "web"}\n', b"sistem"),
        (b'{"command": "pause", "system": 1}\n', b"system"),
        (b'{"command": "sleep"}\n', b"command"),
        (b"[" * 60_000 + b"\n", b"Not a valid"),
        (b"[" * 70_000, b"64 KiB"),
    ):
        with control() as connection:
            connection.sendall(line)
            assert words in connection.recv(1000)
    with http() as connection:
        connection.sendall(b"POST /metrics HTTP/1.1\r\n\r\n")
        assert b" 405 " in connection.recv(1000)
    rig.ticks(3)
    assert rig.metrics()["rejuvd_component_up web"] == 1
    assert psutil.Process(rig.daemon.pid).num_threads() < 100
    for connection in silent:
        connection.close()


def test_the_resident_process_loads_no_heavy_library(rig):
    rig.configure({"web": rig.service("web")})
    rig.start(PYTHONPROFILEIMPORTTIME="1")
    rig.metrics()
    imported = {line.rpartition("|")[2].strip().partition(".")[0] for line in rig.log().splitlines()}
    assert imported & {"numpy", "scipy", "rich", "matplotlib"} == {"numpy"}

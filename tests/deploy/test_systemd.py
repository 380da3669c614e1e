"""The installer's service in a real systemd. The tests share one container, and each brings its own units.

It is installed with --daemon-only, so each of them also shows that the daemon needs nothing that this leaves out.
"""

import json
import re
import shlex
import sqlite3
from contextlib import closing

import pytest

from tests.support.container import ONE_AT_A_TIME, PYTHON, REJUVD, Container
from tests.support.tools import ROOT, eventually, program

pytestmark = [ONE_AT_A_TIME, pytest.mark.timeout(600)]

FETCH_THE_PAGE = "from urllib.request import urlopen; print(urlopen('http://127.0.0.1:10473/').read())"
STUBBORN = "/bin/sh -c 'trap \"\" TERM; sleep 900'"
NEEDS_SCIPY = "analyze markov /absent.yaml"
AT_WILL = {"min_interval": "0s"}
# Runs one command as the daemon does, and prints how that went.
RUN_A_COMMAND = """
import os, sys
from pathlib import Path
from rejuvd.host.clients.commands import Call, Runner
os.environ["PATH"] = sys.argv[1]
runner = Runner(Path("/srv"), Path("/srv/notes"), through_systemd=True)
try:
    runner.run(sys.argv[3:], Call(float(sys.argv[2]), input=b"in"))
    print("done")
except Exception as error:
    print(f"{type(error).__name__}: {error}")
"""
# Refuses what is not among these options and properties of systemd 239, and hands the rest to the real program.
SYSTEMD_RUN_239 = """
for word; do
    case ${word#--property=} in
        --) break ;;
        --quiet | --collect | --no-ask-password | --service-type=oneshot | --unit=* | --description=* | --setenv=*) ;;
        WorkingDirectory=/* | KillMode=* | DefaultDependencies=* | LogLevelMax=* | SyslogLevel=*) ;;
        TimeoutStartSec=* | StandardInput=data | StandardInputData=*) ;;
        *) echo "systemd-run: unrecognized option '$word'" >&2; exit 1 ;;
    esac
done
exec /usr/bin/systemd-run "$@"
"""


@pytest.fixture(scope="module")
def container(tmp_path_factory):
    with closing(Container(tmp_path_factory.mktemp("systemd"))) as made:
        made.stock_wheels()
        made.unit("earlier")
        made.sh("PIP_COMPILE=1 /checkout/deploy/install --daemon-only")
        made.first_status = made.status()
        yield made


@pytest.fixture
def box(container):
    yield container
    journal = container.sh("journalctl -o cat -u rejuvd")
    print(journal[-6000:])
    assert "internal error" not in journal.lower()


def test_a_signals_command_runs_outside_the_sandbox_and_only_its_standard_output_is_read(box):
    scripts = {
        "depth": "touch /srv/outside && echo a warning >&2 && echo 42",
        "broken": "echo 1; echo no socket >&2; exit 3",
        "flood": "yes",
    }
    signals = {name: {"command": ["sh", "-c", script], "timeout": "5s"} for name, script in scripts.items()}
    box.configure({"queue": box.unit("queue") | {"signals": signals}}, sample_interval="1s")

    def shown(name, field):
        return box.component("queue")["signals"].get(name, {}).get(field) or ""

    eventually(lambda: shown("depth", "value") == 42)
    eventually(lambda: "no socket" in shown("broken", "error"))
    eventually(lambda: "the limit of 1,024 bytes" in shown("flood", "error"))
    box.configure({"queue": {"unit": "queue"}})
    eventually(lambda: not box.sh("ls /var/lib/rejuvd/commands/output"))


def endings(box, name):
    with closing(sqlite3.connect(box.path("/var/lib/rejuvd/state.db"))) as connection:
        return [
            row[0] for row in connection.execute("SELECT ending FROM lives WHERE component = ? ORDER BY id", [name])
        ]


def script(box, path, text, first_line="#!/bin/sh"):
    box.path(path).parent.mkdir(exist_ok=True)
    box.path(path).write_text(f"{first_line}\n{text}\n")
    box.path(path).chmod(0o755)
    return [path]


def outcome(box, command, path="/usr/bin", timeout=60):
    box.path("/srv/run.py").write_text(RUN_A_COMMAND)
    return box.sh(f"/opt/rejuvd/current/bin/python /srv/run.py {path} {timeout} {shlex.join(command)}")


def lines_of(box, path):
    return box.path(path).read_text().splitlines() if box.path(path).exists() else []


def test_it_is_installed_as_a_sandboxed_dry_run(box):
    assert (box.first_status["daemon"]["dry_run"], box.sh("systemctl is-enabled rejuvd")) == (True, "enabled")
    assert list(box.first_status["components"]) == ["earlier"]
    exposure = re.search(r"rejuvd.service: (\d+\.\d)", box.sh("systemd-analyze security rejuvd").splitlines()[-1])
    assert float(exposure[1]) <= 3.0
    assert "NoNewPrivs:\t1" in box.sh(f"cat /proc/{box.property('rejuvd', 'MainPID')}/status")


def test_an_install_for_the_daemon_is_small_and_says_how_to_get_what_it_lacks(box):
    assert box.sh("ls /opt/rejuvd/current/lib/*/site-packages/rejuvd/daemon/__pycache__/worker.*")
    assert int(box.sh("du -sm /opt/rejuvd").split()[0]) <= 267 / 2
    said = box.sh(f"{REJUVD} {NEEDS_SCIPY} 2>&1 || echo status $?")
    assert re.fullmatch(r"This needs SciPy.* deploy/install --full\.\nstatus 2", said)


def test_a_unit_is_sampled_rejuvenated_seen_to_crash_and_kept_over_a_restart(box):
    hog = f"{PYTHON} -IS -c 'import time; heap = bytearray(b\"x\") * 50_000_000; time.sleep(900)'"
    app = box.unit("app", "Restart=on-failure\nRestartSec=0\nMemoryMax=1G", "StartLimitIntervalSec=0", hog)
    first = box.property("app", "InvocationID")
    box.configure({"app": app | {"model": "fast"}})
    eventually(lambda: box.events("--kind rejuvenation --system app"))
    assert box.property("app", "InvocationID") != first
    eventually(lambda: "min_interval" in box.property("rejuvd", "StatusText"))
    eventually(lambda: 50e6 < (box.component("app")["memory_bytes"] or 0) < 80e6)
    assert box.component("app")["memory_limit_bytes"] == 1 << 30

    box.configure({"app": app | {"model": "slow"}}, sample_interval="3s")  # R5: each of these is between two samples
    box.sh("systemctl kill --signal=KILL app")
    eventually(lambda: len(endings(box, "app")) == 3)
    box.sh("systemctl restart app")
    eventually(lambda: len(endings(box, "app")) == 4)
    assert (endings(box, "app"), box.component("app")["failures"]) == (["rejuvenation", "failure", "restart", None], 1)
    assert "failure" in box.sh("journalctl -o cat -u rejuvd -p warning")

    before = box.status()
    box.sh("echo '[' >>/etc/rejuvd/rejuvd.yaml; ! systemctl reload rejuvd")
    box.configure({"app": app | {"model": "slow"}})
    box.sh("systemctl restart rejuvd")
    after = box.status()
    assert after["daemon"]["pid"] != before["daemon"]["pid"]
    for key in ("origin", "deadline", "rejuvenations"):
        assert after["systems"]["app"][key] == before["systems"]["app"][key]
    assert after["components"]["app"]["started"] == before["components"]["app"]["started"]


def test_fit_reads_a_units_past_lives_from_the_journal(box):
    box.unit("aged", unit="StartLimitIntervalSec=0")
    for seconds in (0.3, 0.9, 0.6):
        box.sh(f"sleep {seconds}; systemctl kill --signal=KILL aged")
        eventually(lambda: box.property("aged", "ActiveState") == "failed")
        box.sh("systemctl start aged")
    box.sh("systemctl restart aged; journalctl --sync")
    fitted = json.loads(box.rejuvd("fit --journal aged --startup 0s --unit s --json"))["models"]["all"]
    assert (fitted["lives"], fitted["failures"], 0.3 < fitted["scale"] < 60) == (5, 3, True)
    assert "not enough evidence" in box.rejuvd("fit --journal aged")
    assert "has nothing on" in box.rejuvd("fit --journal absent", check=False)


def test_a_unit_is_reloaded_by_systemd_and_a_missions_command_gets_its_json(box):
    light = box.unit("light", "ExecReload=/usr/bin/touch /srv/reloaded") | {"reload": {"removes": "50%"}}
    classes = {"$HOME %i": {"reward_per_hour": [1], "crash": [0.5]}}
    mission = {
        "pool": "module",
        "lasts": "1d",
        "failure_rate": "1/d",
        "classes": classes,
        "apply": ["tee", "/srv/told"],
    }
    system = {"fails_when": "light", "action": "reload", "policy": {"every": "1s"}}
    box.configure({"light": light, "module": box.unit("module")}, {"light": system}, missions={"job": mission})
    eventually(lambda: box.events("--kind rejuvenation --system light") and box.status()["missions"]["job"]["applied"])
    assert (box.path("/srv/reloaded").exists(), endings(box, "light")) == (True, [None])
    assert json.loads(box.path("/srv/told").read_text())["clusters"] == {"$HOME %i": [["module"]]}


def test_a_hard_tree_is_solved_by_a_worker_inside_the_sandbox(box):
    units = {name: box.unit(name) | {"model": "slow"} for name in ("left", "right", "shared")}
    gates = [{"spare": [name, "shared"]} for name in ("left", "right")]
    box.configure(units, {"hard": {"fails_when": {"any": gates}}})
    eventually(lambda: box.status()["systems"]["hard"]["deadline"])


def test_prometheus_scrapes_the_service(box):
    box.path("/srv/fast.yml").write_text(
        "global: {scrape_interval: 200ms}\n" + (ROOT / "deploy/prometheus/prometheus.yml").read_text()
    )
    flags = "--config.file=/srv/fast.yml --storage.tsdb.path=/srv/tsdb --web.listen-address=127.0.0.1:9090"
    box.configure({"scraper": box.unit("scraper", command=f"{program('prometheus')} {flags}")})
    query = "promtool query instant http://127.0.0.1:9090 rejuvd_component_up"
    assert eventually(lambda: re.search(r'component="scraper".* => 1 ', box.sh(query, check=False)))
    box.sh("systemctl stop scraper")


def test_r4_a_stop_that_times_out_is_not_a_failure(box):
    box.configure({"stubborn": box.unit("stubborn", "TimeoutStopSec=0.5", command=STUBBORN)})
    box.rejuvd("rejuvenate stubborn --wait")
    box.sh("systemctl restart stubborn")
    eventually(lambda: len(endings(box, "stubborn")) == 3)
    assert (endings(box, "stubborn"), box.component("stubborn")["failures"]) == (["rejuvenation", "restart", None], 0)
    assert box.property("stubborn", "ActiveState") == "active"


def test_r6_a_stopped_unit_stays_stopped_and_a_failed_one_is_revived(box):
    units = {name: box.unit(name) for name in ("kept", "halted", "crashed")}
    units["forced"] = box.unit("forced", "TimeoutStopSec=0.5", command=STUBBORN)
    system = {"s": {"fails_when": {"all": list(units)}, "min_interval": "0s"}}
    box.configure({name: component | {"revive": True} for name, component in units.items()}, system)
    box.sh("systemctl stop halted forced; systemctl kill --signal=KILL crashed")
    eventually(lambda: box.events("--kind rejuvenation --component crashed"))
    box.sh("systemctl restart rejuvd")
    box.rejuvd("rejuvenate s --wait")
    assert [box.property(name, "ActiveState") for name in units] == ["active", "inactive", "active", "failed"]
    assert [box.component(name)["state"] for name in units] == ["up", "stopped", "up", "stopped"]


def test_the_instances_of_a_template_are_a_set_that_follows_them_with_no_reload(box):
    box.path("/etc/systemd/system/copy@.service").write_text("[Service]\nExecStart=/bin/sleep 900\n")
    box.sh("systemctl daemon-reload; systemctl start copy@1 'copy@a\\x2db'")
    box.configure({"copy": {"unit": "copy@*", "before": ["touch", "/srv/before-{instance}"]}})
    assert box.status()["sets"]["copy"]["members"] == ["copy/1", "copy/a\\x2db"]
    box.sh("systemctl stop 'copy@a\\x2db'; systemctl start copy@2")
    eventually(lambda: box.status()["sets"]["copy"]["members"] == ["copy/1", "copy/2"])
    assert "renewed copy/1, copy/2 in" in box.rejuvd("rejuvenate copy --wait")
    assert box.sh("cd /srv; ls before-*").split() == ["before-1", "before-2"]


def test_r7_it_waits_while_the_start_limit_is_nearly_used_up(box):
    limited = box.unit("limited", unit="StartLimitBurst=4\nStartLimitIntervalSec=1h")
    box.sh("systemctl restart limited; systemctl restart limited")
    box.configure({"limited": limited})
    assert "limit of 4 starts in 1h is nearly used up" in box.rejuvd("rejuvenate limited", check=False)


def test_r7_a_refused_start_alerts_and_leaves_the_others_alone(box):
    units = {name: box.unit(name, "ExecStartPre=/usr/bin/test ! -e /srv/refuse") for name in ("one", "two")}
    box.configure(units, {"pair": {"fails_when": {"all": list(units)}}})
    box.path("/srv/refuse").touch()
    assert "halted" in box.rejuvd("rejuvenate pair --wait", check=False)
    assert (box.status()["systems"]["pair"]["alerts"], endings(box, "two")) == (["halted"], [None])


def test_a_deploy_blocks(box):
    gate = "/bin/sh -c 'while [ -e /srv/deploying ]; do sleep 0.1; done'"
    units = {"idle": box.unit("idle"), "deployed": box.unit("deployed", f"ExecStartPre={gate}")}
    box.configure(units, {"site": {"fails_when": {"any": list(units)}}})
    box.sh("touch /srv/deploying; systemctl restart --no-block deployed")
    eventually(lambda: box.component("deployed")["state"] == "starting")
    assert "busy: it is starting" in box.rejuvd("rejuvenate site", check=False)
    box.sh("rm /srv/deploying")
    eventually(lambda: box.component("deployed")["state"] == "up")
    assert (endings(box, "deployed"), endings(box, "idle")) == (["restart", None], [None])


def test_commands_run_outside_the_sandbox_and_what_they_start_outlives_rejuvd(box):
    box.path("/srv/restart").write_text(
        '#!/bin/sh\nprintf "%s|%s" "$1" "$REJUVD_COMPONENT" >/srv/told\n[ -z "$REJUVD_PID" ] || kill "$REJUVD_PID"\n'
        "setpriv --reuid=65534 --regid=65534 --clear-groups sleep 900 >/dev/null 2>&1 &\necho $! >/srv/plain.pid\n"
    )
    box.sh("chmod +x /srv/restart; /srv/restart")
    plain = {"pidfile": "/srv/plain.pid", "restart": ["/srv/restart", "$HOME %i ${x}"], "health": {"command": ["true"]}}
    box.configure({"plain": plain})
    box.rejuvd("rejuvenate plain --wait")
    box.sh("systemctl restart rejuvd")
    eventually(lambda: box.component("plain")["disk_bytes_per_second"] is not None)  # of another user's process
    assert (box.path("/srv/told").read_text(), endings(box, "plain")) == ("$HOME %i ${x}|plain", ["rejuvenation", None])


def test_r9_a_command_that_fails_or_hangs_is_reported_and_ended(box):
    commands = {"fails": "echo no way; exit 3", "hangs": "sleep 901 & wait"}
    more = {name: {"restart": ["sh", "-c", script], "restart_timeout": "3s"} for name, script in commands.items()}
    box.configure({name: box.unit(name) | more[name] for name in commands})
    assert re.search("no way.*status=3", box.rejuvd("rejuvenate fails --wait", check=False))
    assert "did not finish within 3s" in box.rejuvd("rejuvenate hangs --wait", check=False)
    eventually(lambda: not box.sh("grep -al 'sleep.90[1]' /proc/*/cmdline 2>/dev/null", check=False))


def test_a_process_that_a_command_leaves_behind_lives_on_and_keeps_no_later_command_from_running(box):
    hook = script(box, "/srv/leaves", 'sleep 902 & echo $! >>/srv/left; echo "$1" >>/srv/hooks')
    drain = {"command": [*hook, "drain"], "undo": [*hook, "undo"]}
    box.configure({"littered": box.unit("littered") | {"drain": drain}}, {"it": {"fails_when": "littered"} | AT_WILL})
    for _ in range(2):
        box.rejuvd("rejuvenate it --wait")
    assert lines_of(box, "/srv/hooks") == ["drain", "undo", "drain", "undo"]
    box.sh("kill $(cat /srv/left)")  # which fails if one has gone


def test_an_undo_waits_for_the_drain_that_a_killed_daemon_left_running(box):
    slow = "echo began >>/srv/order; while [ -e /srv/hold ]; do sleep 0.1; done; echo drained >>/srv/order"
    drain = {"command": ["sh", "-c", slow], "undo": ["sh", "-c", "echo undone >>/srv/order"], "timeout": "5m"}
    box.configure({"held": box.unit("held") | {"drain": drain}})
    box.sh(f"touch /srv/hold; {REJUVD} rejuvenate held")
    eventually(lambda: lines_of(box, "/srv/order"))
    box.sh("systemctl kill --signal=KILL rejuvd; systemctl restart rejuvd")
    box.ticks(3)
    box.sh("rm /srv/hold")
    eventually(lambda: "undone" in lines_of(box, "/srv/order"))
    assert lines_of(box, "/srv/order")[:3] == ["began", "drained", "undone"]


def test_commands_need_no_more_than_systemd_239_and_have_a_home_a_folder_and_their_input(box):
    script(box, "/srv/239/systemd-run", SYSTEMD_RUN_239)
    assert outcome(box, ["sh", "-c", 'echo "$HOME $(pwd) $(cat)" >/srv/place'], "/srv/239:/usr/bin") == "done"
    assert lines_of(box, "/srv/place") == ["/root /srv in"]


def test_a_command_that_systemd_cannot_start_is_told_from_one_that_fails(box):
    bare, lost = script(box, "/srv/bare", "true", ""), script(box, "/srv/lost", "true", "#!/absent")
    script(box, "/srv/refusing/systemd-run", "echo Failed to connect to bus >&2; exit 1")
    script(box, "/srv/silent/systemd-run", "exec sleep 900")
    script(box, "/srv/unlogged/journalctl", "exit 1")
    assert re.match("CannotRunError: cannot run bare: .*#!/bin/sh", outcome(box, bare))
    assert re.match("CannotRunError: cannot run lost: .*/absent", outcome(box, lost))
    assert re.match("CannotRunError: .*systemd-run: No such file", outcome(box, ["/bin/true"], "/absent"))
    assert re.match("CannotRunError: .*connect to bus", outcome(box, ["true"], "/srv/refusing:/usr/bin"))
    assert re.match("CannotRunError: .*did not start it", outcome(box, ["true"], "/srv/silent:/usr/bin", 0.2))
    assert re.match("CannotRunError: .*#!/bin/sh", outcome(box, bare, "/srv/unlogged:/usr/bin"))
    assert re.match("HostError: false failed", outcome(box, ["false"], "/srv/unlogged:/usr/bin"))
    assert re.match("HostError: sh failed: .*status=244", outcome(box, ["sh", "-c", "exit 244"]))


def test_a_health_command_that_cannot_be_run_is_no_hung_service(box):
    health = {"command": script(box, "/srv/broken", "true", ""), "every": "1s", "failures": 1, "timeout": "1s"}
    box.configure({"sound": box.unit("sound") | {"health": health, "revive": True}})
    eventually(lambda: "health check cannot be made" in json.dumps(box.component("sound")))
    assert (box.component("sound")["failures"], endings(box, "sound")) == (0, [None])


def test_children_of_health_commands_do_not_pile_up(box):
    check = script(box, "/srv/check", "(trap '' TERM; exec setsid sleep 903) & echo $! >>/srv/children")
    box.configure({"checked": box.unit("checked") | {"health": {"command": check, "every": "1s", "failures": 1}}})
    eventually(lambda: len(lines_of(box, "/srv/children")) >= 3)
    assert box.component("checked")["failures"] == 0
    box.configure({"checked": {"unit": "checked"}})
    eventually(lambda: not box.sh("grep -al 'sleep.90[3]' /proc/*/cmdline 2>/dev/null", check=False))
    eventually(lambda: "/srv/check" not in box.sh("systemctl show -p ExecStart 'rejuvd-command-*'"))


def test_a_check_that_leaves_children_passes_every_time(box):
    box.path("/srv/checks.py").write_text(
        "from pathlib import Path\n"
        "from rejuvd.host.clients.commands import Call, Runner\n"
        "runner = Runner(Path('/srv'), Path('/srv/notes'), through_systemd=True)\n"
        "for _ in range(10): runner.check(['sh', '-c', 'sleep 904 &'], Call(60))\n"
    )
    box.sh("/opt/rejuvd/current/bin/python /srv/checks.py")
    eventually(lambda: not box.sh("grep -al 'sleep.90[4]' /proc/*/cmdline 2>/dev/null", check=False))


def test_match_does_not_take_the_restart_command_for_the_service(box):
    start = "setsid sh -c 'sleep 900; :' shop-server >/dev/null 2>&1 &"
    slow = f'kill "$REJUVD_PID"; touch /srv/between; while [ -e /srv/between ]; do sleep 0.1; done; {start}'
    box.sh(start)
    box.configure({"shop": {"match": "shop-", "restart": script(box, "/srv/shop-restart", slow)}})
    eventually(lambda: box.component("shop")["state"] == "up")
    box.sh(f"{REJUVD} rejuvenate shop")
    eventually(lambda: box.path("/srv/between").exists() and endings(box, "shop")[0])
    box.ticks(3)
    assert endings(box, "shop") == ["rejuvenation"]
    box.sh("rm /srv/between")
    eventually(lambda: box.events("--kind rejuvenation --system shop"))
    assert endings(box, "shop") == ["rejuvenation", None]


def test_a_pattern_that_never_ends_is_cut_off_inside_the_sandbox(box):
    box.unit("wordy", "TimeoutStopSec=1", command=f"/bin/sh -c 'sleep 900; :' app{'x' * 60}")
    box.configure({"endless": {"match": r"app( ?\w+)+ --serve"}, "found": {"match": "appx+$"}})
    eventually(lambda: "takes more than" in json.dumps(box.component("endless")))
    eventually(lambda: box.component("found")["state"] == "up")
    box.sh("systemctl stop wordy")


def test_a_failover_promotes_the_spare_before_the_primary_is_restarted(box):
    promote = script(box, "/srv/promote", 'echo "$REJUVD_COMPONENT for $REJUVD_PREVIOUS" >>/srv/roles; sleep 60 &')
    started = "ExecStartPre=/bin/sh -c 'echo %N starts >>/srv/roles'"
    units = {name: box.unit(name, started) | {"promote": promote, "model": "slow"} for name in ("blue", "green")}
    box.configure(units, {"db": {"fails_when": {"spare": list(units)}, "action": "failover"} | AT_WILL})
    box.path("/srv/roles").unlink()
    for _ in range(3):
        box.rejuvd("rejuvenate db --wait")
    there = ["green starts", "green for blue", "blue starts"]  # an operator's request renews the spare too
    back = ["blue starts", "blue for green", "green starts"]
    assert lines_of(box, "/srv/roles") == there + back + there
    assert (endings(box, "blue"), endings(box, "green")) == (["rejuvenation"] * 3 + [None],) * 2


def test_r3_a_restart_outlasts_a_killed_daemon(box):
    gate = "/bin/sh -c 'while [ -e /srv/slow ]; do sleep 0.1; done'"
    box.configure({"slow": box.unit("slow", f"ExecStartPre={gate}")})
    box.sh(f"touch /srv/slow; {REJUVD} rejuvenate slow")
    eventually(lambda: box.property("slow", "ActiveState") == "activating")
    box.sh("systemctl kill --signal=KILL rejuvd; systemctl restart rejuvd; rm /srv/slow")
    eventually(lambda: box.events("--kind rejuvenation --system slow"))
    assert endings(box, "slow") == ["rejuvenation", None]


def test_the_watchdog_is_fed_through_a_long_drain(box):
    drain = {"command": ["sleep", "900"], "undo": ["touch", "/srv/undone"], "timeout": "1h"}
    box.configure({"drained": box.unit("drained") | {"drain": drain}})
    box.rejuvd("rejuvenate drained")
    eventually(lambda: "draining drained" in box.property("rejuvd", "StatusText"))
    fed = box.property("rejuvd", "WatchdogTimestampMonotonic")
    eventually(lambda: box.property("rejuvd", "WatchdogTimestampMonotonic") != fed)
    box.sh("systemctl restart rejuvd")
    assert (box.path("/srv/undone").exists(), endings(box, "drained")) == (True, [None])


def test_a_full_disk_is_named_and_nothing_is_restarted(box):
    settings = {
        "daemon": {"state_dir": "/run/small", "listen": "127.0.0.1:9"},
        "components": {"it": box.unit("cramped")},
    }
    box.path("/srv/small.yaml").write_text(json.dumps(settings))
    box.unit("second", "Type=notify", command=f"{REJUVD} run -c /srv/small.yaml")
    box.sh("cat /dev/zero >/run/small/filler || :")
    assert "disk is full" in box.rejuvd("rejuvenate it -c /srv/small.yaml", check=False)
    scrape = "import urllib.request as web; print(web.urlopen('http://127.0.0.1:9/metrics').read().decode())"
    assert "rejuvd_state_disk_full 1.0" in box.sh(f'$PYTHON -c "{scrape}"; systemctl stop second')


def test_a_reboot_of_the_container_is_finished_after_the_boot(box):
    drain = {"command": ["touch", "/srv/out"], "undo": ["rm", "/srv/out"]}
    box.configure({"machine": {"host": True, "restart": ["systemctl", "reboot"], "drain": drain}})
    box.sh(f"systemd-run --quiet {REJUVD} rejuvenate machine")
    box.await_reboot()
    box.sh("systemctl start rejuvd")
    eventually(lambda: box.events("--kind rejuvenation --system machine"))
    assert (endings(box, "machine"), box.path("/srv/out").exists()) == (["rejuvenation", None], False)


def test_from_its_sandbox_it_finds_the_heap_limits_of_another_users_node_and_jvm(box):
    box.stock_java()
    box.sh("cp /checkout/tests/support/programs/service.js /srv; chmod -R a+rX /srv")
    hardened = "User=nobody\nPrivateTmp=yes\nEnvironment=NODE_OPTIONS=--max-old-space-size=128"
    components = {
        "jvm": box.unit("jvm", hardened, command="/usr/bin/java -Xmx256m -cp /srv Service seconds=120"),
        "node": box.unit("node", hardened, command="/usr/bin/node /srv/service.js seconds=120"),
    }
    box.configure(components)
    eventually(lambda: box.component("jvm")["signals"].get("jvm_heap", {}).get("limit"))
    eventually(lambda: box.component("node")["memory_limit_source"] == "runtime")
    jvm, node = (box.component(name) for name in components)
    assert (jvm["memory_limit_bytes"], jvm["protection"]["state"]) == (256 * 2**20, "protected")
    assert "Node's heap limit of 128 MiB" in node["protection"]["why"]
    box.sh("systemctl stop jvm node")


# This one removes rejuvd from the shared container, so it stays last.
def test_an_upgrade_and_a_removal_keep_the_configuration_the_state_and_the_plots(box):
    box.configure({"lasting": box.unit("lasting") | {"model": "slow"}})
    before, configuration = box.status(), box.path("/etc/rejuvd/rejuvd.yaml").read_text()
    assert "could not install" in box.sh("/checkout/deploy/install /absent", check=False)
    assert "needs the extra" in box.rejuvd("plan --plot /srv/plan.svg", check=False)
    box.sh("/opt/rejuvd/current/bin/pip install --quiet --no-compile matplotlib")
    box.sh("/checkout/deploy/install /srv/wheels/rejuvd-*.whl")
    assert "<svg" in box.sh(f"{REJUVD} plan --plot /srv/plan.svg >/dev/null; cat /srv/plan.svg")
    assert "<title>rejuvd" in box.sh(f'{PYTHON} -c "{FETCH_THE_PAGE}"')
    assert box.status()["daemon"]["pid"] != before["daemon"]["pid"]
    assert box.status()["systems"]["lasting"]["deadline"] == before["systems"]["lasting"]["deadline"]
    assert len(list(box.path("/opt/rejuvd").glob("env-*"))) == 1
    assert "This needs SciPy" in box.rejuvd(NEEDS_SCIPY, check=False)

    box.sh("/checkout/deploy/install --uninstall")
    assert (box.property("rejuvd", "LoadState"), box.path("/opt/rejuvd").exists()) == ("not-found", False)
    assert (box.path("/etc/rejuvd/rejuvd.yaml").read_text(), endings(box, "lasting")) == (configuration, [None])
    box.sh("/checkout/deploy/install --uninstall --purge")
    assert not box.path("/var/lib/rejuvd").exists()

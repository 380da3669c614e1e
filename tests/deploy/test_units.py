"""What a real systemd does around rejuvd: restarts that it passes on, quiet stops, and a soft reboot."""

import json
from contextlib import closing

import pytest

from tests.support.checkout import WithLibraries
from tests.support.container import ONE_AT_A_TIME
from tests.support.tools import eventually

pytestmark = [ONE_AT_A_TIME, pytest.mark.timeout(600)]

EXITS_WITH_143 = "/bin/sh -c 'trap \"exit 143\" TERM; sleep 900 & wait'"


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    with closing(WithLibraries(tmp_path_factory.mktemp("units"))) as made:
        made.start_daemon()
        yield made


def warnings(box):
    found = json.loads(box.rejuvd("check --json"))["warnings"]
    return "\n".join(f"{warning['key']}: {warning['message']}" for warning in found)


def test_a_restart_that_systemd_would_carry_to_every_replica_is_not_made(box):
    box.path("/etc/systemd/system/app.target").write_text("[Unit]\nPartOf=db.service\n")
    links = {"r1": "Requires=db.service", "r2": "BindsTo=db.service", "r3": "PartOf=app.target\nWants=app.target"}
    components = {"db": box.unit("db")} | {name: box.unit(name, unit=link) for name, link in links.items()}
    box.unit("sidecar", unit="PartOf=r1.service")
    systems = {"web": {"fails_when": {"all": list(links)}}}
    box.configure(components, systems)
    runs = [box.property(name, "InvocationID") for name in links]
    said = "systemd would restart r1, r2, r3 with db, and web would be down"
    assert said in " ".join(box.rejuvd("rejuvenate db --wait", check=False).split())
    assert f"components.db.unit: will not be restarted: {said}" in warnings(box)
    assert "components.r1.unit: systemd restarts sidecar.service with it" in warnings(box)
    assert "# systemd restarts r1.service, r2.service, r3.service, sidecar.service with it" in box.rejuvd(
        "init --print"
    )
    assert [box.property(name, "InvocationID") for name in links] == runs

    box.configure(components | {name: components[name] | {"depends_on": ["db"]} for name in links}, systems)
    assert "will not be restarted" not in warnings(box)
    box.rejuvd("rejuvenate db --wait")
    assert set(runs).isdisjoint(box.property(name, "InvocationID") for name in links)  # as rejuvd had foreseen


def test_check_warns_of_a_unit_that_systemd_does_not_know(box):
    box.path("/etc/systemd/system/worker@.service").write_text("[Service]\nExecStart=/bin/sleep 900\n")
    box.unit("gunicorn")
    names = {"a": "gunicron", "b": "wroker@7", "c": "worker@1", "d": "zzzzzz"}
    box.configure({name: {"unit": unit} for name, unit in names.items()})
    assert [line for line in warnings(box).splitlines() if "systemd" in line] == [
        "components.a.unit: systemd on this host has no gunicron.service. Did you mean gunicorn.service?",
        "components.b.unit: systemd on this host has no wroker@7.service. Did you mean worker@7.service?",
        "components.d.unit: systemd on this host has no zzzzzz.service.",
    ]


def test_check_warns_of_a_reload_that_the_unit_does_not_offer(box):
    units = {"plain": box.unit("plain"), "reloads": box.unit("reloads", "ExecReload=/bin/true")}
    box.configure({name: unit | {"remedies": ["reload", "restart"]} for name, unit in units.items()})
    (said,) = (line for line in warnings(box).splitlines() if "ExecReload" in line)
    assert "plain.service has no ExecReload" in said


def test_a_quiet_unit_that_an_operator_stops_stays_stopped_and_one_that_crashes_is_revived(box):
    quiet = box.unit("quiet", "LogLevelMax=notice\nKillMode=process", "StartLimitIntervalSec=0", EXITS_WITH_143)
    box.configure({"quiet": quiet | {"revive": True}})
    eventually(lambda: box.component("quiet")["state"] == "up")
    box.sh("systemctl restart quiet")
    eventually(lambda: box.events("--kind restart --system quiet"))
    box.sh("systemctl stop quiet")
    assert box.property("quiet", "ActiveState") == "failed"
    eventually(lambda: box.component("quiet")["state"] == "stopped")
    box.sh("systemctl restart rejuvd")
    box.ticks(3)
    assert (box.component("quiet")["state"], box.component("quiet")["failures"]) == ("stopped", 0)

    box.sh("systemctl start quiet")
    eventually(lambda: box.component("quiet")["state"] == "up")
    box.sh(f"kill -KILL {box.property('quiet', 'MainPID')}")
    eventually(lambda: box.events("--kind rejuvenation --system quiet"))
    assert box.component("quiet")["failures"] == 1


def test_a_soft_reboot_counts_as_done_and_a_restart_of_the_daemon_does_not(box):
    """Before version 254 systemd has no soft-reboot. Like that, this restarts all services from sysinit.target on."""
    reboot = ["systemctl", "restart", "--no-block", "sysinit.target"]
    box.configure({"host": {"host": True, "restart": reboot, "restart_timeout": "60s"}})
    started = box.component("host")["started"]
    box.sh("systemctl daemon-reexec; systemctl restart rejuvd")
    assert box.component("host")["started"] == started
    box.rejuvd("rejuvenate host", check=False)
    eventually(lambda: box.events("--kind rejuvenation --system host"))
    rebooted = box.component("host")["started"]
    box.sh("systemctl restart rejuvd")
    assert started < rebooted == box.component("host")["started"]
    assert box.events("--kind rejuvenation_failed") == []

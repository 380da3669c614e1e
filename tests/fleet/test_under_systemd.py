"""A host that really reboots with a slot. Its etcd is in the container too, and so starts again with it."""

import json
from contextlib import closing

import pytest

from tests.support.container import ONE_AT_A_TIME, REJUVD, Container
from tests.support.tools import eventually, program


@ONE_AT_A_TIME
@pytest.mark.timeout(600)
def test_the_installer_adds_the_extra_and_a_reboot_keeps_its_slot_until_it_is_healthy(tmp_path):
    with closing(Container(tmp_path)) as box:
        box.stock_wheels()
        url, peer = "http://127.0.0.1:2379", "http://127.0.0.1:2380"
        flags = f"--listen-client-urls {url} --advertise-client-urls {url} --listen-peer-urls {peer}"
        flags += f" --initial-advertise-peer-urls {peer} --initial-cluster default={peer} --data-dir /srv/etcd"
        box.unit("etcd", command=f"{program('etcd')} {flags}")
        machine = {"host": True, "restart": ["systemctl", "reboot"], "group": "machines"}
        settings = {
            "daemon": {"sample_interval": "0.2s"},
            "fleet": {"etcd": url, "host": "box", "lease": "4s", "groups": {"machines": {}}},
            "components": {"machine": machine | {"health": {"command": ["test", "-e", "/run/well"], "timeout": "5m"}}},
        }
        box.sh("mkdir /etc/rejuvd; touch /run/well")
        box.path("/etc/rejuvd/rejuvd.yaml").write_text(
            "".join(f"{key}: {json.dumps(value)}\n" for key, value in settings.items())
        )
        box.sh("/checkout/deploy/install")
        eventually(lambda: not box.status()["fleet"]["error"])

        def holders():
            answer = box.rejuvd("status --fleet --json", check=False)
            return json.loads(answer)["groups"]["machines"]["holders"] if answer.startswith("{") else None

        box.sh(f"systemd-run --quiet {REJUVD} rejuvenate machine")
        box.await_reboot()
        box.sh("systemctl start etcd rejuvd")
        assert eventually(holders, patience=150) == [{"host": "box", "component": "machine", "state": "begun"}]
        box.sh("touch /run/well")
        eventually(lambda: holders() == [])
        assert box.status()["systems"]["machine"]["rejuvenations"] == 1
        assert "internal error" not in box.sh("journalctl -o cat -u rejuvd").lower()

"""deploy/compose.yaml gives rejuvd all that it needs. The image is replaced by this checkout, mounted read-only."""

import json
import sys

import pytest
import yaml

from tests.support.engines import IMAGE, MOUNTS, ON_DOCKER, ULIMITS
from tests.support.tools import ROOT, eventually, program

HOLDS_MEMORY = ["python3", "-c", "import time; kept = b'x' * (30 << 20); time.sleep(300)"]


@ON_DOCKER
@pytest.mark.parametrize("own_cgroup_namespace", [False, True])
def test_rejuvd_in_a_container_measures_and_restarts_another(rig, engine, own_cgroup_namespace):
    engine.run("web", "--memory=96m", "--memory-swap=96m", "--user=1234", "--init", command=HOLDS_MEMORY)
    rig.configure({"web": {"container": "web"}}, listen="off", state_dir="/var/lib/rejuvd")
    rig.state.mkdir()
    service = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]["rejuvd"]
    sources = {"/run/docker.sock": engine.socket, "/etc/rejuvd": rig.folder, "state": rig.state}
    volumes = [volume.partition(":") for volume in service.pop("volumes")]
    volumes = [f"{sources.get(source, source)}:{rest}" for source, _, rest in volumes]
    volumes += [*MOUNTS, *(f"{path}:{path}:ro" for path in {ROOT, sys.prefix, sys.base_prefix} if str(path) != "/usr")]
    del service["build"]
    service |= {"image": IMAGE, "volumes": volumes, "ulimits": ULIMITS, "restart": "no"}
    service["command"] = [sys.executable, "-m", "rejuvd", "run"]
    if own_cgroup_namespace:  # as on every host with cgroup v2. Debian's compose has no key for it
        service["command"][:0] = [program("unshare"), "--cgroup"]
        service["cap_add"].append("SYS_ADMIN")
    engine.compose("ops", {"rejuvd": service}, "up", "--detach")
    eventually((rig.state / "control.sock").exists)
    web = eventually(lambda: (web := rig.component("web"))["memory_bytes"] > 30 << 20 and web)
    assert (web["protection"]["state"], web["descriptor_limit"]) == ("protected", 1024), json.dumps(web)
    assert web["memory_limit_reason"] == "its container's memory limit"
    assert web["memory_limit_bytes"] == pytest.approx(96 << 20, rel=0.02)
    rig.ask("rejuvenate", system="web", wait=True)
    assert engine.state("web")["Pid"] == rig.component("web")["pid"] != web["pid"]

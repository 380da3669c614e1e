"""What `init` and `check` make of real containers."""

import json
from pathlib import Path

from tests.support.engines import IDLE, IMAGE, MOUNTS, ON_DOCKER, ULIMITS


@ON_DOCKER
def test_init_groups_compose_replicas_and_leaves_out_what_is_unsafe(run, engine, monkeypatch):
    service = {"image": IMAGE, "command": list(IDLE), "volumes": MOUNTS, "ulimits": ULIMITS, "network_mode": "host"}
    engine.compose("shop", {"api": service, "cron": service}, "up", "--detach", "--scale", "api=2")
    engine.run("job", "--rm")
    engine.run("vpn", "--network=none")
    engine.run("tunnelled", "--network=container:vpn")
    monkeypatch.setenv("DOCKER_HOST", f"unix://{engine.socket}")
    found = json.loads(run("init -c first.yaml --json")[1])
    assert {name: each["container"] for name, each in found["components"].items() if "container" in each} == {
        "shop_api": "shop_api_*",
        "shop_cron_1": "shop_cron_1",
        "tunnelled": "tunnelled",
    }
    assert {"job", "vpn"} <= found["left_out"].keys()
    assert json.loads(run("check -c first.yaml --json")[1])["systems"]["shop_api"]["members"] == [
        "shop_api/1",
        "shop_api/2",
    ]


def test_check_says_what_the_engine_knows(run, engine):
    engine.run("vpn", "--network=none")
    engine.run("client", "--network=container:vpn")
    components = {
        "vpn": engine.component("vpn"),
        "typo": engine.component("cleint"),
        "none": engine.component("api-*"),
        "portless": engine.component("cli*", health={"tcp": "localhost:{port}"}),
    }
    Path("rejuvd.yaml").write_text(json.dumps({"components": components}))
    warnings = json.loads(run("check -c rejuvd.yaml --json")[1])["warnings"]
    said = {each["key"]: each["message"] for each in warnings if "windows" not in each["message"]}
    assert "a restart of vpn leaves client without a network" in said["components.vpn.container"]
    assert said["components.typo.container"] == "its engine has no cleint. Did you mean client?"
    assert said["components.none.container"] == "has no members now: no running container on this host matches api-*."
    assert "portless/ent cannot be used" in said["components.portless"]

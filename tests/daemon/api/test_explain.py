"""`rejuvd explain` against a real daemon."""

import json
import math
import os
import signal
from pathlib import Path

import pytest

from tests.cli.test_light import HEAVY, imports_of
from tests.support.tools import ROOT, eventually

MODELS = {"sturdy": {"shape": 1, "scale": "300d"}, "frail": {"shape": 1, "scale": "100d"}}
GATE = {"any": ["door", {"spare": ["main", "spare"]}]}


def test_it_explains_a_spare_gate_in_words_and_as_json_and_follows_a_failure(rig):
    members = {"door": "sturdy", "main": "frail", "spare": "frail", "[b]lone": None}
    components = {name: rig.service(name, model=model) for name, model in members.items()}
    rig.configure(components, {"shop": {"fails_when": GATE}}, MODELS)
    rig.start()
    rig.ask("pause", system="shop")
    imported, text = imports_of("explain", "shop", "-c", rig.config)
    assert ("click" in imported, imported & HEAVY) == (True, set())
    for words in ("main and spare: the model frail", "On standby", "rejuvd began to watch it", "- shop is paused"):
        assert words in text
    assert [line.split()[:2] for line in text.splitlines() if line.endswith("%")] == [
        ["door", "up"],
        ["main", "up"],
        ["spare", "standby"],
    ]

    os.kill(rig.pid("main"), signal.SIGKILL)
    eventually(lambda: rig.component("main")["state"] == "failed")
    found = json.loads(rig.cli("explain", "shop", "--json").stdout)
    odds = {"spare": math.expm1(-math.log(0.99) * 3 / 4), "door": math.expm1(-math.log(0.99) / 4), "main": 0}
    shares = {name: component["share"] for name, component in found["components"].items()}
    assert shares == pytest.approx({name: own_odds / sum(odds.values()) for name, own_odds in odds.items()}, rel=1e-3)
    assert found["deadline"] == rig.system("shop")["deadline"]
    assert found["last_move"]["reason"].endswith("earlier): main failed")
    manual = (ROOT / "docs/status-page.md").read_text()
    assert [key for key in (*found, *found["risk"], *found["components"]["door"]) if f"`{key}`" not in manual] == []

    alone = rig.cli("explain", "[b]lone").stdout
    assert alone.startswith("[b]lone is protected. ")
    assert "[b]lone: no model, so it is not taken to fail with age" in alone
    for name, advice in (("shpo", "shop"), ("door", "Name its system: shop")):
        refused = rig.cli("explain", name)
        assert (refused.returncode, advice in refused.stderr) == (2, True)


def test_a_worker_gives_the_shares_of_a_shared_spare_so_the_daemon_loads_no_scipy(rig):
    shared = {"any": [{"spare": ["P", "S"]}, {"spare": ["Q", "S"]}]}
    rig.configure({name: rig.service(name, model="frail") for name in "PQS"}, {"s": {"fails_when": shared}}, MODELS)
    rig.start()
    shares = [component["share"] for component in rig.ask("explain", system="s")["components"].values()]
    assert shares == pytest.approx([1 / 3] * 3, rel=1e-2)
    assert "scipy" not in Path(f"/proc/{rig.daemon.pid}/maps").read_text().replace("scipy_openblas", "")

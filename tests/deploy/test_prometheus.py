import json
import re
import subprocess
from contextlib import suppress

import pytest

from rejuvd.errors import RejuvdError
from tests.support.rig import get
from tests.support.tools import ROOT, eventually, free_port, program

pytestmark = pytest.mark.slow

SHIPPED = ROOT / "deploy/prometheus"


def promtool(*arguments, **options):
    done = subprocess.run([program("promtool"), *arguments], capture_output=True, text=True, check=False, **options)
    return done.returncode, done.stdout + done.stderr


def prometheus(rig, rules):
    """Runs on the shipped example, but faster, and returns its port."""
    port = free_port()
    example = (SHIPPED / "prometheus.yml").read_text().replace("10473", str(rig.port))
    (rig.folder / "prometheus.yml").write_text(
        "global: {scrape_interval: 200ms, evaluation_interval: 200ms}\n" + example
    )
    (rig.folder / "alerts.yml").write_text(rules)
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=tsdb", f"--web.listen-address=127.0.0.1:{port}"]
    rig.spawn([program("prometheus"), *flags], cwd=rig.folder, stderr=subprocess.DEVNULL)
    return port


def api(port, path):
    with suppress(OSError, ValueError):
        return json.loads(get(port, f"/api/v1/{path}")[1])["data"]
    return {}


def test_the_shipped_rules_pass_their_tests():
    assert promtool("test", "rules", SHIPPED / "alerts_test.yml")[0] == 0


def test_prometheus_scrapes_a_real_daemon_and_the_rules_name_real_metrics(rig):
    odd = 'a "quoted" \\ <name>'
    classes = {"work": {"reward_per_hour": [1], "crash": [0.5]}}
    mission = {"pool": [odd], "lasts": "1d", "failure_rate": "1/d", "classes": classes, "apply": ["true"]}
    rig.configure(
        {odd: rig.service("web")}, missions={"job": mission}, fleet={"etcd": f"http://127.0.0.1:{free_port()}"}
    )
    rig.start()
    rig.ticks(2)
    assert promtool("check", "metrics", input=get(rig.port, "/metrics")[1]) == (0, "")
    rules = (SHIPPED / "alerts.yml").read_text()
    port = prometheus(rig, rules)
    (series,) = eventually(lambda: api(port, "query?query=rejuvd_component_up").get("result"))
    assert (series["metric"]["component"], series["value"][1]) == (odd, "1")
    assert set(re.findall(r"rejuvd_\w+", rules)) <= set(api(port, "label/__name__/values"))


def test_d4_only_a_firing_alert_of_others_or_a_silent_prometheus_blocks(rig):
    waits = {"Firing": "0s", "Pending": "1h", "RejuvdOverdue": "0s"}
    rules = [{"alert": name, "expr": "vector(1)", "for": wait} for name, wait in waits.items()]
    port = prometheus(rig, json.dumps({"groups": [{"name": "test", "rules": rules}]}))
    url = f"http://127.0.0.1:{port}"
    blockers = {
        "any": {"prometheus": url},
        "gone": {"prometheus": f"http://127.0.0.1:{free_port()}"},
        "wrong": {"prometheus": f"http://127.0.0.1:{rig.port}"},
        "ignoring": {"prometheus": url + "/", "ignore": "Fir.*"},
        "choosing": {"prometheus": url, "alerts": "Pending|Fir"},
    }
    systems = {name: {"fails_when": name, "blocked_by": blocker} for name, blocker in blockers.items()}
    rig.configure({name: rig.service(name) for name in blockers}, systems)
    rig.start()
    eventually(
        lambda: (
            sorted(alert["state"] for alert in api(port, "alerts").get("alerts", ())) == ["firing", "firing", "pending"]
        )
    )
    for name, words in {"any": r"firing alerts: Firing\.", "gone": "Connection refused", "wrong": "status 404"}.items():
        with pytest.raises(RejuvdError, match=words):
            rig.ask("rejuvenate", system=name)
    for name in ("ignoring", "choosing"):
        rig.ask("rejuvenate", system=name, wait=True)
    assert [rig.restarts(name) for name in blockers] == [0, 0, 0, 1, 1]

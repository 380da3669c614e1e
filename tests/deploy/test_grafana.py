import json
import re
from contextlib import closing
from itertools import combinations
from urllib.parse import urlencode

from rejuvd.core.state import Alert
from tests.deploy.test_prometheus import api, prometheus
from tests.support.etcd import Cluster
from tests.support.tools import ROOT, eventually

DASHBOARD = json.loads((ROOT / "deploy/grafana/rejuvd.json").read_text())
PANELS = [each for each in DASHBOARD["panels"] if each["type"] != "row"]
TARGETS = [(panel, target) for panel in PANELS for target in panel["targets"]]
VARIABLES = {each["name"]: each for each in DASHBOARD["templating"]["list"]}
EVERYTHING = {name: each["allValue"] for name, each in VARIABLES.items() if each["type"] == "query"}


def filled(text, chosen):
    values = {"__range": "5m", "__rate_interval": "1m", "__interval": "1s"} | EVERYTHING | chosen
    return re.sub(r"\$([a-z_]+)", lambda found: values[found[1]], text)


def answer(port, target, **chosen):
    return api(port, "query?" + urlencode({"query": filled(target["expr"], chosen)})).get("result")


def offered(port, variable):
    selector, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
    return api(port, f"label/{label}/values?" + urlencode({"match[]": filled(selector, {})}))


def test_every_query_has_an_answer_from_a_real_daemon(rig):
    with closing(Cluster(rig.folder)) as etcd:
        components = {"web": rig.service("web"), "leaky": rig.service("leaky", model=None, memory_limit="2GB")}
        rig.configure(components, fleet={"etcd": etcd.urls})
        rig.start()
        rig.ask("pause")
        port = prometheus(rig, "groups: []")
        rig.tell("leaky", "leak")
        waiting = [target for _, target in TARGETS]
        answered = []

        def all_have_answered():
            answered.extend((each, found) for each in waiting if (found := answer(port, each)))
            waiting[:] = [each for each in waiting if all(each is not done for done, _ in answered)]
            return not waiting

        try:
            eventually(all_have_answered)
        finally:
            print("Without an answer:", *(each["expr"] for each in waiting), sep="\n")

    for target, series in answered:
        labels = set(re.findall(r"{{(\w+)}}", target.get("legendFormat", "")))
        assert all(labels <= each["metric"].keys() and each["value"][1] != "NaN" for each in series), target
    names = {name: offered(port, VARIABLES[name]) for name in EVERYTHING}
    assert names == {"instance": [f"127.0.0.1:{rig.port}"], "system": ["leaky", "web"], "component": ["leaky", "web"]}
    for panel, target in TARGETS:
        assert answer(port, target, instance="another") == [], target
        for name in ("system", "component"):
            assert {each["metric"].get(name, "web") for each in answer(port, target, **{name: "web"})} <= {"web"}
        if panel["type"] == "table":
            columns = panel["transformations"][0]["options"]["renameByName"].keys() - {"Value"}
            assert {frozenset(each["metric"]) for each in answer(port, target)} == {frozenset(columns)}


def test_every_alert_of_a_system_is_shown():
    lists = [
        found for _, target in TARGETS for found in re.findall(r'__name__=~"rejuvd_system_\((.*?)\)', target["expr"])
    ]
    assert [set(each.split("|")) - {"paused"} for each in lists] == [set(map(str, Alert))] * 2


def test_it_needs_no_editing_and_no_panel_covers_another():
    users = [*PANELS, *(target for _, target in TARGETS), *(VARIABLES[name] for name in EVERYTHING)]
    assert {each["datasource"]["uid"] for each in users} == {"${datasource}"}
    assert (VARIABLES["datasource"]["query"], DASHBOARD["id"], "__inputs" in DASHBOARD) == ("prometheus", None, False)
    assert len({each["id"] for each in DASHBOARD["panels"]}) == len(DASHBOARD["panels"])
    cells = [
        {(x, y) for x in range(at["x"], at["x"] + at["w"]) for y in range(at["y"], at["y"] + at["h"])}
        for at in (each["gridPos"] for each in DASHBOARD["panels"])
    ]
    assert all(one.isdisjoint(other) for one, other in combinations(cells, 2))
    assert max(x for each in cells for x, _ in each) == 23

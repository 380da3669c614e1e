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
PANELS = [panel for panel in DASHBOARD["panels"] if panel["type"] != "row"]
TARGETS = [(panel, target) for panel in PANELS for target in panel["targets"]]
VARIABLES = {variable["name"]: variable for variable in DASHBOARD["templating"]["list"]}
EVERYTHING = {name: variable["allValue"] for name, variable in VARIABLES.items() if variable["type"] == "query"}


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
        rig.ask("pause", duration=3600.0)  # under one with no end, there is no next restart to show
        port = prometheus(rig, "groups: []")
        rig.tell("leaky", "leak")
        waiting = [target for _, target in TARGETS]
        answered = []

        def all_have_answered():
            answered.extend((target, found) for target in waiting if (found := answer(port, target)))
            waiting[:] = [target for target in waiting if all(target is not done for done, _ in answered)]
            return not waiting

        try:
            eventually(all_have_answered)
        finally:
            print("Without an answer:", *(target["expr"] for target in waiting), sep="\n")

    for target, series in answered:
        labels = set(re.findall(r"{{(\w+)}}", target.get("legendFormat", "")))
        assert all(labels <= result["metric"].keys() and result["value"][1] != "NaN" for result in series), target
    names = {name: offered(port, VARIABLES[name]) for name in EVERYTHING}
    assert names == {"instance": [f"127.0.0.1:{rig.port}"], "system": ["leaky", "web"], "component": ["leaky", "web"]}
    for panel, target in TARGETS:
        assert answer(port, target, instance="another") == [], target
        for name in ("system", "component"):
            assert {result["metric"].get(name, "web") for result in answer(port, target, **{name: "web"})} <= {"web"}
        if panel["type"] == "table":
            columns = panel["transformations"][0]["options"]["renameByName"].keys() - {"Value"}
            assert {frozenset(result["metric"]) for result in answer(port, target)} == {frozenset(columns)}


def test_every_alert_of_a_system_is_shown():
    lists = [
        found for _, target in TARGETS for found in re.findall(r'__name__=~"rejuvd_system_\((.*?)\)', target["expr"])
    ]
    assert [set(alternatives.split("|")) - {"paused"} for alternatives in lists] == [set(map(str, Alert))] * 2


def test_it_needs_no_editing_and_no_panel_covers_another():
    users = [*PANELS, *(target for _, target in TARGETS), *(VARIABLES[name] for name in EVERYTHING)]
    assert {user["datasource"]["uid"] for user in users} == {"${datasource}"}
    assert (VARIABLES["datasource"]["query"], DASHBOARD["id"], "__inputs" in DASHBOARD) == ("prometheus", None, False)
    assert len({panel["id"] for panel in DASHBOARD["panels"]}) == len(DASHBOARD["panels"])
    cells = [
        {(x, y) for x in range(at["x"], at["x"] + at["w"]) for y in range(at["y"], at["y"] + at["h"])}
        for at in (panel["gridPos"] for panel in DASHBOARD["panels"])
    ]
    assert all(one.isdisjoint(other) for one, other in combinations(cells, 2))
    assert max(x for panel_cells in cells for x, _ in panel_cells) == 23

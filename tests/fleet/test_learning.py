import sys

from tests.support.tools import eventually

MODELS = {"app": {"learn": True, "shape": 2, "scale": "1d"}}


def crash(rig, name):
    failures = rig.component("web")["failures"]
    rig.spawn([sys.executable, "-c", f"import os; os.kill({rig.pid(name)}, 9)"]).wait()
    eventually(lambda: rig.component("web")["failures"] > failures)
    rig.restart(name)
    eventually(lambda: rig.component("web")["state"] == "up")
    rig.ticks(1)


def evidence(rig):
    model = rig.component("web")["model"]
    return model["failures"], model["source"]


def test_hosts_pool_their_lives_and_keep_what_they_learned_without_etcd(hosts):
    hosts.with_etcd()
    for host in "abc":
        web = hosts[host].service(host, model="app", startup="0s")
        del web["restart"]
        hosts.configure(host, {"web": web}, models=MODELS, lease="2s")
    hosts.start(*"abc")
    for host in "ab":
        crash(hosts[host], host)
    c = hosts["c"]
    eventually(lambda: evidence(c) == (2, "learned"))
    assert c.component("web")["failures"] == 0

    c.stop()
    hosts.etcd.kill(0)
    c.start("--host", "c")
    c.ticks(5)
    assert evidence(c) == (2, "learned")
    hosts.etcd.start(0)
    assert "Other hosts' runs count" in hosts["a"].ask("forget", component="web")["message"]
    eventually(lambda: evidence(c) == (1, "given"))

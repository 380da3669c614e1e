"""The manual's recipes lose no request, and remedies, hooks and cold spares work on real units."""

import json
from contextlib import closing

import pytest

from tests.support.container import ONE_AT_A_TIME
from tests.support.kitchen import Kitchen, recipe
from tests.support.tools import eventually

pytestmark = [ONE_AT_A_TIME, pytest.mark.timeout(600)]

TEMPLATE = "/etc/systemd/system/app@.service"
REPLICAS = ("app@8081", "app@8082")
EXITS_WITH_143 = "/bin/sh -c 'trap \"exit 143\" TERM; sleep 900 & wait'"


@pytest.fixture(scope="module")
def box(tmp_path_factory):
    with closing(Kitchen(tmp_path_factory.mktemp("recipes"))) as made:
        made.open()
        yield made


@pytest.fixture
def follow(box):
    """Follows a recipe, and returns its components. Only `min_interval` is added, so that it can be renewed again."""
    started = []

    def follow(heading, units):
        files, configuration = recipe(heading)
        box.write({TEMPLATE: recipe("Replicas behind nginx")[0][TEMPLATE]} | files)
        started.extend([*units.split(), *(component["unit"] for component in configuration["components"].values())])
        box.sh(f"systemctl start {units}")
        systems = {name: system | {"min_interval": "0s"} for name, system in configuration["systems"].items()}
        box.configure(configuration["components"], systems)
        assert json.loads(box.rejuvd("check --json"))["warnings"] == []
        return configuration["components"]

    yield follow
    box.clear(" ".join(started))


def renew(box, system):
    return " ".join(box.rejuvd(f"rejuvenate {system} --outside-windows --wait").split())


def workers(box, unit):
    return set(box.sh(f"pgrep -P {box.property(unit, 'MainPID')}", check=False).split())


def test_gunicorn_has_its_grown_worker_replaced_and_is_reloaded_under_the_same_pid(box, follow):
    shop = follow("gunicorn with leaking workers", "shop")["shop"]
    master = box.property("shop", "MainPID")
    eventually(lambda: len(workers(box, "shop")) == 4)
    with box.no_request_lost(8000):
        before, (_, grown) = workers(box, "shop"), box.get(8000, "/grow")
        box.ticks(2)
        assert "by recycling" in renew(box, "shop")
        assert before - workers(box, "shop") == {grown}

        before = workers(box, "shop")
        systems = {"shop": {"fails_when": "shop", "min_interval": "0s"}}
        box.configure({"shop": shop | {"remedies": shop["remedies"][1:]}}, systems)
        assert "by a reload" in renew(box, "shop")
        assert before.isdisjoint(workers(box, "shop"))
    assert box.property("shop", "MainPID") == master


def test_replicas_behind_nginx_are_restarted_in_turn_and_settle(box, follow):
    follow("Replicas behind nginx", "app@8081 app@8082 nginx")
    runs = {box.property(unit, "InvocationID") for unit in REPLICAS}
    with box.no_request_lost(8080):
        renew(box, "app")
    assert runs.isdisjoint(box.property(unit, "InvocationID") for unit in REPLICAS)
    first, second = (int(box.property(unit, "ActiveEnterTimestampMonotonic")) / 1e6 for unit in REPLICAS)
    assert second - first >= 10
    file = "/etc/nginx/conf.d/app.conf"
    assert box.path(file).read_text() == recipe("Replicas behind nginx")[0][file]


@pytest.mark.parametrize("balancer", ["nginx", "HAProxy"])
def test_one_instance_and_its_cold_spare_take_turns_behind_a_balancer(box, follow, balancer):
    follow(f"A cold spare behind {balancer}", f"app@8081 {balancer.lower()}")
    if balancer == "HAProxy":  # which must then be given time to see the spare up
        eventually(lambda: "app/green is DOWN" in box.sh("journalctl -u haproxy"))
    with box.no_request_lost(8080):
        for old, new in ("8081", "8082"), ("8082", "8081"):
            renew(box, "app")
            assert (box.state_of(f"app@{old}"), box.get(8080)[0]) == ("inactive", new)


def test_a_socket_that_systemd_holds_loses_nothing_over_a_restart(box, follow):
    follow("Socket activation", "api.socket api")
    run = box.property("api", "InvocationID")
    with box.no_request_lost(8001):
        renew(box, "api")
    assert box.property("api", "InvocationID") != run

    box.sh("systemctl stop api")
    eventually(lambda: box.component("api")["state"] == "stopped")
    assert box.get(8001)
    eventually(lambda: box.component("api")["state"] == "up")
    box.sh("systemctl stop api.socket")
    eventually(lambda: box.component("api")["state"] == "stopped")
    assert box.component("api")["failures"] == 0


def test_the_hooks_of_a_unit_get_its_old_and_its_new_pid(box):
    hook = ["sh", "-c", 'echo "$REJUVD_PID" >> /run/hooked']
    box.configure({"hooked": box.unit("hooked") | {"before": hook, "after": hook}})
    old = box.property("hooked", "MainPID")
    renew(box, "hooked")
    assert box.sh("cat /run/hooked").split() == [old, box.property("hooked", "MainPID")]


def pair(box, name, service="", unit="", command="/bin/sleep 900", spare_command=None, **more):
    """Configures the system `name`, in which name1 runs and name2 is its cold spare."""
    first, second = f"{name}1", f"{name}2"
    text = f"[Unit]\n{unit}\n[Service]\nExecStart={spare_command or command}\n{service}\n"
    box.path(f"/etc/systemd/system/{second}.service").write_text(text)
    components = {first: box.unit(first, service, unit, command), second: {"unit": second, "standby": "cold"}}
    promote = {"promote": ["sh", "-c", f'echo "$REJUVD_COMPONENT" > /run/{name}']}
    box.configure(
        {member: component | promote | more for member, component in components.items()},
        {name: {"fails_when": {"spare": [first, second]}, "action": "failover", "min_interval": "0s"}},
    )
    eventually(lambda: box.component(second)["cold_spare"])


@pytest.mark.parametrize("restart", ["no", "always"])
def test_a_cold_spare_takes_over_from_a_unit_that_is_killed_and_stays_down(box, restart):
    name = f"killed-{restart}"
    breakable = "/bin/sh -c 'test ! -e /run/%N.broken && exec sleep 900'"
    pair(box, name, f"Restart={restart}", "StartLimitIntervalSec=1h", breakable)
    box.sh(f"touch /run/{name}1.broken; systemctl kill -s KILL {name}1")
    eventually(lambda: box.component(f"{name}1")["cold_spare"] and box.events(f"--kind rejuvenation --system {name}"))
    assert (box.sh(f"cat /run/{name}"), box.state_of(f"{name}2")) == (f"{name}2", "active")
    assert box.component(f"{name}1")["failures"] >= 1


def test_a_unit_that_exits_with_143_becomes_a_cold_spare_and_has_not_failed(box):
    pair(box, "java", "KillMode=process", command=EXITS_WITH_143)
    for old in ("java1", "java2"):
        renew(box, "java")
        box.ticks(2)
        stopped = box.component(old)
        assert (stopped["state"], stopped["cold_spare"], stopped["failures"]) == ("stopped", True, 0)


def test_a_spare_that_keeps_crashing_is_stopped_again(box):
    never = {"command": ["sh", "-c", 'test "$REJUVD_COMPONENT" = looping1']}
    pair(box, "looping", "Restart=always", "StartLimitIntervalSec=0", spare_command="/bin/false", health=never)
    run = box.property("looping1", "InvocationID")
    said = " ".join(box.rejuvd("rejuvenate looping --wait", check=False).split())
    assert "the cold spare looping2 did not come up, so looping1 goes on serving" in said
    box.rejuvd("pause looping")
    eventually(lambda: box.state_of("looping2") in ("inactive", "failed") and box.component("looping2")["cold_spare"])
    assert box.property("looping1", "InvocationID") == run
    assert not box.sh("cat /run/looping 2>/dev/null", check=False)

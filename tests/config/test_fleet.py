import pytest

from rejuvd.config.advice import warnings_about
from rejuvd.config.faults import ConfigError
from rejuvd.errors import InputError
from tests.support.world import MODELS, settings_of, units

FLEET = {"etcd": "http://127.0.0.1:2379", "host": "a", "groups": {"app": {}}}
SPREAD = units("x", runs_on="a") | units("y", runs_on="b")
PAIR = {"fails_when": {"spare": ["x", "y"]}}
URL = {"url": "http://127.0.0.1:9090"}


def settings(components=SPREAD, systems=None, fleet=FLEET, models=MODELS):
    return settings_of({"models": models, "components": components, "systems": systems, "fleet": fleet})


FAULTS = {
    "needs a fleet section": {"fleet": None},
    "Did you mean app": {"components": units("x", group="ap")},
    "use runs_on": {"components": {"x": {"unit": "x", "host": "web-1"}}},
    "so y needs one too": {"components": SPREAD | units("y"), "systems": {"s": PAIR}},
    "cannot be failover": {"systems": {"s": PAIR | {"action": "failover"}}},
    "cannot be parallel": {"systems": {"s": PAIR | {"order": "parallel"}}},
    "a group has this name too": {"systems": {"app": PAIR}},
    "cannot cross hosts": {"components": SPREAD | units("x", runs_on="a", depends_on="y")},
    "Give a login as user": {"fleet": FLEET | {"etcd": "http://me:s3cret@127.0.0.1:2379"}},
    "must be https": {"fleet": FLEET | {"tls": {"ca": "ca.pem"}}},
    "user and password_file": {"fleet": FLEET | {"user": "me"}},
    "at least one endpoint": {"fleet": FLEET | {"etcd": []}},
    "from 2s to 1h": {"fleet": FLEET | {"lease": "1s"}},
    "has unit and promql.started": {"components": units("x", promql=URL | {"started": "boot"})},
    "or promql with started": {"components": {"x": {"promql": URL | {"cpu": "busy"}}}},
    "leak and leak_limit": {"components": units("x", promql=URL | {"leak": "heap"})},
    "goes with started": {"components": units("x", promql=URL | {"up": "up"})},
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_names_its_cause(words):
    with pytest.raises(ConfigError, match=words) as raised:
        settings(**FAULTS[words])
    assert "s3cret" not in str(raised.value)


def test_a_host_takes_what_is_everywhere_or_has_a_member_on_it():
    whole = settings(SPREAD | units("web") | units("db", runs_on="b"), {"s": PAIR})
    a, c = whole.on_host("a"), whole.on_host("c")
    assert (list(a.local), a.remote, a.spanning, a.elsewhere) == (["x", "web"], {"y": "b"}, {"s": ("b",)}, ("db",))
    assert list(c.components) == ["web"]
    assert not whole.spanning


def test_hosts_agree_on_a_system_unless_its_tree_policy_windows_or_models_differ():
    def digest(components=SPREAD, models=MODELS, **system):
        return settings(components, {"s": PAIR | system}, models=models).on_host("a").digest_of["s"]

    assert digest() == "c35fedabf9c01584"  # hosts with different releases compare it
    assert digest(SPREAD | {"y": SPREAD["y"] | {"unit": "other"}}, min_interval="1h") == digest()
    different = [
        digest(),
        digest(fails_when={"spare": ["y", "x"]}),
        digest(policy={"threshold": 0.9}),
        digest(windows=["02:00-03:00"]),
        digest(models={"m": {"shape": 3, "scale": "100d"}}),
        digest(SPREAD | units("y", runs_on="c")),
    ]
    assert len(set(different)) == len(different)


def test_a_host_is_in_a_bounded_number_of_groups():
    components = {f"c{index}": {"unit": f"c{index}", "group": f"g{index}"} for index in range(33)}
    with pytest.raises(InputError, match="limit of 32"):
        settings(
            components, fleet=FLEET | {"groups": {component["group"]: {} for component in components.values()}}
        ).on_host("a")


def test_check_warns_of_a_reboot_that_the_limit_never_allows():
    made = settings(units("x y", group="app") | {"box": {"host": True, "restart": ["true"]}})
    warnings = {message: key for key, message in warnings_about(made, dict.fromkeys(made.systems))}
    assert warnings["takes 2 members of app down, which allows 1, so it never restarts."] == ("components", "box")


def test_check_warns_of_a_certificate_or_a_password_that_is_not_there():
    login = {"etcd": "https://127.0.0.1", "tls": {"ca": "/no/ca"}, "user": "me", "password_file": "/no/secret"}
    made = settings(fleet=FLEET | login)
    missing = [key for key, message in warnings_about(made, dict.fromkeys(made.systems)) if "no file" in message]
    assert missing == [("fleet", "tls", "ca"), ("fleet", "password_file")]

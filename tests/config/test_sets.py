"""How containers and sets are written, and what a set's members are made of."""

import pytest

from rejuvd.config.faults import ConfigError
from rejuvd.config.sets import with_members
from rejuvd.config.trees import spelt
from rejuvd.config.wildcards import Instance, matched
from tests.support.world import settings_of

API = {"api": {"unit": "api@*"}, "db": {"unit": "db"}}


def expanded(settings, *instances):
    found = (each if isinstance(each, Instance) else Instance(each) for each in instances)
    return with_members(settings, {"api": {f"api/{each.instance}": each for each in found}})


def test_the_instance_fills_urls_drains_and_commands():
    keys = {
        "unit": "api@*.service",
        "health": {"http": "http://127.0.0.1:{instance}/up"},
        "drain": {"nginx": "/etc/up.conf", "server": "127.0.0.1:{instance}"},
        "before": ["dump", "--to=/tmp/{instance}.hprof", "{other}"],
        "signals": {"heap": {"metrics": "http://127.0.0.1:1{instance}/", "name": 'heap{pod="{instance}"}'}},
    }
    member = expanded(settings_of({"components": {"api": keys}}), "8081").components["api/8081"]
    assert (member.unit, member.health.http.secret) == ("api@8081.service", "http://127.0.0.1:8081/up")
    assert (member.drain.server, member.before) == ("127.0.0.1:8081", ("dump", "--to=/tmp/8081.hprof", "{other}"))
    assert member.signals["heap"].metrics.secret == "http://127.0.0.1:18081/"


def test_a_member_whose_keys_cannot_be_filled_in_is_unusable_and_says_why():
    keys = {"container": "api-*", "health": {"tcp": "{address}:{port}"}, "before": ["x"]}
    instances = Instance("a", 80, "10.0.0.2"), Instance("b", None, "10.0.0.3")
    settings = expanded(settings_of({"components": {"api": keys}}), *instances)
    assert str(settings.components["api/a"].health.tcp) == "10.0.0.2:80"
    assert settings.unusable == {"api/b": "{port} cannot be filled in, since it publishes no TCP port"}
    by_name = settings_of({"components": {"api": {"unit": "api@*", "health": {"tcp": "localhost:{instance}"}}}})
    assert (
        "its health.tcp, once filled in, is wrong: got 'localhost:blue'"
        in expanded(by_name, "blue").unusable["api/blue"]
    )


@pytest.mark.parametrize(
    ("tree", "count", "expected"),
    [
        ("api", 1, "api/0"),
        ("api", 3, "3 of (api/0, api/1, api/2)"),
        ({"all": ["api"]}, 2, "2 of (api/0, api/1)"),
        ({"any": ["api"]}, 2, "1 of (api/0, api/1)"),
        ({"at_least": 2, "of": ["api"]}, 3, "2 of (api/0, api/1, api/2)"),
        ({"at_least": 2, "of": ["api"]}, 1, "1 of (api/0)"),
        ({"any": ["db", {"all": ["api"]}]}, 2, "1 of (db, 2 of (api/0, api/1))"),
        ({"any": ["db", {"all": ["api"]}]}, 0, "1 of (db, 1 of (api))"),
    ],
)
def test_the_name_of_a_set_stands_for_its_members(tree, count, expected):
    settings = settings_of({"components": API, "systems": {"shop": {"fails_when": tree}}})
    assert spelt(expanded(settings, *map(str, range(count))).systems["shop"].fails_when) == expected


def test_members_depend_on_what_their_set_does_and_what_is_unchanged_keeps_its_object():
    loaded = settings_of({"components": API | {"api": {"unit": "api@*", "depends_on": "db"}}})
    two = expanded(loaded, "1", "2")
    three = expanded(two, "1", "2", "3")
    assert spelt(three.systems["api"].fails_when) == "3 of (api/1, api/2, api/3); (api/1, api/2, api/3) on db"
    assert three.components["api/1"] is two.components["api/1"]
    assert three.systems["db"] is loaded.systems["db"]


@pytest.mark.parametrize(
    ("name", "instance"), [("a-1-b", "1"), ("a-x-y-b", "x-y"), ("a--b", None), ("a-b", None), ("b-1-b", None)]
)
def test_a_wildcard_matches_one_character_or_more(name, instance):
    assert matched("a-*-b", name) == instance


@pytest.mark.parametrize("socket", ["/run/podman/podman.sock", "unix:///run/podman/podman.sock"])
def test_an_engine_and_a_container_may_be_written_as_docker_shows_them(socket):
    web = settings_of({"components": {"web": {"container": "/web", "engine": socket}}}).components["web"]
    assert (web.container, str(web.engine)) == ("web", "/run/podman/podman.sock")


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("  b: {container: 'a b'}", "the name of a container"),
        ("  b: {container: '*'}", "a name beside the *"),
        ("  b: {container: b, engine: 'tcp://docker:2375'}", "the path of a Unix socket"),
        ("  b: {container: b, engine: podman}", "/run/podman/podman.sock"),
        ("  b: {unit: b, engine: /run/docker.sock}", "so it needs container"),
        ("  b: {unit: 'b@*', before: [x, {instance}]}", "write '{instance}' in quotes"),
        ("  b: {unit: 'b@*', health: {http: http://localhost:{instance}/}}", "Put text with {instance} in quotes"),
        ("  b: {unit: 'b@*', health: {tcp: 'localhost:{port}'}}", "{port} is known only of a container"),
        ("  b: {unit: b, depends_on: api}", "api is a set"),
        ("  api/1: {unit: b}", "named like a member of the set api"),
        ("  b: {unit: b}\nsystems: {s: {fails_when: {spare: [b, {all: [api]}]}}}", "A set goes under any, all or"),
        ("systems: {s: {fails_when: {sequence: [api]}}}", "A set goes under any, all or"),
    ],
)
def test_a_fault_names_its_cause(more, message):
    with pytest.raises(ConfigError) as error:
        settings_of(f"components:\n  api: {{unit: api@*}}\n{more}\n")
    assert message in str(error.value)

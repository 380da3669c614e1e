"""Hosts are upgraded one by one, so what a release writes to etcd is read, and written, in just the same way."""

import json
from contextlib import closing
from pathlib import Path

import pytest

from rejuvd.core.messages.fleet import SharedSystem
from rejuvd.fleet.etcd import Entry, Etcd, put
from rejuvd.fleet.overview import overview
from rejuvd.fleet.records import (
    Area,
    Beacon,
    HostRecord,
    Keys,
    Lives,
    MalformedError,
    Note,
    Pace,
    Pause,
    Presence,
    SlotRecord,
    decode,
    encode,
)
from tests.fleet.released.every_field import RECORDS
from tests.support.world import settings_of, units

RELEASED = Path(__file__).parent / "released"
EVERY_FIELD = json.loads((RELEASED / "every-field.json").read_text())
FLEET = json.loads((RELEASED / "format-1.json").read_text())
KINDS = {
    "alive": Presence,
    "clock": Beacon,
    "down": Note,
    "host": HostRecord,
    "lives": Lives,
    "member": Note,
    "pace": Pace,
    "pause": Pause,
    "present": Note,
    "queue": Note,
    "share": SharedSystem,
    "slot": SlotRecord,
    "stamp": Note,
}


def decoded(kind, text):
    return decode(kind, Entry("key", text.encode(), 1, 0))


@pytest.mark.parametrize("name", EVERY_FIELD)
def test_every_field_is_read_and_written_as_the_release_does(name):
    assert decoded(type(RECORDS[name]), EVERY_FIELD[name]) == RECORDS[name]
    assert json.loads(encode(RECORDS[name])) == json.loads(EVERY_FIELD[name])


def test_each_key_of_a_released_fleet_is_written_back_as_it_was():
    areas = {key: key.split("/")[3] for key in FLEET}
    assert set(areas.values()) == KINDS.keys() <= set(Area)
    written = {key: encode(decoded(KINDS[areas[key]], text)) for key, text in FLEET.items()}
    assert {key: json.loads(text) for key, text in written.items()} == {key: json.loads(FLEET[key]) for key in FLEET}


def test_a_system_has_the_digest_that_the_release_gave_it():
    pair = {"fails_when": {"all": ["near", "far"]}, "windows": ["Sat,Sun 02:00-04:00"], "timezone": "Europe/Berlin"}
    settings = settings_of(
        {
            "fleet": {"etcd": "http://127.0.0.1:1"},
            "models": {"slow": {"shape": 2, "scale": "100d", "learn": True}},
            "components": units("near", "slow", runs_on="a") | units("far", "slow", runs_on="b"),
            "systems": {"pair": pair},
        }
    )
    released = json.loads(FLEET["/rejuvd/default/share/pair/a"])["definition"]
    assert settings.on_host("a").digest_of == {"pair": released}


def test_a_released_fleet_is_understood_from_etcd(hosts):
    etcd = Etcd(settings_of({"components": {}, "fleet": {"etcd": hosts.with_etcd().etcd.urls}}).fleet)
    with closing(etcd):
        lease = etcd.grant(600)
        etcd.write([put(key, text.encode(), lease) for key, text in FLEET.items()])
        found = overview(etcd, Keys("default"), 0.0, lambda time: time)
    assert found["groups"] == {
        "app": {
            "max_unavailable": 1,
            "members": 3,
            "holders": [
                {"host": "b", "component": "web", "state": "cleared"},
                {"host": "c", "component": "web", "state": "begun"},
            ],
            "halts": [],
            "down": [{"host": "b", "component": "web", "reason": "not healthy"}],
            "queue": [{"host": "a", "component": "web", "deadline": 1798158668.185}],
        }
    }
    assert (found["pauses"], found["faults"]) == ([{"system": "pair", "until": 1798162265.1869597}], [])
    assert {name: host["live"] for name, host in found["hosts"].items()} == dict.fromkeys("abc", True)
    assert found["hosts"]["b"]["systems"]["web"] == {
        "deadline": 1799024834.239564,
        "next_rejuvenation": None,
        "alerts": ("halted",),
        "waiting": "it backs off until 2026-12-25T01:31:07Z",
    }


def test_a_newer_hosts_field_is_ignored_and_a_missing_one_is_named():
    assert decoded(Pause, '{"format": 1, "until": null, "ticket": "OPS-1"}') == Pause(None)
    with pytest.raises(MalformedError, match=r"malformed \(members: web: condition: the field is missing\)"):
        decoded(SharedSystem, '{"format": 1, "definition": "", "epoch": "", "origin": 0, "members": {"web": {}}}')

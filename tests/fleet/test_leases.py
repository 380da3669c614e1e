"""What the link takes from etcd's leases, and which of them it leaves behind."""

import pytest

from rejuvd.core.messages.fleet import FleetUpdate, SlotRequestStatus
from rejuvd.core.messages.fleet_slots import Claim, SlotRequest
from rejuvd.fleet import etcd, requests
from rejuvd.fleet.endpoint import Endpoint
from rejuvd.fleet.link import Link
from tests.fleet.test_link import ROOT, join  # noqa: F401  it is a fixture
from tests.support.tools import eventually

# ruff: noqa: F811  a test's argument names that fixture

REBOOT = SlotRequestStatus(SlotRequest("1", {"app": Claim(("web",), 1)}, 0.0), waiting=True, away=600.0)


def test_a_queue_works_where_etcd_gives_no_leases_with_keys_alone(hosts, join, monkeypatch):
    """etcd 3.7 answers so."""
    post = Endpoint.post

    def without_leases(endpoint, path, body, token=None):
        answer = post(endpoint, path, body, token)
        for asked, response in zip(body.get("success", ()), answer.get("responses", ()), strict=False):
            if asked.get("request_range", {}).get("keys_only"):
                for pair in response["response_range"].get("kvs", ()):
                    pair.pop("lease", None)
        return answer

    monkeypatch.setattr(Endpoint, "post", without_leases)
    a, place = join("a"), f"{ROOT}/queue/app/0/z/web"
    a.link.etcd.write([etcd.put(place, b'{"format":1}', a.link.etcd.grant(600))])
    assert requests.clear(a.link.etcd, a.link.keys, "app") == "app is not halted."
    a.ask("rejuvenate", "web")
    assert "waits for a slot" in eventually(lambda: a.replies)[0].message
    hosts.etcd.delete(place)
    eventually(lambda: a.restarts)


@pytest.fixture
def rebooting(join):
    """A link whose reboot has been granted its slot, and the settings of its host."""
    a = join("a")
    a.close()
    link = Link(a.settings, "a", a.clock, lambda: a.skew, lambda: None)
    link.tell(a.settings, FleetUpdate(requests={"web": REBOOT}))
    eventually(lambda: link.fleet_view().granted)
    yield link, a.settings
    link.close(10)


def long_leases(hosts):
    leases = hosts.etcd.call("lease/leases").get("leases", ())
    lengths = [int(hosts.etcd.call("lease/timetolive", **lease).get("grantedTTL", 0)) for lease in leases]
    return [length for length in lengths if REBOOT.away <= length < 2 * REBOOT.away]


def test_a_reboot_has_one_long_lease_which_ends_with_its_request(hosts, rebooting):
    link, settings = rebooting
    assert [link.objection_to("web") for _ in range(3)] == [None] * 3
    assert len(long_leases(hosts)) == 1
    link.tell(settings, FleetUpdate())
    eventually(lambda: not long_leases(hosts))


def test_a_long_lease_that_etcd_has_lost_does_not_keep_its_host_from_writing(hosts, rebooting):
    link, _ = rebooting
    assert link.objection_to("web") is None
    hosts.etcd.replace_data()
    eventually(lambda: f"{ROOT}/slot/app/a/web/begun" in hosts.etcd.all())

"""Three members of etcd, of which one runs on but is cut off from its peers: the real core and link."""

from rejuvd.core.messages.fleet_slots import ComponentRef
from tests.fleet.test_link import answer_to, join  # noqa: F401  it is a fixture
from tests.support.etcd import DivisibleCluster
from tests.support.simulated import most_unavailable
from tests.support.tools import eventually

# ruff: noqa: F811  a test's argument names that fixture


def test_on_the_side_of_a_leader_that_is_cut_off_nothing_begins_and_what_has_begun_keeps_its_slot(hosts, join):
    cluster = hosts.etcd = DivisibleCluster(hosts.folder, 3)
    (leader,), diary = eventually(cluster.leader), []
    urls, options = cluster.urls[leader:] + cluster.urls[:leader], {"group": {"max_unavailable": 2}, "diary": diary}
    begun, granted = (join(host, fleet={"etcd": urls[:1]}, **options) for host in ("begun", "granted"))
    free = join("free", fleet={"etcd": urls}, **options)
    begun.may_come_back.clear()
    begun.ask("rejuvenate", "web")
    eventually(lambda: begun.is_restarting)
    granted.delay = 1000.0  # so it takes no step but the one below, which leads to its slot
    granted.ask("rejuvenate", "web")
    granted.finish_its_orders()
    eventually(lambda: granted.fleet_view.granted)

    cluster.cut_off(leader)  # for a second or two it still takes itself for the leader
    assert "etcd cannot be used" in granted.link.objection_to("web")
    eventually(lambda: free.fleet_view.group_statuses["app"].holders.keys() == {ComponentRef("begun", "web")})
    eventually(lambda: "halted by web on begun: its host fell silent" in answer_to(free, "web"))
    eventually(lambda: not cluster.has_a_leader(leader))
    assert free.restarts == []

    cluster.heal()
    begun.may_come_back.set()
    eventually(lambda: "Rejuvenated" in answer_to(free, "web"))
    assert (begun.restarted(), granted.restarts, most_unavailable(diary)) == (["web"], [], 1)

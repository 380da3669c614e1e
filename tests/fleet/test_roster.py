"""Whom a host awaits after etcd has lost records: the real core and link, with imagined services."""

import shutil

import pytest

from rejuvd.core.messages.fleet import FleetUpdate, SlotRequestStatus
from rejuvd.core.messages.fleet_slots import Claim, ComponentRef, SlotRequest
from rejuvd.fleet import requests
from rejuvd.fleet.etcd import delete, put
from rejuvd.fleet.link import Link
from rejuvd.fleet.roster_file import Memory, RosterFile
from tests.fleet.test_link import ROOT, answer_to, join  # noqa: F401  it is a fixture
from tests.support.tools import eventually

# ruff: noqa: F811  a test's argument names that fixture


@pytest.fixture
def join_with_memory(hosts, join):
    def with_memory(host):
        return join(host, fleet={"lease": "2s"}, folder=hosts[host].folder)

    return with_memory


def known_to(hosts, host):
    return {member.host for member in RosterFile(hosts[host].folder, "default", host).memory.known.get("app", ())}


def wipe(hosts, witness, awaited):
    """Waits until the witness trusts etcd again, and the `awaited` hosts are those that halt its group."""
    hosts.etcd.delete("/", "0")
    eventually(lambda: witness.fleet_view.trouble)
    eventually(lambda: not witness.fleet_view.trouble)
    eventually(lambda: {member.host for member in witness.fleet_view.group_statuses["app"].halts} == awaited)


def test_only_silent_hosts_are_awaited_through_a_second_loss_and_not_once_they_are_forgotten(hosts, join_with_memory):
    a, b, late, _ = map(join_with_memory, ("a", "b", "late", "live"))
    eventually(lambda: len(known_to(hosts, "b")) == len(known_to(hosts, "late")) == 4)
    a.close()
    late.close()
    for _ in range(2):
        wipe(hosts, b, awaited={"a", "late"})
    eventually(lambda: "It is also halted by web on late" in answer_to(b, "web"))
    requests.forget(b.link.etcd, b.link.keys, "a")
    back = join_with_memory("late")  # it still remembers a
    eventually(lambda: "Rejuvenated" in answer_to(back, "web"))


def test_a_host_that_takes_the_place_of_another_between_two_polls_is_known(hosts, join_with_memory):
    b = join_with_memory("b")
    hosts.etcd.put(f"{ROOT}/member/app/old/web", '{"format":1}')
    eventually(lambda: known_to(hosts, "b") == {"b", "old"})
    assert f"{ROOT}/joined/app" in hosts.etcd.all()
    joining = [put(f"{ROOT}/{key}", b'{"format":1}') for key in ("member/app/new/web", "joined/app")]
    b.link.etcd.write([delete(f"{ROOT}/member/app/old/web"), *joining])
    eventually(lambda: known_to(hosts, "b") == {"b", "new"})


def test_a_host_lifts_a_halt_that_was_set_for_it_just_as_it_came_back(hosts, join):
    a = join("a")
    a.link.etcd.write([put(f"{ROOT}/slot/app/a/web/begun", b'{"format":1,"members":["web"],"limit":1}')])
    eventually(lambda: not hosts.etcd.all(f"{ROOT}/slot/"))


def test_a_live_host_writes_its_slot_again_after_a_backup_was_restored(hosts, join):
    a = join("a", fleet={"lease": "6s"})
    backup = shutil.copytree(hosts.folder / "etcd0", hosts.folder / "backup")
    a.sick.add("web")
    a.ask("rejuvenate", "web")
    eventually(lambda: a.fleet_view.group_statuses["app"].halts)
    hosts.etcd.replace_data(backup)
    eventually(lambda: f"{ROOT}/slot/app/a/web/begun" in hosts.etcd.all())


def test_a_daemon_that_is_restarted_in_a_renewal_marks_it_again_after_a_loss(hosts, join_with_memory):
    a = join_with_memory("a")
    a.close()
    hosts.etcd.delete("/", "0")
    under_way = SlotRequestStatus(SlotRequest("1", {"app": Claim(("web",), 1)}, 0.0), waiting=False)
    link = Link(a.settings, "a", a.clock, lambda: a.skew, lambda: None, folder=hosts["a"].folder)
    link.tell(a.settings, FleetUpdate(requests={"web": under_way}))
    try:
        eventually(lambda: f"{ROOT}/slot/app/a/web/begun" in hosts.etcd.all())
    finally:
        link.close(10)


def test_the_file_is_read_as_it_was_released_and_only_by_its_own_fleet_and_host(tmp_path):
    (tmp_path / "fleet.json").write_text(
        '{"format":1,"fleet":"f","host":"b","revision":7,"loss":"wiped","known":{"app":[["a","web"]]}}'
    )
    file = RosterFile(tmp_path, "f", "b")
    assert (file.revision, file.memory) == (7, Memory("f", "b", {"app": {ComponentRef("a", "web")}}, "wiped"))
    assert RosterFile(tmp_path, "other", "b").revision == RosterFile(tmp_path, "f", "clone").revision == 0


@pytest.mark.parametrize("text", ["", "[]", '{"format":1,"fleet":"f","host":"b","known":{"app":[3]}}'])
def test_a_damaged_file_is_reported_and_written_anew(tmp_path, caplog, text):
    (tmp_path / "fleet.json").write_text(text)
    file = RosterFile(tmp_path, "f", "b")
    assert "fleet.json cannot be read" in caplog.text
    file.keep(file.memory, 5)
    assert RosterFile(tmp_path, "f", "b").revision == 5


def test_a_file_that_cannot_be_written_is_reported_until_it_can(tmp_path):
    file = RosterFile(tmp_path / "state", "f", "b")
    file.keep(file.memory, 5)
    assert "fleet.json cannot be written (No such file or directory)" in file.fault
    (tmp_path / "state").mkdir()
    file.keep(file.memory, 5)
    assert file.fault is None

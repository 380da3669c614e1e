"""What other kernels and other settings put in a cgroup's files, which the tests of real cgroups cannot show."""

import pytest

from rejuvd.core.messages.samples import ComponentStatus, Condition, Usage
from rejuvd.host.clients.cgroup_memory import CgroupMemory, Group
from rejuvd.host.clients.cgroups import CgroupTable
from rejuvd.host.clock import Clock
from rejuvd.host.scan import HostScan, Placement, Workload
from rejuvd.host.signals.cgroup import CgroupSource
from tests.support.world import settings_of

V1_NO_LIMIT = 9223372036854771712


def group(mount, path, *, is_v1=False, **files):
    made = Group(str(mount), path, is_v1)
    (mount / path.lstrip("/")).mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        (mount / path.lstrip("/") / f"memory.{name.replace('__', '.')}").write_text(f"{text}\n")
    return made


def memory():
    made = CgroupMemory(CgroupTable())
    made._free_swap = 0
    return made


def ceiling(workload, **more):
    component = settings_of({"components": {"it": {"unit": "it.service", **more}}}).components["it"]
    scan = HostScan(Clock(), True, {}, (), {}, tuple, 1, None, None)
    scan.cgroup_memory = memory()
    status = ComponentStatus(Condition.UP, usage=Usage(memory=100))
    usage = CgroupSource("it", component).add_to(status, workload, scan).usage
    return usage.memory_limit, usage.memory_limit_reason


def test_pipes_count_on_a_kernel_that_has_no_line_for_them(tmp_path):
    stat = "anon 1000\nfile 5200\nkernel_stack 10\nsock 20\nshmem 200\nslab_reclaimable 700\nslab_unreclaimable 30"
    old = group(tmp_path, "/it", stat=stat, current=1000 + 5200 + 10 + 20 + 700 + 30 + 4000)
    assert memory().charge(old).total == 1000 + 200 + 10 + 20 + 30 + 4000


def test_reclaimable_slab_does_not_count_and_a_page_back_from_swap_counts_once(tmp_path):
    stat = "anon 1000\nfile 5000\nkernel 900\nsock 20\nshmem 0\nswapcached 300\nslab_reclaimable 700"
    assert memory().charge(group(tmp_path, "/it", stat=stat, swap__current=500)).total == 1000 + 200 + 20 + 200


def test_cgroup_v1_holds_swap_against_its_limit_on_both(tmp_path):
    (tmp_path / "release_agent").touch()
    files = {"stat": "total_rss 600\ntotal_swap 500", "limit_in_bytes": 1000, "memsw__limit_in_bytes": 1200}
    room = memory().room(group(tmp_path, "/it", is_v1=True, **files))
    assert (room.size, room.file) == (100, "memory.memsw.limit_in_bytes")


def test_a_limit_above_a_container_is_found_on_cgroup_v1(tmp_path):
    stat = f"total_rss 600\nhierarchical_memory_limit 1000\nhierarchical_memsw_limit {V1_NO_LIMIT}"
    assert memory().room(group(tmp_path, "", is_v1=True, stat=stat, limit_in_bytes=V1_NO_LIMIT)).size == 400


def test_a_limit_that_is_not_handed_down_is_no_ceiling(tmp_path):
    group(tmp_path, "/outer", is_v1=True, stat="total_rss 0", limit_in_bytes=1000, use_hierarchy=0)
    assert memory().room(group(tmp_path, "/outer/it", is_v1=True, stat="total_rss 600")) is None


def test_neighbours_beyond_a_limit_leave_no_room_but_never_less(tmp_path):
    group(tmp_path, "/app.slice", stat="anon 5000\nkernel 0", high=1000)
    unit = group(tmp_path, "/app.slice/it.service", stat="anon 100\nkernel 0", high="max")
    found = ceiling(Workload(placement=Placement(None, unit, unit, (unit,))))
    assert found == (100, "the MemoryHigh of app.slice, less what its neighbours hold")


def test_memory_max_is_the_ceiling_where_the_cgroup_cannot_be_seen():
    assert ceiling(Workload(memory_limit=1000)) == (1000, "its unit's MemoryMax")


@pytest.mark.parametrize(("query", "expected"), [("memory", 1000), ("cpu", 500)])
def test_a_figure_from_prometheus_is_held_against_memory_max_alone(tmp_path, query, expected):
    unit = group(tmp_path, "/it.service", stat="anon 100\nkernel 0", high=500, max=1000)
    workload = Workload(memory_limit=1000, placement=Placement(None, unit, unit, (unit,)))
    assert ceiling(workload, promql={"url": "http://127.0.0.1:1", query: "up"})[0] == expected

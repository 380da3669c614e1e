"""Reading a JVM's counters with care, and telling its live heap from garbage."""

import os
import random
import struct
import sys
from contextlib import suppress

import pytest

from rejuvd.host.errors import HostError
from rejuvd.host.runtimes.hsperfdata import PerfData, path_in
from rejuvd.host.runtimes.jvm_collectors import Heap, heap_in
from rejuvd.host.runtimes.live_heap import LiveHeap
from rejuvd.host.runtimes.process_files import read_file_of
from tests.support.tools import need

MIB = 1 << 20
COUNTERS = {"generation.1.maxCapacity": 256 * MIB, "generation.1.space.0.used": 50 * MIB, "collector.2.invocations": 4}


def perf_file(counters):
    entries = [
        struct.pack("=iiic3xi52sq", 80, 20, 0, b"J", 72, f"sun.gc.{name}".encode(), value)
        for name, value in counters.items()
    ]
    return struct.pack("=4s4B16xii", b"\xca\xfe\xc0\xc0", 1, 2, 0, 1, 32, len(entries)) + b"".join(entries)


def read(path, most=100):
    return read_file_of(os.getpid(), str(path), most)


def test_a_processs_file_is_read_only_up_to_a_bound(tmp_path):
    with (tmp_path / "file").open("wb") as file:
        file.truncate(1 << 36)
    assert read(tmp_path / "file") == bytes(100)


@pytest.mark.parametrize("path", ["fifo", "folder", "link", "linked/file", "folder/../folder/file", "missing"])
def test_no_link_is_followed_and_no_fifo_is_waited_for(tmp_path, path):
    os.mkfifo(tmp_path / "fifo")
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder/file").write_text("text")
    (tmp_path / "link").symlink_to("folder/file")
    (tmp_path / "linked").symlink_to("folder")
    with pytest.raises(HostError):
        read(f"{tmp_path}/{path}")
    assert read(tmp_path / "folder/file") == b"text"


def test_another_users_private_file_is_not_read(tmp_path):
    need("root", os.geteuid() == 0)
    (tmp_path / "file").touch(0o600)
    os.chown(tmp_path / "file", 65534, 65534)
    with pytest.raises(HostError, match="another user"):
        read(tmp_path / "file")


def test_the_counters_are_looked_for_in_tmp_whatever_the_mapping_says():
    assert path_in("7f00-7f80 rw-s 0 fe:00 12  /srv/jail/tmp/hsperfdata_shop/7\n") == "/tmp/hsperfdata_shop/7"
    assert path_in("7f00-7f80 rw-s 0 fe:00 12  /tmp/hsperfdata_shop/../../7\n") is None


def test_damaged_counters_give_an_error_or_a_figure_and_nothing_worse(tmp_path):
    path, whole, chance = tmp_path / "counters", perf_file(COUNTERS), random.Random(1)
    path.write_bytes(whole)
    assert heap_in(PerfData(os.getpid(), str(path)).read()).used == 50 * MIB
    kept, live = PerfData(os.getpid(), str(path)), LiveHeap()
    for _ in range(1000):
        damaged = bytearray(whole[: chance.choice([len(whole), chance.randrange(1, len(whole))])])
        for _ in range(chance.randrange(8)):
            damaged[chance.randrange(len(damaged))] = chance.choice([0, 0x7F, 0x80, 0xFF])
        path.write_bytes(damaged)
        for file in (kept, PerfData(os.getpid(), str(path))):
            with suppress(HostError):
                if (counters := file.read()) and (heap := heap_in(counters)):
                    assert (live.measure(heap) or 0) >= 0


def test_a_sample_in_the_middle_of_a_full_collection_does_not_hide_its_result(tmp_path):
    live, full = LiveHeap(), {"collector.1.invocations": 1, "collector.1.lastEntryTime": 50}
    serial = {"policy.name": int.from_bytes(b":MSC\0\0\0\0", sys.byteorder), "generation.1.maxCapacity": 170 * MIB}
    for used, exit_time in ((120 * MIB, 0), (170 * MIB, 60)):
        now = {"generation.1.space.0.used": used, "collector.1.lastExitTime": exit_time}
        (tmp_path / "counters").write_bytes(perf_file(serial | full | now))
        figure = live.measure(heap_in(PerfData(os.getpid(), str(tmp_path / "counters")).read()))
    assert figure == 170 * MIB


def measured(samples, pauses_in_a_cycle=1):
    """Each sample is what is used, the pauses so far, and perhaps whether it is all live."""
    live = LiveHeap()
    return [live.measure(Heap(150, 95, used, pauses, pauses_in_a_cycle, *rest)) for used, pauses, *rest in samples]


def test_promoted_garbage_before_a_first_collection_is_no_figure():
    assert measured([*((used, 0) for used in range(100)), (20, 1, True)]) == [None] * 100 + [20]


def test_promoted_garbage_after_a_warm_up_is_no_growth():
    assert measured([(10, 1, True), (20, 2, True), *((used, 2) for used in range(20, 100))])[1:] == [20] * 81


def test_a_heap_that_is_first_seen_full_of_garbage_is_not_taken_for_live():
    marked_but_not_yet_freed = [(99, 40)] * 20 + [(99, 41)] * 20 + [(99, 42)] * 20
    figures = measured([*marked_but_not_yet_freed, *[(30, 42)] * 20, *[(99, 44)] * 20], pauses_in_a_cycle=2)
    assert set(figures) == {None, 30}


def test_a_burst_of_garbage_just_after_a_collection_is_not_taken_for_live():
    assert set(measured([(30, 1, True), *[(60, 1)] * 20, *[(99, 2)] * 50])) == {30}


def test_a_full_collection_that_frees_nothing_shows_at_once():
    assert measured([(30, 1, True), (70, 1), (99, 2, True)])[-1] == 99


def test_samples_that_fall_anywhere_in_quick_cycles_stay_under_the_limit():
    chance = random.Random(1)
    figures = measured((chance.uniform(50, 100), 3 * sample) for sample in range(20_000))
    assert max(filter(None, figures)) < 95


def test_a_leak_under_quick_cycles_is_followed_closely():
    figures = measured(((sample, 2 * sample) for sample in range(100)), pauses_in_a_cycle=2)
    assert all(sample - 6 <= figures[sample] <= sample for sample in range(10, 100))

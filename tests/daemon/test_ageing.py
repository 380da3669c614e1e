"""A rejuvenation daemon must not age. `make bench` has a busier year, and ten real minutes."""

from tests.support.year import live

MIB = 1 << 20


def test_memory_descriptors_threads_and_the_database_level_off_in_a_year(tmp_path):
    quarters, happened, errors = live(tmp_path, copies=1, interval=7200)
    assert errors == []
    assert min(happened[f"restarts of {each}"] for each in ("web", "db", "leaky", "frail", "passing")) >= 20
    (early, blocks_early), (late, blocks_late) = quarters[1], quarters[3]
    assert blocks_late - blocks_early < 600  # one object for each tick would be 2,184
    assert late.resident - early.resident < 4 * MIB
    assert late.descriptors <= early.descriptors + 2  # SQLite keeps those of closed readers for the next
    assert late.threads <= early.threads + 2
    assert abs(late.rows - early.rows) < 20
    assert late.files - early.files < 1500 * (late.lives - early.lives)  # lives are kept

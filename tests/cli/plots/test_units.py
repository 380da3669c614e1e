import pytest

from rejuvd.cli.plots.units import size_unit


@pytest.mark.parametrize(
    ("largest", "unit"),
    [(0, (1, "bytes")), (2047, (1, "bytes")), (2048, (2**10, "KiB")), (3e6, (2**20, "MiB")), (1e18, (2**40, "TiB"))],
)
def test_a_size_is_shown_in_the_largest_unit_of_which_it_has_two(largest, unit):
    assert size_unit(largest) == unit

"""The fast reading of ISO times, against Python's own reading of each."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from rejuvd.offline.files.even_times import even_times

BERLIN = ZoneInfo("Europe/Berlin")


@pytest.mark.parametrize("zone", ["", "Z", "+05:45", "-0330"])
@pytest.mark.parametrize("timespec", ["seconds", "milliseconds", "microseconds"])
def test_times_of_one_form_are_those_that_python_reads(zone, timespec):
    chance, start = random.Random(1), datetime(1970, 1, 2, tzinfo=UTC)
    moments = [start + timedelta(seconds=chance.uniform(0, 6e9)) for _ in range(2000)]
    cells = [moment.replace(tzinfo=None).isoformat(" ", timespec) + zone for moment in moments]
    seconds, have_zones = even_times(cells, UTC)
    expected = [datetime.fromisoformat(cell if zone else f"{cell}Z").timestamp() for cell in cells]
    assert seconds.tolist() == pytest.approx(expected, abs=1e-6, rel=0)
    assert have_zones == bool(zone)


def test_local_times_are_left_to_be_read_one_by_one_where_the_clocks_change():
    summer = even_times(["2027-07-01 02:00:00", "2027-08-01 02:00:00"], BERLIN)
    assert summer.seconds.tolist() == [datetime(2027, month, 1, tzinfo=UTC).timestamp() for month in (7, 8)]
    assert even_times(["2027-10-31 02:30:00"], BERLIN) is None
    assert even_times(["2027-01-01 00:00:00", "2027-12-01 00:00:00"], BERLIN) is None


@pytest.mark.parametrize(
    "odd",
    [
        "2027-02-29T00:00:00+01:00",
        "2027-13-01T00:00:00+01:00",
        "2027-01-00T00:00:00+01:00",
        "2027-01-01T24:00:00+01:00",
        "2027-01-01T23:59:60+01:00",
        "2027-01-01T00:00:00-01:00",
        "2027-01-01T00:00:00+01:60",
        "2027-01-01T00:00:0x+01:00",
        "2027-01-01T00:00:00Z",
        "",
    ],
)
def test_one_odd_time_in_a_long_column_leaves_all_to_be_read_one_by_one(odd):
    assert even_times(["2027-01-01T00:00:00+01:00"] * 20_000 + [odd], UTC) is None

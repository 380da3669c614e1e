from zoneinfo import ZoneInfo

import pytest

from rejuvd.config.quantities import DAY, format_time, parse_time
from rejuvd.config.windows import parse_window, spans


def is_open(text, time):
    return bool(spans([parse_window(text)], ZoneInfo("UTC"), parse_time(time + "Z"), parse_time(time + "Z")))


def in_berlin(day, *texts):
    start = parse_time(day + "T00:00+01:00")
    found = spans([parse_window(text) for text in texts], ZoneInfo("Europe/Berlin"), start, start + DAY / 2)
    return [tuple(format_time(time)[11:16] for time in span) for span in found]


@pytest.mark.parametrize(
    ("text", "time", "wanted"),
    [
        ("Sat 21:00-05:00", "2027-01-09T22:49", True),
        ("Sat 21:00-05:00", "2027-01-10T00:49", True),
        ("Sat 21:00-05:00", "2027-01-09T00:49", False),
        ("Sat 21:00-05:00", "2027-01-10T05:00", False),
        ("Sun 23:00-01:00", "2027-01-11T00:30", True),
        ("Fri-Mon 02:00-04:00", "2027-01-11T02:00", True),
        ("Fri-Mon 02:00-04:00", "2027-01-12T02:00", False),
        ("2:00 \u2013 4:00", "2027-01-12T03:00", True),
        ("saturday, SUNDAY", "2027-01-10T23:59", True),
    ],
)
def test_t1_what_a_window_holds(text, time, wanted):
    assert is_open(text, time) is wanted


@pytest.mark.parametrize("text", ["", "Mo", "Mon 02:00", "02:00-02:00", "Mon-Tue-Wed", "24:00-01:00", "Mon 2-4"])
def test_a_window_in_doubt_is_refused(text):
    with pytest.raises(ValueError, match=r"such as|whole day"):
        parse_window(text)


def test_t2_a_skipped_hour_gives_no_impossible_time():
    assert in_berlin("2027-03-28", "02:00-03:00") == []
    assert in_berlin("2027-03-28", "01:00-02:30") == [("00:00", "01:00")]
    assert in_berlin("2027-03-28", "02:30-04:00") == [("01:00", "02:00")]


def test_t2_a_repeated_hour_opens_a_window_once():
    assert in_berlin("2027-10-31", "02:00-02:30") == [("00:00", "00:30")]


def test_windows_that_touch_are_one():
    assert in_berlin("2027-01-05", "Mon 22:00-24:00", "Tue 00:00-02:00") == [("21:00", "01:00")]

from zoneinfo import ZoneInfo

import pytest

from rejuvd.config.blackouts import parse_blackout, spans_of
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


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("first Sun 02:00-04:00", ["01-03", "02-07", "03-07"]),
        ("Fourth Sunday", ["01-24", "02-28", "03-28"]),
        ("last Sun 02:00-04:00", ["01-31", "02-28", "03-28"]),
        ("second, fourth Mon", ["01-11", "01-25", "02-08", "02-22", "03-08", "03-22"]),
        ("third Wed,Fri", ["01-15", "01-20", "02-17", "02-19", "03-17", "03-19"]),
    ],
)
def test_a_monthly_window_opens_on_those_days_of_the_month(text, days):
    start = parse_time("2027-01-01T00:00Z")
    found = spans([parse_window(text)], ZoneInfo("UTC"), start, start + 89 * DAY)
    assert [format_time(span.opens)[5:10] for span in found] == days


def test_the_last_window_of_a_month_runs_into_the_next():
    assert is_open("last Sat 22:00-02:00", "2027-08-01T01:59")
    assert not is_open("last Sat 22:00-02:00", "2027-07-25T01:59")


@pytest.mark.parametrize("text", ["first", "last 02:00-04:00", "fifth Sun", "first Sun,last Sat", "Sun first"])
def test_a_monthly_window_in_doubt_is_refused(text):
    with pytest.raises(ValueError, match="such as"):
        parse_window(text)


def test_blackouts_are_whole_local_days_with_both_ends_included():
    blackouts = [parse_blackout("2027-03-29"), parse_blackout(" 2027-03-27 .. 2027-03-28 ")]
    (span,) = spans_of(blackouts, ZoneInfo("Europe/Berlin"))
    assert [format_time(time)[5:16] for time in span] == ["03-26T23:00", "03-29T22:00"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("20.12.2026", "such as 2027-03-01"),
        ("2026-12-20 - 2027-01-04", "such as 2026-12-20..2027-01-04"),
        ("2027-02-29", "the calendar has no 2027-02-29"),
        ("2027-12-20..2027-01-04", "the other way round"),
        ("2026-12-20..2072-01-04", "at most 366 days"),
        ("0001-01-01", "the years 2000 to 2199"),
    ],
)
def test_a_blackout_in_doubt_is_refused_with_its_cause(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_blackout(text)

"""Traces and lifetimes, as tools and spreadsheets write them."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from rejuvd.errors import InputError
from rejuvd.offline.files.lifetimes import read_lifetimes
from rejuvd.offline.files.times import Spelling
from rejuvd.offline.files.trace import Choice, read_trace

MOMENTS = [datetime(2027, 1, 13, 23, 30, tzinfo=UTC) + timedelta(minutes=15 * index) for index in range(4)]
TIMES, CPU, MEMORY = [each.timestamp() for each in MOMENTS], [12.5, 80.25, 3.0, 40.5], [2**30, 2**31, 2**29, 2**30]


def csv(time=datetime.isoformat, separator=",", header=("time", "cpu", "memory"), number=str, size=str):
    rows = zip(map(time, MOMENTS), map(number, CPU), map(size, MEMORY), strict=True)
    return "".join(separator.join(row) + "\n" for row in (header, *rows))


def spelt(pattern):
    return lambda moment: moment.strftime(pattern)


CLEAN = csv()
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
REPLY = {
    "status": "success",
    "data": {
        "resultType": "matrix",
        "result": [
            {
                "metric": {"__name__": name, "job": "web"},
                "values": [[t, str(v)] for t, v in zip(TIMES, values, strict=True)],
            }
            for name, values in (("cpu_percent", CPU), ("process_resident_memory_bytes", MEMORY))
        ],
    },
}
SAME = {
    "clean": CLEAN,
    "tabs": csv(separator="\t"),
    "bars": csv(separator="|"),
    "aligned": csv(separator="   "),
    "semicolons and decimal commas": csv(separator=";", number=lambda value: str(value).replace(".", ",")),
    "quoted decimal commas": csv(number=lambda value: f'"{value}"'.replace(".", ",")),
    "thousands": csv(size=lambda value: f'"{value:,}"'),
    "units in cells": csv(number="{}%".format, size=lambda value: f"{value / 2**30} GiB"),
    "units in the header": csv(header=("Time", "CPU (%)", "Memory [MiB]"), size=lambda value: str(value >> 20)),
    "header case": csv(header=(" TimeStamp ", "CPU", "RSS")),
    "declared separator": "sep=;\n" + csv(separator=";"),
    "title rows": "Report of web-1\nExported 2027-01-14\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "CRLF and a mark": "\ufeff" + CLEAN.replace("\n", "\r\n"),
    "UTF-16": CLEAN.encode("utf-16"),
    "Windows-1252": ("Übersicht\n" + CLEAN).encode("cp1252"),
    "epoch seconds": csv(lambda moment: f"{moment.timestamp():.0f}"),
    "epoch milliseconds": csv(lambda moment: f"{moment.timestamp() * 1000:.0f}"),
    "day first": csv(spelt("%d.%m.%Y %H:%M")),
    "month first": csv(spelt("%m/%d/%Y %I:%M:%S %p")),
    "date(1)": csv(spelt("%a %b %d %H:%M:%S UTC %Y")),
    "an offset": csv(lambda moment: moment.astimezone(ZoneInfo("Asia/Kolkata")).strftime("%d %b %Y %H:%M:%S %z")),
    "date and time apart": csv(spelt("%Y-%m-%d,%H:%M:%S"), header=("date", "time", "cpu", "memory")),
    "newest first": HEADER + "".join(reversed(ROWS)),
    "pasted twice": CLEAN + CLEAN,
    "Prometheus": json.dumps(REPLY),
    "Prometheus under its query": "# query_range\n\n" + json.dumps(REPLY, indent=2),
}


def saved(folder, content):
    path = folder / "file"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def trace(folder, content, choice=None, **spelling):
    return read_trace(saved(folder, content), choice or Choice(), Spelling(**spelling))


@pytest.mark.parametrize("form", SAME)
def test_a_trace_reads_as_the_clean_one_does(tmp_path, form):
    found = trace(tmp_path, SAME[form])
    assert (found.times.tolist(), found.values["memory"].tolist()) == (TIMES, MEMORY)
    assert found.values["cpu"] * 100 == pytest.approx(CPU)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,cpu\n01/02/2027 10:00,5\n", ":2: .*--day-first"),
        ("time;memory\n1;1.234\n", ":2: .*--decimal"),
        ("time,cpu\n2027-01-04 10:00 CST,5\n", ":2: .*CST names no one time zone"),
        (CLEAN + "2027-01-15,lots,1\n", ":6: cpu is 'lots'"),
        (CLEAN + "2027-01-15,-1,1\n", ":6: .*0 or more"),
        (CLEAN + ",5,1\n", ":6: .*needs its time"),
        (CLEAN + "2027-01-15,5,5,1\n", ":6: has 4 values"),
        (CLEAN + "".join(ROWS).replace(".5", ".7"), "several series"),
        ("time,a,b\n1,2,3\n", "--cpu.*Its columns are: time, a, b"),
        ("time,rss,heap\n1,2,3\n", "could be memory: rss, heap"),
        (HEADER, "no rows"),
        (b"PK\x03\x04\x00\x00binary", "text"),
        ('{"status": "error", "error": "bad query"}', "bad query"),
        ('{"data": {"result": []}}', "matched nothing"),
        ('{"data": {"result": [{"value": [1, "2"]}]}}', "range query"),
    ],
)
def test_a_trace_in_doubt_is_refused_with_its_line_and_cause(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        trace(tmp_path, content)


def test_what_is_left_out_of_a_trace_is_noted(tmp_path):
    notes = " ".join(trace(tmp_path, "Title\n" + CLEAN + ROWS[0] + "2027-01-15,,NaN\n").notes)
    for words in ("above the header (line 1)", "repeated samples once (line 7)", "no value for cpu (line 8)"):
        assert words in notes


def test_an_operator_can_settle_what_a_file_leaves_open(tmp_path):
    content = "at;host;x\n01/02/2027 10:00;a;1.234\n01/02/2027 10:00;b;5\n"
    choice = Choice("at", {"memory": "x:KiB"}, ("host=a",))
    found = trace(tmp_path, content, choice, day_first=True, decimal=",", zone=ZoneInfo("Europe/Berlin"))
    assert found.times.tolist() == [datetime(2027, 2, 1, 9, tzinfo=UTC).timestamp()]
    assert found.values["memory"].tolist() == [1234 * 1024]


def test_the_hour_that_comes_twice_is_two_hours(tmp_path):
    content = "time,cpu\n" + "".join(f"2027-10-31 {each},5\n" for each in ("02:00", "02:30", "02:00", "02:30", "03:00"))
    times = trace(tmp_path, content, zone=ZoneInfo("Europe/Berlin")).times
    assert (times - times[0]).tolist() == [0, 1800, 3600, 5400, 7200]


@pytest.mark.parametrize(
    "content",
    [
        "duration,failed\n1.5,1\n2,0\n4,1\n",
        "duration,failed\n1.5E+00,1E+00\n2,0.00\n4,1.0\n",
        "Duration;Failed\n1,5;TRUE\n2;FALSE\n4;TRUE\n",
        "Lives of web\n\nduration\tcensored\n1.5\tno\n2\tyes\n4\tno\n",
        "duration (hours),status\n36,crashed\n48,restarted\n96,crashed\n",
        "duration,failed\n1d 12h,1\n48h,0\n4d,1\n",
        "start,end\n2027-01-01,2027-01-02 12:00\n2027-01-07,\n2027-01-05,2027-01-09\n",
    ],
)
def test_lifetimes_read_as_the_clean_ones_do(tmp_path, content):
    lives = read_lifetimes(saved(tmp_path, content), "d", Spelling())
    assert (lives.durations.tolist(), lives.failed.tolist()) == (pytest.approx([1.5, 2, 4]), [1, 0, 1])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("duration,failed\n1,1\n-2,0\n", ":3: .*before it begins"),
        ("duration,failed\n0,1\n", ":2: .*age 0"),
        ("duration,failed\n1,maybe\n", ":2: failed is 'maybe'"),
        ("duration,failed\n1,\n2,1\n", ":2: failed"),
        ("duration,level\n1,severe\n", ":2: .*low, med or high"),
        ("a,b\n1,2\n", "needs a column named duration"),
    ],
)
def test_bad_lifetimes_are_refused_with_their_line(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read_lifetimes(saved(tmp_path, content), None, Spelling())

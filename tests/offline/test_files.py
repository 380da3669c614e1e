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
TIMES, CPU, MEMORY = [moment.timestamp() for moment in MOMENTS], [12.5, 80.25, 3.0, 40.5], [2**30, 2**31, 2**29, 2**30]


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
    "a cell of several lines": csv(
        header=("time", "cpu", "memory,log"), size='{},"at 1, 2, 3\n2 workers, 1, 2"'.format
    ),
    "a header that is a comment": "# " + csv(separator=" "),
    "numbered rows": "# time cpu memory\n" + "".join(f"{n} {row.replace(',', ' ')}" for n, row in enumerate(ROWS)),
    "aligned, with units": csv(separator="  ", header=("time", "cpu (%)", "memory (B)")),
    "a row of units": csv(header=("time", "cpu", "memory\nUTC", "%", "[MiB]"), size=lambda value: str(value >> 20)),
    "a total": CLEAN + "Total,136.25,5\nAverage:,34,1\n",
    "docker stats": csv(header=("time", "CPUPerc", "MemUsage"), size=lambda value: f"{value >> 20}MiB / 4GiB"),
    "a weekday first": csv(spelt("%a %d/%m/%Y %H:%M")),
    "the clock first": csv(spelt("%H:%M:%S %d/%m/%Y")),
    "a short year": csv(spelt("%d/%m/%y %H:%M")),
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
        ('time,rss,cmd\n1,5,a\n2,5,"a\n3,5,a\n', ":3: a quotation mark opens here and is not closed"),
        ('time,rss,a,b\n1,5,"x\ny","z\n2,5,a,b\n', ":3: .*is not closed"),
        pytest.param('time,rss\n"1,5\n' + "2,5\n" * 40_000, ":2: .*is not closed", id="a long open quotation"),
        ('time,rss,cmd\n1,5,"a\n2,5,a\n3,5,"a\n4,5,a\n', ":2: .*takes in line 3"),
        ('time,cmd,rss\n1,"a,5\n2,a",5\n3,a,5\n', ":2: .*takes in line 3"),
        ("time cpu rss\n1 5 7\n2 7\n3 5 7\n4 5 7\n", ":3: has 2 values, and the header names 3"),
        ("time,cpu\nMon 01/02/2027 10:00,5\n", ":2: .*--day-first"),
        ("time,cpu\n10:00:00 01/02/2027,5\n", ":2: .*--day-first"),
        ("time,cpu\n01 02 2027 10:00,5\n", ":2: .*--day-first"),
        ("time,cpu\n26-12-01 10:00,5\n26-12-02 10:00,5\n", ":2: .*year could come first"),
        ("time,cpu\n10:00,5\n09:00,5\n", ":3: .*Add dates"),
        ("time,name,rss\n" + "".join(f"{n},{'ab'[n % 2]},5\n" for n in range(8)), "--where name=a"),
        ("time,PID,rss\n" + "".join(f"{n},{70 + n % 3},5\n" for n in range(9)), "--where PID=70"),
        ("time,CPU,%user\n1,0,90\n", "Name the columns"),
        ("time,cpu_idle,cpuCount,disk (GB),disk_bytes\n1,97,4,50,5\n", "Name the columns"),
        ("10:00:00 %usr %CPU\n10:01:00 1 2\n10:02:00 1\n", ":3: has 2 values, and the header names 3"),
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


@pytest.mark.parametrize("date", ["Mon 01/02/2027 10:00", "10:00 01/02/2027", "01-02-27 10:00"])
@pytest.mark.parametrize(("day_first", "month", "day"), [(True, 2, 1), (False, 1, 2)])
def test_the_given_order_holds_wherever_the_date_stands(tmp_path, date, day_first, month, day):
    found = trace(tmp_path, f"time,cpu\n{date},5\n", day_first=day_first)
    assert found.times.tolist() == [datetime(2027, month, day, 10, tzinfo=UTC).timestamp()]


@pytest.mark.parametrize(
    ("name", "unit", "size"),
    [
        ("kbmemused", "KiB", 1024),
        ("MemoryKB", "KiB", 1024),
        ("rss_kb_avg", "KiB", 1024),
        ("VmRSS (kB)", "KiB", 1024),
        ("heapMiBUsed", "MiB", 2**20),
        ("memory_megabytes{job=web}", "MB", 1e6),
        ("rss", "bytes", 1),
    ],
)
def test_a_unit_is_found_anywhere_in_a_name_and_noted(tmp_path, name, unit, size):
    found = trace(tmp_path, f"time,{name}\n1,3000000\n")
    assert found.values["memory"].tolist() == [3e6 * size]
    assert f"took {name} to be in {unit};" in " ".join(found.notes)


@pytest.mark.parametrize("separator", ["\t", "|", ",", ";"])
@pytest.mark.parametrize(("cpu", "memory"), [('"12,5"', 1010e6), ("12.5", 1.01e6)])
def test_other_columns_show_the_decimal_mark(tmp_path, separator, cpu, memory):
    content = f"time~address~cpu~memory (MB)\n1~192.168.100.200~{cpu}~1.010\n".replace("~", separator)
    assert trace(tmp_path, content).values["memory"] == pytest.approx([memory])


@pytest.mark.parametrize(
    "report",
    [
        "11:40:00 PM kbmemfree kbmemused %memused\n11:50:00 PM 1 2048 7,5\n12:00:00 AM 1 2048 7,5\nAverage: 1 2 3\n",
        "23:30:00 LINUX RESTART\t(2 CPU)\n\n23:40:00 kbmemused\n23:50:00 2048\n\n23:50:00 kbmemused\n00:00:00 2048\n",
        "23:40:00 PID VSZ RSS Command\n23:50:00 7 9 2048 java -jar a\n00:00:00 7 9 2048 java -jar a\n",
        "# Time PID CPU RSS %CPU Command\n 1799884200 7 0 2048 5 a\n\n 1799884800 7 1 2048 5 a\n",
    ],
)
def test_the_text_of_sar_and_pidstat_is_read(tmp_path, report):
    found = trace(tmp_path, "Linux 6.1.0 (web-1) \t01/13/27 \t_x86_64_\t(2 CPU)\n\n" + report)
    assert (found.times - TIMES[0]).tolist() == [1200, 1800]
    assert found.values["memory"].tolist() == [2**21] * 2


@pytest.mark.parametrize("last", ["00:01:00", "24:01:00"])
def test_times_of_day_roll_over_at_midnight(tmp_path, last):
    found = trace(tmp_path, f"time,cpu\n23:59:00,5\n{last},5\n")
    assert found.times[1] - found.times[0] == 120
    assert "roll over at midnight" in " ".join(found.notes)


def test_a_short_row_is_noted(tmp_path):
    assert "shorter than the header (line 6)" in " ".join(trace(tmp_path, CLEAN + "2027-01-15,5\n").notes)


def test_restarts_and_other_measures_are_not_several_series(tmp_path):
    rows = "".join(f"{n},{70 + n // 5},{n % 2},5\n" for n in range(20))
    assert len(trace(tmp_path, "time,pid,process_threads,rss\n" + rows).times) == 20


@pytest.mark.parametrize("odd", ["", "# a remark\n", "time,rss\n", "\n", ",\n", '2000,"2000"\n', "2000\n"])
def test_a_long_file_keeps_its_values_and_its_lines(tmp_path, odd):
    before, after = ("".join(f"{n}, {n}\n" for n in part) for part in (range(700), range(700, 900)))
    content = f"Title\ntime,rss\n{before}{odd}{after}"
    assert trace(tmp_path, content).values["memory"][:900].tolist() == list(range(900))
    with pytest.raises(InputError, match=f":{content.count(chr(10)) + 1}: rss is 'x'"):
        trace(tmp_path, content + "901,x\n")


@pytest.mark.parametrize(
    "content",
    [
        '{"unit": "h", "lives": [{"duration": 24}, {"duration": 36}]}',
        '{"unit": "hours", "durations": [24, 36]}',
        '[{"duration": 24, "unit": "h"}, {"duration": 1.5, "unit": "d"}]',
        '[{"uptimeSeconds": 86400}, {"uptimeSeconds": 129600}]',
        '[{"startedAt": 0, "finishedAt": 86400}, {"startedAt": 86400, "finishedAt": 216000}]',
        "unit,duration\nweb.service,1\nweb.service,1.5\n",
    ],
)
def test_lives_are_read_in_the_unit_that_the_file_gives(tmp_path, content):
    assert read_lifetimes(saved(tmp_path, content), "d", Spelling()).durations.tolist() == pytest.approx([1, 1.5])


def test_a_failure_at_age_0_is_noted_and_a_bare_list_is_of_durations(tmp_path):
    lives = read_lifetimes(saved(tmp_path, "[3, 0, 4.5]"), "d", Spelling())
    assert lives.durations.tolist() == [3, 4.5]
    assert "failures to start and fit no lifetime (record 2)" in " ".join(lives.notes)


def test_the_hour_that_comes_twice_is_two_hours(tmp_path):
    content = "time,cpu\n" + "".join(f"2027-10-31 {time},5\n" for time in ("02:00", "02:30", "02:00", "02:30", "03:00"))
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
        "duration,failed\n36:00:00,1\n2-00:00:00,0\n4 days 0:00:00,1\n",
        "duration,failed\n1d 12h,1\nNA,\n48h,0\n4,1\n",
        "start,duration_h,failed\n2027-01-01,36,1\n2027-01-03,48,0\n2027-01-05,96,1\n",
        "duration,failed\nh,1/0\n36,1\n48,0\n96,1\nTotal,2\n",
        "start,end\n2027-01-01,2027-01-02 12:00\n2027-01-07,\n2027-01-05,2027-01-09\n",
        "duration,failed\n1.5,1\n0,1\n2,0\n4,1\n",
        '[{"duration": 1.5, "failed": true}, {"duration": 2, "failed": false}, {"duration": "4d", "failed": true}]',
        '{"duration": 1.5, "failed": 1}\n{"failed": 0, "duration": 2}\n{"duration": 4, "failed": 1}\n',
        '{"of": "web", "lives": [{"hours": 36, "failed": 1}, {"hours": 48, "failed": 0}, {"hours": 96, "failed": 1}]}',
        '{"duration": [1.5, 2, 4], "censored": [false, true, false]}',
        '{"start": 0, "end": 129600}\n{"start": 172800, "end": null}\n{"start": 0, "end": 345600}',
        "start,end\n,-\n2027-01-01,2027-01-02 12:00\n2027-01-07,\n2027-01-05,2027-01-09\n",
    ],
)
def test_lifetimes_read_as_the_clean_ones_do(tmp_path, content):
    lives = read_lifetimes(saved(tmp_path, content), "d", Spelling())
    assert (lives.durations.tolist(), lives.failed.tolist()) == (pytest.approx([1.5, 2, 4]), [1, 0, 1])


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("duration,failed\n1,1\n-2,0\n", ":3: .*before it begins"),
        ("duration,failed\n1,maybe\n", ":2: failed is 'maybe'"),
        ("duration,failed\n1,\n2,1\n", ":2: failed"),
        ("duration,level\n1,severe\n", ":2: .*low, med or high"),
        ("duration\n1d 2h\nlong\n", ":3: duration is 'long'"),
        ("duration,failed\n1,1\n#DIV/0!,1\n", ":3: duration is '#DIV/0!'"),
        ("duration\n36:10\n", ":2: .*hours or minutes"),
        ("a,b\n1,2\n", "needs a column named duration"),
    ],
)
def test_bad_lifetimes_are_refused_with_their_line(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        read_lifetimes(saved(tmp_path, content), None, Spelling())

"""One process's memory, as each tool records it."""

import json
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from rejuvd.errors import InputError
from rejuvd.offline.files.trace import Choice
from tests.offline.test_files import trace

START = datetime(2027, 1, 13, 23, 45, tzinfo=UTC)
SAMPLES = [(START + timedelta(minutes=5 * index), 300 + 10 * index) for index in range(8)]
TIMES, MEMORY = [moment.timestamp() for moment, _ in SAMPLES], [mib << 20 for _, mib in SAMPLES]

DATE, ISO = "{t:%a %b %e %T} UTC {t:%Y}", "{t:%FT%TZ}"
AUX = "USER PID %CPU %MEM VSZ RSS TTY STAT START TIME COMMAND\n"
AUX_ROW = "www 71 1.5 2.0 2900000 {kib} ? Ssl Jan12 1:07 node app.js --port 80,81\n"
TOP = """top - {t:%T} up 3 days,  1:06,  1 user,  load average: 0.52, 0.13, 0.58
Tasks:   1 total,   0 running,   1 sleeping,   0 stopped,   0 zombie
%Cpu(s):  1.2 us,  0.5 sy,  0.0 ni, 98.3 id,  0.0 wa,  0.0 hi,  0.0 si,  0.0 st
MiB Mem :   7936.0 total,   4159.7 free,   1676.3 used,   2100.0 buff/cache

  PID USER      PR  NI    VIRT    RES    SHR S  %CPU  %MEM     TIME+ COMMAND
"""
TOP_ROW = "   71 www       20   0    2.1g {kib}  14336 S   9.0   2.2  50:26.90 node app.js\n"
FREE = "   total  used  free  shared  buff/cache  available\nMem: 1963 {mib} 901 9 410 1201\nSwap: 1023 0 1023\n\n"
DOCKER = "CONTAINER ID   NAME   CPU %   MEM USAGE / LIMIT   MEM %   NET I/O   BLOCK I/O   PIDS\n"
DOCKER_ROW = "0a1b2c3d4e5f   web   9.00%   {mib}MiB / 2GiB   7.21%   1.3MB / 4MB   21MB / {mib}MB   17\n"
DOCKER_JSON = '{{"BlockIO":"1MB / 2MB","CPUPerc":"9%","MemPerc":"7%","MemUsage":"{mib}MiB / 2GiB","Name":"web"}}\n'
SADF = "# hostname;interval;timestamp;"
BANNER = "Linux 6.1.0 (web) \t01/13/27 \t_x86_64_\t(2 CPU)\n\n"
ZABBIX = "{t:%F %T} {epoch} {bytes}"


def each(template, samples=SAMPLES):
    return "".join(
        template.format(t=t, epoch=int(t.timestamp()), mib=mib, kib=mib << 10, bytes=mib << 20) for t, mib in samples
    )


def series(samples=SAMPLES, **labels):
    values = [[int(t.timestamp()), str(mib << 20)] for t, mib in samples]
    return {"metric": {"__name__": "process_resident_memory_bytes", **labels}, "values": values}


def reply(*results, indent=None):
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": results}}, indent=indent)


def statistics(samples=SAMPLES, label="MemoryUtilized", unit="Megabytes"):
    points = [{"Timestamp": t.isoformat(), "Minimum": 1, "Average": mib, "Unit": unit} for t, mib in samples]
    return json.dumps({"Label": label, "Datapoints": points[::-1]}, indent=4)


def metric_data(samples=SAMPLES, labels=("procstat_memory_rss",)):
    points = {"Timestamps": [t.timestamp() for t, _ in samples], "Values": [mib << 20 for _, mib in samples]}
    results = [{"Id": f"m{number}", "Label": label, **points} for number, label in enumerate(labels)]
    return json.dumps({"MetricDataResults": results, "Messages": []})


def listed(template):
    return f"[{each(template + ',')[:-1]}]"


OBVIOUS = {
    "ps": each(DATE + "\n  RSS\n{kib}\n"),
    "ps aux": each(DATE + "\n" + AUX + AUX_ROW),
    "ps aux through grep": each(f"{DATE}\n{AUX_ROW}me 99 0.0 0.0 6000 900 pts/0 S+ 10:00 0:00 grep node\n"),
    "ps with its command first": each(ISO + "\nCMD STARTED RSS\njava -jar a Fri Jan  8 04:40:57 2027 {kib}\n"),
    "ps under a ruled time": each("=== {t:%F %T} ===\nPID VSZ RSS\n71 2900000 {kib}\n-----\n"),
    "ps under the epoch": each("{epoch}\nPID RSS\n71 {kib}\n"),
    "ps under a compact time": each("{t:%Y%m%d-%H%M%S}\nPID RSS\n71 {kib}\n"),
    "ps before its time": each("PID RSS\n71 {kib}\n" + DATE + "\n"),
    "ps cut short": each(DATE + "\nPID RSS\n71 {kib}\n") + "Thu Jan 14 00:25:00 UTC 2027\nPID RSS\n",
    "ps with a time on each line": each("[{t:%F %T}] PID RSS\n[{t:%F %T}] 71 {kib}\n"),
    "ps beside uptime": each(DATE + "\n {t:%T} up 3 days, 1 user, load average: 0.1, 0.2, 0.3\n" + AUX + AUX_ROW),
    "ps after a header of its own": "WHEN PID RSS\n" + each("{t:%F %T} 71 {kib}\n"),
    "ps after echo": each(DATE + "   PID RSS\n71 {kib}\n"),
    "ps folded by echo": each(DATE + " PID RSS 71 {kib}\n"),
    "ps pasted with other spaces": each(DATE + "\nPID RSS\n71 {kib}\n").replace(" ", "\u00a0"),
    "a header that is a comment": "# date time rss_kb\n" + each("{t:%F %T} {kib}\n"),
    "capitals that are not from ps": "RSS TIME\n" + each("{bytes} {epoch}\n"),
    "capitals and tabs": "TIME\tPID\tRSS\n" + each("{t:%F %T}\t71\t{bytes}\n"),
    "a cell of JSON": "time\ttags\trss\n" + each(ISO + '\t{{"a": 1}}\t{bytes}\n'),
    "a time of two words": "time pid rss_kb\n" + each("{t:%F %T} 71 {kib}\n"),
    "the status in /proc": each(DATE + "\nVmSize:\t 2900000 kB\nVmRSS:\t {kib} kB\nRssAnon:\t 5 kB\n"),
    "labelled values": each(ISO + " pid=71 rss_kb={kib} vsz_kb=2900000\n"),
    "top after one date": each(DATE + "\n", SAMPLES[:1]) + each(TOP + TOP_ROW),
    "top after each date": each(DATE + "\n" + TOP + TOP_ROW.replace("{kib}", "{mib}.0m")),
    "top in Polish": each(
        ISO + "\n" + TOP.replace("RES", "REZ").replace("COMMAND", "KOMENDA") + TOP_ROW.replace("{kib}", "{mib},0m")
    ).replace("9.0", "9,0"),
    "top in Chinese": each(ISO + "\n" + TOP.replace("PID", "进程").replace("SHR S", "SHR") + TOP_ROW),
    "top through grep": each(DATE + "\n" + TOP_ROW),
    "top with other fields": each(ISO + "\n" + TOP.partition("  PID")[0] + "PID COMMAND RES\n71 node {kib}\n"),
    "free -m": each(DATE + "\n" + FREE),
    "free in KiB": each(DATE + "\nMem: 2010112 {kib} 901120 9216 4096 410000 1201000\n"),
    "free -b": each(ISO + " Mem: 2058354688 {bytes} 922746880 0 0 0\n"),
    "free -h in German": each(ISO + "\nSpeicher: 1,9Gi {mib}Mi 1,4Gi 9,0Mi 409Mi 1,8Gi\nSwap: 0B 0B 0B\n"),
    "an old free": each(DATE + "\nMem: 1963 1900 63 0 90 900\n-/+ buffers/cache: {mib} 901\nSwap: 0 0 0\n"),
    "docker stats": each(DATE + "\n\x1b[2J\x1b[H" + DOCKER + DOCKER_ROW),
    "docker stats through grep": each(ISO + " " + DOCKER_ROW),
    "docker stats in a format": each(DATE + "\nweb 9.00% {mib}MiB / 2GiB\n"),
    "docker stats with tabs": each(DATE + "\nNAME\tMEM USAGE / LIMIT\nweb\t{mib}MiB / 2GiB\n"),
    "docker stats with commas": each(ISO + ",web,9.00%,{mib}MiB / 2GiB\n"),
    "docker stats with commas under a date": each(DATE + "\nweb,9.00%,{mib}MiB / 2GiB\n"),
    "docker's JSON above a date": each(DOCKER_JSON + DATE + "\n"),
    "docker's JSON under a date": each(DATE + "\n" + DOCKER_JSON),
    "docker's JSON after a date": each("[{t:%F %T}] " + DOCKER_JSON) + '[2027-01-14 00:25:00] {"BlockIO":"1M',
    "docker's JSON among errors": each("{epoch} " + DOCKER_JSON + "Error response from daemon\n"),
    "podman's JSON": each(ISO + '\n[\n {{"cpu_percent": "9%", "avg_cpu": "1%", "mem_usage": "{mib}MiB / 2GB"}}\n]\n'),
    "sadf -d": f"{SADF}CPU;%user\n"
    + each("web;300;{t:%F %T} UTC;0;9,13\nweb;300;{t:%F %T} UTC;1;2,00\n")
    + f"{SADF}kbmemfree;kbmemused;%memused\n"
    + each("web;300;{t:%F %T} UTC;5;{kib};41,97\n"),
    "sadf -dh -U": f"{SADF}CPU;%idle[...];kbmemused\n" + each("web;300;{epoch};-1;90.00;{kib}\n"),
    "sadf -dh of each processor": f"{SADF}CPU;%idle[...];kbmemused\n" + each("web;300;{epoch};-1;90;0;80;1;99;{kib}\n"),
    "sadf -d with interrupts": f"{SADF}INTR;CPU*\n"
    + each("web;300;{epoch};sum;7.00;3.00;4.00\n")
    + f"{SADF}kbmemused\n"
    + each("web;300;{epoch};{kib}\n"),
    "sar in French with interrupts": f"{BANNER}23:40:00 INTR CPU0 CPU1\n"
    + each("{t:%T} sum 3,00 4,00\n")
    + "Moyenne\u00a0: sum 3,00 4,00\n23:40:00 CPU %user kbmemused\n"
    + each("{t:%T} all 9,13 {kib}\n"),
    "pidstat -H": f"{BANNER}1799883600 UID PID VSZ RSS Command\n" + each("{epoch} 0 71 2900000 {kib} node app.js\n"),
    "sadf -p": each("web\t300\t{t:%F %T} UTC\t-\tkbmemfree\t5\nweb\t300\t{t:%F %T} UTC\t-\tkbmemused\t{kib}\n"),
    "sadf -j": '{"sysstat": {"hosts": [{"nodename": "web", "statistics": '
    + listed('{{"timestamp": {{"date": "{t:%F}", "time": "{t:%T}", "utc": 1}}, "memory": {{"memused": {kib}}}}}')
    + "}]}}",
    "sar of several activities": f"{BANNER}23:40:00 CPU %user\n"
    + each("{t:%T} all 9.13\n")
    + "Average: all 9.13\n\n23:40:00 kbmemfree kbmemused\n"
    + each("{t:%T} 5 {kib}\n")
    + "23:40:00 IFACE rxpck/s\n"
    + each("{t:%T} lo 1.00\n{t:%T} eth0 2.00\n"),
    "Zabbix": "web: Memory used\n" + each(ZABBIX + "\n", SAMPLES[::-1]),
    "Zabbix with CPU": "web: 2 items\n" + each(ZABBIX + ' "web: Memory used"\n{t:%F %T} {epoch} 9.1 "web: CPU"\n'),
    "CloudWatch's statistics": statistics(),
    "CloudWatch's statistics in pages": statistics(SAMPLES[:5]) + "\n" + statistics(SAMPLES[4:]),
    "CloudWatch's data in pages": metric_data(SAMPLES[4:]) + metric_data(SAMPLES[:4]),
    "CloudWatch's text": "mem_used\n" + each("DATAPOINTS\t{bytes}.0\t" + ISO + "\tBytes\n"),
    "CloudWatch's console": "Id,m1\nStatusCode,Complete\nMessages,\nLabel,mem_used\n"
    + each("{t:%Y/%m/%d %T},{bytes}\n"),
    "Prometheus in chunks": reply(series(SAMPLES[4:], job="a", pod="b"), series(SAMPLES[:5], pod="b", job="a")),
    "Prometheus appended": reply(series(SAMPLES[:4]), indent=1) + reply() + "\n" + reply(series(SAMPLES[3:])),
    "Prometheus in a list": f"[{reply(series(SAMPLES[:4]))}, {reply(series(SAMPLES[4:]))}]",
    "Prometheus of two pods in turn": reply(series(SAMPLES[:4], pod="a"), series(SAMPLES[4:], pod="b")),
    "Prometheus at each instant": each(
        '{{"data": {{"result": [{{"metric": {{"__name__": "rss"}}, "value": [{epoch}, "{bytes}"]}}]}}}}\n'
    ),
    "records in a list": listed('{{"ts": {epoch}, "memory": {{"rss": {bytes}, "vms": 9e9}}}}'),
    "records in an object": '{"host": "web", "samples": ' + listed('{{"at": "' + ISO + '", "rss": {bytes}}}') + "}",
    "lists as columns": json.dumps({"time": TIMES, "rss": MEMORY}),
    "virtual beside resident": "time,vmem_kb,res_kb\n" + each(ISO + ",2900000,{kib}\n"),
    "virtual by its label": reply(series(memtype="resident"), series(SAMPLES[:3], memtype="virtual")),
    "what is shared or reserved": "time,Shmem,MemoryReserved,res_kb\n" + each(ISO + ",5,9000,{kib}\n"),
    "virtual beside a working set": "time,VirtualMemorySize,WorkingSet\n" + each(ISO + ",9000000000,{bytes}\n"),
}
CHOSEN = {
    "ps without a header": (each(DATE + "\n71 {kib}\n"), "3:KiB", ()),
    "bytes that look like the epoch": (each("{epoch}\n{bytes}\n"), "2", ()),
    "a date and a value, by columns": (each(DATE + " {kib}\n"), "2:KiB", ()),
    "a date and a value, by words": (each(DATE + " {kib}\n"), "7:KiB", ()),
    "a size with the digits of a clock": (each("{t:%F %T} 1234567891 {kib}\n"), "4:KiB", ()),
    "a date, a time and a value": (each("{t:%F,%T},{kib}\n"), "3:KiB", ()),
    "one of two in top": (each(ISO + "\n" + TOP + TOP_ROW + TOP_ROW.replace("71", "72")), "RES", ("PID=72",)),
    "one of two without a header": (each("{epoch} 71 {kib}\n{epoch} 72 5\n"), "3:KiB", ("2=71",)),
    "free in its own language": (
        each(ISO + "\ntotal usado libre compartido búf/caché disponible\nMem: 1963 {mib} 9 9 9 9\n"),
        "usado",
        (),
    ),
    "one of Zabbix's items": (each(ZABBIX + ' "a: RSS of web"\n{t:%F %T} {epoch} 5 "a: RSS of db"\n'), "of web", ()),
    "Zabbix's API": (
        '{"jsonrpc": "2.0", "result": ' + listed('{{"clock": "{epoch}", "value": "{bytes}"}}') + "}",
        "value",
        (),
    ),
    "Zabbix's item with its host": ("web: Memory\n" + each(ZABBIX + "\n"), "web: Memory", ()),
    "a statistic of CloudWatch": (statistics(), "Average", ()),
    "a query of CloudWatch": (metric_data(labels=("rss", "rss")), "m1", ()),
    "a label of Prometheus": (reply(series(job="web"), series(SAMPLES[:3], job="db")), "value", ("job=web",)),
    "pairs": (listed("[{epoch}, {bytes}]"), "2", ()),
}


@pytest.mark.parametrize("form", OBVIOUS)
def test_a_recording_needs_no_options(tmp_path, form):
    found = trace(tmp_path, OBVIOUS[form])
    assert (found.times.tolist(), found.values["memory"].tolist(), found.restarts) == (TIMES, MEMORY, ())


@pytest.mark.parametrize("form", CHOSEN)
def test_an_operator_chooses_what_is_not_obvious(tmp_path, form):
    content, memory, where = CHOSEN[form]
    found = trace(tmp_path, content, Choice(columns={"memory": memory}, where=where))
    assert (found.times.tolist(), found.values["memory"].tolist()) == (TIMES, MEMORY)


@pytest.mark.parametrize(
    "content",
    [
        "# Elapsed time   CPU (%)     Real (MB)   Virtual (MB)  Read count  Read bytes\n"
        + "".join(f"  {300 * n}.000  9.000  {mib}.000  2900.125  10  0\n" for n, (_, mib) in enumerate(SAMPLES)),
        "elapsed_time,nproc,cpu,mem_real,mem_virtual\n"
        + "".join(f"{300 * n}.0,1,9.0,{mib}.0,2900.125\n" for n, (_, mib) in enumerate(SAMPLES)),
        "elapsed_time,nproc,cpu,mem_real\n" + "".join(f"{300 * n},1,9,{mib}\n" for n, (_, mib) in enumerate(SAMPLES)),
        each(TOP + TOP_ROW),
        "".join(
            f"ELAPSED %CPU RSS\n{age} 9.0 {mib << 10}\n"
            for age, (_, mib) in zip(["50:00", "55:00", *(f"01:{5 * n:02}:00" for n in range(6))], SAMPLES, strict=True)
        ),
    ],
    ids=["psrecord", "psrecord's CSV", "psrecord's CSV cut to size", "top", "ps with the age of the process"],
)
def test_a_recording_without_dates_keeps_its_pace(tmp_path, content):
    found = trace(tmp_path, content)
    assert (found.times - found.times[0]).tolist() == [time - TIMES[0] for time in TIMES]
    assert (found.values["memory"].tolist(), found.values["cpu"].tolist()) == (MEMORY, [0.09] * len(TIMES))


@pytest.mark.parametrize("template", [FREE, DOCKER + DOCKER_ROW, DOCKER_JSON, AUX + AUX_ROW])
def test_samples_without_times_need_an_interval(tmp_path, template):
    with pytest.raises(InputError, match=r"time.*--interval"):
        trace(tmp_path, each(template))
    found = trace(tmp_path, each(template), Choice(interval=60))
    assert (found.times.tolist(), found.values["memory"].tolist()) == (list(range(0, 480, 60)), MEMORY)


def test_two_processes_without_a_header_need_not_take_turns(tmp_path):
    pids = "112122212111221221121222"
    content = "".join(f"{60 * n} 7{pid} {1000 * int(pid) + n}\n" for n, pid in enumerate(pids))
    with pytest.raises(InputError, match="--where 'column 2=71'"):
        trace(tmp_path, content, Choice(columns={"memory": "3"}))


def test_two_processes_need_not_be_sampled_equally_often(tmp_path):
    often = (f"{60 * n},web,{9000 + n}\n" for n in range(60))
    seldom = (f"{300 * n + 1},db,{500 + n}\n" for n in range(12))
    with pytest.raises(InputError, match="--where who=web"):
        trace(tmp_path, "".join(["time,who,rss\n", *often, *seldom]))


def test_memory_that_swings_at_an_even_pace_is_one_series(tmp_path):
    memory = [9000 + n if n % 2 else 500 + n for n in range(40)]
    content = "time,rss\n" + "".join(f"{60 * n},{size}\n" for n, size in enumerate(memory))
    assert trace(tmp_path, content).values["memory"].tolist() == memory


def test_the_time_is_not_taken_for_memory(tmp_path):
    with pytest.raises(InputError, match="names time, which has the times"):
        trace(tmp_path, each("{epoch}\n{kib}\n"), Choice(columns={"memory": "1"}))


def test_an_interval_counts_from_the_one_date_and_overrules_no_others(tmp_path):
    once = each(DATE + "\n", SAMPLES[:1]) + each(FREE)
    with pytest.raises(InputError, match="--interval"):
        trace(tmp_path, once)
    assert trace(tmp_path, once, Choice(interval=300)).times.tolist() == TIMES
    with pytest.raises(InputError, match="without times"):
        trace(tmp_path, OBVIOUS["free -m"], Choice(interval=300))


@pytest.mark.parametrize(
    "date",
    [
        "Di 2. Mär 15:04:0{} CET 2027",
        "mar. 02 mars 2027 15:04:0{} CET",
        "mar 2 mar 2027, 15:04:0{}, CET",
        "mar mar  2 15:04:0{} CET 2027",
        "Tue Mar  2 03:04:0{} PM CET 2027",
        "Tue 02 Mar 2027 11:04:0{} AM -03",
        "Tue  2 Mar 19:34:0{} IST 2027",
        "di  2 mrt 2027 15:04:0{} CET",
        "wto, 2 mar 2027, 15:04:0{} CET",
        "\u0412\u0442 02 \u043c\u0430\u0440 2027 17:04:0{} MSK",
        "2027年  3月  2日 火曜日 23:04:0{} JST",
        "2027. 03. 02. (화) 23:04:0{} KST",
        "Tue, 02 Mar 2027 15:04:0{} +0100",
    ],
)
def test_the_output_of_date_is_read_in_many_languages(tmp_path, date):
    content = "".join(f"{date.format(second)}\nRSS\n5\n" for second in (0, 1))
    first = datetime(2027, 3, 2, 14, 4, tzinfo=UTC).timestamp()
    assert trace(tmp_path, content, zone=ZoneInfo("Asia/Kolkata")).times.tolist() == [first, first + 1]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (each(TOP + TOP_ROW + TOP_ROW.replace("71", "72").replace("{kib}", "5")), "PID goes .* 71, 72.*--where PID=71"),
        (
            each(ISO + "\n" + DOCKER + DOCKER_ROW + DOCKER_ROW.replace("web", "db").replace("{mib}", "5")),
            "NAME goes back and forth between web, db.*--where NAME=web",
        ),
        ("itemid,clock,rss\n" + each("7,{epoch},{bytes}\n8,{epoch}.5,5\n"), "--where itemid=7"),
        ("probe,time,rss\n" + each("7,{epoch},{bytes}\n8,{epoch}.5,5\n"), "--where probe=7"),
        (each(ZABBIX + ' "a: RSS of web"\n' + ZABBIX + ' "a: RSS of db"\n'), "RSS of web, RSS of db"),
        (reply(series(job="web"), series(job="db")), "job=web.*job=db.*--where LABEL=VALUE"),
        (each(DATE + "\nPID VSZ\n71 {kib}\n"), "VSZ is virtual memory"),
        (statistics(label="MemoryUtilization", unit="Percent"), "is a percentage"),
        ("ELAPSED RSS\n10:00 5\n11:00 6\n00:10 2\n", ":4: ELAPSED .*cannot stand in for the time"),
        (each(ISO + " " + DOCKER_JSON)[:-2] + ",}}", ":8: not valid JSON"),
        (metric_data([(t, 0) for t, _ in SAMPLES], ["MemoryUtilization"]), "seems to be a percentage"),
        ("web: proc.mem[java,,,,vsize]\n" + each(ZABBIX + "\n"), "is virtual memory"),
        ("time,rss\n" + each("{epoch},{bytes}\n{epoch}.5,5\n"), ":2: .*2 series that take turns"),
        ("time,role,rss\n" + each("{epoch},a,{bytes}\n{epoch}.5,b,{bytes}\n"), "--where role=a"),
        ('<?xml version="1.0"?>\n<sysstat/>', "is XML"),
        ('[{"time": 0, "rss": 5}, {"time": 60, "rss": "?"}]', ", record 2: rss is"),
        (statistics([]), "no datapoints"),
        (each(TOP), "no row of a process"),
        (each(DATE + "\nPID RSS\n71 5\n") + each(DATE + "\nRSS PID\n5 71\n"), ":26: a table with other columns"),
        (each(ISO + " " + DOCKER_JSON).replace('"330MiB', "330MiB"), ":4: not valid JSON"),
        ("# Elapsed time CPU (%) Real (MB)\n0.000 0.0 5.0\n1.000 0.0 6.0\n0.000 0.0 7.0\n", ":4: .*starts again"),
    ],
    ids=lambda value: value[:30],
)
def test_a_recording_in_doubt_is_refused_with_its_cause(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        trace(tmp_path, content)


def rows(header, row, memory=(5, 6, 7, 8, 9, 2, 3, 4, 5, 6)):
    """Ten minutes of a process whose second run begins at the sixth sample."""
    cells = (row.format(time=60 * n, run=71 + n // 5, age=60 * (n % 5), mib=mib) for n, mib in enumerate(memory))
    return "\n".join([header, *cells])


@pytest.mark.parametrize(
    ("content", "restarts"),
    [
        (rows("time,pid,rss", "{time},{run},{mib}"), (5,)),
        (rows("time,pid,rss", "{time},{run},5"), (5,)),
        (rows("time,uptime_s,rss", "{time},{age},{mib}"), (5,)),
        (rows("time,restarts,rss", "{time},{run},{mib}"), (5,)),
        (rows("time,process_start_time_seconds,rss", "{time},{run},{mib}"), (5,)),
        (rows("time,NetIO,rss", "{time},{age}kB / 1MB,{mib}"), (5,)),
        (rows("time,restarts,rss", "{time},{run},5"), ()),
        (rows("time,pid,rss", "{time},{time},{mib}"), ()),
        (rows("time,threads,rss", "{time},{run},{mib}"), ()),
        (rows("time,rss", "{time},{mib}"), ()),
        (rows("time,rss", "{time},{mib}", (5, 6, 7, 0, 0, 2, 3)), (5,)),
        (rows("time,rss", "{time},{mib}", (0, 6, 7, 0, 8, 2, 3)), ()),
        (
            each(DATE + "\nRSS\n{kib}\n", SAMPLES[:3])
            + each(DATE + "\nRSS\n", SAMPLES[3:4])
            + each(DATE + "\nRSS\n5\n", SAMPLES[4:]),
            (3,),
        ),
        (reply(series(SAMPLES[:4], pod="a"), series([(t, 5) for t, _ in SAMPLES[4:]], pod="b")), (4,)),
        (
            f"{SADF}kbmemused\n"
            + each("web;300;{epoch};{kib}\n", SAMPLES[:4])
            + "web;-1;1799884900;LINUX-RESTART\t(2 CPU)\n"
            + each("web;300;{epoch};5\n", SAMPLES[4:]),
            (4,),
        ),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_restart_needs_more_than_a_fall_in_memory(tmp_path, content, restarts):
    found = trace(tmp_path, content)
    assert found.restarts == restarts
    assert ("restarted" in " ".join(found.notes)) == bool(restarts)


@pytest.mark.parametrize(("name", "hours", "restarts"), [("rss", 24, (24, 48)), ("heap", 24, ()), ("rss", 20, ())])
def test_resident_memory_that_starts_again_each_night_is_a_restart(tmp_path, name, hours, restarts):
    content = f"time,{name}\n" + "".join(f"{3600 * hour},{100 + 5 * (hour % hours)}\n" for hour in range(70))
    assert trace(tmp_path, content).restarts == restarts


@pytest.mark.parametrize(
    ("column", "cell", "rates"),
    [
        ("disk", lambda n: 600 * n, [10] * 19),
        ("disk", lambda n: 600 * (n % 10), [10] * 9 + [None] + [10] * 9),
        ("write_bytes", lambda n: 600 * min(n, 1), [10] + [0] * 18),
        ("BlockIO", lambda n: f"{6 * n}kB / {600 * n}B", [110] * 19),
        ("disk", lambda n: n % 3, [n % 3 for n in range(1, 20)]),
        ("disk_total", lambda n: n % 3, [n % 3 for n in range(1, 20)]),
        ("disk_bytes_per_second", lambda n: n, list(range(1, 20))),
        ("disk:B/s", lambda n: n, list(range(1, 20))),
    ],
)
def test_a_counter_of_disk_traffic_becomes_a_rate(tmp_path, column, cell, rates):
    content = f"time,{column.partition(':')[0]}\n" + "".join(f"{60 * n},{cell(n)}\n" for n in range(20))
    found = trace(tmp_path, content, Choice(columns={"disk": column})).values["disk"][1:]
    assert found.tolist() == pytest.approx([float("nan") if rate is None else rate for rate in rates], nan_ok=True)


@pytest.mark.parametrize(
    ("name", "in_a_second"),
    [("process_cpu_seconds_total", 1), ("cpu_seconds", 1), ("cpu_usage_usec", 10**6), ("CPUUsageNSec", 10**9)],
)
def test_a_counter_of_cpu_time_becomes_cores_and_is_no_memory(tmp_path, name, in_a_second):
    content = f"time,{name}\n0,{100 * in_a_second}\n60,{130 * in_a_second}\n120,{190 * in_a_second}\n"
    assert trace(tmp_path, content, Choice(columns={"cpu": "2"})).values["cpu"][1:].tolist() == pytest.approx([0.5, 1])
    with pytest.raises(InputError, match="is CPU time"):
        trace(tmp_path, content, Choice(columns={"memory": "2"}))

"""One reading of each kind of signal, from real servers and commands."""

import os
import time
import tracemalloc
from pathlib import Path

import prometheus_client
import psutil
import pytest
from prometheus_client.openmetrics.exposition import generate_latest as openmetrics

from rejuvd.config.hooks import BlockerConfig
from rejuvd.config.reading import read_as
from rejuvd.config.signals import Signal
from rejuvd.core.messages.samples import Gauge
from rejuvd.host.blockers.alerts import Alert, ensure_none_counts
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.errors import HostError
from rejuvd.host.signals.configured.registry import readers_for
from tests.support.signal_server import answering, hang
from tests.support.tools import eventually, free_port
from tests.support.web_server import make_certificates, presenting, serving

JVM = """\
# TYPE jvm_memory_used_bytes gauge
jvm_memory_used_bytes{area="heap",id="G1 Eden Space",} 1.0E7
jvm_memory_used_bytes{area="heap",id="G1 Old Gen",} 2.0E7
jvm_memory_used_bytes{area="nonheap",id="Metaspace",} 4.0E7
jvm_memory_used_bytes_peak{area="heap"} 9.0E9
jvm_memory_max_bytes{area="heap",id="G1 Eden Space",} -1.0
jvm_memory_max_bytes{area="heap",id="G1 Old Gen",} 2.68435456E8
jvm_memory_max_bytes{area="nonheap",id="Metaspace",} -1.0
"""


def read(**signals):
    """The gauges of signals that share one source. A fault of the source is each one's error."""
    (reader,) = readers_for({name: read_as(Signal, given) for name, given in signals.items()})
    timeout = max(signal.timeout for signal in reader.signals.values())
    try:
        return reader.read(Runner(Path("/"), Path("/nowhere"), through_systemd=False), Call(timeout))
    except HostError as error:
        return dict.fromkeys(signals, Gauge(None, error=str(error)))


def metric(reply, name, **more):
    with answering({"/": reply}) as server:
        return read(it={"metrics": server.url, "name": name, "timeout": "60s"} | more)["it"]


def printed(script, timeout="60s"):
    return read(it={"command": ["sh", "-c", script], "timeout": timeout})["it"]


@pytest.mark.parametrize(
    ("labels", "millions"),
    [
        ("", 70),
        ("{}", 70),
        ('{area="heap"}', 30),
        ("{ area = 'heap' , }", 30),
        ('{area!="heap"}', 40),
        ('{area=~"heap"}', 30),
        ('{area=~"(?i)HEAP|other"}', 30),
        ('{id=~"G1 .*",id!~".*Eden.*"}', 20),
        (r'{id=~"G\d Old Gen"}', 20),
        (r'{id=~"G\\d Old Gen"}', 20),
        (r"{id!~`G\d.*`}", 40),
        ('{absent=""}', 70),
    ],
)
def test_the_series_that_a_selector_picks_are_summed(labels, millions):
    assert metric(JVM, f"jvm_memory_used_bytes{labels}") == Gauge(millions * 1e6)


@pytest.mark.parametrize(
    "reply",
    [
        "depth 5",
        "depth 5\r\nother 1\r\n",
        "\ufeffdepth 5\n",
        "  depth\t+5.0e0 1700000000000\n",
        "# depth 9\n# HELP depth 9\ndepth {} 5\ndepth_total 9\nmax_depth 9\n",
        'depth{a="} 9 \\" \\\\"}5 1.7e9 # {trace="1"} 9 1.7e9\n# EOF\n',
        'depth{a="1"} 7\nother NaN\nbroken{ line\ndepth{a="2"} -2\n',
        b'other{a="\xff"} 1\ndepth{a="\xff"} 5\n',
        pytest.param(f'other{{a="{"x" * 300_000}"}} 1\ndepth 5\n', id="after a long line"),
        pytest.param("".join(f'depth{{n="{number}"}} 0.000244140625\n' for number in range(20480)), id="in pieces"),
    ],
)
def test_metrics_are_read_as_exporters_write_them(reply):
    assert metric(reply, "depth") == Gauge(5)


@pytest.mark.parametrize("write", [prometheus_client.generate_latest, openmetrics])
def test_a_label_that_the_real_client_escapes_is_found(write):
    registry = prometheus_client.CollectorRegistry()
    gauge = prometheus_client.Gauge("depth", "Help", ["path", "queue"], registry=registry)
    gauge.labels('C:\\new "é"\n},', "a").set(0.25)
    gauge.labels('x",queue="a', "b").set(1)
    assert metric(write(registry), r'depth{path="C:\\new \"é\"\n},"}').value == 0.25
    assert metric(write(registry), 'depth{queue="a"}').value == 0.25


def test_a_pool_without_a_maximum_adds_nothing_to_a_limit():
    heap = metric(JVM, 'jvm_memory_used_bytes{area="heap"}', limit='jvm_memory_max_bytes{area="heap"}')
    assert heap == Gauge(3e7, 256 << 20)
    value, limit, error, _ = metric(JVM, "jvm_memory_used_bytes", limit='jvm_memory_max_bytes{area="nonheap"}')
    assert (value, limit, "there is no maximum" in error) == (7e7, None, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("reply", "name", "words"),
    [
        (JVM, "jvm_memory_bytes_used", "no metric jvm_memory_bytes_used; the nearest is jvm_memory_"),
        (JVM, "jvm_memory_used", "the nearest is jvm_memory_used_bytes"),
        (JVM, 'jvm_memory_used_bytes{id="G1 Old"}', 'the nearest is jvm_memory_used_bytes{area="heap",id="G1 Old Gen"'),
        ("depth NaN\n", "depth", "depth is NaN"),
        ("depth +Inf\n", "depth", "depth is infinite"),
        ("depth 1,5\n", "depth", "not understood: 'depth 1,5'"),
        ('depth 1\ndepth{a="b 1\n', "depth", "not understood"),
        ("<html>\nNot found\n</html>", "depth", "no metrics in Prometheus's text format"),
        (503, "depth", "status 503"),
        ("depth 1\n" * 100_001, "depth", "the limit of 100,000 series"),
        (f'depth{{a="{"x" * 300_000}"}} 1\n', "depth", "the limit of 65,536 bytes"),
        ("".join(f'depth{{a="{n}"}} 1\n' for n in range(10_001)), 'depth{a=~"1"}', "the limit of 10,000 label values"),
        (f'depth{{a="{"x" * 60}"}} 1\n', 'depth{a=~"(x+)+y"}', "takes too long on the value 'xxx"),
    ],
    ids=lambda given: str(given)[:30],
)
def test_what_gives_no_figure_says_why(reply, name, words):
    gauge = metric(reply, name)
    assert (gauge.value, words in gauge.error) == (None, True), gauge


def test_a_reply_that_breaks_off_is_no_figure():
    def short(handler):
        handler.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 12\r\n\r\ndepth 12")

    assert metric(short, "depth").value is None


def test_one_fetch_serves_all_signals_and_limits_of_a_url_and_a_bad_one_costs_no_other():
    with answering({"/": "used 1\nmost 4\nodd NaN\n"}) as server:
        names = {"good": {"name": "used", "limit": "most"}, "odd": {"name": "odd"}, "gone": {"name": "gone"}}
        gauges = read(**{key: {"metrics": server.url} | more for key, more in names.items()})
    assert ([gauge[:2] for gauge in gauges.values()], server.asked) == ([(1, 4), (None, None), (None, None)], ["/"])


@pytest.mark.parametrize("head", [b"\r\n", b"Transfer-Encoding: chunked\r\n\r\nfffffff\r\n"])
def test_a_reply_is_never_held_whole_and_past_its_limit_the_error_names_that(head):
    def flood(handler):
        handler.wfile.write(b"HTTP/1.1 200 OK\r\n" + head + b"depth 1\n")
        for _ in range(400):
            handler.wfile.write(f'other{{a="{"x" * 500}"}} 1\n'.encode() * 100)

    tracemalloc.start()
    try:
        gauge, (_, peak) = metric(flood, "depth"), tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert (gauge.value, "the limit of 16 MiB" in gauge.error, peak < 3 << 20) == (None, True, True)


@pytest.mark.parametrize(
    "script",
    [
        "echo 42",
        "printf 42",
        r"printf '\n   42 \r\n\n'",
        r"printf '\357\273\27742\r\n'",
        r"printf '\377\3764\0002\000'",
        "echo +4.2e1",
        "echo a warning >&2; echo 42.0; echo another >&2",
    ],
)
def test_a_commands_number_is_read_as_people_print_it(script):
    assert printed(script) == Gauge(42)


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("true", "printed nothing"),
        ("echo 42 jobs", "printed '42 jobs'"),
        ("echo 1,234", "printed '1,234'"),
        ("echo 1; echo 2", r"printed '1\n2'"),
        ("echo nan", "printed 'nan'"),
        ("echo 1e300", "printed '1e300'"),
        (r"printf '\033[1m42'", r"'\x1b[1m42'"),
        ("seq 1000", r"the limit of 1,024 bytes: '1\n2"),
        ("echo 42; echo no socket >&2; exit 3", "exited with 3: no socket"),
    ],
)
def test_any_other_output_is_an_error_that_quotes_a_little_of_it(script, words):
    gauge = printed(script)
    assert (gauge.value, words in gauge.error, len(gauge.error) < 200) == (None, True, True), gauge


def test_a_command_that_hangs_or_floods_is_ended_and_leaves_nothing_behind(tmp_path):
    before = len(os.listdir("/proc/self/fd"))
    assert "did not finish within 0.2s" in printed("sleep 60", "0.2s").error
    assert printed("yes", "0.5s").value is None
    left = int(printed("sleep 60 & echo $!").value)

    def has_ended():
        try:
            return psutil.Process(left).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    eventually(has_ended)
    assert len(os.listdir("/proc/self/fd")) <= before


def test_the_time_to_answer_includes_the_body():
    def slow_body(handler):
        handler.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n")
        time.sleep(0.2)
        handler.wfile.write(b"ok")

    with answering({"/": slow_body}) as server:
        gauge = read(it={"http": server.url, "limit": "100ms", "timeout": "60s"})["it"]
    assert (0.2 <= gauge.value < 60, gauge.limit, gauge.error) == (True, 0.1, "")


def test_no_answer_in_time_reads_as_the_time_out():
    with answering({"/": hang}) as server:
        assert read(it={"http": server.url, "timeout": "0.2s"})["it"] == Gauge(0.2)


def test_a_refusal_a_bad_status_and_a_bad_certificate_are_errors_and_no_time(tmp_path):
    with serving(otherwise=503) as sick, serving(tls=presenting(make_certificates(tmp_path), "good")) as private:
        causes = {f"http://127.0.0.1:{free_port()}": "refused", sick.url: "status 503", private.url: "certificate"}
        for url, words in causes.items():
            gauge = read(it={"http": url.replace("//", "//me:s3cret@")})["it"]
            assert (gauge.value, words in gauge.error, "s3cret" in gauge.error) == (None, True, False)
        assert read(it={"http": private.url, "verify": "false"})["it"].value > 0


def test_an_alert_with_a_name_too_long_to_test_blocks():
    blocker = read_as(BlockerConfig, {"prometheus": "http://127.0.0.1:1", "ignore": "x*"})
    ensure_none_counts("Prometheus", [Alert("x" * 256)], blocker)
    with pytest.raises(HostError, match="firing"):
        ensure_none_counts("Prometheus", [Alert("x" * 257)], blocker)

"""`replay --prometheus`, against a real Prometheus with a history put into it, and servers that answer badly."""

import json
import subprocess
from contextlib import suppress

import pytest

from rejuvd.cli.prometheus_history import POINTS_IN_A_PAGE, fetch_trace
from rejuvd.cli.prometheus_options import History
from rejuvd.config.quantities import DAY, HOUR, format_time
from rejuvd.config.urls import Url
from rejuvd.offline.files.trace import Choice
from tests.support.rig import get
from tests.support.tools import eventually, free_port, program
from tests.support.web_server import make_certificates, presenting, serving

END = 1_700_006_400
TIMES = range(END - 8 * int(HOUR), END + 1, 60)
RESTART = TIMES[300]
RSS = "process_resident_memory_bytes"
WEB = f'{RSS}{{job="web"}}'
PATH = "/api/v1/query_range"


def memory_at(time):
    return 10**8 + 10**4 * (time - (RESTART if time >= RESTART else TIMES[0]))


def history():
    web, cache = '{job="web",instance="a:1"}', '{job="cache",instance="a:2"}'
    lines = [f"{RSS}{web} {memory_at(time)} {time}" for time in TIMES]
    lines += [f"{RSS}{cache} 5e7 {time}" for time in TIMES]
    lines += [f"process_start_time_seconds{web} {RESTART if time >= RESTART else 9} {time}" for time in TIMES]
    lines += [f'working_set{{pod="{"b" if time >= RESTART else "a"}"}} {memory_at(time)} {time}' for time in TIMES]
    return "\n".join([*lines, "# EOF\n"])


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("prometheus"), free_port()
    (folder / "history").write_text(history())
    (folder / "prometheus.yml").write_text("{}")
    backfill = [program("promtool"), "tsdb", "create-blocks-from", "openmetrics", "history", "data"]
    subprocess.run(backfill, cwd=folder, check=True, capture_output=True)
    flags = ["--config.file=prometheus.yml", "--storage.tsdb.path=data", f"--web.listen-address=127.0.0.1:{port}"]

    def is_ready():
        with suppress(OSError):
            return get(port, "/-/ready")[0] == 200

    with subprocess.Popen([program("prometheus"), *flags], cwd=folder, stderr=subprocess.DEVNULL) as server:
        try:
            eventually(is_ready)
            yield f"http://127.0.0.1:{port}"
        finally:
            server.kill()


@pytest.fixture
def replay(run, tmp_path):
    (tmp_path / "web.yaml").write_text("components: {web: {unit: web.service, memory_limit: 1GB}}")
    return lambda options: run(f"replay -c web.yaml {options}")


def asking(url, query=WEB):
    return f"--prometheus {url} --query '{query}' --since 8h --step 1m --until {format_time(END)}"


@pytest.mark.xdist_group("prometheus")
class TestWithPrometheus:
    def test_pages_join_without_a_gap_or_a_repeat(self, prometheus):
        found = fetch_trace(History(Url(prometheus), WEB, 8 * HOUR, END, 1, None, True), Choice(), 15)
        seconds = range(TIMES[0], END + 1)
        assert len(seconds) > 2 * POINTS_IN_A_PAGE
        assert found.times.tolist() == list(seconds)
        assert found.values["memory"].tolist() == [memory_at(time - time % 60) for time in seconds]
        assert found.restarts == (RESTART - TIMES[0],)
        assert f"process_start_time_seconds (1 time, from {format_time(RESTART, 'seconds')} on)" in found.notes[-1]

    def test_pods_that_follow_each_other_are_one_trace(self, prometheus):
        found = fetch_trace(History(Url(prometheus), "working_set", DAY, END, None, None, True), Choice(), 60)
        assert found.values["memory"].tolist() == list(map(memory_at, TIMES))
        assert found.restarts == (300,)
        assert "gives nothing before" in " ".join(found.notes)

    @pytest.mark.parametrize(("query", "more"), [(f"sum({WEB})", ""), (RSS, "--where job=web"), (RSS, "--memory web")])
    def test_one_command_replays_the_history(self, prometheus, replay, query, more):
        code, output, _ = replay(f"{asking(prometheus, query)} {more} --json")
        result = json.loads(output)
        assert (code, result["samples"], result["start"]) == (0, len(TIMES), format_time(TIMES[0]))

    @pytest.mark.parametrize(
        ("below", "query", "code", "words"),
        [
            ("", RSS, 2, ["2 series", "job=cache", "job=web", "sum("]),
            ("", "no_such_metric", 2, ["gives nothing from"]),
            ("", "sum(", 2, ["refuses the query", "parse error"]),
            ("", f"{WEB}[5m]", 2, ["refuses the query", "range vector"]),
            ("/api/v1", WEB, 1, ["status 404", "base URL"]),
        ],
    )
    def test_a_fault_is_named(self, prometheus, replay, below, query, code, words):
        found, _, errors = replay(asking(prometheus + below, query))
        assert (found, [word for word in words if word not in errors]) == (code, [])


def answer(**more):
    result = [{"metric": {}, "values": [[END - 60, "5e8"], [END, "+Inf"]]}]
    return {"status": "success", "data": {"resultType": "matrix", "result": result}, **more}


@pytest.mark.parametrize(
    ("reply", "words"),
    [
        (401, "user and password"),
        (302, "follows no redirect"),
        (503, "status 503"),
        ({"hello": 1}, "not as Prometheus does"),
        (answer(warnings=["a store is down"]), "only a partial answer: a store is down"),
    ],
)
def test_a_bad_answer_is_named_without_the_password(replay, reply, words):
    with serving({PATH: reply}) as server:
        code, _, errors = replay(asking(server.url.replace("//", "//me:s3cret@")))
    assert (code, words in errors, "s3cret" in errors) == (1, True, False)


def test_a_certificate_is_checked_as_the_options_say(replay, tmp_path):
    with serving({PATH: answer()}, tls=presenting(make_certificates(tmp_path), "good")) as server:
        refused, *accepted = (replay(f"{asking(server.url)} {more}") for more in ("", "--ca ca.pem", "--no-verify"))
    assert (refused[0], "see --ca and --no-verify" in refused[2]) == (1, True)
    assert [(code, output[:9]) for code, output, _ in accepted] == [(0, "1 sample ")] * 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", "one of TRACE and --prometheus"),
        ("a.csv --prometheus http://127.0.0.1:1", "one of TRACE and --prometheus"),
        ("a.csv --since 1d", "--since goes with --prometheus"),
        ("--prometheus http://127.0.0.1:1 --query up", "needs a --query, and a --since"),
        ("--prometheus 127.0.0.1:1 --query up --since 1d", "http or https URL"),
        ("--prometheus http://127.0.0.1:1 --query up --since 1d --step 2d", "no longer than --since"),
        ("--prometheus http://127.0.0.1:1 --query up --since 1y --step 1s", "limit of 2,000,000 samples"),
        ("a.csv --interval 0s", "longer than 0s"),
    ],
)
def test_options_that_do_not_go_together_are_refused(replay, options, words):
    code, _, errors = replay(options)
    assert (code, words in errors) == (2, True)

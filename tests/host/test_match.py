"""Which process a `match` takes, among real processes."""

import os
import re
import signal
import subprocess
import sys
import uuid

import psutil
import pytest

from rejuvd.core.messages.samples import Condition
from rejuvd.host.clients import pattern_searches
from rejuvd.host.clients.pattern_searches import Found, PatternSearches
from rejuvd.host.clients.procfs import look_up
from rejuvd.host.clock import Clock
from tests.host.test_sampler import Eye
from tests.support.tools import eventually

pytestmark = pytest.mark.slow

IDLE = "import time; time.sleep(200)"
LONG = "x" * 60


@pytest.fixture
def mark():
    return f"app{uuid.uuid4().hex}"


@pytest.fixture
def start(tmp_path):
    """Starts a command in a process group of its own, and waits until the group has so many processes at rest."""
    children = []

    def started(*command, processes=1, **options):
        child = subprocess.Popen(command, stdin=subprocess.PIPE, cwd=tmp_path, start_new_session=True, **options)
        children.append(child)
        top = psutil.Process(child.pid)
        eventually(lambda: [one.status() for one in (top, *top.children(True))] == ["sleeping"] * processes)
        return child

    yield started
    for child in children:
        if child.returncode is None:
            os.killpg(child.pid, signal.SIGKILL)
        child.communicate()


@pytest.fixture
def serve(start):
    return lambda *arguments: start(sys.executable, "-IS", "-c", IDLE, *arguments)


@pytest.fixture
def log(tmp_path, mark):
    (tmp_path / f"{mark}.log").touch()
    return f"{mark}.log"


@pytest.fixture
def workers(monkeypatch):
    """The processes that are started to search."""
    commands, run = [], subprocess.run
    monkeypatch.setattr(subprocess, "run", lambda command, **more: commands.append(command) or run(command, **more))
    return commands


def end(child):
    child.kill()
    child.wait()


def test_tools_that_only_mention_the_service_are_not_taken_for_it(start, serve, mark, log):
    tail = start("tail", "-f", log)
    start("grep", mark)
    start("/usr/bin/vim.basic", "-f", log, executable="tail")
    start("timeout", "200", "tail", "-f", log, processes=2)
    start("sh", "-c", f"tail -f {log} | grep error", processes=3)
    eye = Eye(it={"match": mark})
    assert (eye.look().condition, f"{tail.pid} (tail)" in eye.look().detail) == (Condition.GONE, True)
    service = serve(mark)
    assert eye.look().pid == service.pid
    end(service)
    assert eye.look().condition is Condition.GONE


@pytest.mark.parametrize("pattern", ["tail -f {}", r"^(/usr/bin/)?\btail\b.*{}"])
def test_a_tool_is_taken_where_the_pattern_names_it(start, mark, log, pattern):
    tail = start("tail", "-f", log)
    assert Eye(it={"match": pattern.format(mark)}).look().pid == tail.pid


def test_a_service_that_runs_a_tool_is_still_taken(start, tmp_path, mark, log):
    (tmp_path / mark).write_text(f"tail -f {log}; :")
    script = start("sh", mark, processes=2)
    assert Eye(it={"match": mark}).look().pid == script.pid
    os.killpg(script.pid, signal.SIGKILL)
    shell = start("sh", "-c", f"{sys.executable} -IS -c '{IDLE}' {mark} & tail -f {log}; :", processes=3)
    assert Eye(it={"match": mark}).look().pid == shell.pid


def test_a_tool_that_the_stored_state_names_is_given_up(start, serve, mark, log):
    stored = {"it": look_up(start("tail", "-f", log).pid).process.identity(Clock().boot)}
    sampler = Eye(it={"match": mark}).sampler
    assert sampler.look(stored, sample=True)["it"].condition is Condition.UNKNOWN
    service = serve(mark)
    assert sampler.look(stored, sample=True)["it"].pid == service.pid


def test_a_service_that_has_become_a_tool_is_kept_over_a_restart_of_the_daemon(start, mark):
    service = start("sh", "-c", "exec tail -f /dev/null", mark)
    stored = {"it": look_up(service.pid).process.identity(Clock().boot)}
    assert Eye(it={"match": mark}).sampler.look(stored, sample=True)["it"].pid == service.pid


def test_of_several_candidates_none_is_taken_and_the_first_are_listed_without_their_arguments(serve, mark):
    candidates = [serve(mark, "s3cret") for _ in range(6)]
    eye = Eye(it={"match": mark})
    status = eye.look()
    assert (status.condition, status.pid, "s3cret" in status.detail) == (Condition.UNKNOWN, None, False)
    assert re.search(rf"{candidates[0].pid} \(python.*{candidates[3].pid} \S+ and 2 more", status.detail)
    for candidate in candidates[:-1]:
        end(candidate)
    assert eye.look().pid == candidates[-1].pid
    serve(mark)
    assert eye.look().pid == candidates[-1].pid


def test_an_ambiguous_match_is_not_restarted(rig, serve, mark):
    candidates = [serve(mark), serve(mark)]
    rig.configure({"it": {"match": mark, "restart": ["sh", "-c", 'kill "$REJUVD_PID"'], "restart_timeout": "1s"}})
    rig.start()
    refusal = rig.cli("rejuvenate", "it")
    assert (refusal.returncode != 0, [candidate.poll() for candidate in candidates]) == (True, [None, None])
    assert all(str(candidate.pid) in rig.cli("status").stdout for candidate in candidates)


def test_a_pattern_that_backtracks_for_ever_makes_only_its_component_unknown(rig, serve, mark):
    wordy = serve(mark + LONG)
    rig.configure({"endless": {"match": rf"{mark}( ?\w+)+ --serve"}, "other": {"match": f"{mark}x+$"}})
    rig.start()
    eventually(lambda: rig.component("other")["state"] == "up")
    rig.ticks(3)
    assert rig.component("endless")["state"] == "unknown"
    assert f"process {wordy.pid} (python" in rig.cli("status").stdout
    end(wordy)
    serve(mark, "web", "--serve")
    eventually(lambda: rig.component("endless")["state"] == "up")


def test_nothing_is_searched_again_until_a_command_line_is_new(workers):
    endless, absent, plain = patterns = [re.compile(text) for text in (r"app( ?\w+)+ --serve", "no.*such", "^init$")]
    searches, lines = PatternSearches(), {"init", f"app{LONG}"}
    expected = {endless: Found(stuck_on=f"app{LONG}"), absent: Found(), plain: Found(("init",))}
    eventually(lambda: searches.search(patterns, lines) == expected)
    workers.clear()
    assert (searches.search(patterns, lines), workers) == (expected, [])
    assert searches.search(patterns, lines | {"no, such"}) == expected | {absent: Found(("no, such",))}
    assert len(workers) == 1


def test_a_pattern_that_starves_its_worker_does_not_keep_the_others_from_their_turn(monkeypatch):
    monkeypatch.setattr(pattern_searches, "PATTERN_LIMIT", 100.0)
    monkeypatch.setattr(pattern_searches, "_WORKER_LIMIT", 1.0)
    monkeypatch.setattr(pattern_searches, "_LOOK_LIMIT", 0.9)
    endless, sound = patterns = [re.compile(text) for text in (r"app( ?\w+)+ --serve", "app.*")]
    searches = PatternSearches()
    eventually(lambda: searches.search(patterns, {f"app{LONG}"})[sound].lines)
    assert searches.search(patterns, {f"app{LONG}"})[endless].fault


def test_patterns_mean_what_they_mean_to_python():
    lines = ["App --port 80", "app app", "café \udcff", "a\nb", "app --worker", ""]
    texts = [r"(?i)^app.*\d+", r"(\w+) \1", r"app(?!.*worker)", r"caf\w+ .$", r"(?s)a.+b", r"(?<=p )-{2}", "p++ ", "é"]
    patterns, searches = [re.compile(text) for text in texts], PatternSearches()
    for present in (lines[:3], lines, lines[2:]):
        found = searches.search(patterns, present)
        for pattern in patterns:
            assert sorted(found[pattern].lines) == sorted(filter(pattern.search, present))


def test_a_search_that_cannot_be_made_is_not_taken_for_a_process_that_is_gone(serve, mark, monkeypatch):
    service, eye = serve(mark), Eye(it={"match": f"{mark}.*"})
    for interpreter in ("/absent", "/bin/false"):
        with monkeypatch.context() as patch:
            patch.setattr(sys, "executable", interpreter)
            assert (eye.look().condition, "cannot search" in eye.look().detail) == (Condition.UNKNOWN, True)
    assert eye.look().pid == service.pid


def test_the_reason_stays_short_however_many_patterns_find_one_process(serve, mark, workers):
    """These patterns cannot run away, so no worker searches for them, and no time limit applies."""
    serve(mark)
    eye = Eye(**{f"component{number}": {"match": f"{mark}|{mark}-{number}"} for number in range(3000)})
    statuses = eye.sampler.look({}, sample=False).values()
    assert ({status.condition for status in statuses}, workers) == ({Condition.UNKNOWN}, [])
    assert all(len(status.detail) < 200 and "2,996 more" in status.detail for status in statuses)

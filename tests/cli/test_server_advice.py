"""`check` and `init` suggest the remedies that suit a running server."""

import json
import subprocess
import sys

import psutil
import pytest

from rejuvd.config.draft import draft
from rejuvd.host.discovery.ladders import RunningServers
from rejuvd.host.discovery.running import Service, background_programs
from rejuvd.host.discovery.suggest import of_programs, of_services
from tests.support.gunicorn import Gunicorn
from tests.support.world import settings_of

pytestmark = pytest.mark.slow

# Two idle workers under a master, with the signal handlers that uWSGI's master has.
STAND_IN = """
import os, signal, sys
signal.signal(signal.SIGQUIT, print)
if os.fork() and os.fork():
    print(flush=True)
sys.stdin.read()
"""


@pytest.fixture(scope="module")
def web(tmp_path_factory):
    with Gunicorn(tmp_path_factory.mktemp("servers")) as server:
        yield server


@pytest.fixture
def check(run, tmp_path):
    def checked(component, flags=""):
        (tmp_path / "rejuvd.yaml").write_text(json.dumps({"components": {"web": component}}))
        status, output, errors = run(f"check -c rejuvd.yaml {flags}")
        assert not status, errors
        return json.loads(output) if flags else errors

    return checked


def written(survey):
    text = draft(survey.components, survey.left_out, survey.note, None)
    return {name: list(map(str, each.remedies)) for name, each in settings_of(text).components.items()}, text


def test_check_names_the_line_to_add_and_is_content_with_it(web, check):
    ladder = "[{worker: TERM}, {reload: HUP}, restart]"
    assert f"runs gunicorn. Add `remedies: {ladder}`" in check(web.component())
    report = check(web.component(), "--json")
    assert report["servers"] == {"web": {"server": "gunicorn", "remedies": ladder}}
    assert [suggestion["key"] for suggestion in report["suggestions"]] == ["components.web"]
    assert "gunicorn" not in check(web.component(remedies=[{"worker": "TERM"}, {"reload": "HUP"}, "restart"]))


def test_check_suggests_no_restart_where_there_is_no_way_to_make_one(web, check):
    assert "`remedies: [{worker: TERM}, {reload: HUP}]`" in check({"match": f"gunicorn -c {web.folder}"})


def test_check_warns_of_signals_that_do_not_suit(web, check):
    errors = check(web.component(remedies=[{"worker": "QUIT"}, {"reload": "USR2"}]))
    assert "QUIT does not make a worker of this gunicorn finish its work and exit. Use TERM." in errors
    assert "USR2 is not known to reload this gunicorn safely. Use HUP." in errors


def test_check_says_nothing_of_a_component_that_does_not_run(web, check):
    report = check({"pidfile": "absent.pid"}, "--json")
    assert (report["servers"], report["suggestions"]) == ({}, [])


def test_init_writes_the_ladder_of_a_unit_with_a_comment(web):
    ladders, text = written(of_services([Service("web.service", "", {"MainPID": str(web.pid)})]))
    assert ladders == {"web": ["worker (TERM)", "reload (HUP)", "restart"]}
    assert "    # gunicorn: one worker, then all.\n    remedies: [" in text


def test_init_writes_a_ladder_without_restart_for_a_program(web):
    programs = background_programs(map(psutil.Process, [web.pid, *web.workers()]))
    assert written(of_programs(programs, "none"))[0] == {"gunicorn": ["worker (TERM)", "reload (HUP)"], "host": []}


def test_a_preloaded_gunicorn_is_not_reloaded(tmp_path, check):
    with Gunicorn(tmp_path, flags=["--preload"]) as web:
        assert "`remedies: [{worker: TERM}, restart]`" in check(web.component())


def test_workers_with_sockets_of_their_own_are_not_recycled(tmp_path, check):
    with Gunicorn(tmp_path, flags=["--reuse-port"]) as web:
        assert "suggestion" not in check(web.component())
        assert "under reuse_port" in check(web.component(remedies=[{"worker": "TERM"}]))


@pytest.mark.parametrize(("name", "gentle"), [("celery", []), ("uwsgi", ["worker (HUP)", "reload (HUP)"])])
def test_a_server_that_keeps_its_command_line_is_known_by_its_script(tmp_path, name, gentle):
    (tmp_path / name).write_text(STAND_IN)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-S", tmp_path / name], **pipes) as master:
        master.stdout.readline()
        assert list(map(str, RunningServers().advice_for(master.pid).gentle)) == gentle

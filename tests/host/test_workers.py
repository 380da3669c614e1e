"""Which processes are offered as workers, in trees of every shape."""

import os
import signal
import subprocess
import sys

import psutil
import pytest

from rejuvd.core.messages.orders import Step, StepOrder
from rejuvd.host.clients.commands import Call
from rejuvd.host.in_place import recycle
from rejuvd.host.runtimes import launch
from rejuvd.host.runtimes.servers import server_of
from rejuvd.host.signals import worker_meter
from tests.support.eye import Eye
from tests.support.tools import PATIENCE, eventually

pytestmark = pytest.mark.slow

MIB = 1 << 20
# Each argument is a role. A process writes a file with the name of its role and its PID once it has its children.
PROGRAM = """
import multiprocessing, os, subprocess, sys, time

def fork(*roles):
    if not os.fork():
        play(*roles)

def run(*roles):
    subprocess.Popen([sys.executable, "-S", __file__, *roles])

def play(role, *rest):
    if role in ("master", "keeper"):
        fork("worker", *rest), fork("worker")
    elif role == "forks":
        fork(*rest)
    elif role == "twins":
        fork(*rest), fork(*rest)
    elif role == "runs":
        run(*rest)
    elif role == "cluster":
        run("worker"), run("worker")
    elif role == "ports":
        run("single", "8001"), run("single", "8002")
    elif role == "spawner":
        for _ in range(2):
            multiprocessing.get_context("spawn").Process(target=play, args=["worker"]).start()
    elif role == "worker" and rest:
        run(*rest)
    kept = b"x" * (30 << 20 if role == "fat" else 0)
    open(f"{role}-{os.getpid()}.up", "w").close()
    while role == "keeper":
        os.wait(), fork("worker")
    time.sleep(200)
    os._exit(0)

if __name__ == "__main__":
    play(*sys.argv[1:])
"""


@pytest.fixture
def tree(tmp_path):
    """Starts a line of the shell, in which `play` is the program, and waits for so many of its processes."""
    started = []
    (tmp_path / "play.py").write_text(PROGRAM)

    def start(line, count):
        command = ["sh", "-c", line.replace("play", f"{sys.executable} -S play.py")]
        started.append(subprocess.Popen(command, cwd=tmp_path, start_new_session=True))
        eventually(lambda: len(list(tmp_path.glob("*.up"))) == count)
        (tmp_path / "pid").write_text(f"{started[0].pid}\n")
        return Eye(it={"pidfile": str(tmp_path / "pid")})

    start.pids = lambda role: {int(file.stem.partition("-")[2]) for file in tmp_path.glob(f"{role}-*.up")}
    yield start
    for process in started:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


@pytest.mark.parametrize(
    ("line", "count"),
    [
        ("exec play master", 3),
        ("play master; exit", 3),
        ("(timeout --foreground 200 play master; exit); exit", 3),
        ("play master | cat", 3),
        ("exec play runs master", 4),
        ("exec play forks master", 4),
        ("exec play cluster", 3),
        ("exec play spawner", 3),
    ],
)
def test_the_workers_are_the_children_of_the_master_below_any_wrappers(tree, line, count):
    workers = tree(line, count).look().usage.workers
    assert {worker.pid for worker in workers} == tree.pids("worker")
    assert len(workers) == 2


@pytest.mark.parametrize(
    ("line", "count"),
    [
        ("exec play single", 1),
        ("play single; exit", 1),
        ("play single & play single & wait", 2),
        ("(play single; exit) & (play single; exit) & wait", 2),
        ("play master & play master & wait", 6),
        ("exec play runs single", 2),
        ("exec play forks single", 2),
        ("exec play twins master", 7),
        ("exec play ports", 3),
    ],
)
def test_a_process_that_may_be_a_server_of_its_own_is_no_worker(tree, line, count):
    assert tree(line, count).look().usage.workers == ()


def test_a_workers_memory_includes_that_of_its_children(tree):
    workers = tree("exec play master fat", 4).look().usage.workers
    parent = psutil.Process(*tree.pids("fat")).ppid()
    assert sorted((worker.pid == parent, worker.memory > 30 * MIB) for worker in workers) == [(False,) * 2, (True,) * 2]


def test_no_command_line_is_read_while_no_process_comes_or_goes(tree, monkeypatch):
    monkeypatch.setattr(worker_meter, "_YOUNG", -1)
    eye = tree("exec play master", 3)
    eye.look(), eye.look()
    monkeypatch.setattr(launch, "_words", None)
    assert len(eye.look().usage.workers) == 2


def test_the_worker_of_an_unknown_server_is_replaced(tree):
    eye = tree("exec play keeper", 3)
    status = eye.look()
    old, other = status.usage.workers
    order = StepOrder("1", Step.RECYCLE, "it", "it", "", pid=status.pid, signal="TERM", worker=old.identity)
    recycle(order, eye.clock.boot, Call(PATIENCE))
    now = {worker.pid for worker in eye.look().usage.workers}
    assert (len(now), now & {old.pid, other.pid}) == (2, {other.pid})


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("/srv/venv/bin/python3.11 /srv/venv/bin/gunicorn app:app", "gunicorn"),
        ("python -X dev -m gunicorn app:app", "gunicorn"),
        ("gunicorn: master [shop]", "gunicorn"),
        ("/usr/bin/uwsgi-core --ini app.ini", "uWSGI"),
        ("php-fpm: master process (/etc/php/8.2/fpm/php-fpm.conf)", "php-fpm"),
        ("puma 6.4.2 (tcp://0.0.0.0:3000) [shop]", "Puma"),
        ("python3 -m celery -A shop worker", "Celery"),
        ("[celeryd: celery@host:MainProcess] -active- (-A shop worker)", "Celery"),
        ("nginx: master process /usr/sbin/nginx -g daemon on;", "nginx"),
        ("sudo -u web gunicorn app:app", None),
        ("/bin/sh /usr/local/bin/gunicorn", None),
        ("python3 /usr/bin/poetry run gunicorn app:app", None),
        ("tail -f /var/log/nginx", None),
        ("", None),
    ],
)
def test_a_server_is_known_by_what_it_runs_and_not_by_what_it_names(line, name):
    assert getattr(server_of(line.split()), "name", None) == name

"""A real gunicorn on loopback, which serves programs/wsgi.py. That file describes the options of the leak.

with Gunicorn(rig.folder, workers=4, leak=[2], rate=10, cap=80) as web:
    rig.configure({"web": web.component(remedies=[{"worker": "TERM"}, "restart"])})
    load = web.load()
    ...
    requests, failed = outcome_of(load)  # from balancer.py
"""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import psutil

from tests.support.rig import get
from tests.support.tools import eventually, free_port, need, program

PROGRAMS = Path(__file__).parent / "programs"
CONFIGURATION = """\
import os, sys
sys.path.insert(0, {programs!r})
import wsgi
from wsgi import when_ready
bind, workers, pidfile, errorlog = "127.0.0.1:{port}", {workers}, {folder!r} + "/pid", {folder!r} + "/log"
control_socket_disable = True
def post_worker_init(worker):
    wsgi.post_worker_init(worker)
    open({folder!r} + f"/booted-{{os.getpid()}}", "w").close()
"""
# Stops the master gracefully, if there is one, and starts another.
RESTART = """\
if [ -n "$REJUVD_PID" ] && kill "$REJUVD_PID"; then
    while grep -qs '^State:.[^Z]' "/proc/$REJUVD_PID/status"; do sleep 0.02; done
fi
rm -f "$0/pid"
"$@" --daemon || exit
for _ in $(seq 1500); do [ -s "$0/pid" ] && exit; sleep 0.02; done
exit 1
"""


class Gunicorn:
    def __init__(self, folder, name="web", *, workers=2, flags=(), wrapper=(), start=True, **options):
        """`flags` go to gunicorn, and `wrapper` before its command. It returns once all workers serve."""
        need("gunicorn", find_spec("gunicorn"))
        self.folder = Path(folder) / f"{name}.gunicorn"
        self.folder.mkdir()
        self.port, self.size, self.pidfile = free_port(), workers, self.folder / "pid"
        self.url = f"http://127.0.0.1:{self.port}"
        self._file = self.folder / "configuration.py"
        self._file.write_text(
            CONFIGURATION.format(programs=str(PROGRAMS), port=self.port, workers=workers, folder=str(self.folder))
        )
        leaky = f"LEAKY={json.dumps(options | {'folder': str(self.folder)})}"
        self.command = ["env", leaky, sys.executable, "-m", "gunicorn", "-c", str(self._file), *flags, "wsgi:load()"]
        self.restart_command = ["sh", "-c", RESTART, str(self.folder), *self.command]
        self.process = None  # the wrapper, or else the first master
        self._wrapper, self._loads = list(wrapper), []
        if start:
            self.start()

    def start(self):
        self.process = subprocess.Popen([*self._wrapper, *self.command], cwd=self.folder, start_new_session=True)
        try:
            self.wait_until_whole()
        except BaseException:
            self.close()
            raise

    def wait_until_whole(self):
        """Waits until it has all its workers, and no more, and each has loaded the application."""
        eventually(lambda: len(pids := self.workers()) == self.size and all(map(self.has_booted, pids)))

    def has_booted(self, pid):
        return (self.folder / f"booted-{pid}").exists()

    @property
    def pid(self):
        """The master's."""
        return int(self.pidfile.read_text())

    def workers(self):
        """The PIDs of the master's children, the oldest first."""
        with suppress(OSError, ValueError, psutil.Error):
            children = [child for child in psutil.Process(self.pid).children() if child.status() != "zombie"]
            return [child.pid for child in sorted(children, key=lambda child: (child.create_time(), child.pid))]
        return []

    def component(self, **more):
        """Its part of a configuration."""
        health = {"http": f"{self.url}/healthz"}
        return {"pidfile": str(self.pidfile), "restart": self.restart_command, "health": health} | more

    def tell(self, what, on=True):
        (self.folder / what).touch() if on else (self.folder / what).unlink(missing_ok=True)

    def get(self, path="/"):
        return get(self.port, path)

    def load(self, connections=4, seconds=200):
        command = [program("wrk"), "-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=30s", f"{self.url}/"]
        self._loads.append(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        return self._loads[-1]

    def log(self):
        return (self.folder / "log").read_text()

    def close(self):
        """Kills every process that runs this configuration, whoever has restarted it. Masters go first."""
        for load in self._loads:
            load.kill()
            load.wait()
        while pids := self._running():
            for pid in pids:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
        if self.process:
            self.process.kill()
            self.process.wait()

    def _running(self):
        everyone = psutil.process_iter(["cmdline"])
        return [process.pid for process in everyone if str(self._file) in (process.info["cmdline"] or ())]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

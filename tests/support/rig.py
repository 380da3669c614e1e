"""Real services and a real daemon in one folder."""

import http.client
import json
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path

import psutil
from prometheus_client.parser import text_string_to_metric_families

from rejuvd.daemon.client import ask
from rejuvd.daemon.storage.history import read_history
from rejuvd.errors import RejuvdError
from tests.support.tools import eventually, free_port

HERE = Path(__file__).parent
MODELS = {"slow": {"shape": 2, "scale": "100d"}, "fast": {"shape": 2, "scale": "15s"}}  # due after 10d, and 1.5s
STEADY = {"memory": {"med": "1B"}}  # always med


def get(port, path):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request("GET", path)
        response = connection.getresponse()
        return response.status, response.read().decode()


class Rig:
    def __init__(self, folder):
        self.folder = folder
        self.config = folder / "rejuvd.yaml"
        self.state = folder / "state"
        self.port = free_port()
        self.ports = {}
        self.daemon = None
        self.prefix = []  # of the commands that are spawned, such as one that enters a namespace
        self._children = []
        (folder / "alive").touch()
        (folder / "diary").touch()

    def spawn(self, command, **options):
        self._children.append(subprocess.Popen(list(map(str, [*self.prefix, *command])), **options))
        return self._children[-1]

    def service(self, name, *, model="slow", health=False, **more):
        """Starts one, and returns its part of the configuration."""
        self.ports[name] = free_port()
        self.restart(name)
        check = {
            "health": {"http": f"http://127.0.0.1:{self.ports[name]}/healthz"}
            | (health if isinstance(health, dict) else {})
        }
        base = {"pidfile": f"{name}.pid", "restart": self._restarter(name), "levels": STEADY}
        return base | ({"model": model} if model else {}) | (check if health else {}) | more

    def cold_pair(self, first="blue", spare="green", **more):
        """Starts the first alone, and returns the configuration of both."""
        components = {first: self.service(first, model=None, health=True, **more)}
        self.ports[spare] = free_port()
        health = {"http": f"http://127.0.0.1:{self.ports[spare]}/healthz"}
        components[spare] = components[first] | {"pidfile": f"{spare}.pid", "health": health, "standby": "cold"}
        for name, component in components.items():
            del component["restart"]
            component |= {
                "start": self._restarter(name),
                "stop": ["sh", "-c", '[ -z "$REJUVD_PID" ] || kill "$REJUVD_PID"'],
            }
        return components

    def _restarter(self, name):
        return [
            sys.executable,
            "-IS",
            str(HERE / "service.py"),
            "restart",
            str(self.folder),
            name,
            str(self.ports[name]),
        ]

    def restart(self, name, old=""):
        subprocess.run(self._restarter(name), check=True, env=os.environ | {"REJUVD_PID": str(old)})

    def pid(self, name):
        return int((self.folder / f"{name}.pid").read_text())

    def tell(self, name, what, on=True):
        flag = self.folder / f"{name}.{what}"
        flag.touch() if on else flag.unlink(missing_ok=True)

    def diary(self):
        return (self.folder / "diary").read_text().splitlines()

    def restarts(self, name):
        return self.diary().count(f"start {name}") - 1

    def configure(self, components, systems=None, models=MODELS, missions=None, fleet=None, **daemon):
        own = {"listen": f"127.0.0.1:{self.port}", "state_dir": "state", "sample_interval": "0.1s"} | daemon
        settings = {
            "daemon": own,
            "models": models,
            "components": components,
            "systems": systems or {},
            "missions": missions,
            "fleet": fleet,
        }
        self.config.write_text(json.dumps(settings, indent=1))

    def start(self, *flags, wait=True, **environment):
        entry = [HERE / "launch.py"] if environment else ["-m", "rejuvd"]
        with (self.folder / "log").open("ab") as log:
            command = [sys.executable, *entry, "run", "-c", self.config, *flags]
            self.daemon = self.spawn(command, stderr=log, env=os.environ | environment)
        if wait:
            eventually(lambda: self.answers())  # noqa: PLW0108

    def answers(self):
        assert self.daemon.poll() is None, self.log()
        with suppress(RejuvdError):
            return self.status()

    def stop(self, number=signal.SIGTERM):
        self.daemon.send_signal(number)
        return self.daemon.wait(60)

    def kill_with_children(self):
        for process in [psutil.Process(self.daemon.pid), *psutil.Process(self.daemon.pid).children()]:
            process.kill()
        self.daemon.wait()

    def cli(self, *arguments):
        command = [sys.executable, "-m", "rejuvd", *arguments, "-c", self.config]
        return subprocess.run(command, capture_output=True, text=True, timeout=100, check=False)

    def ask(self, command, **more):
        return ask(self.state, {"command": command, **more}, timeout=100)

    def status(self):
        return self.ask("status")

    def component(self, name):
        return self.status()["components"][name]

    def system(self, name):
        return self.status()["systems"][name]

    def events(self, kind=None, component=None):
        kinds = [kind] if kind else []
        return read_history(self.state / "state.db", system=None, component=component, kinds=kinds, since=0, limit=None)

    def rows(self, query):
        with closing(sqlite3.connect(self.state / "state.db")) as connection:
            return connection.execute(query).fetchall()

    def metrics(self):
        """By name, or by name and the one label's value."""
        families = text_string_to_metric_families(get(self.port, "/metrics")[1])
        return {
            " ".join([sample.name, *sample.labels.values()]): sample.value
            for family in families
            for sample in family.samples
        }

    def ticks(self, count):
        for _ in range(count):
            last = self.status()["daemon"]["last_sample"]
            eventually(lambda last=last: self.status()["daemon"]["last_sample"] != last)

    def log(self):
        return (self.folder / "log").read_text() if (self.folder / "log").exists() else ""

    def close(self):
        (self.folder / "alive").unlink()
        for child in self._children:
            child.kill()
            child.wait()
        for process in psutil.process_iter(["cmdline"]):  # one that a test froze cannot exit by itself
            if {str(HERE / "service.py"), str(self.folder)} <= set(process.info["cmdline"] or ()):
                with suppress(psutil.Error):
                    process.kill()

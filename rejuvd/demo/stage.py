"""Sets up the demo's workers and daemon in a temporary folder, and takes them all down again."""

import ctypes
import http.client
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from rejuvd.config.paths import DATABASE
from rejuvd.daemon.client import ask
from rejuvd.daemon.storage.history import read_history
from rejuvd.errors import RejuvdError

WORKERS = ("primary", "spare-1", "spare-2")
LEAKER, LEAKER_LIMIT = "cache", 100 << 20
CONFIRM = 6.0  # seconds that a level must last to count
_WORKER = Path(__file__).with_name("worker.py")
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PR_SET_PDEATHSIG = 1


class Stage:
    """The demo's workers and daemon, with their files in one folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.config = folder / "rejuvd.yaml"
        self.metrics_port, *ports = _free_ports(2 + len(WORKERS))
        self._ports = dict(zip((*WORKERS, LEAKER), ports, strict=True))
        self._daemon: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        self.config.write_text(json.dumps(self._settings(), indent=2))  # JSON is YAML
        self.config.chmod(0o600)
        for name in self._ports:
            if subprocess.call(
                self._restart_command(name), start_new_session=True, env=os.environ | {"REJUVD_PID": ""}
            ):
                raise RejuvdError(f"The demo's worker {name} did not start.")
        with (self.folder / "log").open("wb") as log:
            self._daemon = subprocess.Popen(
                [sys.executable, "-m", "rejuvd", "run", "-c", self.config],
                stderr=log,
                start_new_session=True,
                preexec_fn=lambda: ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),  # noqa: PLW1509  no threads
            )

    def _restart_command(self, name: str) -> list[str]:
        arguments = (self.folder, name, self._ports[name], os.getpid())
        return [sys.executable, "-I", str(_WORKER), "restart", *map(str, arguments)]

    def _settings(self) -> dict[str, Any]:
        # Memory alone can confirm high, so that the story holds on a host that has no core to spare.
        levels = {"cpu": {"med": "40%", "high": "75%"}, "memory": {"high": "80MiB"}, "confirm": f"{CONFIRM}s"}
        specifics: dict[str, dict[str, Any]] = {name: {"model": "worker", "levels": levels} for name in WORKERS}
        specifics[LEAKER] = {"memory_limit": f"{LEAKER_LIMIT}B"}
        return {
            "daemon": {"listen": f"127.0.0.1:{self.metrics_port}", "state_dir": "state", "sample_interval": "0.25s"},
            "models": {
                "worker": {
                    "low": {"shape": 1.5, "scale": "720s"},
                    "med": {"shape": 2, "scale": "270s"},
                    "high": {"shape": 2.5, "scale": "76s"},
                }
            },
            "components": {
                name: {
                    "pidfile": f"{name}.pid",
                    "restart": self._restart_command(name),
                    **specifics[name],
                    "health": {"http": f"http://127.0.0.1:{port}/healthz", "timeout": "20s"},
                }
                for name, port in self._ports.items()
            },
            "systems": {"web": {"fails_when": {"spare": WORKERS}, "policy": {"threshold": 0.99}, "min_interval": "5s"}},
        }

    def ensure_running(self) -> None:
        """Raises `RejuvdError`, with the end of the daemon's log, if the daemon has stopped."""
        if self._daemon and self._daemon.poll() is not None:
            raise RejuvdError(f"The demo's daemon stopped: {(self.folder / 'log').read_text().strip()[-500:]}")

    def status(self) -> dict[str, Any]:
        return ask(self.folder / "state", {"command": "status"})

    def history(self) -> list[dict[str, Any]]:
        return read_history(
            self.folder / "state" / DATABASE, system=None, component=None, kinds=(), since=0, limit=None
        )

    def get(self, name: str, path: str = "/") -> bool:
        """Sends a GET request to a worker, and says whether it answered with 200."""
        connection = http.client.HTTPConnection("127.0.0.1", self._ports[name], timeout=5)
        try:
            connection.request("GET", path)
            return connection.getresponse().status == 200
        except (OSError, http.client.HTTPException):
            return False
        finally:
            connection.close()

    def pid(self, name: str) -> int:
        return int((self.folder / f"{name}.pid").read_text())

    def stop(self) -> None:
        if self._daemon:
            self._daemon.kill()  # its state is about to be deleted
            self._daemon.wait()
        while workers := self._workers():  # a restart command may be starting one just now
            for process in workers:
                with suppress(psutil.Error):
                    process.kill()

    def _workers(self) -> list[psutil.Process]:
        mark = {str(_WORKER), str(self.folder)}
        return [process for process in psutil.process_iter(["cmdline"]) if mark <= set(process.info["cmdline"] or ())]


@contextmanager
def staged() -> Iterator[Stage]:
    """Yields a stage that is running, and takes it down at the end, even after SIGINT, SIGTERM or SIGHUP."""
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="rejuvd-demo-") as folder:
        stage = Stage(Path(folder))
        try:
            stage.start()
            yield stage
        finally:
            for number in _STOP_SIGNALS:  # a second Ctrl-C must not cut the cleaning short
                signal.signal(number, signal.SIG_IGN)
            stage.stop()


def _free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        return [stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1] for _ in range(count)]

"""Sets up the demo's web server and daemon in a temporary folder, and takes them down again."""

import ctypes
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from rejuvd.config.paths import CONTROL_SOCKET, DATABASE
from rejuvd.daemon.client import ask
from rejuvd.daemon.storage.history import read_history
from rejuvd.errors import RejuvdError

NAME, WORKERS, LIMIT_MIB = "shop", 3, 200
_SERVER = Path(__file__).with_name("server.py")
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_PR_SET_PDEATHSIG = 1


class Stage:
    """The demo's web server and daemon, with their files in one folder."""

    def __init__(self, folder: Path, listener: socket.socket) -> None:
        self.config = folder / "rejuvd.yaml"
        self.port: int = listener.getsockname()[1]
        self.page_port = _free_port()
        self._folder = folder
        self._listener = listener
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    @property
    def components(self) -> str:
        """The part of the configuration that an operator would write."""
        return (
            "components:\n"
            f"  {NAME}:\n"
            f"    pidfile: {NAME}.pid\n"
            f"    memory_limit: {LIMIT_MIB}MiB\n"
            f'    health: {{http: "http://127.0.0.1:{self.port}/healthz"}}\n'
            "    remedies: [{worker: TERM}]\n"
        )

    def start(self) -> None:
        daemon = f'daemon: {{listen: "127.0.0.1:{self.page_port}", state_dir: state, sample_interval: 0.5s}}\n'
        self.config.write_text(daemon + self.components)
        self.config.chmod(0o600)
        descriptor = self._listener.fileno()
        with self._listener:
            self._launch("server", ["-I", _SERVER, descriptor, WORKERS, self._folder / f"{NAME}.pid"], descriptor)
        self._launch("daemon", ["-m", "rejuvd", "run", "-c", self.config])

    def _launch(self, name: str, arguments: list[object], *descriptors: int) -> None:
        """Starts Python in a process group of its own. It gets SIGTERM if the demo is killed."""
        with (self._folder / f"{name}.log").open("wb") as log:
            self._running[name] = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=descriptors,
                start_new_session=True,
                preexec_fn=lambda: ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),  # noqa: PLW1509  no threads
            )

    def ensure_running(self) -> None:
        """Raises `RejuvdError`, with the end of its log, if the server or the daemon has stopped."""
        for name, process in self._running.items():
            if process.poll() is not None:
                log = (self._folder / f"{name}.log").read_text().strip()
                raise RejuvdError(f"The demo's {name} stopped: {log[-500:]}")

    def daemon_listens(self) -> bool:
        return (self._folder / "state" / CONTROL_SOCKET).exists()

    def status(self) -> dict[str, Any]:
        """Returns what `rejuvd status --json` says of the server."""
        component: dict[str, Any] = ask(self._folder / "state", {"command": "status"})["components"][NAME]
        return component

    def history(self) -> list[dict[str, Any]]:
        return read_history(
            self._folder / "state" / DATABASE, system=None, component=None, kinds=(), since=0, limit=None
        )

    def stop(self) -> None:
        """Kills the daemon, whose state is about to be deleted, and then the server with its workers."""
        for process in reversed(self._running.values()):
            if process.poll() is None:
                children = psutil.Process(process.pid).children()
                os.killpg(process.pid, signal.SIGKILL)
                process.wait()
                for child in children:
                    _await_death(child)


@contextmanager
def staged() -> Iterator[Stage]:
    """Yields a stage that is running, and takes it down at the end, even after SIGINT, SIGTERM or SIGHUP."""
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)
    with tempfile.TemporaryDirectory(prefix="rejuvd-demo-") as folder:
        stage = Stage(Path(folder), socket.create_server(("127.0.0.1", 0)))
        try:
            stage.start()
            yield stage
        finally:
            for number in _STOP_SIGNALS:  # a second Ctrl-C must not cut the cleaning short
                signal.signal(number, signal.SIG_IGN)
            stage.stop()


def _await_death(process: psutil.Process) -> None:
    """Waits for a process that is no child of this one to end. It may stay a zombie, where nothing reaps orphans."""
    deadline = time.monotonic() + 5
    with suppress(psutil.Error):
        while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
            time.sleep(0.01)


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port: int = probe.getsockname()[1]
        return port

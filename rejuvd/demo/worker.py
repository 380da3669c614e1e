"""A small HTTP service whose load can be set, and its restart command. It uses the standard library alone.

    worker.py restart FOLDER NAME PORT OWNER
    worker.py serve FOLDER NAME PORT OWNER

A worker exits when the process OWNER has, so none is left behind however the demo ends.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

_BUSY_BYTES = 96 << 20
_LEAK_IN_A_SECOND = 4 << 20
_MOST_LEAKED = 256 << 20


def _is_running(pid: int) -> bool:
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


_leaked: list[bytes] = []


def _leak() -> None:
    began, piece = time.monotonic(), 1 << 18
    while len(_leaked) * piece < _MOST_LEAKED:
        _leaked.append(b"x" * piece)
        time.sleep(max(began + len(_leaked) * piece / _LEAK_IN_A_SECOND - time.monotonic(), 0))


class _Handler(BaseHTTPRequestHandler):
    """Answers every GET with 200, and sets the worker's load by the path.

    `/busy` makes the worker take memory and spin, and `/calm` ends that. `/leak` makes it leak for the rest of its
    life.
    """

    busy = threading.Event()

    def do_GET(self) -> None:
        if self.path == "/busy":
            self.busy.set()
        elif self.path == "/calm":
            self.busy.clear()
        elif self.path == "/leak":
            threading.Thread(target=_leak, daemon=True).start()
        self.send_response_only(200)
        self.send_header("Content-Length", "0")
        self.end_headers()


def serve(pidfile: Path, port: int, owner: int) -> None:
    """Writes the pidfile and serves until SIGTERM comes or the process `owner` ends."""
    server = ThreadingHTTPServer(("127.0.0.1", port), _Handler)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    threading.Thread(target=server.serve_forever, daemon=True).start()
    draft = pidfile.with_suffix(".new")
    draft.write_text(f"{os.getpid()}\n")
    draft.rename(pidfile)
    try:
        while _is_running(owner):
            if _Handler.busy.wait(0.2):
                held = b"x" * _BUSY_BYTES
                while _Handler.busy.is_set() and _is_running(owner):
                    held.count(b"y", 0, 1 << 20)
                del held
    finally:
        pidfile.unlink(missing_ok=True)


def restart(pidfile: Path, arguments: list[str]) -> None:
    """Stops the worker that REJUVD_PID names, if any, starts a new one, and waits for its pidfile."""
    if pid := int(os.environ.get("REJUVD_PID") or 0):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGTERM)
        while _is_running(pid):
            time.sleep(0.02)
    pidfile.unlink(missing_ok=True)
    quiet = subprocess.DEVNULL
    command = [sys.executable, "-I", __file__, "serve", *arguments]
    child = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)
    while not pidfile.exists():
        if child.poll() is not None:
            sys.exit("the worker did not start")
        time.sleep(0.02)


if __name__ == "__main__":
    verb, folder, name, port_text, owner_text = sys.argv[1:]
    if verb == "serve":
        serve(Path(folder, f"{name}.pid"), int(port_text), int(owner_text))
    else:
        restart(Path(folder, f"{name}.pid"), sys.argv[2:])

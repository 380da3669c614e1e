"""A small web server with a master and workers, in the manner of gunicorn. It uses the standard library alone.

    server.py DESCRIPTOR WORKERS PIDFILE

DESCRIPTOR is a listening socket that it inherits. On SIGTERM a worker finishes its request and exits, and the master
replaces it. All of them exit once the process that started the master has, however the demo ends.
"""

import os
import signal
import socket
import sys
import threading
import time
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

_WORK = 0.02  # seconds that a request takes, so that a worker is usually in the middle of one
_POLL = 0.1  # seconds
_LEAK_IN_A_SECOND = 4 << 20
_MOST_LEAKED = 256 << 20

_leaked: list[bytes] = []


def _leak() -> None:
    began, piece = time.monotonic(), 1 << 18
    while len(_leaked) * piece < _MOST_LEAKED:
        _leaked.append(b"x" * piece)
        time.sleep(max(began + len(_leaked) * piece / _LEAK_IN_A_SECOND - time.monotonic(), 0))


class _Handler(BaseHTTPRequestHandler):
    """Answers every GET with the worker's PID. The worker that answers `/leak` leaks from then on."""

    timeout = 5

    def do_GET(self) -> None:
        if self.path == "/leak" and not _leaked:
            threading.Thread(target=_leak, daemon=True).start()
        time.sleep(_WORK)
        body = str(os.getpid()).encode()
        self.send_response_only(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


def _work(listener: socket.socket, master: int) -> None:
    """Serves one request after another, until SIGTERM comes or the master has gone."""
    stopping: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, _: stopping.append(number))
    server = HTTPServer(listener.getsockname(), _Handler, bind_and_activate=False)
    listener.settimeout(_POLL)
    while not stopping and os.getppid() == master:
        with suppress(OSError):  # no client came in time, or one hung up
            connection, address = listener.accept()
            with connection:
                _Handler(connection, address, server)


def serve(listener: socket.socket, count: int, pidfile: Path) -> None:
    """Writes the pidfile, and keeps `count` workers running for as long as the parent of this process lives."""
    owner, master = os.getppid(), os.getpid()
    workers: set[int] = set()
    pidfile.write_text(f"{master}\n")
    while os.getppid() == owner:
        while len(workers) < count:
            if not (pid := os.fork()):
                _work(listener, master)
                os._exit(0)
            workers.add(pid)
        time.sleep(_POLL)
        workers.discard(os.waitpid(-1, os.WNOHANG)[0])


if __name__ == "__main__":
    serve(socket.socket(fileno=int(sys.argv[1])), int(sys.argv[2]), Path(sys.argv[3]))

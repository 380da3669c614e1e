"""A small HTTP service, and the command that restarts it:  service.py serve|restart FOLDER NAME PORT

Files in FOLDER steer it:
    NAME.sick    /healthz answers 500          NAME.refuse  restart exits with 3 and does nothing
    NAME.spin    it uses a core                NAME.broken  restart stops it, and does not start it
    NAME.hold    /hold does not answer         NAME.slow    restart waits between the stop and the start
    NAME.leak    it leaks 20 MB a second       NAME.open    it leaks 20 descriptors a second
    NAME.spawn   it leaks 10 threads a second  NAME.fill    it leaks 400 kB a second into the file NAME.disk/spool
    NAME.keep    that file is not deleted, and so outlasts it
    NAME.ahead   its PID file is dated far ahead, for a daemon whose clock is
    alive        without this it exits
It dies at once on SIGTERM, with whatever requests it has.
"""

import os
import signal
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

verb, folder, name, port = sys.argv[1], Path(sys.argv[2]), sys.argv[3], int(sys.argv[4])
pidfile = folder / f"{name}.pid"


def told(what):
    return (folder / f"{name}.{what}").exists()


def alive():
    return (folder / "alive").exists()


def note(what):
    with (folder / "diary").open("a") as diary:
        diary.write(f"{what} {name}\n")


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        time.sleep(0.01 if self.path == "/" else 0)
        while self.path == "/hold" and told("hold"):
            time.sleep(0.02)
        self.send_response_only(500 if self.path == "/healthz" and told("sick") else 200)
        self.send_header("Content-Length", "0")
        self.end_headers()


class Server(ThreadingHTTPServer):
    request_queue_size = 128

    def handle_error(self, *_):
        pass


def stop(*_):
    (folder / f"{name}.last-status").write_text(Path("/proc/self/status").read_text())
    pidfile.unlink(missing_ok=True)
    os._exit(0)


def open_spool():
    path = folder / f"{name}.disk/spool"
    spool = path.open("ab", buffering=0)
    if not told("keep"):
        path.unlink()
    return spool


def serve():
    signal.signal(signal.SIGTERM, stop)
    threading.Thread(target=Server(("127.0.0.1", port), Handler).serve_forever, daemon=True).start()
    note("start")
    draft = folder / f"{name}.draft"
    draft.write_text(f"{os.getpid()}\n")
    if told("ahead"):
        os.utime(draft, (4e9, 4e9))
    draft.rename(pidfile)
    end, leaked = time.monotonic() + 600, []
    spool, rounds = open_spool() if told("disk") else None, 0
    while alive() and time.monotonic() < end:
        rounds += 1
        if told("spawn") and rounds % 2 and threading.active_count() < 300:
            threading.Thread(target=time.sleep, args=[600], daemon=True).start()
        if told("fill") and spool.tell() < 10_000_000:
            try:
                spool.write(bytes(20_000))
            except OSError:
                note("full")
                (folder / f"{name}.fill").unlink(missing_ok=True)
        if told("leak") and len(leaked) < 500:
            leaked.append(b"x" * 1_000_000)
        if told("open") and len(leaked) < 900:
            leaked.append(os.open(os.devnull, os.O_RDONLY))
        if not told("spin"):
            time.sleep(0.05)


def running(pid):
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
    except OSError:
        return False
    return fields[0] != "Z" or int(fields[17]) > 1


def restart():
    if told("refuse"):
        print("not today")
        sys.exit(3)
    if pid := int(os.environ.get("REJUVD_PID") or 0):
        note("stop")
        os.kill(pid, signal.SIGTERM)
        os.kill(pid, signal.SIGCONT)
        while running(pid):
            time.sleep(0.01)
    while told("slow") and alive():
        print("still at it", flush=True)
        time.sleep(0.02)
    if told("broken"):
        sys.exit("it will not start")
    pidfile.unlink(missing_ok=True)
    child = subprocess.Popen([sys.executable, "-IS", __file__, "serve", *sys.argv[2:]], start_new_session=True)
    while not pidfile.exists() and child.poll() is None:
        time.sleep(0.01)


serve() if verb == "serve" else restart()

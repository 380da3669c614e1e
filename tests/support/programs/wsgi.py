"""A WSGI application that leaks. It reads its options, as JSON, from the environment's LEAKY.

leak      who leaks: "all" workers, the "master", or a list of workers by the order of their birth, from 1
rate      MiB a second, by default 5
cap       MiB after which a process leaks no more, by default 100
ballast   MiB that it holds from the start, which workers share under --preload
boot      seconds that it takes to load
delay     seconds that the answer to / takes
folder    while the file `pause` is in it, nothing leaks; while `hold` is, /hold does not answer; while `sick` is,
          /healthz answers 500; while `slow` is, it does not finish loading; with `broken`, it cannot be loaded

Every answer is the PID of the worker that gave it.
"""

import json
import os
import threading
import time
from pathlib import Path

OPTIONS = json.loads(os.environ.get("LEAKY", "{}"))
FOLDER = Path(OPTIONS.get("folder", "."))
MIB = 1 << 20
BEAT = 0.05
KEPT = []


def told(what):
    return (FOLDER / what).exists()


def start_leak():
    def leak():
        size, last = 0, time.monotonic()
        while size < OPTIONS.get("cap", 100) * MIB:
            time.sleep(BEAT)
            now = time.monotonic()
            if not told("pause"):
                KEPT.append(b"x" * int(min(now - last, 1) * OPTIONS.get("rate", 5) * MIB))
                size += len(KEPT[-1])
            last = now

    threading.Thread(target=leak, daemon=True).start()


def when_ready(_):
    if OPTIONS.get("leak") == "master":
        start_leak()


def post_worker_init(worker):
    who = OPTIONS.get("leak")
    if who == "all" or (isinstance(who, list) and worker.age in who):
        start_leak()


def load():
    """Returns the application. gunicorn calls this in each worker or, under --preload, once in the master."""
    if told("broken"):
        raise RuntimeError("it was told not to load")
    KEPT.append(b"x" * int(OPTIONS.get("ballast", 0) * MIB))
    time.sleep(OPTIONS.get("boot", 0))
    while told("slow"):
        time.sleep(0.02)
    return application


def application(environment, respond):
    path, body = environment["PATH_INFO"], str(os.getpid()).encode()
    time.sleep(OPTIONS.get("delay", 0) if path == "/" else 0)
    while path == "/hold" and told("hold"):
        (FOLDER / "held").write_bytes(body)
        time.sleep(0.02)
    respond("500 Sick" if path == "/healthz" and told("sick") else "200 OK", [("Content-Length", str(len(body)))])
    return [body]

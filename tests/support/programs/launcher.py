"""Starts one of the services in this folder, in place of the one that its PID file names, and keeps a diary of it.

    launcher.py node|java|python pidfile=PATH [NAME=VALUE ...] [-FLAG ...]

heap      MiB: --max-old-space-size, -Xmx, or the rlimit. Without it, the runtime's default
leak      MiB a second that it keeps for ever. The healthy twin has 0, the default
garbage   MiB a second that it makes and drops
working   MiB of the newest garbage that it holds at any time, by default 8
seconds   after which it ends by itself, by default 60
kind      what it leaks. Node: objects, strings, closures, map, array or buffers. Python: bytes, or untouched mappings
rlimit    for Python: AS or DATA
title     for Node: a title to put over its command line
pace      a file. It then ages by at most 0.3 s after each time that the file grows, as tests/support/pacer.py has it
program   the node or java to run, by default the one on PATH
-FLAG     goes to the runtime

The diary, PATH.diary, gets "started" and then "stopped" (by SIGTERM), "ended" (by itself) or "died" for each run. This
returns once the service has written its PID file, so it serves as a `restart` command.
"""

import fcntl
import os
import resource
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

HERE = Path(__file__).parent


def command(runtime, *flags, classes=None, program=None, **options):
    """The service's own command line. Java's is compiled into `classes`, if it is not there yet."""
    heap, words = options.get("heap"), [f"{name}={value}" for name, value in options.items()]
    if runtime == "python":
        return [sys.executable, "-IS", *flags, str(HERE / "service.py"), *words]
    if runtime == "node":
        limit = [f"--max-old-space-size={heap}"] if heap else []
        return [program or "node", *limit, *flags, str(HERE / "service.js"), *words]
    if not (Path(classes) / "Service.class").exists():
        subprocess.run(["javac", "-J-XX:TieredStopAtLevel=1", "-d", classes, HERE / "Service.java"], check=True)
    return [program or "java", *([f"-Xmx{heap}m"] if heap else []), *flags, "-cp", str(classes), "Service", *words]


def restart_command(runtime, *flags, **options):
    return [sys.executable, "-IS", __file__, runtime, *flags, *(f"{name}={value}" for name, value in options.items())]


def diary(pidfile):
    return Path(f"{pidfile}.diary").read_text().split()


def stop(pidfile):
    """Ends the service that the PID file names, if that is still the one that was started with it."""
    with suppress(OSError, ValueError):
        pid = int(Path(pidfile).read_text())
        handle = os.pidfd_open(pid)
        try:
            if f"pidfile={pidfile}".encode() in Path(f"/proc/{pid}/environ").read_bytes():
                signal.pidfd_send_signal(handle, signal.SIGTERM)
                if not select.select([handle], [], [], 20)[0]:  # a JVM with a full heap may not manage to exit
                    signal.pidfd_send_signal(handle, signal.SIGKILL)
        finally:
            os.close(handle)


def keep(words, pidfile):
    """Runs the service, and writes down how it ends."""
    os.setsid()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with open(f"{pidfile}.log", "ab") as log, open(f"{pidfile}.diary", "a", buffering=1) as notes:
        for descriptor in (1, 2):
            os.dup2(log.fileno(), descriptor)
        fcntl.flock(notes, fcntl.LOCK_EX)  # until the last run's ending is written down
        print("started", file=notes)
        status = subprocess.call(words, stdin=subprocess.DEVNULL, env=os.environ | {"SERVICE": f"pidfile={pidfile}"})
        print({0: "ended", -signal.SIGTERM: "stopped", 128 + signal.SIGTERM: "stopped"}.get(status, "died"), file=notes)


def main(runtime, *arguments):
    options = dict(argument.split("=", 1) for argument in arguments if not argument.startswith("-"))
    pidfile = Path(options["pidfile"])
    words = command(runtime, *(flag for flag in arguments if flag.startswith("-")), classes=pidfile.parent, **options)
    stop(pidfile)
    pidfile.unlink(missing_ok=True)
    if not (keeper := os.fork()):
        keep(words, pidfile)
        os._exit(0)
    while not (pidfile.exists() and pidfile.read_text()):
        if os.waitpid(keeper, os.WNOHANG)[0]:
            sys.exit(f"It did not start: see {pidfile}.log")
        time.sleep(0.02)


if __name__ == "__main__":
    main(*sys.argv[1:])

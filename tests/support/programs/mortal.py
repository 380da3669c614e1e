"""A service that dies of something that nothing outside it shows:  mortal.py pidfile=PATH [NAME=VALUE ...]

holds       MiB that it takes at its start
leak        MiB a second that it keeps
up_to       MiB at which that growth stops, as a cache's does
exit_at     MiB, kept or held, at which it exits with 1
exit_after  seconds after which it does
mean_life   seconds after which it does on average, at random
files       descriptors a second that it opens and keeps
seconds     after which it ends by itself, by default 60

It adds "started", and then "died" or "stopped", to PATH.diary.
"""

import math
import os
import random
import signal
import sys
import time
from pathlib import Path

BLOCK = 1 << 18
BLOCKS_IN_A_MIB = 4


def main():
    options = dict(argument.split("=", 1) for argument in sys.argv[1:])
    pidfile = Path(options.pop("pidfile"))
    given = {name: float(value) for name, value in options.items()}
    diary = Path(f"{pidfile}.diary").open("a", buffering=1)  # noqa: SIM115  it is needed up to the exit

    def end(word, status):
        print(word, file=diary)
        os._exit(status)

    signal.signal(signal.SIGTERM, lambda *_: end("stopped", 0))
    print("started", file=diary)
    Path(f"{pidfile}.new").write_text(f"{os.getpid()}\n")
    Path(f"{pidfile}.new").rename(pidfile)
    lifetime = random.expovariate(1 / given["mean_life"]) if "mean_life" in given else given.get("exit_after", math.inf)
    kept, files, began = [], [], time.monotonic()
    while (age := time.monotonic() - began) < given.get("seconds", 60) and pidfile.parent.exists():
        size = given.get("holds", 0) + min(given.get("leak", 0) * age, given.get("up_to", math.inf))
        while len(kept) < size * BLOCKS_IN_A_MIB:
            kept.append(b"x" * BLOCK)
        try:
            while len(files) < given.get("files", 0) * age:
                files.append(os.open(os.devnull, os.O_RDONLY))
        except OSError:
            end("died", 1)
        if age >= lifetime or size >= given.get("exit_at", math.inf):
            end("died", 1)
        time.sleep(0.02)


if __name__ == "__main__":
    main()

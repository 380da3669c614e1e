"""A service that dies of something that nothing outside it shows:  mortal.py pidfile=PATH [NAME=VALUE ...]

holds       MiB that it takes at its start
leak        MiB a second that it keeps
up_to       MiB at which that growth stops, as a cache's does
exit_at     MiB, kept or held, at which it exits with 1
exit_after  seconds after which it does
mean_life   seconds after which it does on average, at random
files       descriptors a second that it opens and keeps
deaths      how many of its runs end by exit_after or mean_life, by default all
pace        a file. It then ages by at most 0.3 s after each time that the file grows, as tests/support/pacer.py has it
seconds     after which it ends by itself, by default 60

It adds "started", and then "died" or "stopped", to PATH.diary.
"""

import math
import os
import random
import signal
import sys
import time
from itertools import takewhile
from pathlib import Path

BLOCK = 1 << 18
BLOCKS_IN_A_MIB = 4


def ages(seconds, pace):
    """Yields its age fifty times a second until it is to end. A pace file holds that back."""
    began = last = time.monotonic()
    age, beats, allowed = 0.0, 0, 0.0 if pace else math.inf
    while (now := time.monotonic()) - began < seconds:
        if pace and os.path.exists(pace) and (size := os.path.getsize(pace)) != beats:
            beats, allowed = size, age + 0.3
        age, last = min(age + now - last, allowed), now
        yield age
        time.sleep(0.02)


def main():
    options = dict(argument.split("=", 1) for argument in sys.argv[1:])
    pidfile, pace = Path(options.pop("pidfile")), options.pop("pace", None)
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
    if Path(diary.name).read_text().count("died") >= given.get("deaths", math.inf):
        lifetime = math.inf
    kept, files = [], []
    for age in takewhile(lambda _: pidfile.parent.exists(), ages(given.get("seconds", 60), pace)):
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


if __name__ == "__main__":
    main()

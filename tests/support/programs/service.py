"""A service that leaks under an rlimit, or only makes garbage. launcher.py describes the arguments."""

import math
import mmap
import os
import resource
import sys
import time
from collections import deque
from pathlib import Path

MIB = 1 << 20
BLOCK = 1 << 16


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
    leak, garbage = (float(options.get(name, 0)) * MIB / BLOCK for name in ("leak", "garbage"))
    if "heap" in options:
        limit = int(float(options["heap"]) * MIB)
        resource.setrlimit(getattr(resource, f"RLIMIT_{options.get('rlimit', 'AS')}"), (limit, limit))
    if "pidfile" in options:
        draft = Path(f"{options['pidfile']}.new")
        draft.write_text(f"{os.getpid()}\n")
        draft.replace(options["pidfile"])

    is_touched = options.get("kind") != "mappings"
    working = deque(maxlen=int(float(options.get("working", 8)) * MIB / BLOCK))
    leaked, discarded = [], 0
    for age in ages(float(options.get("seconds", 60)), options.get("pace")):
        while len(leaked) < leak * age:
            leaked.append(b"x" * BLOCK if is_touched else mmap.mmap(-1, BLOCK, mmap.MAP_PRIVATE))
        while discarded < garbage * age:
            working.append(b"x" * BLOCK)
            discarded += 1


if __name__ == "__main__":
    main()

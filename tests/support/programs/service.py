"""A service that leaks under an rlimit, or only makes garbage. launcher.py describes the arguments."""

import mmap
import os
import resource
import sys
import time
from collections import deque
from pathlib import Path

MIB = 1 << 20
BLOCK = 1 << 16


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
    leaked, discarded, began = [], 0, time.monotonic()
    while (age := time.monotonic() - began) < float(options.get("seconds", 60)):
        while len(leaked) < leak * age:
            leaked.append(b"x" * BLOCK if is_touched else mmap.mmap(-1, BLOCK, mmap.MAP_PRIVATE))
        while discarded < garbage * age:
            working.append(b"x" * BLOCK)
            discarded += 1
        time.sleep(0.02)


if __name__ == "__main__":
    main()

"""hog.py KIND MIB [MIB_A_SECOND] [worker]: takes that much memory of one kind, holds it, and ends within ten minutes.

Once it has it all, it renames itself to `full`. With `worker`, a child does that, and is replaced whenever it ends.

HOG_FILE     names the file to which the kind `files` writes. If it is there already, nothing more is taken
HOG_PULSE    names a file that must have been touched in the last few seconds for it to go on
"""

import os
import resource
import socket
import sys
import time
from contextlib import suppress

STEP = 1 << 16
PULSE_LASTS = 3.0
KEPT = []


def heap():
    KEPT.append(bytearray(b"x") * STEP)
    return STEP


def pipes():
    return os.write(os.pipe()[1], bytes(STEP))


def sockets():
    with socket.create_server(("127.0.0.1", 0)) as server:
        KEPT.extend([socket.create_connection(server.getsockname()), server.accept()[0]])
    KEPT[-2].setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, STEP)
    sent = 0
    with suppress(BlockingIOError):
        while True:
            sent += KEPT[-2].send(bytes(STEP), socket.MSG_DONTWAIT)
    return sent


def files():
    with open(os.environ["HOG_FILE"], "ab") as file:
        return file.write(bytes(STEP))


def take(kind, size, rate, end):
    began, taken = time.monotonic(), 0
    while taken < size * 2**20:
        taken += {"heap": heap, "pipes": pipes, "sockets": sockets, "files": files}[kind]()
        while "HOG_PULSE" in os.environ and time.time() - os.stat(os.environ["HOG_PULSE"]).st_mtime > PULSE_LASTS:
            if time.monotonic() > end:
                return
            time.sleep(0.3)
            began = time.monotonic() - taken / 2**20 / rate
        time.sleep(max(began + taken / 2**20 / rate - time.monotonic(), 0))
    with open("/proc/self/comm", "w") as name:
        name.write("full")


def main(kind, size, rate="inf", role="main"):
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    end = time.monotonic() + 600
    while role == "worker" and time.monotonic() < end and os.fork():
        os.wait()
    is_done = kind == "files" and os.path.exists(os.environ["HOG_FILE"])
    take(kind, 0 if is_done else float(size), float(rate), end)
    time.sleep(max(end - time.monotonic(), 0))


if __name__ == "__main__":
    main(*sys.argv[1:])

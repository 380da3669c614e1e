import os
import shutil
import socket
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PATIENCE = 60.0  # only a test that is failing waits this long


def need(what, present):
    if not present:
        (pytest.fail if os.environ.get("REJUVD_TEST_EVERYTHING") else pytest.skip)(f"needs {what}")


def program(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
    need(name, path)
    return path


def eventually(question, patience=PATIENCE):
    """The first answer that is true. A long wait asks less often, which leaves the cores to the other tests."""
    began = time.monotonic()
    while not (answer := question()):
        waited = time.monotonic() - began
        assert waited < patience, f"waited in vain, at line {question.__code__.co_firstlineno}"
        time.sleep(min(0.03 + waited / 20, 0.12))
    return answer


def _ports():
    """From below the kernel's own range, and in a block for each test process, so that nothing takes one meanwhile."""
    block = int(os.environ.get("PYTEST_XDIST_WORKER", "gw15")[2:]) % 16
    offset = os.getpid() * 37
    while True:
        offset += 1
        yield 15_000 + 1_000 * block + offset % 1_000


_PORTS = _ports()


def free_port():
    for port in _PORTS:
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        return port
    raise AssertionError

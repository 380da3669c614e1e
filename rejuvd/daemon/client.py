"""The control socket, as a command sees it: one line of JSON each way."""

import json
import os
import socket
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rejuvd.config.paths import CONTROL_SOCKET
from rejuvd.errors import InputError, RejuvdError

MAX_REQUEST_BYTES = 64 * 1024


@contextmanager
def socket_address(folder: Path) -> Iterator[str]:
    """Yields an address for the control socket in this folder.

    A socket's address has room for only 107 bytes, so the folder is named through a descriptor.
    """
    descriptor = os.open(folder, os.O_PATH | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{descriptor}/{CONTROL_SOCKET}"
    finally:
        os.close(descriptor)


def ask(folder: Path, request: Mapping[str, Any], timeout: float | None = 30.0) -> dict[str, Any]:
    """Sends a request to the daemon and returns its answer. Raises `RejuvdError` for a refusal, or no answer."""
    path = folder / CONTROL_SOCKET
    try:
        with socket.socket(socket.AF_UNIX) as connection, socket_address(folder) as address:
            connection.settimeout(timeout)
            connection.connect(address)
            connection.sendall(json.dumps(request).encode() + b"\n")
            answer: dict[str, Any] = json.loads(connection.makefile("rb").readline())
    except (FileNotFoundError, ConnectionRefusedError):
        raise RejuvdError(f"rejuvd is not running, or has another state_dir: nothing listens on {path}.") from None
    except PermissionError:
        raise RejuvdError(f"No permission to open {path}; run this as the daemon's user, usually with sudo.") from None
    except TimeoutError:
        raise RejuvdError(f"The daemon did not answer on {path} within {timeout:g}s.") from None
    except (OSError, ValueError):
        raise RejuvdError(f"The daemon closed {path} without an answer; it may have stopped.") from None
    if "error" in answer:
        raise (InputError if answer.get("bad_input") else RejuvdError)(answer["error"])
    return answer

"""The control socket, as a command sees it: one line of JSON each way."""

import json
import os
import socket
import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rejuvd.config.paths import CONTROL_SOCKET
from rejuvd.digests import sha256
from rejuvd.errors import InputError, NotAllowedError, RejuvdError

MAX_REQUEST_BYTES = 64 * 1024
TOO_LARGE = f"The request is larger than the limit of {MAX_REQUEST_BYTES // 1024} KiB."
_CREDENTIALS = struct.Struct("iII")  # PID, user and group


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


def path_lock_address(folder: Path) -> str:
    """Returns the abstract address that a daemon binds for as long as it uses a state folder of this path.

    The root folder is part of it, since containers that share a network may each have a folder of the same path.
    """
    root = os.stat("/")
    name = os.fsencode(f"{root.st_dev} {root.st_ino} {os.path.realpath(folder)}")
    return f"\0rejuvd-{sha256(name)}"


def daemon_using(folder: Path) -> str | None:
    """Names the daemon of this user's or of root's that uses a state folder of this path, even one that is deleted."""
    try:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.setblocking(False)
            connection.connect(path_lock_address(folder))
            credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    except OSError:
        return None
    pid, user, _ = _CREDENTIALS.unpack(credentials)
    if user not in (0, os.geteuid()):
        return None
    return f"PID {pid}" if pid else "in another container"


def ask(folder: Path, request: Mapping[str, Any], timeout: float | None = 30.0) -> dict[str, Any]:
    """Sends a request to the daemon and returns its answer. Raises `RejuvdError` for a refusal, or no answer."""
    path, line = folder / CONTROL_SOCKET, json.dumps(request).encode() + b"\n"
    if len(line) > MAX_REQUEST_BYTES:
        raise InputError(TOO_LARGE)
    try:
        with socket.socket(socket.AF_UNIX) as connection, socket_address(folder) as address:
            connection.settimeout(timeout)
            connection.connect(address)
            connection.sendall(line)
            answer: dict[str, Any] = json.loads(connection.makefile("rb").readline())
    except (FileNotFoundError, ConnectionRefusedError):
        raise RejuvdError(_why_nothing_listens(path)) from None
    except PermissionError:
        raise NotAllowedError(
            f"No permission to open {path}; run this as the daemon's user, usually with sudo."
        ) from None
    except TimeoutError:
        raise RejuvdError(f"The daemon did not answer on {path} within {timeout:g}s.") from None
    except (ConnectionError, ValueError):
        raise RejuvdError(f"The daemon closed {path} without an answer; it may have stopped.") from None
    except OSError as error:
        raise RejuvdError(f"Cannot use {path}: {error.strerror}.") from None
    if "error" in answer:
        raise (InputError if answer.get("bad_input") else RejuvdError)(answer["error"])
    return answer


def _why_nothing_listens(path: Path) -> str:
    if daemon := daemon_using(path.parent):
        return (
            f"rejuvd is running ({daemon}), but nothing listens on {path}. Unless it is starting or stopping, "
            "its state folder has been deleted or moved, and it restarts nothing: put that back, or restart rejuvd."
        )
    return f"rejuvd is not running, or has another state_dir: nothing listens on {path}."

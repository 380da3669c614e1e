"""Keeps a state folder for one daemon.

There are two locks. One is on the folder, and holds across containers and against every release. The other is on the
folder's path, and holds when the folder is deleted and made again. The kernel lets go of both however the process
ends, so neither is ever left behind.
"""

import fcntl
import os
import socket
from contextlib import ExitStack, suppress
from pathlib import Path

from rejuvd.daemon.client import daemon_using, path_lock_address
from rejuvd.errors import RejuvdError


class FolderLock:
    """Holds both locks on a state folder, which it creates if need be."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        with ExitStack() as stack:
            self._socket = stack.enter_context(socket.socket(socket.AF_UNIX))
            self._lock_path()
            self._descriptor = _open(folder)
            stack.callback(os.close, self._descriptor)
            try:
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise RejuvdError(f"Another rejuvd is already running with the state folder {folder}.") from None
            self.release = stack.pop_all().close

    def _lock_path(self) -> None:
        """Takes the lock on the path. Any user can bind its address, so a stranger who holds it is passed over."""
        self._socket.setblocking(False)
        try:
            self._socket.bind(path_lock_address(self._folder))
            self._socket.listen()
        except OSError:
            if holder := daemon_using(self._folder):
                raise RejuvdError(
                    f"Another rejuvd is already running with the state folder {self._folder} ({holder}); stop it first."
                ) from None

    def dismiss_callers(self) -> None:
        """Hangs up on those who have asked who holds the lock, so that there is room for the next."""
        with suppress(OSError):
            while True:
                self._socket.accept()[0].close()

    @property
    def in_place(self) -> bool:
        """Says whether the path still leads to the folder that is locked."""
        try:
            return os.path.samestat(self._folder.stat(), os.fstat(self._descriptor))
        except OSError:
            return False


def _open(folder: Path) -> int:
    """Returns a descriptor of the folder. Raises `RejuvdError` unless it can be written to."""
    try:
        folder.mkdir(mode=0o750, parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK | os.X_OK):
            raise RejuvdError(f"Cannot write to the state folder {folder}; set daemon.state_dir to another.")
        return os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise RejuvdError(f"Cannot use the state folder {folder}: {cause}; set daemon.state_dir to another.") from error

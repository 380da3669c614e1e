"""Accepts connections, and serves each in a thread of its own."""

import logging
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rejuvd.host.clients.allocator import release_free_memory

log = logging.getLogger("rejuvd")

MOST_ANSWERS = 128  # connections that keep their place while their answer is worked out
_MOST_CONNECTIONS = 32  # besides those
_SILENCE = 10.0  # seconds for which a client may keep a read or a write waiting


class Listener:
    """Serves the connections to one socket.

    When it is full the oldest connection makes way, so slow clients cannot shut a quick one out. One that waits
    for the daemon, and not the daemon for it, keeps its place.
    """

    def __init__(self, listening: socket.socket, serve: Callable[[socket.socket], None]) -> None:
        self._listening = listening
        self._serve = serve
        self._lock = threading.Lock()
        self._open: dict[socket.socket, None] = {}  # the connections, oldest first
        self._answering: set[socket.socket] = set()
        self._closed = False
        self._thread = threading.Thread(target=self._accept, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closed = True
        with suppress(OSError):
            self._listening.shutdown(socket.SHUT_RDWR)
        if self._thread.is_alive():
            self._thread.join(1.0)
        self._listening.close()

    @contextmanager
    def answering(self, connection: socket.socket) -> Iterator[bool]:
        """Keeps the connection from making way during the block. Yields False if there are too many such already."""
        with self._lock:
            if kept := len(self._answering) < MOST_ANSWERS:
                self._answering.add(connection)
                self._open.pop(connection, None)
        try:
            yield kept
        finally:
            if kept:
                with self._lock:
                    self._answering.remove(connection)
                    self._open[connection] = None

    def _accept(self) -> None:
        while not self._closed:
            try:
                connection, _ = self._listening.accept()
            except OSError:
                time.sleep(0 if self._closed else 0.1)  # out of descriptors, most likely
                continue
            connection.settimeout(_SILENCE)
            with self._lock:
                while len(self._open) >= _MOST_CONNECTIONS:
                    oldest = next(iter(self._open))
                    del self._open[oldest]
                    with suppress(OSError):
                        oldest.shutdown(socket.SHUT_RDWR)
                self._open[connection] = None
            threading.Thread(target=self._handle, args=[connection], daemon=True).start()

    def _handle(self, connection: socket.socket) -> None:
        try:
            self._serve(connection)
        except OSError:  # the client went away, or was too slow
            pass
        except Exception:
            log.exception("internal error while answering a client")
        finally:
            with self._lock:
                self._open.pop(connection, None)
                connection.close()
            release_free_memory()  # on a large host an answer takes many megabytes

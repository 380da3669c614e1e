"""The demo's clients, which keep its server busy and count what becomes of every request."""

import http.client
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager

_TIMEOUT = 10.0  # seconds
_PAUSE = 0.005  # seconds between one client's requests


def get(port: int, path: str = "/") -> int | None:
    """Sends one request, and returns the PID of the worker that answered, or None if no whole answer came."""
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=_TIMEOUT)) as connection:
        try:
            connection.request("GET", path)
            reply = connection.getresponse()
            return int(reply.read()) if reply.status == 200 else None
        except (OSError, ValueError, http.client.HTTPException):
            return None


class Tally:
    """What has become of the requests so far."""

    def __init__(self) -> None:
        self.answers: list[int | None] = []  # for each request, what `get` returned

    @property
    def sent(self) -> int:
        return len(self.answers)

    @property
    def lost(self) -> int:
        return self.answers.count(None)


@contextmanager
def sending(port: int, clients: int) -> Iterator[Tally]:
    """Sends requests from several threads until the block ends. None is tried again, and the last are waited for."""
    tally, done = Tally(), threading.Event()

    def send() -> None:
        while not done.wait(_PAUSE):
            tally.answers.append(get(port))

    threads = [threading.Thread(target=send, daemon=True) for _ in range(clients)]
    for thread in threads:
        thread.start()
    try:
        yield tally
    finally:
        done.set()
        for thread in threads:
            thread.join()

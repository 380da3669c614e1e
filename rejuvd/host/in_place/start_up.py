"""Tells when a new worker has finished starting."""

import os
import time
from collections import deque
from typing import NamedTuple

from rejuvd.host.clients.procfs import Entry
from rejuvd.host.runtimes.servers import GUNICORN, NGINX, PHP_FPM, Server

_CALM = 0.5  # seconds for which a worker must have stopped loading
_LITTLE = 1 << 20  # bytes of growth in that time
_LONGEST = 30.0  # seconds after which one that is still busy and growing is taken to be serving, and leaking
_MOST_DESCRIPTORS = 64  # among which the heartbeat is sought. It is opened before the application's files
_DAY = 86_400


class _Look(NamedTuple):
    time: float
    resident: int
    is_asleep: bool


class StartUp:
    """Follows one new worker.

    gunicorn's says when it has loaded the application, and nginx's and php-fpm's have nothing to load. Any other has
    started once it has stopped growing, or mostly sleeps.
    """

    def __init__(self, server: Server | None) -> None:
        self._server = server
        self._began = time.monotonic()
        self._looks: deque[_Look] = deque()

    def is_over(self, worker: Entry) -> bool:
        """Takes in one more look at the worker, and says whether it has started."""
        if self._server in (NGINX, PHP_FPM):
            return True
        if self._server is GUNICORN and (has_beaten := _has_beaten(worker)) is not None:
            return has_beaten
        now, looks = time.monotonic(), self._looks
        looks.append(_Look(now, worker.resident, worker.state == b"S"))
        while len(looks) > 1 and now - looks[1].time >= _CALM:
            looks.popleft()
        if now - looks[0].time < _CALM:
            return False
        mostly_sleeps = 3 * sum(look.is_asleep for look in looks) > 2 * len(looks)
        return mostly_sleeps or worker.resident - looks[0].resident < _LITTLE or now - self._began > _LONGEST


def _has_beaten(worker: Entry) -> bool | None:
    """Says whether a gunicorn worker has touched its heartbeat file, or returns None if that cannot be seen.

    It first does so as it begins to serve. Newer releases date the file by the monotonic clock, and older ones change
    its mode.
    """
    folder = f"/proc/{worker.live_thread}/fd"
    try:
        for descriptor in sorted(os.listdir(folder), key=int)[:_MOST_DESCRIPTORS]:
            if "/wgunicorn-" in _target(f"{folder}/{descriptor}"):
                file = os.stat(f"{folder}/{descriptor}")
                return abs(file.st_ctime - file.st_mtime) > _DAY or not file.st_mode & 0o600
    except OSError:
        pass
    return None


def _target(link: str) -> str:
    try:
        return os.readlink(link)
    except FileNotFoundError:  # it was closed meanwhile
        return ""

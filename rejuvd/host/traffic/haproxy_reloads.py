"""Carries the state that rejuvd has given a server over into each HAProxy process that a reload starts.

A new process takes its states from the configuration, and so forgets a drain. Or it takes them from a
`server-state-file`, which was written a moment earlier, and so may bring back a drain that has been lifted since.
"""

import math
import time
import weakref
from contextlib import suppress
from threading import Event, Lock, Thread

from rejuvd.host.clients.haproxy import Server
from rejuvd.host.errors import HostError

_POLL = 0.05
_LONGEST_RELOAD = 10.0  # seconds from the writing of a state file until the process that has read it answers


class _Watch:
    """Gives one server its state once in each new process. What someone sets after that stands."""

    def __init__(self, server: Server, state: str, instance: str) -> None:
        self.state = state
        self.has_acted = False
        self.over = Event()
        self.lock = Lock()  # held during a look
        self._server = server
        self._seen = {instance}
        self._until = self._end_from_now()

    def _end_from_now(self) -> float:
        return math.inf if self.state == "drain" else time.monotonic() + _LONGEST_RELOAD

    def run(self) -> None:
        while not self.over.wait(_POLL):
            with suppress(HostError):
                self.look()

    def look(self) -> None:
        with self.lock:
            if time.monotonic() >= self._until:
                self.over.set()
            if self.over.is_set() or (self.state == "drain" and self._server.instance() in self._seen):
                return
            instance, state = self._server.instance_and_state()
            if instance not in self._seen and state not in (self.state, "maint"):
                self.has_acted = True  # first, since HAProxy may obey though its answer is lost
                self._server.set_state(self.state)
                self._until = self._end_from_now()
            elif self.state == "ready" and state != "ready":  # an operator's, which a state file should bring back
                self.over.set()
            self._seen.add(instance)


class ReloadWatches:
    """Watches each server in a thread of its own, so that a balancer that hangs does not hide another's reload."""

    def __init__(self) -> None:
        self._watches: dict[Server, _Watch] = {}
        weakref.finalize(self, _end_all, self._watches)

    def keep_drained(self, server: Server, instance: str) -> None:
        """Drains the server in each process after this one, until `end`."""
        if not self.is_kept_drained(server):
            self._begin(server, "drain", instance)

    def keep_ready(self, server: Server, instance: str) -> None:
        """Lifts a drain with which a process after this one starts, for as long as a reload may be under way."""
        self._begin(server, "ready", instance)

    def is_kept_drained(self, server: Server) -> bool:
        return (watch := self._watches.get(server)) is not None and watch.state == "drain"

    def catch_up(self, server: Server) -> None:
        """Looks now, so that the caller does not take what a reload has just brought back for an operator's word."""
        if watch := self._watches.get(server):
            watch.look()

    def end(self, server: Server) -> bool:
        """Ends the server's watch, and says whether that has drained it. Once this returns, it sets nothing more."""
        if (watch := self._watches.pop(server, None)) is None:
            return False
        watch.over.set()
        with watch.lock:
            return watch.has_acted and watch.state == "drain"

    def _begin(self, server: Server, state: str, instance: str) -> None:
        self.end(server)
        watch = self._watches[server] = _Watch(server, state, instance)
        with suppress(RuntimeError):  # a host that is out of threads needs the restart all the more
            Thread(target=watch.run, name="watch for reloads", daemon=True).start()


def _end_all(watches: dict[Server, _Watch]) -> None:
    for watch in list(watches.values()):
        watch.over.set()

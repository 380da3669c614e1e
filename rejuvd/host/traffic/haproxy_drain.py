"""`drain: {haproxy: SOCKET, server: BACKEND/SERVER}` drains through HAProxy's runtime API.

The state `drain` is used throughout, and never `maint`, so that maintenance that an operator sets meanwhile can be
told from it.
"""

import time

from rejuvd.config.checks import Drain, OnTimeout
from rejuvd.config.quantities import counted, format_duration
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.clients.haproxy import NoSuchServerError, Server, connections_of_predecessors
from rejuvd.host.errors import CancelledError, HostError, TimedOutError
from rejuvd.host.traffic.base import Drainer, UndoNote

_POLL = 0.05


def servers_of(drain: Drain) -> list[Server]:
    """Returns the drain's server in each of its load balancers."""
    return [Server(str(balancer), drain.server or "") for balancer in drain.haproxy]


def _note_for(drain: Drain, ready: list[Server]) -> UndoNote:
    return {"ready": [[server.balancer, server.name] for server in ready], "timeout": drain.timeout}


class HaproxyDrainer(Drainer):
    note_key = "ready"

    def __init__(self, runner: Runner) -> None:
        super().__init__(runner)
        self._instances: dict[Server, str] = {}  # the HAProxy process in which each drain was set

    def undo_note(self, drain: Drain) -> UndoNote:
        """Returns a note of the servers that are ready now.

        A server that an operator has drained or put into maintenance is left out, so that it stays as it is.
        """
        for server in servers_of(drain):
            server.ensure_admin()
        return _note_for(drain, [server for server in servers_of(drain) if server.status().state == "ready"])

    def assumed_undo_note(self, drain: Drain) -> UndoNote:
        return _note_for(drain, servers_of(drain))

    def drain(self, drain: Drain, note: UndoNote, call: Call) -> None:
        to_drain = [Server(*address) for address in note.get("ready", ())]
        for server in servers_of(drain):
            status = server.status()
            self._instances[server] = status.instance
            if status.state == "ready" and server in to_drain:
                server.set_state("drain")
        deadline = time.monotonic() + drain.timeout
        while sessions := self._sessions(drain):
            if time.monotonic() >= deadline:
                left = counted(sessions, "session")
                raise TimedOutError(f"{drain.server} still had {left} after {format_duration(drain.timeout)}")
            if call.cancelled.wait(_POLL):
                raise CancelledError("the drain was called off")

    def ensure_drained(self, drain: Drain) -> None:
        if self._sessions(drain) and drain.on_timeout is OnTimeout.ABORT:
            raise HostError(f"{drain.server} has new sessions, though it is drained")

    def _sessions(self, drain: Drain) -> int:
        """Counts the sessions that the server still has. Raises `HostError` if the drain no longer holds."""
        statuses = {server: server.status() for server in servers_of(drain)}
        for server, status in statuses.items():
            if status.instance != self._instances.get(server):
                raise HostError(f"HAProxy at {server.balancer} was reloaded, so its count of sessions is not whole")
            if status.state == "ready":
                raise HostError(f"{server} was set ready by someone else")
        pids = [status.pid for status in statuses.values()]
        addresses = {status.address for status in statuses.values()}
        reported = sum(status.sessions for status in statuses.values())
        return reported or sum(connections_of_predecessors(address, pids) for address in addresses)

    def restore(self, note: UndoNote, call: Call) -> str:
        restored, errors = [], []
        for server in (Server(*address) for address in note["ready"]):
            try:
                state = server.status().state
                if state == "drain":
                    server.set_state("ready")
                if state != "maint":
                    restored.append(server)
            except NoSuchServerError:
                continue
            except HostError as error:
                errors.append(error)
        if errors:
            raise errors[0]
        return self._await_service(restored, note["timeout"]) if restored else "HAProxy is left as an operator set it"

    def _await_service(self, servers: list[Server], timeout: float) -> str:
        """Waits until the servers are in service and returns "", or returns a remark at the time-out.

        HAProxy's own checks may need some rounds to see the new life, and until then the server stands in for nobody.
        """
        deadline = time.monotonic() + timeout
        for server in servers:
            while (status := server.status()).state == "ready" and not status.in_service:
                if time.monotonic() >= deadline:
                    return f"it is restored, but {server} is {status.status}"
                time.sleep(_POLL)
        return ""

    def why_out_of_service(self, drain: Drain, *, switched: bool) -> str | None:
        for server in servers_of(drain):
            status = server.status()
            if not status.in_service:
                return f"is {status.status} in HAProxy at {server.balancer}"
            if not (status.weight or switched):
                return f"has the weight 0 in HAProxy at {server.balancer}"
        return None

"""`drain: {haproxy: SOCKET, server: BACKEND/SERVER}` drains through HAProxy's runtime API.

The state `drain` is used throughout, and never `maint`, so that maintenance that an operator sets meanwhile can be
told from it.
"""

import time

from rejuvd.config.checks import Drain, OnTimeout
from rejuvd.config.quantities import counted, format_duration
from rejuvd.config.values import Address
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.clients.haproxy import NoSuchServerError, Server, ServerStatus
from rejuvd.host.clients.haproxy_processes import connections_of_predecessors, is_being_replaced
from rejuvd.host.errors import CancelledError, HostError, TimedOutError
from rejuvd.host.traffic.base import Drainer, UndoNote
from rejuvd.host.traffic.haproxy_notes import note_of, servers_in, sort_by_owner
from rejuvd.host.traffic.haproxy_reloads import ReloadWatches
from rejuvd.host.traffic.listeners import is_closed

_POLL = 0.05
_ROUND_OF_CHECKS = 2.5  # a little over the default of `inter` and `agent-inter`, which the API does not show


def servers_of(drain: Drain) -> list[Server]:
    """Returns the drain's server in each of its load balancers."""
    return [Server(str(balancer), drain.server or "") for balancer in drain.haproxy]


class HaproxyDrainer(Drainer):
    note_key = "ready"

    def __init__(self, runner: Runner) -> None:
        super().__init__(runner)
        self._emptied_in: dict[Server, str] = {}  # the HAProxy process whose sessions each drain waited for
        self._watches = ReloadWatches()
        self._not_drained: set[Server] = set()  # those on which no drain of rejuvd's stands, whatever a note says

    def undo_note(self, drain: Drain) -> UndoNote:
        """Returns a note of the servers that are ready now.

        A server that an operator has drained or put into maintenance is noted apart, so that it stays as it is.
        """
        servers = servers_of(drain)
        for server in servers:
            server.ensure_admin()
        ready = [server for server in servers if self._own_status(server).state == "ready"]
        self._not_drained.update(ready)
        return note_of(ready, [server for server in servers if server not in ready], drain.timeout)

    def mended_undo_note(self, note: UndoNote, drain: Drain) -> UndoNote | None:
        """Returns a note of the configured servers that rejuvd drained. Raises `HostError` for a drain in doubt."""
        own, doubtful = sort_by_owner(note, servers_of(drain))
        for server in doubtful:
            if server.status().state == "drain":
                raise HostError(
                    f"its drain settings have changed, so rejuvd cannot tell who drained {server}: set it ready by hand"
                )
        if self.note_key in note and set(own) == set(servers_in(note, "ready")):
            return None
        return note_of(own, [], drain.timeout)

    def drain(self, drain: Drain, note: UndoNote, call: Call) -> None:
        """Drains the servers, and waits for their sessions to end and for any agent to have had its say."""
        agent_time = 0.0
        for server in servers_of(drain):
            status = self._own_status(server)
            self._end_watch(server)
            self._emptied_in[server] = status.instance
            if status.state == "ready" and server in servers_in(note, "ready"):
                self._set_drain(server)
            if status.has_agent:
                agent_time = min(_ROUND_OF_CHECKS, drain.timeout)
        began = time.monotonic()
        while (sessions := self._sessions(drain)) or time.monotonic() < began + agent_time:
            if sessions and time.monotonic() >= began + drain.timeout:
                left = counted(sessions, "session")
                raise TimedOutError(f"{drain.server} still had {left} after {format_duration(drain.timeout)}")
            if call.cancelled.wait(_POLL):
                raise CancelledError("the drain was called off")

    def _own_status(self, server: Server) -> ServerStatus:
        """Returns the server's status, without a drain of rejuvd's that a reload has just brought back."""
        if (status := server.status()).state != "drain":
            return status
        self._watches.catch_up(server)
        return server.status()

    def _end_watch(self, server: Server) -> None:
        if self._watches.end(server):
            self._not_drained.discard(server)

    def _set_drain(self, server: Server) -> None:
        self._not_drained.discard(server)  # first, since HAProxy may obey though its answer is lost
        server.set_state("drain")

    def ensure_drained(self, drain: Drain) -> None:
        """Looks at the host's processes first, which is slow, so that HAProxy's own word is the last and freshest."""
        statuses = self._drained_statuses(drain)
        unseen = _unseen_sessions(statuses)
        pids = [status.pid for status in statuses.values()]
        for server, status in statuses.items():
            if is_being_replaced(status.pid, pids):
                raise HostError(f"HAProxy at {server.balancer} is being reloaded, and will forget the drain")
        reported = sum(status.sessions for status in self._drained_statuses(drain).values())
        if (reported or unseen) and drain.on_timeout is OnTimeout.ABORT:
            raise HostError(f"{drain.server} has new sessions, though it is drained")

    def _sessions(self, drain: Drain) -> int:
        """Counts the sessions that the server still has. Raises `HostError` if the drain no longer holds."""
        statuses = self._drained_statuses(drain)
        return sum(status.sessions for status in statuses.values()) or _unseen_sessions(statuses)

    def _drained_statuses(self, drain: Drain) -> dict[Server, ServerStatus]:
        """Returns the server's status in each balancer. Raises `HostError` if the drain no longer holds."""
        statuses = {server: server.status() for server in servers_of(drain)}
        for server, status in statuses.items():
            if status.instance != self._emptied_in.get(server):
                raise HostError(f"HAProxy at {server.balancer} was reloaded, so its count of sessions is not whole")
            if status.state == "ready":
                who = "its agent-check, or someone else" if status.has_agent else "someone else"
                raise HostError(f"{server} was set ready by {who}")
        return statuses

    def keep_drained(self, note: UndoNote) -> None:
        for server in servers_in(note, "ready"):
            if server in self._emptied_in:
                self._watches.keep_drained(server, self._emptied_in[server])

    def restore(self, note: UndoNote, call: Call) -> str:
        """Lifts each drain of rejuvd's once, so that a later try for another balancer leaves a new drain alone."""
        restored, errors = [], []
        for server in filter(self._watches.is_kept_drained, servers_in(note, "ready")):
            self._end_watch(server)
        for server in servers_in(note, "ready"):
            try:
                if self._lift(server) == "ready":
                    restored.append(server)
            except NoSuchServerError:
                continue
            except HostError as error:
                errors.append(error)
        if errors:
            raise errors[0]
        remark = _await_service(restored, note["timeout"]) if restored else "HAProxy is left as an operator set it"
        self._not_drained.difference_update(servers_in(note, "ready"))
        return remark

    def _lift(self, server: Server) -> str:
        """Lifts rejuvd's drain, if it stands, and returns the state in which that leaves the server."""
        instance, state = server.instance_and_state()
        if state != "maint" and server not in self._not_drained:
            if state == "drain":
                server.set_state(state := "ready")
            self._watches.keep_ready(server, instance)
        self._not_drained.add(server)
        return state

    def why_out_of_service(self, drain: Drain, *, switched: bool) -> str | None:
        for server in servers_of(drain):
            self._watches.catch_up(server)
            status = _checked_status(server)
            if not status.in_service:
                return f"is {status.status} in HAProxy at {server.balancer}"
            if status.going_down:
                return f"is {status.status} (going down, or not yet checked) in HAProxy at {server.balancer}"
            if not (status.weight or switched):
                return f"has the weight 0 in HAProxy at {server.balancer}"
        return None


def _unseen_sessions(statuses: dict[Server, ServerStatus]) -> int:
    """Counts the sessions that the HAProxy processes from before a reload still have with these servers."""
    addresses = {address for status in statuses.values() for address in status.addresses}
    return connections_of_predecessors(addresses, [status.pid for status in statuses.values()])


def _checked_status(server: Server) -> ServerStatus:
    """Returns the server's status, after giving an HAProxy that has just started the time to check it."""
    deadline = time.monotonic() + _ROUND_OF_CHECKS
    while (status := server.status()).going_down and status.uptime < _ROUND_OF_CHECKS and time.monotonic() < deadline:
        time.sleep(_POLL)
    return status


def _await_service(servers: list[Server], timeout: float) -> str:
    """Waits until the servers are in service and returns "", or returns a remark at the time-out.

    HAProxy's own checks may need some rounds to see the new life, and until then the server stands in for nobody.
    """
    deadline = time.monotonic() + timeout
    for server in servers:
        while (status := server.status()).awaits_checks and not _is_a_stopped_spare(status):
            if time.monotonic() >= deadline:
                return f"it is restored, but {server} is {status.status}"
            time.sleep(_POLL)
    return ""


def _is_a_stopped_spare(status: ServerStatus) -> bool:
    """Says whether the server is switched off and nothing is seen to listen there, so that no check will pass."""
    return not status.weight and all(is_closed(str(Address(host, port))) for host, port in status.addresses if port)

"""Takes a component out of service and puts it back.

What is needed to put it back is written down before the drain begins, as a note that the core stores. The note is
whole in itself, so it works after a crash, and after the component has left the configuration.
"""

import json
import time
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rejuvd.config.checks import Drain, OnTimeout
from rejuvd.config.quantities import counted, format_duration
from rejuvd.host.clients.commands import Call, Runner
from rejuvd.host.clients.haproxy import NoSuchServerError, Server, connections_of_predecessors
from rejuvd.host.errors import CancelledError, HostError, TimedOutError

_POLL = 0.05


def servers_of(drain: Drain) -> list[Server]:
    return [Server(str(balancer), drain.server or "") for balancer in drain.haproxy]


def _undo_of(drain: Drain, ready: list[Server]) -> dict[str, Any]:
    how = {"command": list(drain.undo)} if drain.undo else {"ready": [[each.balancer, each.name] for each in ready]}
    return {**how, "timeout": drain.timeout}


def why_out_of_service(drain: Drain, *, steered: bool) -> str | None:
    """A server that is `steered` gets its weight back when it is needed."""
    for server in servers_of(drain):
        status = server.status()
        if not status.in_service:
            return f"is {status.status} in HAProxy at {server.balancer}"
        if not (status.weight or steered):
            return f"has the weight 0 in HAProxy at {server.balancer}"
    return None


class Drainer:
    def __init__(self, runner: Runner) -> None:
        self._runner = runner
        self._instances: dict[Server, str] = {}  # the HAProxy in which each drain was set

    def undo_note(self, drain: Drain) -> str:
        """A server that an operator has drained, or put into maintenance, is not in it, and so is left as it is."""
        for server in servers_of(drain):
            server.ensure_admin()
        return json.dumps(_undo_of(drain, [each for each in servers_of(drain) if each.status().state == "ready"]))

    def drain(self, drain: Drain, note: str, call: Call) -> None:
        """Raises `TimedOutError` if sessions remain. `drain` rather than `maint` is used throughout, so that
        maintenance that an operator sets meanwhile can be told from it.
        """
        call = replace(call, timeout=drain.timeout)
        if drain.command:
            self._runner.run(drain.command, call)
            return
        ours = [Server(*each) for each in json.loads(note).get("ready", ())]
        for server in servers_of(drain):
            status = server.status()
            self._instances[server] = status.instance
            if status.state == "ready" and server in ours:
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
        """Raises `HostError` if the drain no longer holds."""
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

    def restore(self, note: str, present: Drain | None, call: Call) -> str:
        """Returns a remark, if there is one to make. If the note fails, the operator may have mended its settings."""
        undo = json.loads(note)
        try:
            return self._restore(undo, call)
        except HostError:
            mended = present and _undo_of(present, servers_of(present))
            if not mended or mended == undo:
                raise
            return self._restore(mended, call)

    def _restore(self, undo: dict[str, Any], call: Call) -> str:
        if "command" in undo:
            with suppress(TimedOutError):  # a drain command that outlived an earlier rejuvd must not finish last
                self._runner.rejoin(call.token or "", undo["timeout"])
            self._runner.run(undo["command"], replace(call, timeout=undo["timeout"]))
            return ""
        restored, errors = [], []
        for server in (Server(*each) for each in undo["ready"]):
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
        return self._await_service(restored, undo["timeout"]) if restored else "HAProxy is left as an operator set it"

    def _await_service(self, servers: list[Server], timeout: float) -> str:
        """HAProxy's own checks may need some rounds to see the new life, and until then it stands in for nobody."""
        deadline = time.monotonic() + timeout
        for server in servers:
            while (status := server.status()).state == "ready" and not status.in_service:
                if time.monotonic() >= deadline:
                    return f"it is restored, but {server} is {status.status}"
                time.sleep(_POLL)
        return ""

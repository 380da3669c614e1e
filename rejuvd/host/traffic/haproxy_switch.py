"""Makes one member of a spare gate the one that HAProxy sends requests to.

The runtime API cannot make a server a backup, so those that HAProxy would use before the chosen one, or beside it, get
the weight 0. Backups behind it keep theirs, so HAProxy can fall back on them without rejuvd. A cold spare
is no such backup: it is stopped or still starting, which HAProxy may not know, so it has no weight until chosen.
"""

import time
from collections.abc import Collection, Mapping, Sequence

from rejuvd.config.components import Component
from rejuvd.config.settings import Settings
from rejuvd.core.messages.orders import StepOrder
from rejuvd.host.clients.haproxy import Server, ServerStatus
from rejuvd.host.errors import HostError
from rejuvd.host.traffic.base import TrafficSwitch
from rejuvd.host.traffic.haproxy_drain import servers_of

_POLL = 0.05


class HaproxySwitch(TrafficSwitch):
    def promote(self, settings: Settings, order: StepOrder, successor: str, previous: str) -> None:
        """Gives HAProxy's own checks time to see a successor that has just started, and then gives it the traffic."""
        if drain := settings.components[successor].drain:
            _await_checks(servers_of(drain), drain.timeout)
        with self._lock:
            _send_traffic(settings, order.failover_order, [successor], strictly=True)

    def enforce(self, settings: Settings, gate: Sequence[str], failover_order: Sequence[str]) -> None:
        with self._lock:
            _send_traffic(settings, gate, failover_order)

    def release(self, component: Component) -> None:
        with self._lock:
            if component.drain:
                for server in servers_of(component.drain):
                    _set_weights({"": (server, server.status())}, ())


def _await_checks(servers: Sequence[Server], timeout: float) -> None:
    """Waits until each server is up or has been taken out of service by someone, or until the time-out."""
    deadline = time.monotonic() + timeout
    for server in servers:
        while server.status().awaits_checks and time.monotonic() < deadline:
            time.sleep(_POLL)


def _send_traffic(
    settings: Settings, gate: Sequence[str], failover_order: Sequence[str], *, strictly: bool = False
) -> None:
    """Sends each balancer's traffic to the first member of `failover_order` that it has in service.

    With `strictly`, it changes nothing and raises `HostError` unless every balancer has the very first in service.
    """
    balancers: dict[str, dict[str, tuple[Server, ServerStatus]]] = {}
    errors = []
    for name in gate:
        drain = settings.components[name].drain
        if not drain:
            continue
        for server in servers_of(drain):
            try:
                balancers.setdefault(server.balancer, {})[name] = server, server.status()
            except HostError as error:
                errors.append(error)
    choices = [(servers, _first_in_service(servers, failover_order)) for servers in balancers.values()]
    if strictly and (errors or any(chosen != failover_order[0] for _, chosen in choices)):
        raise errors[0] if errors else HostError(f"{failover_order[0]} is not in service in every HAProxy")
    for servers, chosen in choices:
        if gate[0] in settings.cold_gate_of:
            _set_weights(servers, servers.keys() - ([chosen] if chosen else failover_order))
        else:
            _set_weights(servers, _rivals_of(chosen, servers))
    if errors:
        raise errors[0]


def _first_in_service(servers: Mapping[str, tuple[Server, ServerStatus]], failover_order: Sequence[str]) -> str | None:
    return next((name for name in failover_order if name in servers and servers[name][1].in_service), None)


def _rivals_of(chosen: str | None, servers: Mapping[str, tuple[Server, ServerStatus]]) -> list[str]:
    """Returns the members that would take requests from the chosen one. With no choice, there are none."""
    if chosen is None:
        return []
    return [name for name, (_, status) in servers.items() if name != chosen and _competes(status, servers[chosen][1])]


def _set_weights(servers: Mapping[str, tuple[Server, ServerStatus]], rivals: Collection[str]) -> None:
    """Gives the weight 0 to the rivals, and a weight to any other server that lacks one.

    Weights are given before any is taken, so that some server has one throughout.
    """
    for name, (server, status) in servers.items():
        if name not in rivals and not status.weight:
            server.set_weight(status.configured_weight or 1)
    for name in rivals:
        server, status = servers[name]
        if status.weight:
            server.set_weight(0)


def _competes(other: ServerStatus, chosen: ServerStatus) -> bool:
    """Says whether HAProxy would use the other server before the chosen one, or beside it."""
    return not other.backup or (chosen.backup and other.place < chosen.place)

"""Makes one member of a spare gate the one that HAProxy sends requests to.

The runtime API cannot make a server a backup, so those that HAProxy would use before the chosen one, or beside it, get
the weight 0. Backups behind it keep theirs, so HAProxy can fall back on them without rejuvd.
"""

from collections.abc import Mapping, Sequence

from rejuvd.config.components import Component
from rejuvd.config.settings import Settings
from rejuvd.core.messages.orders import StepOrder
from rejuvd.host.clients.haproxy import Server, ServerStatus
from rejuvd.host.errors import HostError
from rejuvd.host.traffic.base import TrafficSwitch
from rejuvd.host.traffic.haproxy_drain import servers_of


class HaproxySwitch(TrafficSwitch):
    def promote(self, settings: Settings, order: StepOrder, successor: str, previous: str) -> None:
        with self._lock:
            _send_traffic(settings, order.failover_order, [successor], strictly=True)

    def enforce(self, settings: Settings, gate: Sequence[str], failover_order: Sequence[str]) -> None:
        with self._lock:
            _send_traffic(settings, gate, failover_order)

    def release(self, component: Component) -> None:
        with self._lock:
            if component.drain:
                for server in servers_of(component.drain):
                    _set_weights({"": (server, server.status())}, None)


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
        _set_weights(servers, chosen)
    if errors:
        raise errors[0]


def _first_in_service(servers: Mapping[str, tuple[Server, ServerStatus]], failover_order: Sequence[str]) -> str | None:
    return next((name for name in failover_order if name in servers and servers[name][1].in_service), None)


def _set_weights(servers: Mapping[str, tuple[Server, ServerStatus]], chosen: str | None) -> None:
    """Gives the weight 0 to the chosen server's rivals, and a weight to any other server that lacks one.

    Weights are given before any is taken, so that some server has one throughout. With no choice, there are no rivals.
    """
    chosen_status = servers[chosen][1] if chosen else None
    rivals = [
        name
        for name, (_, status) in servers.items()
        if chosen_status and name != chosen and _competes(status, chosen_status)
    ]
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

"""Makes one member of a spare gate the one that HAProxy sends requests to.

The runtime API cannot make a server a backup, so those that HAProxy would use before the chosen one, or beside it, get
the weight 0. Backups behind it keep theirs, so HAProxy can fall back on them without rejuvd.
"""

from collections.abc import Mapping, Sequence

from rejuvd.config.checks import Drain
from rejuvd.config.settings import Settings
from rejuvd.host.clients.haproxy import Server, Standing
from rejuvd.host.errors import HostError
from rejuvd.host.traffic.drains import servers_of


def steer(settings: Settings, gate: Sequence[str], lineup: Sequence[str], *, strictly: bool = False) -> None:
    """To the first of `lineup` that each balancer has in service; `strictly`, only to its very first."""
    balancers: dict[str, dict[str, tuple[Server, Standing]]] = {}
    errors = []
    for name in gate:
        drain = settings.components[name].drain
        for server in servers_of(drain) if drain else ():
            try:
                balancers.setdefault(server.balancer, {})[name] = server, server.standing()
            except HostError as error:
                errors.append(error)
    choices = [(each, _choice(each, lineup)) for each in balancers.values()]
    if strictly and (errors or any(chosen != lineup[0] for _, chosen in choices)):
        raise errors[0] if errors else HostError(f"{lineup[0]} is not in service in every HAProxy")
    for servers, chosen in choices:
        _set_weights(servers, chosen)
    if errors:
        raise errors[0]


def _choice(servers: Mapping[str, tuple[Server, Standing]], lineup: Sequence[str]) -> str | None:
    return next((name for name in lineup if name in servers and servers[name][1].in_service), None)


def _set_weights(servers: Mapping[str, tuple[Server, Standing]], chosen: str | None) -> None:
    """Weights are given before any is taken, so that some server has one throughout. With no choice, all get theirs."""
    first = servers[chosen][1] if chosen else None
    rivals = [name for name, (_, each) in servers.items() if first and name != chosen and _competes(each, first)]
    for name, (server, standing) in servers.items():
        if name not in rivals and not standing.weight:
            server.set_weight(standing.configured_weight or 1)
    for server, standing in map(servers.__getitem__, rivals):
        if standing.weight:
            server.set_weight(0)


def _competes(other: Standing, chosen: Standing) -> bool:
    return not other.backup or (chosen.backup and other.place < chosen.place)


def give_weight_back(drain: Drain) -> None:
    for server in servers_of(drain):
        _set_weights({"": (server, server.standing())}, None)

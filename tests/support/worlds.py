"""Imagined hosts, each with the real core, that hear each other's bulletins at once."""

from dataclasses import replace

from rejuvd.core.messages.fleet import FleetView, Peer
from rejuvd.core.messages.fleet_slots import ComponentRef, GroupStatus, Holder, refusal
from rejuvd.core.report.fleet_update import fleet_update_of
from tests.support.world import World


class Worlds:
    """Each has a timeline of its own, and the fleet's clock is that of the first."""

    def __init__(self, hosts, components, systems=None, limit=1, **more):
        fleet = {"etcd": "http://127.0.0.1:1", "groups": {"app": {"max_unavailable": limit}}}
        self.hosts = {
            host: World(components, systems, host=host, fleet=fleet, fleet_view=FleetView("not yet"), **more)
            for host in hosts
        }
        self.offsets = dict.fromkeys(hosts, 0.0)
        self.silent, self.granted, self.most_renewed = set(), {}, 0
        self.settle()

    def __getitem__(self, host):
        return self.hosts[host]

    @property
    def live(self):
        return {host: world for host, world in self.hosts.items() if host not in self.silent}

    def restarted(self):
        done = (
            (time + self.offsets[host], name, host)
            for host, world in self.hosts.items()
            for time, name in world.restarts
        )
        return [(name, host) for _, name, host in sorted(done)]

    def _group_status(self, group, told):
        holders = {
            ComponentRef(host, name): Holder(
                request.slot_request.claims[group], host not in self.silent, True, request.failure
            )
            for host, update in told.items()
            for name, request in update.requests.items()
            if self.granted.get((host, name)) == request.slot_request.number and group in request.slot_request.claims
        }
        members = [ComponentRef(host, name) for host in told for name in self[host].settings.groups.get(group, ())]
        return GroupStatus(
            holders, [member for member in members if member.component in told[member.host].down], 0, len(members)
        )

    def _news(self):
        told = {host: fleet_update_of(world.settings, world.state) for host, world in self.hosts.items()}
        waiting = [
            (host, name, request)
            for host in self.live
            for name, request in told[host].requests.items()
            if request.waiting
        ]
        refusals = {host: {} for host in told}
        for host, name, request in sorted(
            waiting, key=lambda waiter: waiter[2].slot_request.deadline + self.offsets[waiter[0]]
        ):
            claims = () if request.down else request.slot_request.claims.items()
            whys = (
                refusal(group, self._group_status(group, told), ComponentRef(host, name), claim)
                for group, claim in claims
            )
            if why := next(filter(None, whys), None):
                refusals[host][request.slot_request.number] = why
            else:
                self.granted[host, name] = request.slot_request.number
        for host, world in self.live.items():
            peers = {
                system: {
                    peer: Peer(peer in self.live, told[peer].systems.get(system)) for peer in others if peer in told
                }
                for system, others in world.settings.spanning.items()
            }
            granted = frozenset(number for (holder_host, _), number in self.granted.items() if holder_host == host)
            group_statuses = {group: self._group_status(group, told) for group in (*world.settings.groups, *peers)}
            fleet_view = replace(world.fleet_view, trouble=None, offset=self.offsets[host], epoch="e")
            yield (
                world,
                replace(
                    fleet_view, granted=granted, refusals=refusals[host], group_statuses=group_statuses, peers=peers
                ),
            )

    def settle(self):
        for _ in range(100):
            changed = [(world, fleet_view) for world, fleet_view in self._news() if fleet_view != world.fleet_view]
            touched = (renewal for world in self.hosts.values() for renewal in world.state.renewals.values())
            self.most_renewed = max(
                self.most_renewed, sum(bool(renewal.undo or renewal.has_restarted) for renewal in touched)
            )
            if not changed:
                return
            for world, fleet_view in changed:
                world.fleet_view = fleet_view
                world.step()
        raise AssertionError("the hosts never agree")

    def run(self, duration, until=lambda: False):
        for _ in range(100_000):
            self.settle()
            if until() or duration <= 0:
                return
            due = (
                time - world.now
                for world in self.live.values()
                for time in (world.wake, *(at for at, _ in world.pending))
            )
            step = max(min(duration, *due), 1e-6)
            duration -= step
            for world in self.hosts.values():
                world.now += step
            for world in self.live.values():
                world.step()
        raise AssertionError("time does not move on")

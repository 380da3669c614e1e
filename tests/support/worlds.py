"""Imagined hosts, each with the real core, that hear each other's bulletins at once."""

from dataclasses import replace

from rejuvd.core.messages.fleet import News, Peer
from rejuvd.core.messages.fleet_slots import Holder, Place, Tally, refusal
from rejuvd.core.report.fleet_update import bulletin_of
from tests.support.world import World


class Worlds:
    """Each has a timeline of its own, and the fleet's clock is that of the first."""

    def __init__(self, hosts, components, systems=None, limit=1, **more):
        fleet = {"etcd": "http://127.0.0.1:1", "groups": {"app": {"max_unavailable": limit}}}
        self.hosts = {
            host: World(components, systems, host=host, fleet=fleet, news=News("not yet"), **more) for host in hosts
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
            (time + self.offsets[host], name, host) for host, each in self.hosts.items() for time, name in each.restarts
        )
        return [(name, host) for _, name, host in sorted(done)]

    def _tally(self, group, told):
        holders = {
            Place(host, name): Holder(want.ticket.claims[group], host not in self.silent, True, want.failure)
            for host, each in told.items()
            for name, want in each.wants.items()
            if self.granted.get((host, name)) == want.ticket.number and group in want.ticket.claims
        }
        members = [Place(host, name) for host in told for name in self[host].settings.groups.get(group, ())]
        return Tally(holders, [each for each in members if each.component in told[each.host].down], 0, len(members))

    def _news(self):
        told = {host: bulletin_of(world.settings, world.state) for host, world in self.hosts.items()}
        waiting = [(host, name, want) for host in self.live for name, want in told[host].wants.items() if want.waiting]
        refusals = {host: {} for host in told}
        for host, name, want in sorted(waiting, key=lambda each: each[2].ticket.deadline + self.offsets[each[0]]):
            claims = () if want.down else want.ticket.claims.items()
            whys = (refusal(group, self._tally(group, told), Place(host, name), claim) for group, claim in claims)
            if why := next(filter(None, whys), None):
                refusals[host][want.ticket.number] = why
            else:
                self.granted[host, name] = want.ticket.number
        for host, world in self.live.items():
            peers = {
                system: {
                    each: Peer(each in self.live, told[each].shares.get(system)) for each in others if each in told
                }
                for system, others in world.settings.spanning.items()
            }
            granted = frozenset(number for (each, _), number in self.granted.items() if each == host)
            tallies = {group: self._tally(group, told) for group in (*world.settings.groups, *peers)}
            news = replace(world.news, trouble=None, offset=self.offsets[host], epoch="e")
            yield world, replace(news, granted=granted, refusals=refusals[host], tallies=tallies, peers=peers)

    def settle(self):
        for _ in range(100):
            changed = [(world, news) for world, news in self._news() if news != world.news]
            touched = (each for world in self.hosts.values() for each in world.state.renewals.values())
            self.most_renewed = max(self.most_renewed, sum(bool(each.undo or each.has_restarted) for each in touched))
            if not changed:
                return
            for world, news in changed:
                world.news = news
                world.step()
        raise AssertionError("the hosts never agree")

    def run(self, duration, until=lambda: False):
        for _ in range(100_000):
            self.settle()
            if until() or duration <= 0:
                return
            due = (
                time - each.now for each in self.live.values() for time in (each.wake, *(at for at, _ in each.pending))
            )
            step = max(min(duration, *due), 1e-6)
            duration -= step
            for world in self.hosts.values():
                world.now += step
            for world in self.live.values():
                world.step()
        raise AssertionError("time does not move on")

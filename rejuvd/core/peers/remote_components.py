"""A component on another host, as that host tells of it. Only a silence moves the origin here; `rounds` takes over
every other move from the host that saw its cause.
"""

from dataclasses import replace

from rejuvd.config.models import Model
from rejuvd.core.cycle import Cycle
from rejuvd.core.measure.lives import Life, Stretch
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.fleet import Member, Peer, Share
from rejuvd.core.messages.samples import ComponentStatus, Condition
from rejuvd.core.state import Mirror
from rejuvd.core.track import origins
from rejuvd.reliability import Weibull

_FURTHEST_AHEAD = 60.0  # that an origin may be. The hosts' clocks agree to a few seconds


def peers_of(cycle: Cycle, system: str) -> dict[str, Peer]:
    """Those that are not silent. A host that reboots with a slot of the system is not."""
    if cycle.news is None or cycle.news.trouble:
        return {}
    tally = cycle.news.tallies.get(system)
    holding = {place.host for place, holder in tally.holders.items() if holder.live} if tally else set()
    return {host: peer for host, peer in cycle.news.peers.get(system, {}).items() if peer.live or host in holding}


def disagreement(cycle: Cycle, system: str) -> str | None:
    mine = cycle.settings.digest_of[system]
    for host, peer in peers_of(cycle, system).items():
        if peer.fault:
            return f"what {host} says of {system} cannot be read: {peer.fault}"
        if peer.share is None:
            return f"{host} has no system {system} that spans hosts"
        if peer.share.definition != mine:
            return f"{host} defines {system} differently"
    return None


def shares_of(cycle: Cycle, system: str) -> dict[str, Share]:
    """Those that can be believed."""
    news, mine = cycle.news, cycle.settings.digest_of[system]
    return {
        host: share
        for host, peer in peers_of(cycle, system).items()
        if news
        and (share := peer.share)
        and (share.definition, share.epoch) == (mine, news.epoch)
        and share.origin - news.offset < cycle.now + _FURTHEST_AHEAD
    }


def follow(cycle: Cycle, name: str) -> None:
    assert cycle.news
    host, systems = cycle.settings.remote[name], cycle.settings.systems_of[name]
    shares = (shares_of(cycle, system).get(host) for system in systems)
    member = next((share.members[name] for share in shares if share and name in share.members), None)
    if member:
        _as_told(cycle, name, member, cycle.news.offset)
    elif cycle.news.trouble or systems[0] not in cycle.news.peers:
        _unknown(cycle, name, f"it is on {host}, and etcd cannot be asked about it")
    elif host in peers_of(cycle, systems[0]):
        _unknown(cycle, name, disagreement(cycle, systems[0]) or f"{host} has not told of it by the fleet's clock")
    else:
        _silent(cycle, name, f"its host {host} is silent")


def _unknown(cycle: Cycle, name: str, detail: str) -> None:
    """The forecast goes on from what was last known."""
    cycle.statuses[name] = ComponentStatus(Condition.UNKNOWN, detail=detail)
    if cycle.components[name].known is None and cycle.components[name].detail != detail:
        cycle.invalidate_forecast(name, f"{name} cannot be read")
    cycle.update_component(name, condition=Condition.UNKNOWN, detail=detail)


def _silent(cycle: Cycle, name: str, detail: str) -> None:
    before = cycle.components[name]
    assert before.mirror
    cycle.statuses[name] = ComponentStatus(Condition.FAILED, detail=detail)
    mirror = replace(before.mirror, restartable=False, step=None, drained=False, silent=True)
    cycle.update_component(
        name, condition=Condition.FAILED, known=Condition.FAILED, detail=detail, life=None, mirror=mirror
    )
    if not before.mirror.silent:
        cycle.update_component(name, since=cycle.now, fell=cycle.now)
        cycle.record(EventKind.FLEET, f"it counts as down: {detail}", component=name)
        origins.critical_event(cycle, name, f"the host of {name} fell silent")


def _as_told(cycle: Cycle, name: str, member: Member, offset: float) -> None:
    before = cycle.components[name]
    assert before.mirror
    stretches = tuple(Stretch(start - offset, *rest) for start, *rest in member.stretches)  # type: ignore[arg-type]
    model = Model(*(Weibull(*law) for law in member.model)) if member.model else None
    cycle.statuses[name] = ComponentStatus(
        member.condition, member.life, detail=member.detail, refusal=member.refusal, unproven=member.unproven
    )
    after = cycle.update_component(
        name,
        condition=member.condition,
        known=member.known,
        detail=member.detail,
        life=Life(member.life, stretches[0].start, stretches) if member.life else None,
        level=member.level,
        spare_state=member.spare_state,
        took=member.took,
        fell=member.fell - offset,
        mirror=Mirror(model, member.spare, member.restartable, member.step, member.drained),
    )
    if member.life and not (before.life and before.life.identity == member.life):
        cycle.new_lives.add(name)
    if not before.mirror.heard:
        cycle.record(
            EventKind.FOUND, f"{cycle.settings.remote[name]} says that it is {member.condition}", component=name
        )
        for system in cycle.settings.systems_of[name]:
            cycle.update_system(system, cap=None, unrenewed=())  # its silence until now was no event
        origins.first_seen(cycle, name)
    elif before.mirror.silent:
        cycle.record(EventKind.FLEET, f"{cycle.settings.remote[name]} is heard again", component=name)
        origins.critical_event(cycle, name, f"the host of {name} is heard again")
    elif after is not before:
        cycle.invalidate_forecast(
            name, f"{name} is {after.known} at {after.level}, as {cycle.settings.remote[name]} says"
        )

"""A component on another host, as that host tells of it. Only a silence moves the origin here; `rounds` takes over
every other move from the host that saw its cause.
"""

from dataclasses import replace

from rejuvd.config.models import Model
from rejuvd.core.cycle import Turn
from rejuvd.core.measure.lives import Life, Stretch
from rejuvd.core.messages.events import Kind
from rejuvd.core.messages.fleet import Member, Peer, Share
from rejuvd.core.messages.samples import Condition, Sighting
from rejuvd.core.state import Mirror
from rejuvd.core.track import origins
from rejuvd.reliability import Weibull

_FURTHEST_AHEAD = 60.0  # that an origin may be. The hosts' clocks agree to a few seconds


def peers_of(turn: Turn, system: str) -> dict[str, Peer]:
    """Those that are not silent. A host that reboots with a slot of the system is not."""
    if turn.news is None or turn.news.trouble:
        return {}
    tally = turn.news.tallies.get(system)
    holding = {place.host for place, holder in tally.holders.items() if holder.live} if tally else set()
    return {host: peer for host, peer in turn.news.peers.get(system, {}).items() if peer.live or host in holding}


def disagreement(turn: Turn, system: str) -> str | None:
    mine = turn.settings.digest_of[system]
    for host, peer in peers_of(turn, system).items():
        if peer.fault:
            return f"what {host} says of {system} cannot be read: {peer.fault}"
        if peer.share is None:
            return f"{host} has no system {system} that spans hosts"
        if peer.share.definition != mine:
            return f"{host} defines {system} differently"
    return None


def shares_of(turn: Turn, system: str) -> dict[str, Share]:
    """Those that can be believed."""
    news, mine = turn.news, turn.settings.digest_of[system]
    return {
        host: share
        for host, peer in peers_of(turn, system).items()
        if news
        and (share := peer.share)
        and (share.definition, share.epoch) == (mine, news.epoch)
        and share.origin - news.offset < turn.now + _FURTHEST_AHEAD
    }


def follow(turn: Turn, name: str) -> None:
    assert turn.news
    host, systems = turn.settings.remote[name], turn.settings.systems_of[name]
    shares = (shares_of(turn, system).get(host) for system in systems)
    member = next((share.members[name] for share in shares if share and name in share.members), None)
    if member:
        _as_told(turn, name, member, turn.news.offset)
    elif turn.news.trouble or systems[0] not in turn.news.peers:
        _unknown(turn, name, f"it is on {host}, and etcd cannot be asked about it")
    elif host in peers_of(turn, systems[0]):
        _unknown(turn, name, disagreement(turn, systems[0]) or f"{host} has not told of it by the fleet's clock")
    else:
        _silent(turn, name, f"its host {host} is silent")


def _unknown(turn: Turn, name: str, detail: str) -> None:
    """The forecast goes on from what was last known."""
    turn.sightings[name] = Sighting(Condition.UNKNOWN, detail=detail)
    if turn.components[name].known is None and turn.components[name].detail != detail:
        turn.outdate(name, f"{name} cannot be read")
    turn.update_component(name, condition=Condition.UNKNOWN, detail=detail)


def _silent(turn: Turn, name: str, detail: str) -> None:
    before = turn.components[name]
    assert before.mirror
    turn.sightings[name] = Sighting(Condition.FAILED, detail=detail)
    mirror = replace(before.mirror, restartable=False, step=None, drained=False, silent=True)
    turn.update_component(
        name, condition=Condition.FAILED, known=Condition.FAILED, detail=detail, life=None, mirror=mirror
    )
    if not before.mirror.silent:
        turn.update_component(name, since=turn.now, fell=turn.now)
        turn.record(Kind.FLEET, f"it counts as down: {detail}", component=name)
        origins.critical_event(turn, name, f"the host of {name} fell silent")


def _as_told(turn: Turn, name: str, member: Member, offset: float) -> None:
    before = turn.components[name]
    assert before.mirror
    stretches = tuple(Stretch(start - offset, *rest) for start, *rest in member.stretches)  # type: ignore[arg-type]
    model = Model(*(Weibull(*law) for law in member.model)) if member.model else None
    turn.sightings[name] = Sighting(
        member.condition, member.life, detail=member.detail, refusal=member.refusal, unproven=member.unproven
    )
    after = turn.update_component(
        name,
        condition=member.condition,
        known=member.known,
        detail=member.detail,
        life=Life(member.life, stretches[0].start, stretches) if member.life else None,
        level=member.level,
        standing=member.standing,
        took=member.took,
        fell=member.fell - offset,
        mirror=Mirror(model, member.spare, member.restartable, member.step, member.drained),
    )
    if member.life and not (before.life and before.life.identity == member.life):
        turn.born.add(name)
    if not before.mirror.heard:
        turn.record(Kind.FOUND, f"{turn.settings.remote[name]} says that it is {member.condition}", component=name)
        for system in turn.settings.systems_of[name]:
            turn.update_system(system, cap=None, unrenewed=())  # its silence until now was no event
        origins.first_seen(turn, name)
    elif before.mirror.silent:
        turn.record(Kind.FLEET, f"{turn.settings.remote[name]} is heard again", component=name)
        origins.critical_event(turn, name, f"the host of {name} is heard again")
    elif after is not before:
        turn.outdate(name, f"{name} is {after.known} at {after.level}, as {turn.settings.remote[name]} says")

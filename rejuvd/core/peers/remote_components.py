"""Keeps a copy of each component on another host, as that host tells of it.

The origin moves here only when a host falls silent, or is heard again or for the first time. `rounds` takes over every
other move from the host that saw its cause.
"""

from dataclasses import replace

from rejuvd.config.models import Model
from rejuvd.core.cycle import Cycle
from rejuvd.core.measure.lives import LevelSpan, Life
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.fleet import Peer, SharedComponent, SharedSystem
from rejuvd.core.messages.samples import ComponentStatus, Condition
from rejuvd.core.state import RemoteState
from rejuvd.core.track import origins
from rejuvd.reliability import Weibull

_FURTHEST_AHEAD = 60.0  # seconds that a peer's origin may lie ahead. The hosts' clocks agree to a few seconds


def peers_of(cycle: Cycle, system: str) -> dict[str, Peer]:
    """Returns the system's other hosts that are not silent. One that reboots with the system's slot is among them."""
    if cycle.fleet_view is None or cycle.fleet_view.trouble:
        return {}
    group_status = cycle.fleet_view.group_statuses.get(system)
    holding = {ref.host for ref, holder in group_status.holders.items() if holder.live} if group_status else set()
    return {host: peer for host, peer in cycle.fleet_view.peers.get(system, {}).items() if peer.live or host in holding}


def disagreement(cycle: Cycle, system: str) -> str | None:
    """Returns why another host cannot be taken to define the system as this one does, or None if all agree."""
    digest = cycle.settings.digest_of[system]
    for host, peer in peers_of(cycle, system).items():
        if peer.fault:
            return f"what {host} says of {system} cannot be read: {peer.fault}"
        if peer.shared is None:
            return f"{host} has no system {system} that spans hosts"
        if peer.shared.definition != digest:
            return f"{host} defines {system} differently"
    return None


def shared_by_peers(cycle: Cycle, system: str) -> dict[str, SharedSystem]:
    """Returns what each other host shares of the system, where that can be believed.

    It must have the same definition, be by the same clock, and have no origin in the future.
    """
    fleet_view, digest = cycle.fleet_view, cycle.settings.digest_of[system]
    return {
        host: shared
        for host, peer in peers_of(cycle, system).items()
        if fleet_view
        and (shared := peer.shared)
        and (shared.definition, shared.epoch) == (digest, fleet_view.epoch)
        and shared.origin - fleet_view.offset < cycle.now + _FURTHEST_AHEAD
    }


def sync_component(cycle: Cycle, name: str) -> None:
    """Copies a remote component from its host, or else marks it as unknown, or as down if that host is silent."""
    assert cycle.fleet_view
    host, systems = cycle.settings.remote[name], cycle.settings.systems_of[name]
    peers = (shared_by_peers(cycle, system).get(host) for system in systems)
    member = next((shared.members[name] for shared in peers if shared and name in shared.members), None)
    if member:
        _copy_from_its_host(cycle, name, member, cycle.fleet_view.offset)
    elif cycle.fleet_view.trouble or systems[0] not in cycle.fleet_view.peers:
        _mark_unknown(cycle, name, f"it is on {host}, and etcd cannot be asked about it")
    elif host in peers_of(cycle, systems[0]):
        _mark_unknown(cycle, name, disagreement(cycle, systems[0]) or f"{host} has not told of it by the fleet's clock")
    else:
        _mark_silent(cycle, name, f"its host {host} is silent")


def _mark_unknown(cycle: Cycle, name: str, detail: str) -> None:
    """Marks a remote component as unknown. The forecast goes on from what was last known."""
    cycle.statuses[name] = ComponentStatus(Condition.UNKNOWN, detail=detail)
    if cycle.components[name].known is None and cycle.components[name].detail != detail:
        cycle.invalidate_forecast(name, f"{name} cannot be read")
    cycle.put_component(name, replace(cycle.components[name], condition=Condition.UNKNOWN, detail=detail))


def _mark_silent(cycle: Cycle, name: str, detail: str) -> None:
    """Counts a remote component as failed, because its host is silent."""
    before = cycle.components[name]
    assert before.remote
    cycle.statuses[name] = ComponentStatus(Condition.FAILED, detail=detail)
    remote = replace(before.remote, restartable=False, step=None, drained=False, silent=True)
    cycle.put_component(
        name,
        replace(
            cycle.components[name],
            condition=Condition.FAILED,
            known=Condition.FAILED,
            detail=detail,
            life=None,
            remote=remote,
        ),
    )
    if not before.remote.silent:
        cycle.put_component(name, replace(cycle.components[name], since=cycle.now, down_at=cycle.now))
        cycle.record(EventKind.FLEET, f"it counts as down: {detail}", component=name)
        origins.critical_event(cycle, name, f"the host of {name} fell silent")


def _copy_from_its_host(cycle: Cycle, name: str, member: SharedComponent, offset: float) -> None:
    before = cycle.components[name]
    assert before.remote
    spans = tuple(LevelSpan(start - offset, *rest) for start, *rest in member.spans)  # type: ignore[arg-type]
    model = Model(*(Weibull(*law) for law in member.model)) if member.model else None
    cycle.statuses[name] = ComponentStatus(
        member.condition, member.life, detail=member.detail, refusal=member.refusal, unproven=member.unproven
    )
    after = cycle.put_component(
        name,
        replace(
            cycle.components[name],
            condition=member.condition,
            known=member.known,
            detail=member.detail,
            life=Life(member.life, spans[0].start, spans) if member.life else None,
            level=member.level,
            spare_state=member.spare_state,
            last_renewal_took=member.last_renewal_took,
            down_at=member.down_at - offset,
            back_in_service=cycle.now if before.remote.step and not member.step else before.back_in_service,
            remote=RemoteState(model, member.spare, member.restartable, member.step, member.drained),
        ),
    )
    if member.life and not (before.life and before.life.identity == member.life):
        cycle.new_lives.add(name)
    if not before.remote.heard:
        cycle.record(
            EventKind.FOUND, f"{cycle.settings.remote[name]} says that it is {member.condition}", component=name
        )
        # The silence of its host until now was no critical event, so it leaves no cap.
        for system in cycle.settings.systems_of[name]:
            cycle.put_system(system, replace(cycle.systems[system], cap=None, unrenewed=()))
        origins.first_seen(cycle, name)
    elif before.remote.silent:
        cycle.record(EventKind.FLEET, f"{cycle.settings.remote[name]} is heard again", component=name)
        origins.critical_event(cycle, name, f"the host of {name} is heard again")
    elif after is not before:
        cycle.invalidate_forecast(
            name, f"{name} is {after.known} at {after.level}, as {cycle.settings.remote[name]} says"
        )

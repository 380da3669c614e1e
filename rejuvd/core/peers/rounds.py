"""How the hosts of one system agree without a leader.

Each host works out the deadline from the same facts. Of the origins that they hold, the latest wins. A rejuvenation
of the whole system is a round: the host of its first member opens it, the others join, each renews its own members
when it is their turn, and whoever sees the last one done closes it for all. Order comes from here; that no two
members are renewed at once comes from the system's slot.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.fleet import Round, SharedSystem
from rejuvd.core.peers import remote_components
from rejuvd.core.state import Hold, Rejuvenation

_SAME_TIME = 1e-3


def take_latest_origin(cycle: Cycle, name: str) -> None:
    """Adopts the origin of any other host of the system that has a later one."""
    for host, shared in remote_components.shared_by_peers(cycle, name).items():
        _take_its_origin(cycle, name, host, shared)


def join_open_round(cycle: Cycle, name: str, can_be_renewed_in_place: Callable[[str], bool]) -> None:
    """Opens here the rejuvenation that another host of the system has begun, if one has."""
    for host, shared in remote_components.shared_by_peers(cycle, name).items():
        if shared.round and shared.round.cause.whole and shared.rounds == cycle.systems[name].rounds:
            _join(cycle, name, host, shared.round, can_be_renewed_in_place)


def _take_its_origin(cycle: Cycle, name: str, host: str, shared: SharedSystem) -> None:
    """Adopts another host's origin, with its cap, if that host has ended more rounds or has a later origin.

    Where the two origins are the same, a member that either host has seen renewed no longer keeps the cap in place.
    """
    assert cycle.fleet_view
    system, offset = cycle.systems[name], cycle.fleet_view.offset
    origin = shared.origin - offset
    unrenewed = tuple(member for member in shared.unrenewed if member in cycle.settings.systems[name].members)
    if (shared.rounds, origin) > (system.rounds, system.origin + _SAME_TIME):
        if shared.rounds > system.rounds:
            _closed_elsewhere(cycle, name)
        adopted = replace(
            cycle.systems[name],
            origin=origin,
            rounds=shared.rounds,
            cap=shared.cap and shared.cap - offset,
            unrenewed=unrenewed,
            last_began=shared.last_began and shared.last_began - offset,
            last_turn_due=shared.last_turn_due and shared.last_turn_due - offset,
        )
        cycle.put_system(name, adopted)
        cycle.stale_forecasts.setdefault(name, f"{host} moved its origin")
    elif shared.rounds == system.rounds and origin > system.origin - _SAME_TIME and system.cap is not None:
        still_unrenewed = tuple(member for member in system.unrenewed if member in unrenewed)
        cap = system.cap if still_unrenewed else None
        cycle.put_system(name, replace(cycle.systems[name], unrenewed=still_unrenewed, cap=cap))
        if cap is None:
            cycle.stale_forecasts.setdefault(name, "every member has been renewed")


def _closed_elsewhere(cycle: Cycle, name: str) -> None:
    """Winds up a round that another host has closed. A member whose restart has begun is seen through."""
    if (rejuvenation := cycle.rejuvenation(name)) and rejuvenation.cause.whole:
        begun = (
            member
            for member in rejuvenation.waiting
            if member in cycle.renewals and cycle.renewals[member].has_restarted
        )
        cycle.put_rejuvenation(
            name, replace(rejuvenation, waiting=tuple(begun), done=_done(cycle, name, rejuvenation), over=True)
        )


def _join(
    cycle: Cycle, name: str, host: str, remote_round: Round, can_be_renewed_in_place: Callable[[str], bool]
) -> None:
    """Opens here the round that `host` has begun, or marks the whole rejuvenation that is open here as begun."""
    assert cycle.fleet_view
    rejuvenation, definition = cycle.rejuvenation(name), cycle.settings.systems[name]
    if remote_components.disagreement(cycle, name):
        return
    if rejuvenation is None:
        members = [
            member
            for member in remote_round.members
            if member in definition.members and member not in definition.outsiders
        ]
        rejuvenation = Rejuvenation(
            remote_round.cause,
            remote_round.reason,
            tuple(member for member in members if cycle.is_restartable(member)),
            in_place=tuple(
                member for member in members if member in remote_round.in_place and can_be_renewed_in_place(member)
            ),
            last_turn_due=remote_round.last_turn_due and remote_round.last_turn_due - cycle.fleet_view.offset,
            outside_windows=remote_round.outside_windows,
        )
        cycle.put_system(name, replace(cycle.systems[name], rejuvenation=rejuvenation))
    if rejuvenation.cause.whole and rejuvenation.began is None and not rejuvenation.over:
        cycle.put_rejuvenation(name, replace(rejuvenation, began=cycle.now))
        cycle.record(EventKind.STARTED, f"{rejuvenation.reason}; it began on {host}", name)


def remote_progress(cycle: Cycle, name: str, rejuvenation: Rejuvenation) -> tuple[list[str], tuple[str, ...]]:
    """Returns the members on other hosts that still wait in this rejuvenation, and all the members that are done.

    A host that has joined the round speaks for its own members.
    """
    if not rejuvenation.cause.whole or rejuvenation.over or not rejuvenation.waiting:
        return [], rejuvenation.done
    waiting = []
    for member in cycle.settings.systems[name].members:
        if (remote := cycle.components[member].remote) and not remote.silent:
            remote_round = _round_of(cycle, name, member)
            if member in (remote_round or rejuvenation).waiting:
                waiting.append(member)
    return waiting, _done(cycle, name, rejuvenation)


def _done(cycle: Cycle, name: str, rejuvenation: Rejuvenation) -> tuple[str, ...]:
    """Returns the members that are done: those known to be, and those that other hosts have renewed since."""
    elsewhere = (member for member in rejuvenation.waiting if member in cycle.settings.remote)
    done = (
        member
        for member in elsewhere
        if member in cycle.new_lives
        or ((remote_round := _round_of(cycle, name, member)) and member in remote_round.done)
    )
    return tuple(dict.fromkeys((*rejuvenation.done, *done)))


def _round_of(cycle: Cycle, name: str, member: str) -> Round | None:
    """Returns the present round as the member's host has it, or None if that host has not joined it."""
    shared = remote_components.shared_by_peers(cycle, name).get(cycle.settings.remote[member])
    return shared.round if shared and shared.rounds == cycle.systems[name].rounds else None


def turn_of(cycle: Cycle, name: str, member: str, behind: Sequence[str]) -> Hold | None:
    """Returns the hold that waits for a member on another host to take its turn.

    Returns None where that host lets one of the members `behind` go first, as it does when its own lacks redundancy.
    """
    host = cycle.settings.remote[member]
    shared = remote_components.shared_by_peers(cycle, name).get(host)
    if shared and shared.yields_to in behind and shared.rounds == cycle.systems[name].rounds:
        return None
    why = shared.waiting if shared else None
    reason = f"it is the turn of {member} on {host}{f', where {why}' if why else ''}"
    return Hold(reason, in_line=not why, yields_to=member)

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
    assert cycle.fleet_view
    system, offset = cycle.systems[name], cycle.fleet_view.offset
    origin, unrenewed = (
        shared.origin - offset,
        tuple(filter(cycle.settings.systems[name].members.__contains__, shared.unrenewed)),
    )
    if (shared.rounds, origin) > (system.rounds, system.origin + _SAME_TIME):
        if shared.rounds > system.rounds:
            _closed_elsewhere(cycle, name)
        cap, last_began, last_turn_due = (
            each and each - offset for each in (shared.cap, shared.last_began, shared.last_turn_due)
        )
        cycle.put_system(
            name,
            replace(
                cycle.systems[name],
                origin=origin,
                rounds=shared.rounds,
                cap=cap,
                unrenewed=unrenewed,
                last_began=last_began,
                last_turn_due=last_turn_due,
            ),
        )
        cycle.stale_forecasts.setdefault(name, f"{host} moved its origin")
    elif shared.rounds == system.rounds and origin > system.origin - _SAME_TIME and system.cap is not None:
        left = tuple(each for each in system.unrenewed if each in unrenewed)
        if (
            cycle.put_system(name, replace(cycle.systems[name], unrenewed=left, cap=system.cap if left else None)).cap
            is None
        ):
            cycle.stale_forecasts.setdefault(name, "every member has been renewed")


def _closed_elsewhere(cycle: Cycle, name: str) -> None:
    """A member whose restart has begun is seen through."""
    if (rejuvenation := cycle.rejuvenation(name)) and rejuvenation.cause.whole:
        begun = (each for each in rejuvenation.waiting if each in cycle.renewals and cycle.renewals[each].has_restarted)
        cycle.put_rejuvenation(
            name, replace(rejuvenation, waiting=tuple(begun), done=_done(cycle, name, rejuvenation), over=True)
        )


def _join(cycle: Cycle, name: str, host: str, theirs: Round, can_be_renewed_in_place: Callable[[str], bool]) -> None:
    assert cycle.fleet_view
    mine, definition = cycle.rejuvenation(name), cycle.settings.systems[name]
    if remote_components.disagreement(cycle, name):
        return
    if mine is None:
        members = [each for each in theirs.members if each in definition.members and each not in definition.outsiders]
        mine = Rejuvenation(
            theirs.cause,
            theirs.reason,
            tuple(each for each in members if cycle.is_restartable(each)),
            in_place=tuple(each for each in members if each in theirs.in_place and can_be_renewed_in_place(each)),
            last_turn_due=theirs.last_turn_due and theirs.last_turn_due - cycle.fleet_view.offset,
            outside_windows=theirs.outside_windows,
        )
        cycle.put_system(name, replace(cycle.systems[name], rejuvenation=mine))
    if mine.cause.whole and mine.began is None and not mine.over:
        cycle.put_rejuvenation(name, replace(mine, began=cycle.now))
        cycle.record(EventKind.STARTED, f"{mine.reason}; it began on {host}", name)


def reviewed(cycle: Cycle, name: str, rejuvenation: Rejuvenation) -> tuple[list[str], tuple[str, ...]]:
    """The members elsewhere that still wait, and all that are done. A host that has joined speaks for its own."""
    if not rejuvenation.cause.whole or rejuvenation.over or not rejuvenation.waiting:
        return [], rejuvenation.done
    waiting = []
    for member in cycle.settings.systems[name].members:
        if (remote := cycle.components[member].remote) and not remote.silent:
            theirs = _round_of(cycle, name, member)
            waiting += [member] * (member in (theirs or rejuvenation).waiting)
    return waiting, _done(cycle, name, rejuvenation)


def _done(cycle: Cycle, name: str, rejuvenation: Rejuvenation) -> tuple[str, ...]:
    elsewhere = (each for each in rejuvenation.waiting if each in cycle.settings.remote)
    done = (
        each
        for each in elsewhere
        if each in cycle.new_lives or ((its := _round_of(cycle, name, each)) and each in its.done)
    )
    return tuple(dict.fromkeys((*rejuvenation.done, *done)))


def _round_of(cycle: Cycle, name: str, member: str) -> Round | None:
    shared = remote_components.shared_by_peers(cycle, name).get(cycle.settings.remote[member])
    return shared.round if shared and shared.rounds == cycle.systems[name].rounds else None


def turn_of(cycle: Cycle, name: str, member: str, behind: Sequence[str]) -> Hold | None:
    """None where its host lets one of those `behind` it go first, as it does when it lacks redundancy."""
    host = cycle.settings.remote[member]
    shared = remote_components.shared_by_peers(cycle, name).get(host)
    if shared and shared.yields_to in behind and shared.rounds == cycle.systems[name].rounds:
        return None
    why = shared.waiting if shared else None
    reason = f"it is the turn of {member} on {host}{f', where {why}' if why else ''}"
    return Hold(reason, in_line=not why, yields_to=member)

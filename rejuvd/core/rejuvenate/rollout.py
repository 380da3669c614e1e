"""Leads an open rejuvenation through its members: who is next, and when it is over."""

from collections.abc import Iterable

from rejuvd.config.quantities import format_duration
from rejuvd.config.systems import Order
from rejuvd.core.cycle import Turn
from rejuvd.core.messages.events import Kind
from rejuvd.core.messages.orders import Cause, Step
from rejuvd.core.messages.samples import Condition, Standing
from rejuvd.core.peers import rounds, slot_requests
from rejuvd.core.rejuvenate import backoff, guards, prepare, steps
from rejuvd.core.state import Alert, Hold, Rejuvenation
from rejuvd.core.track import dependencies


def in_order(turn: Turn, system: str, members: Iterable[str]) -> list[str]:
    """Those that are down, then spares from the last forward, then those that serve, then those with no redundancy."""
    definition = turn.settings.systems[system]

    def rank(name: str) -> tuple[bool, ...]:
        host = bool(turn.settings.components[name].host)
        known_to_all = [system] if system in turn.settings.spanning else turn.settings.systems_of[name]
        alone = any(name in turn.settings.systems[each].single_points for each in known_to_all)
        return not guards.is_down(turn, name), host, alone, turn.components[name].standing is None

    chosen = set(members)
    listed = [name for name in definition.members if name in chosen]
    standby = [name for name in reversed(listed) if turn.components[name].standing]
    return sorted(dict.fromkeys(standby + listed), key=rank)


def renewable(turn: Turn, system: str, *, modelled_only: bool) -> tuple[str, ...]:
    """The members that a rejuvenation of the whole system takes."""
    members = [
        name
        for name in turn.settings.systems[system].members
        if _can_be_started(turn, system, name)
        or (
            _is_its_to_restart(turn, system, name)
            and turn.components[name].condition not in (Condition.FAILED, Condition.STOPPED)
            and (turn.model_of(name) or not modelled_only)
        )
    ]
    return tuple(in_order(turn, system, members))


def try_to_open(turn: Turn, system: str, rejuvenation: Rejuvenation) -> Hold | None:
    """Opens it only if it can begin now, and if no member's limit would stop it halfway."""
    turn.update_system(system, rejuvenation=rejuvenation)
    limits = [hold for name in rejuvenation.waiting for hold in guards.limits(turn, name)]
    hold = max(limits, key=lambda hold: hold.until or 0) if limits else _next(turn, system, rejuvenation)
    if hold and hold.yields_to and hold.in_line and rejuvenation.cause is Cause.OPERATOR:
        prepare.announce(turn, system)  # the host whose turn it is knows of no request
        return None
    if hold:
        turn.update_system(system, rejuvenation=None)
    return hold


def go_on(turn: Turn, system: str) -> Hold | None:
    """Begins the next member, or closes the rejuvenation. Returns what it waits for, if anything."""
    rejuvenation = _review(turn, system)
    mine = [name for name, each in turn.renewals.items() if each.system == system and each.step is not Step.HALTED]
    if mine:
        refused = (
            slot_requests.as_a_hold(turn, name, why) for name in mine if (why := slot_requests.refusal_of(turn, name))
        )
        return next(refused, None)
    if not rejuvenation.waiting:
        _close(turn, system, None)
        return None
    hold = _next(turn, system, rejuvenation)
    if hold and rejuvenation.began is None:
        _close(turn, system, hold)
    elif hold and hold.alert is Alert.NO_REDUNDANCY and _others_go_on(turn, system, rejuvenation):
        _close(turn, system, None)
        return None
    elif hold and hold.alert is Alert.NO_REDUNDANCY:
        return _another_round(turn, system, rejuvenation, hold)
    return hold


def _others_go_on(turn: Turn, system: str, rejuvenation: Rejuvenation) -> bool:
    """Where a rejuvenation renews only a part, the next one takes up the members that this one must leave."""
    partial = rejuvenation.cause is Cause.DEADLINE and not turn.settings.systems[system].renews_all
    return partial and bool(rejuvenation.done) and all(each.system != system for each in turn.renewals.values())


def _review(turn: Turn, system: str) -> Rejuvenation:
    """Drops members that no longer need it, and takes in those that have failed meanwhile."""
    rejuvenation = turn.rejuvenation(system)
    assert rejuvenation
    remote = turn.settings.remote
    waiting, done = rounds.reviewed(turn, system, rejuvenation) if remote else ([], rejuvenation.done)
    own = (name for name in rejuvenation.waiting if name not in remote)
    waiting += [name for name in own if _still_waits(turn, system, name, rejuvenation.cause)]
    for name in turn.settings.systems[system].members if waiting else ():
        if name in turn.crashed and name in rejuvenation.done:
            if turn.systems[system].halt:
                backoff.back_off(turn, system)  # so a crash loop keeps the rest waiting
            else:
                backoff.record(turn, system, name, f"{name} failed soon after its restart")
        wanted = rejuvenation.cause.whole or dependencies.is_revived(turn, name)
        if wanted and name not in waiting and name not in remote and _can_be_started(turn, system, name):
            waiting.append(name)
    return turn.update_rejuvenation(system, waiting=tuple(waiting), done=done)


def _is_its_to_restart(turn: Turn, system: str, name: str) -> bool:
    mine = name not in turn.settings.systems[system].outsiders
    return mine and turn.is_restartable(name) and not dependencies.lacking(turn, name)


def _can_be_started(turn: Turn, system: str, name: str) -> bool:
    """Not while systemd is mending it, or would refuse."""
    failed = turn.components[name].condition is Condition.FAILED
    return failed and _is_its_to_restart(turn, system, name) and not turn.sightings[name].refusal


def _still_waits(turn: Turn, system: str, name: str, cause: Cause) -> bool:
    renewal, component = turn.renewals.get(name), turn.components[name]
    if renewal and renewal.system == system and renewal.has_restarted:
        return True
    if (
        name in turn.born
        or dependencies.lacking(turn, name) not in (None, *turn.renewals)
        or (component.condition is Condition.STOPPED and not turn.sightings[name].busy)
    ):
        return False
    if cause.whole or component.condition is not Condition.UP:
        return True
    return (
        component.standing is Standing.ABNORMAL
        if cause is Cause.ABNORMAL
        else cause is Cause.LEAK and bool(component.leaking)
    )


def _next(turn: Turn, system: str, rejuvenation: Rejuvenation) -> Hold | None:
    retry = turn.systems[system].retry
    if retry and retry.until and turn.now < retry.until:
        return retry
    queue = sorted(
        in_order(turn, system, rejuvenation.waiting), key=lambda name: guards.lacks_redundancy(turn, name, system)
    )
    together = turn.settings.systems[system].order is Order.PARALLEL and not guards.is_down(turn, queue[0])
    passed_over: Hold | None = None
    begun = False
    for place, name in enumerate(queue):
        if begun and turn.settings.components[name].host:
            break
        if name in turn.settings.remote:
            hold = guards.hold_on_all(turn, name, system, rejuvenation)
            if hold := hold or rounds.turn_of(turn, system, name, queue[place + 1 :]):
                return hold
            continue
        hold = guards.hold_on(turn, name, system, rejuvenation)
        if hold is None:
            steps.begin(turn, name, system, rejuvenation.reason)
            begun = True
            if not together:
                break
        elif hold.alert is Alert.NO_REDUNDANCY:  # it waits, and need not keep the others waiting
            passed_over = passed_over or hold
        elif not begun:
            return hold
    return None if begun else passed_over


def _another_round(turn: Turn, system: str, rejuvenation: Rejuvenation, hold: Hold) -> Hold | None:
    """While one member waits for its redundancy, those already renewed go on ageing, and are renewed again."""
    period = turn.systems[system].fresh_period
    lives = {name: life for name in rejuvenation.done if (life := turn.components[name].life)}
    if period is None or not lives or rejuvenation.cause is not Cause.DEADLINE:
        return hold
    due = max(life.started for life in lives.values()) + period
    if turn.now < due:
        return Hold(hold.reason, due, hold.alert)
    if system in turn.settings.spanning:  # the other hosts have done their part in this round
        _close(turn, system, None)
        return None
    again = turn.update_rejuvenation(system, waiting=tuple(dict.fromkeys((*rejuvenation.waiting, *lives))), done=())
    return _next(turn, system, again) or hold


def _close(turn: Turn, system: str, hold: Hold | None) -> None:
    state = turn.systems[system]
    rejuvenation = state.rejuvenation
    assert rejuvenation
    alone = None if rejuvenation.cause.whole or not rejuvenation.done else rejuvenation.done[0]
    if rejuvenation.began is None:
        why = hold.reason if hold else "its members changed meanwhile"
        if rejuvenation.cause is Cause.OPERATOR and not rejuvenation.request:  # who was told that it is queued
            turn.record(Kind.CANCELLED, f"it left the queue: {why}", system)
        turn.answer(system, False, f"{system} cannot be rejuvenated now: {why}.")
        turn.update_system(system, rejuvenation=None)
        return
    if rejuvenation.done:
        took = format_duration(turn.now - rejuvenation.began)
        done = (f"{each} (by a reload)" if each in rejuvenation.light else each for each in rejuvenation.done)
        summary = f"renewed {', '.join(done)} in {took}"
        turn.record(Kind.REJUVENATION, f"{summary}: {rejuvenation.reason}", system, alone)
        turn.answer(system, True, f"Rejuvenated {system}: {summary}.")
        turn.update_system(system, rejuvenations=state.rejuvenations + 1)
        if rejuvenation.over:
            turn.update_system(system, deadline=None)
        elif rejuvenation.cause.whole:
            turn.update_system(
                system, origin=turn.now, turned=rejuvenation.began, cap=None, unrenewed=(), deadline=None
            )
            turn.update_system(system, nominal=rejuvenation.nominal, passed_over=rejuvenation.waiting)
    else:
        turn.record(Kind.CANCELLED, "no member is left to renew", system)
        turn.answer(system, False, f"The rejuvenation of {system} was cancelled: no member is left to renew.")
    if system in turn.settings.spanning and rejuvenation.cause.whole and not rejuvenation.over:
        turn.update_system(system, rounds=state.rounds + 1)
    turn.update_system(system, rejuvenation=None, halt=None, retry=None, setbacks=0, waiting=None, out_of_service={})
    turn.changed[system] = "it was rejuvenated" if rejuvenation.done else "its rejuvenation was cancelled"

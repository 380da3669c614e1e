"""Leads an open rejuvenation through its members: who is next, and when it is over."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from rejuvd.config.quantities import format_duration
from rejuvd.config.systems import Order
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Cause, Step
from rejuvd.core.messages.samples import Condition, SpareState
from rejuvd.core.peers import rounds, slot_requests
from rejuvd.core.rejuvenate import backoff, guards, prepare, steps
from rejuvd.core.rejuvenate.remedies.registry import in_place_remedy_of
from rejuvd.core.state import Alert, Hold, Rejuvenation
from rejuvd.core.track import dependencies


def in_order(cycle: Cycle, system: str, members: Iterable[str]) -> list[str]:
    """Those that are down, then spares from the last forward, then those that serve, then those with no redundancy."""
    definition = cycle.settings.systems[system]

    def rank(name: str) -> tuple[bool, ...]:
        host = bool(cycle.settings.components[name].host)
        known_to_all = [system] if system in cycle.settings.spanning else cycle.settings.systems_of[name]
        alone = any(name in cycle.settings.systems[each].single_points for each in known_to_all)
        return not guards.is_down(cycle, name), host, alone, cycle.components[name].spare_state is None

    chosen = set(members)
    listed = [name for name in definition.members if name in chosen]
    standby = [name for name in reversed(listed) if cycle.components[name].spare_state]
    return sorted(dict.fromkeys(standby + listed), key=rank)


def renewable(cycle: Cycle, system: str, *, modelled_only: bool) -> tuple[str, ...]:
    """The members that a rejuvenation of the whole system takes."""
    members = [
        name
        for name in cycle.settings.systems[system].members
        if _can_be_started(cycle, system, name)
        or (
            _is_its_to_restart(cycle, system, name)
            and cycle.components[name].condition not in (Condition.FAILED, Condition.STOPPED)
            and (cycle.model_of(name) or not modelled_only)
        )
    ]
    return tuple(in_order(cycle, system, members))


def can_be_renewed_in_place(cycle: Cycle, system: str, name: str) -> bool:
    """Says whether the system's remedy can renew this member without a restart."""
    remedy = in_place_remedy_of(cycle.settings.systems[system])
    return remedy is not None and remedy.applies_to(cycle.settings.components[name])


def open_first_possible(cycle: Cycle, system: str, wanted: Sequence[Rejuvenation]) -> Hold | None:
    """Opens the first of these that can begin now. If none can, returns what holds the most pressing one."""
    holds = []
    for rejuvenation in wanted:
        hold = try_to_open(cycle, system, rejuvenation)
        if hold is None:
            return None
        holds.append(hold)
    soonest = min((hold.until for hold in holds if hold.until), default=None)
    return replace(holds[0], until=soonest, alert=next((hold.alert for hold in holds if hold.alert), None))


def try_to_open(cycle: Cycle, system: str, rejuvenation: Rejuvenation) -> Hold | None:
    """Opens it only if it can begin now, and if no member's limit would stop it halfway."""
    cycle.put_system(system, replace(cycle.systems[system], rejuvenation=rejuvenation))
    limits = [hold for name in rejuvenation.waiting for hold in guards.limits(cycle, name)]
    hold = max(limits, key=lambda hold: hold.until or 0) if limits else _next(cycle, system, rejuvenation)
    if hold and hold.yields_to and hold.in_line and rejuvenation.cause is Cause.OPERATOR:
        prepare.announce(cycle, system)  # the host whose turn it is knows of no request
        return None
    if hold:
        cycle.put_system(system, replace(cycle.systems[system], rejuvenation=None))
    return hold


def advance_rollout(cycle: Cycle, system: str) -> Hold | None:
    """Begins the next member, or closes the rejuvenation. Returns what it waits for, if anything."""
    rejuvenation = _review(cycle, system)
    mine = [name for name, each in cycle.renewals.items() if each.system == system and each.step is not Step.HALTED]
    if mine:
        refused = (
            slot_requests.as_a_hold(cycle, name, why) for name in mine if (why := slot_requests.refusal_of(cycle, name))
        )
        return next(refused, None)
    if not rejuvenation.waiting:
        _close(cycle, system, None)
        return None
    hold = _next(cycle, system, rejuvenation)
    if hold and rejuvenation.began is None:
        _close(cycle, system, hold)
    elif hold and hold.alert is Alert.NO_REDUNDANCY and _others_go_on(cycle, system, rejuvenation):
        _close(cycle, system, None)
        return None
    elif hold and hold.alert is Alert.NO_REDUNDANCY:
        return _another_round(cycle, system, rejuvenation, hold)
    return hold


def _others_go_on(cycle: Cycle, system: str, rejuvenation: Rejuvenation) -> bool:
    """Where a rejuvenation renews only a part, the next one takes up the members that this one must leave."""
    partial = rejuvenation.cause is Cause.DEADLINE and not cycle.settings.systems[system].renews_all
    return partial and bool(rejuvenation.done) and all(each.system != system for each in cycle.renewals.values())


def _review(cycle: Cycle, system: str) -> Rejuvenation:
    """Drops members that no longer need it, and takes in those that have failed meanwhile."""
    rejuvenation = cycle.open_rejuvenation(system)
    remote = cycle.settings.remote
    waiting, done = rounds.reviewed(cycle, system, rejuvenation) if remote else ([], rejuvenation.done)
    own = (name for name in rejuvenation.waiting if name not in remote)
    waiting += [name for name in own if _still_waits(cycle, system, name, rejuvenation.cause)]
    for name in cycle.settings.systems[system].members if waiting else ():
        if name in cycle.crashed and name in rejuvenation.done:
            if cycle.systems[system].halt:
                backoff.back_off(cycle, system)  # so a crash loop keeps the rest waiting
            else:
                backoff.record_failed_step(cycle, system, name, f"{name} failed soon after its restart")
        wanted = rejuvenation.cause.whole or dependencies.is_revived(cycle, name)
        if wanted and name not in waiting and name not in remote and _can_be_started(cycle, system, name):
            waiting.append(name)
    return cycle.put_rejuvenation(system, replace(cycle.open_rejuvenation(system), waiting=tuple(waiting), done=done))


def _is_its_to_restart(cycle: Cycle, system: str, name: str) -> bool:
    mine = name not in cycle.settings.systems[system].outsiders
    return mine and cycle.is_restartable(name) and not dependencies.down_dependency(cycle, name)


def _can_be_started(cycle: Cycle, system: str, name: str) -> bool:
    """Not while systemd is mending it, or would refuse."""
    failed = cycle.components[name].condition is Condition.FAILED
    return failed and _is_its_to_restart(cycle, system, name) and not cycle.statuses[name].refusal


def _still_waits(cycle: Cycle, system: str, name: str, cause: Cause) -> bool:
    renewal, component = cycle.renewals.get(name), cycle.components[name]
    if renewal and renewal.system == system and renewal.has_restarted:
        return True
    if (
        name in cycle.new_lives
        or dependencies.down_dependency(cycle, name) not in (None, *cycle.renewals)
        or (component.condition is Condition.STOPPED and not cycle.statuses[name].busy)
    ):
        return False
    if cause.whole or component.condition is not Condition.UP:
        return True
    return (
        component.spare_state is SpareState.ABNORMAL
        if cause is Cause.ABNORMAL
        else cause is Cause.LEAK and bool(component.leaking)
    )


def _next(cycle: Cycle, system: str, rejuvenation: Rejuvenation) -> Hold | None:
    retry = cycle.systems[system].retry
    if retry and retry.until and cycle.now < retry.until:
        return retry
    queue = sorted(
        in_order(cycle, system, rejuvenation.waiting), key=lambda name: guards.lacks_redundancy(cycle, name, system)
    )
    together = cycle.settings.systems[system].order is Order.PARALLEL and not guards.is_down(cycle, queue[0])
    passed_over: Hold | None = None
    begun = False
    for place, name in enumerate(queue):
        if begun and cycle.settings.components[name].host:
            break
        if name in cycle.settings.remote:
            hold = guards.hold_on_all(cycle, name, system, rejuvenation)
            if hold := hold or rounds.turn_of(cycle, system, name, queue[place + 1 :]):
                return hold
            continue
        hold = guards.hold_on(cycle, name, system, rejuvenation)
        if hold is None:
            steps.begin(cycle, name, system, rejuvenation.reason)
            begun = True
            if not together:
                break
        elif hold.alert is Alert.NO_REDUNDANCY:  # it waits, and need not keep the others waiting
            passed_over = passed_over or hold
        elif not begun:
            return hold
    return None if begun else passed_over


def _another_round(cycle: Cycle, system: str, rejuvenation: Rejuvenation, hold: Hold) -> Hold | None:
    """While one member waits for its redundancy, those already renewed go on ageing, and are renewed again."""
    period = cycle.systems[system].fresh_period
    lives = {name: life for name in rejuvenation.done if (life := cycle.components[name].life)}
    if period is None or not lives or rejuvenation.cause is not Cause.DEADLINE:
        return hold
    due = max(life.started for life in lives.values()) + period
    if cycle.now < due:
        return Hold(hold.reason, due, hold.alert)
    if system in cycle.settings.spanning:  # the other hosts have done their part in this round
        _close(cycle, system, None)
        return None
    again = cycle.put_rejuvenation(
        system, replace(rejuvenation, waiting=tuple(dict.fromkeys((*rejuvenation.waiting, *lives))), done=())
    )
    return _next(cycle, system, again) or hold


def _close(cycle: Cycle, system: str, hold: Hold | None) -> None:
    state = cycle.systems[system]
    rejuvenation = state.rejuvenation
    assert rejuvenation
    alone = None if rejuvenation.cause.whole or not rejuvenation.done else rejuvenation.done[0]
    if rejuvenation.began is None:
        why = hold.reason if hold else "its members changed meanwhile"
        if rejuvenation.cause is Cause.OPERATOR and not rejuvenation.request:  # who was told that it is queued
            cycle.record(EventKind.CANCELLED, f"it left the queue: {why}", system)
        cycle.answer(system, False, f"{system} cannot be rejuvenated now: {why}.")
        cycle.put_system(system, replace(cycle.systems[system], rejuvenation=None))
        return
    if rejuvenation.done:
        took = format_duration(cycle.now - rejuvenation.began)
        remedy = cycle.settings.systems[system].remedy
        done = (f"{each} (by a {remedy})" if each in rejuvenation.in_place else each for each in rejuvenation.done)
        summary = f"renewed {', '.join(done)} in {took}"
        cycle.record(EventKind.REJUVENATION, f"{summary}: {rejuvenation.reason}", system, alone)
        cycle.answer(system, True, f"Rejuvenated {system}: {summary}.")
        cycle.put_system(system, replace(cycle.systems[system], rejuvenations=state.rejuvenations + 1))
        if rejuvenation.over:
            cycle.put_system(system, replace(cycle.systems[system], deadline=None))
        elif rejuvenation.cause.whole:
            cycle.put_system(
                system,
                replace(
                    cycle.systems[system],
                    origin=cycle.now,
                    last_began=rejuvenation.began,
                    cap=None,
                    unrenewed=(),
                    deadline=None,
                ),
            )
            cycle.put_system(
                system,
                replace(
                    cycle.systems[system], last_turn_due=rejuvenation.last_turn_due, passed_over=rejuvenation.waiting
                ),
            )
    else:
        cycle.record(EventKind.CANCELLED, "no member is left to renew", system)
        cycle.answer(system, False, f"The rejuvenation of {system} was cancelled: no member is left to renew.")
    if system in cycle.settings.spanning and rejuvenation.cause.whole and not rejuvenation.over:
        cycle.put_system(system, replace(cycle.systems[system], rounds=state.rounds + 1))
    cycle.put_system(
        system,
        replace(
            cycle.systems[system],
            rejuvenation=None,
            halt=None,
            retry=None,
            failed_steps=0,
            waiting=None,
            out_of_service={},
        ),
    )
    cycle.stale_forecasts[system] = "it was rejuvenated" if rejuvenation.done else "its rejuvenation was cancelled"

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
from rejuvd.core.rejuvenate import backoff, cold_swap, collateral, concurrency, guards, limits, prepare, steps
from rejuvd.core.rejuvenate.remedies.choice import gentle_remedy
from rejuvd.core.rejuvenate.remedies.registry import REMEDIES
from rejuvd.core.state import Alert, Hold, Rejuvenation
from rejuvd.core.track import cold_spares, dependencies
from rejuvd.core.track.threats import threats_to


def in_order(cycle: Cycle, system: str, members: Iterable[str]) -> list[str]:
    """Returns the members in the order in which they are renewed.

    Those that are down come first, then spares from the last forward, then those that serve, then those with no
    redundancy. A reboot of the host comes after all of these.
    """
    definition = cycle.settings.systems[system]

    def rank(name: str) -> tuple[bool, ...]:
        host = bool(cycle.settings.components[name].host)
        known_to_all = [system] if system in cycle.settings.spanning else cycle.settings.systems_of[name]
        alone = any(name in cycle.settings.systems[key].single_points for key in known_to_all)
        serves = cycle.components[name].spare_state is None
        if name in cycle.settings.cold_gate_of:  # one that has failed must be put to rest before it can be started
            serves = cold_spares.head_of(cycle, name) == name
        return not guards.is_down(cycle, name), host, alone, serves

    chosen = set(members)
    listed = [name for name in definition.members if name in chosen]
    standby = [name for name in reversed(listed) if cycle.components[name].spare_state]
    return sorted(dict.fromkeys(standby + listed), key=rank)


def renewable(cycle: Cycle, system: str, *, modelled_only: bool) -> tuple[str, ...]:
    """Returns the members that a rejuvenation of the whole system takes, in order.

    With `modelled_only`, a member that has not failed is taken only if it has a model.
    """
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
    """Says whether a remedy can renew this member for the system's deadline, without a restart."""
    return gentle_remedy(cycle, name, system, Cause.DEADLINE) is not None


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
    """Opens the rejuvenation if it can begin now and no member's limit would stop it halfway, or returns the hold."""
    cycle.put_system(system, replace(cycle.systems[system], rejuvenation=rejuvenation))
    reached = [hold for name in rejuvenation.waiting for hold in limits.holds_on(cycle, name)]
    hold = max(reached, key=lambda hold: hold.until or 0) if reached else _begin_next(cycle, system, rejuvenation)
    if hold and hold.yields_to and hold.in_line and rejuvenation.cause is Cause.OPERATOR:
        prepare.announce(cycle, system)  # the host whose turn it is knows of no request
        return None
    if hold and _keeps_its_place(rejuvenation, hold):
        if not rejuvenation.answer_at_end:
            cycle.answer(system, True, f"The rejuvenation of {system} is queued: {hold.reason}.")
        return None
    if hold:
        cycle.put_system(system, replace(cycle.systems[system], rejuvenation=None))
    return hold


def _keeps_its_place(rejuvenation: Rejuvenation, hold: Hold) -> bool:
    """Says whether a rejuvenation that cannot begin stays open. An operator's would not be wanted again by itself."""
    return rejuvenation.cause is Cause.OPERATOR and concurrency.is_for_room(hold)


def advance_rollout(cycle: Cycle, system: str) -> Hold | None:
    """Begins the next member, or closes the rejuvenation. Returns what it waits for, if anything."""
    rejuvenation = _review(cycle, system)
    under_way = [
        name for name, renewal in cycle.renewals.items() if renewal.system == system and renewal.step is not Step.HALTED
    ]
    if under_way:
        refused = (
            slot_requests.as_a_hold(cycle, name, why)
            for name in under_way
            if (why := slot_requests.refusal_of(cycle, name))
        )
        return next(refused, None)
    if not rejuvenation.waiting:
        _close(cycle, system, None)
        return None
    hold = _begin_next(cycle, system, rejuvenation)
    if hold and rejuvenation.began is None and not _keeps_its_place(rejuvenation, hold):
        _close(cycle, system, hold)
    elif hold and hold.alert is Alert.NO_REDUNDANCY and _others_go_on(cycle, system, rejuvenation):
        _close(cycle, system, None)
        return None
    elif hold and hold.alert is Alert.NO_REDUNDANCY:
        return _another_round(cycle, system, rejuvenation, hold)
    return hold


def _others_go_on(cycle: Cycle, system: str, rejuvenation: Rejuvenation) -> bool:
    """Says whether the rejuvenation may close without the members that lack redundancy.

    Where a rejuvenation renews only a part of the system, the next one takes up the members that this one must leave.
    """
    partial = rejuvenation.cause is Cause.DEADLINE and not cycle.settings.systems[system].renews_all
    return partial and bool(rejuvenation.done) and all(renewal.system != system for renewal in cycle.renewals.values())


def _review(cycle: Cycle, system: str) -> Rejuvenation:
    """Drops from the open rejuvenation the members that no longer need it, and takes in those that have failed."""
    rejuvenation = cycle.open_rejuvenation(system)
    remote = cycle.settings.remote
    waiting, done = rounds.remote_progress(cycle, system, rejuvenation) if remote else ([], rejuvenation.done)
    local = (name for name in rejuvenation.waiting if name not in remote)
    waiting += [name for name in local if _still_waits(cycle, system, name, rejuvenation.cause)]
    if waiting:
        not_waiting = set(cycle.settings.systems[system].members).difference(waiting, remote)
        for name in cycle.settings.systems[system].members:
            if name in cycle.crashed and name in rejuvenation.done:
                if cycle.systems[system].halt:
                    backoff.back_off(cycle, system)  # so a crash loop keeps the rest waiting
                else:
                    backoff.record_failed_step(cycle, system, name, f"{name} failed soon after its restart")
            if (
                name in cycle.crashed
                and name in cycle.settings.cold_gate_of
                and cold_spares.head_of(cycle, name) == name
            ):
                cycle.put_system(system, replace(cycle.systems[system], retry=None))  # nothing serves, so try now
            wanted = rejuvenation.cause.whole or dependencies.is_revived(cycle, name)
            if wanted and name in not_waiting and _can_be_started(cycle, system, name):
                waiting.append(name)
    return cycle.put_rejuvenation(system, replace(cycle.open_rejuvenation(system), waiting=tuple(waiting), done=done))


def _is_its_to_restart(cycle: Cycle, system: str, name: str) -> bool:
    """Says whether the system may restart this member: it is no outsider, is restartable, and no dependency is down."""
    is_insider = name not in cycle.settings.systems[system].outsiders
    return is_insider and cycle.is_restartable(name, system) and not dependencies.down_dependency(cycle, name)


def _can_be_started(cycle: Cycle, system: str, name: str) -> bool:
    """Says whether the system may start this failed member. It may not while systemd is mending it, or would refuse."""
    failed = cycle.components[name].condition is Condition.FAILED
    if not failed or not _is_its_to_restart(cycle, system, name):
        return False
    has_a_way = name in cycle.settings.remote or cycle.settings.components[name].restartable
    return name in cycle.settings.cold_gate_of or (has_a_way and not cycle.statuses[name].refusal)


def _still_waits(cycle: Cycle, system: str, name: str, cause: Cause) -> bool:
    """Says whether a waiting member on this host still needs its renewal."""
    renewal, component = cycle.renewals.get(name), cycle.components[name]
    if renewal and renewal.system == system and (renewal.has_restarted or cold_swap.is_under_way(cycle, name)):
        return True
    if cold_spares.awaits_promotion(cycle, name):
        return True
    if (
        name in cycle.new_lives
        or cycle.own_pauses(name)
        or dependencies.down_dependency(cycle, name) not in (None, *cycle.renewals)
        or (component.condition is Condition.STOPPED and not cycle.statuses[name].busy)
    ):
        return False
    if cause.whole or component.condition is not Condition.UP:
        return True
    if cause is Cause.ABNORMAL:
        return component.spare_state is SpareState.ABNORMAL
    if renewal and renewal.system == system and renewal.leaving and cause is not Cause.REVIVE:
        return True  # a drain lowers the very CPU or latency that it was begun for
    return any(threat.cause is cause for threat in threats_to(cycle, name))


def _begin_next(cycle: Cycle, system: str, rejuvenation: Rejuvenation) -> Hold | None:
    """Begins the renewal of the next member, or in a parallel order of all that may go. Else returns the hold."""
    retry = cycle.systems[system].retry
    if retry and retry.until and cycle.now < retry.until:
        return retry
    queue = _queue(cycle, system, rejuvenation)
    together = cycle.settings.systems[system].order is Order.PARALLEL and not guards.is_down(cycle, queue[0])
    passed_over: Hold | None = None
    begun = False
    for place, name in enumerate(queue):
        if begun and cycle.settings.components[name].host:
            break
        if name in cycle.settings.remote:
            hold = guards.hold_on_remote(cycle, name, system, rejuvenation)
            if hold := hold or rounds.turn_of(cycle, system, name, queue[place + 1 :]):
                return hold
            continue
        hold = guards.hold_on(cycle, name, system, rejuvenation) or concurrency.hold_on(cycle, name)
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


def _queue(cycle: Cycle, system: str, rejuvenation: Rejuvenation) -> list[str]:
    """Returns the waiting members in order, but with those last that lack redundancy.

    One that systemd restarts with another also comes late, since it then needs no restart of its own.
    """
    passed_on_to = {other for name in rejuvenation.waiting for other in collateral.going_down(cycle, name)[1:]}

    def rank(name: str) -> tuple[bool, ...]:
        follows = name in passed_on_to and not guards.is_down(cycle, name)
        is_reboot = bool(passed_on_to and cycle.settings.components[name].host)
        return guards.lacks_redundancy(cycle, name, system), is_reboot, follows

    return sorted(in_order(cycle, system, rejuvenation.waiting), key=rank)


def _another_round(cycle: Cycle, system: str, rejuvenation: Rejuvenation, hold: Hold) -> Hold | None:
    """Renews again the members that are done, once they are due. Returns what the rejuvenation still waits for.

    While one member waits for its redundancy, those already renewed go on ageing.
    """
    period = cycle.systems[system].fresh_period
    lives = {name: life for name in rejuvenation.done if (life := cycle.components[name].life)}
    if period is None or not lives or rejuvenation.cause is not Cause.DEADLINE:
        return hold
    due = max(life.last_renewed for life in lives.values()) + period
    if cycle.now < due:
        return Hold(hold.reason, due, hold.alert)
    if system in cycle.settings.spanning:  # the other hosts have done their part in this round
        _close(cycle, system, None)
        return None
    waiting = tuple(dict.fromkeys((*rejuvenation.waiting, *lives)))
    again = cycle.put_rejuvenation(system, replace(rejuvenation, waiting=waiting, done=()))
    return _begin_next(cycle, system, again) or hold


def _by_what(cycle: Cycle, name: str, rejuvenation: Rejuvenation) -> str:
    """Returns the words in brackets on how a member was renewed, or nothing for a restart."""
    if name in rejuvenation.in_place:
        remedy = REMEDIES.get(cycle.components[name].last_remedy)  # another host keeps that to itself
        return f" (by {remedy.means})" if remedy else " (in place)"
    return f" (by the cold spare {cold_spares.head_of(cycle, name)})" if cold_spares.stands_by(cycle, name) else ""


def _close(cycle: Cycle, system: str, hold: Hold | None) -> None:
    """Closes the system's rejuvenation and reports how it ended. `hold` is what stopped one that never began."""
    state = cycle.systems[system]
    rejuvenation = state.rejuvenation
    assert rejuvenation
    alone = None if rejuvenation.cause.whole or not rejuvenation.done else rejuvenation.done[0]
    if rejuvenation.began is None:
        why = hold.reason if hold else rejuvenation.given_up or "its members changed meanwhile"
        if rejuvenation.cause is Cause.OPERATOR and not rejuvenation.request:  # the operator was told that it is queued
            cycle.record(EventKind.CANCELLED, f"it left the queue: {why}", system)
        cycle.answer(system, False, f"{system} cannot be rejuvenated now: {why}.")
        cycle.put_system(system, replace(cycle.systems[system], rejuvenation=None))
        return
    if rejuvenation.done:
        took = format_duration(cycle.now - rejuvenation.began)
        done = (member + _by_what(cycle, member, rejuvenation) for member in rejuvenation.done)
        summary = f"renewed {', '.join(done)} in {took}"
        cycle.record(EventKind.REJUVENATION, f"{summary}: {rejuvenation.reason}", system, alone)
        cycle.answer(system, True, f"Rejuvenated {system}: {summary}.")
        cycle.put_system(system, replace(cycle.systems[system], rejuvenations=state.rejuvenations + 1))
        if rejuvenation.over:
            cycle.put_system(system, replace(cycle.systems[system], deadline=None))
        elif rejuvenation.cause.whole:
            renewed = replace(
                cycle.systems[system],
                origin=cycle.now,
                last_began=rejuvenation.began,
                cap=None,
                unrenewed=(),
                deadline=None,
                last_turn_due=rejuvenation.last_turn_due,
                passed_over=rejuvenation.waiting,
            )
            cycle.put_system(system, renewed)
    else:
        why = rejuvenation.given_up or "no member is left to renew"
        cycle.record(EventKind.CANCELLED, why, system)
        cycle.answer(system, False, f"The rejuvenation of {system} was cancelled: {why}.")
    if system in cycle.settings.spanning and rejuvenation.cause.whole and not rejuvenation.over:
        cycle.put_system(system, replace(cycle.systems[system], rounds=state.rounds + 1))
    closed = replace(
        cycle.systems[system], rejuvenation=None, halt=None, retry=None, failed_steps=0, waiting=None, out_of_service={}
    )
    cycle.put_system(system, closed)
    cycle.stale_forecasts[system] = "it was rejuvenated" if rejuvenation.done else "its rejuvenation was cancelled"

"""The steps of a renewal before its restart, any of which can still be given up."""

from dataclasses import replace

from rejuvd.config.remedies import RemedyConfig
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Result, Step, StepOutcome
from rejuvd.core.messages.samples import Condition
from rejuvd.core.peers import slot_requests
from rejuvd.core.rejuvenate import cold_swap, concurrency, guards, hooks, in_place, missions
from rejuvd.core.rejuvenate.remedies.choice import gentle_remedy
from rejuvd.core.rejuvenate.transitions import (
    fail_step,
    give_order,
    give_up,
    has_waited,
    is_orphan,
    life_of,
    no_longer_in_place,
    order_restart,
    restore,
    wait_in,
)
from rejuvd.core.state import Hold, Renewal
from rejuvd.core.track import cold_spares, load, spares


def after_check(cycle: Cycle, name: str, renewal: Renewal, outcome: StepOutcome | None) -> None:
    """Takes the next step once a check has passed: a wait for slots, a hand-over of work, the drain or the remedy."""
    if not _may_go_on(cycle, name, outcome) or outcome is None:
        return
    if slot_requests.lacks_its_slots(cycle, name):
        if renewal.step is Step.CHECK:
            cycle.renewals[name] = replace(cycle.renewals[name], slot_request=slot_requests.request_for(cycle, name))
            wait_in(cycle, name, Step.SLOT, None)
        else:
            give_up(cycle, name, Hold(f"{name} lost its slot in the fleet"))
        return
    announce(cycle, renewal.system)
    gentle, undo = _gentle_remedy(cycle, name), renewal.undo or outcome.undo
    if not gentle and name in cycle.open_rejuvenation(renewal.system).in_place:
        no_longer_in_place(cycle, name)
        give_order(cycle, name, Step.CHECK)  # more can stand against a restart
    elif renewal.step is Step.CHECK and _steps_aside(cycle, name, outcome, is_in_place=gentle is not None):
        return
    elif undo and renewal.step is Step.CHECK and (not gentle or _can_be_drained_for_a_while(cycle, name)):
        cycle.record(EventKind.STEP, "draining it", renewal.system, name)
        cycle.renewals[name] = replace(cycle.renewals[name], undo=undo)
        give_order(cycle, name, Step.DRAIN)
    elif not hooks.runs_before(cycle, name):
        _order_remedy(cycle, name, gentle)


def _order_remedy(cycle: Cycle, name: str, gentle: RemedyConfig | None) -> None:
    if gentle:
        in_place.apply(cycle, name, gentle)
    elif name in cycle.settings.cold_gate_of:
        cold_swap.order_stop(cycle, name)
    else:
        order_restart(cycle, name)


def _can_be_drained_for_a_while(cycle: Cycle, name: str) -> bool:
    """Says whether others take the component's traffic by themselves. In a gate that fails over, they do not."""
    return name not in cycle.settings.failover_gate_of and guards.can_be_spared(cycle, name)


def _gentle_remedy(cycle: Cycle, name: str) -> RemedyConfig | None:
    """Returns the remedy by which the member is to be renewed in place, or None if it is to be restarted."""
    system = cycle.renewals[name].system
    rejuvenation = cycle.open_rejuvenation(system)
    is_in_place = name in rejuvenation.in_place and not guards.is_down(cycle, name)
    return gentle_remedy(cycle, name, system, rejuvenation.cause) if is_in_place else None


def while_queued(cycle: Cycle, name: str, renewal: Renewal, _: StepOutcome | None) -> None:
    """Waits for the fleet to grant the renewal's slots. It keeps its place in the queue through a halt.

    The wait may have been long, so the checks are made again after it.
    """
    if not _may_go_on(cycle, name, None):
        return
    rejuvenation, refusal = cycle.rejuvenation(renewal.system), slot_requests.refusal_of(cycle, name)
    assert rejuvenation
    if not slot_requests.lacks_its_slots(cycle, name):
        if concurrency.hold_on(cycle, name):
            return
        cycle.put_system(renewal.system, replace(cycle.systems[renewal.system], waiting=None))
        cycle.renewals[name] = replace(cycle.renewals[name], began=cycle.now)
        give_order(cycle, name, Step.CHECK)
    elif renewal.slot_request != slot_requests.request_for(cycle, name):
        give_up(cycle, name, None)
    elif refusal is None:
        return
    elif any(
        guards.is_down(cycle, member)
        for member in (cycle.settings.local.keys() & rejuvenation.waiting) - cycle.renewals.keys()
    ):
        give_up(cycle, name, None)  # starting that one comes first, and may be what frees a slot
    elif refusal.lasting and rejuvenation.request and rejuvenation.began is None:
        give_up(cycle, name, slot_requests.as_a_hold(cycle, name, refusal))
    elif not rejuvenation.answer_at_end:
        cycle.answer(renewal.system, True, f"The rejuvenation of {renewal.system} is queued: {refusal.reason}.")


def _steps_aside(cycle: Cycle, name: str, outcome: StepOutcome, *, is_in_place: bool) -> bool:
    """Begins to hand the component's work to others, if it must, and says whether it has begun to."""
    renewal = cycle.renewals[name] = replace(cycle.renewals[name], leaving=True)
    is_down = guards.is_down(cycle, name)
    if not is_down and (mission := missions.mission_using(cycle, name)):
        cycle.record(EventKind.STEP, f"taking it out of the mission {mission}", renewal.system, name)
        cycle.renewals[name] = replace(cycle.renewals[name], left_mission=True)
        wait_in(cycle, name, Step.LEAVE, 2 * cycle.settings.missions[mission].timeout)
    elif name in cycle.settings.cold_gate_of and not is_in_place:
        return cold_swap.steps_aside(cycle, name, outcome.out_of_service)
    elif is_down or is_in_place:
        return False
    elif successor := spares.spare_to_promote(cycle, name, outcome.out_of_service):
        cycle.record(EventKind.STEP, f"promoting {successor} in its place", renewal.system, name)
        cycle.renewals[name] = replace(cycle.renewals[name], successor=successor)
        give_order(cycle, name, Step.PROMOTE)
    return cycle.renewals[name].step is not Step.CHECK


def while_leaving(cycle: Cycle, name: str, renewal: Renewal, _: StepOutcome | None) -> None:
    """Waits for the component's mission to be reconfigured without it, and gives up if that takes too long."""
    if not _may_go_on(cycle, name, None):
        return
    if not (mission := missions.mission_using(cycle, name)):
        give_order(cycle, name, Step.CHECK)
    elif has_waited(cycle, renewal):
        give_up(cycle, name, Hold(f"the mission {mission} could not be reconfigured without {name}"))


def may_promote(cycle: Cycle, name: str, renewal: Renewal) -> bool:
    """Says whether the renewal's successor is still in the component's gate, under the present settings."""
    return not is_orphan(cycle, name) and renewal.successor in cycle.settings.failover_gate_of.get(name, ())


def after_promotion(cycle: Cycle, name: str, renewal: Renewal, outcome: StepOutcome | None) -> None:
    """Puts the gate in its new order after a promotion, and checks again. Gives up if the spare was not promoted."""
    if outcome is None:
        return
    if outcome.result is Result.FAILED:
        fail_step(cycle, name, f"promoting {renewal.successor} failed, so {name} goes on serving: {outcome.detail}")
        give_up(cycle, name, None)
    elif outcome.result is Result.BLOCKED or not (renewal.successor and may_promote(cycle, name, renewal)):
        give_up(cycle, name, Hold(outcome.detail or f"the gate of {name} has changed"))
    else:
        cycle.record(
            EventKind.PROMOTION, f"it serves in place of {name}: {renewal.reason}", renewal.system, renewal.successor
        )
        load.hand_over(cycle, spares.order_after_promoting(cycle, renewal.successor, name))
        cycle.renewals[name] = replace(cycle.renewals[name], successor=None)
        if cold_spares.is_at_rest(cycle, name):
            cycle.renewals[name] = replace(cycle.renewals[name], stopped=True)
            restore(cycle, name)
        else:
            give_order(cycle, name, Step.CHECK)


def after_drain(cycle: Cycle, name: str, renewal: Renewal, outcome: StepOutcome | None) -> None:
    """Checks once more after a drain. A drain that fails ends the try, unless the component has failed anyway."""
    if outcome and outcome.result is Result.FAILED and cycle.components[name].condition is Condition.FAILED:
        outcome = StepOutcome(outcome.token, Result.DONE, f"{outcome.detail}; going on, since it has failed")
    if outcome and outcome.result is Result.FAILED:
        fail_step(cycle, name, f"draining {name} failed: {outcome.detail}")
        give_up(cycle, name, None)
    elif _may_go_on(cycle, name, outcome) and outcome:
        if outcome.detail:
            cycle.record(EventKind.STEP, outcome.detail, renewal.system, name)
        give_order(cycle, name, Step.RECHECK)


def _may_go_on(cycle: Cycle, name: str, outcome: StepOutcome | None) -> bool:
    """Says whether the renewal may go on. If anything now stands against the restart, it gives the renewal up."""
    renewal = cycle.renewals[name]
    rejuvenation = cycle.rejuvenation(renewal.system)
    peer_newly_out = outcome is not None and rejuvenation is not None and _note_peers(cycle, name, outcome)
    if not rejuvenation or name not in rejuvenation.waiting or life_of(cycle, name) != renewal.old_life:
        give_up(cycle, name, None)
    elif outcome and outcome.result is not Result.DONE:
        give_up(cycle, name, Hold(outcome.detail))
    elif (retry := cycle.systems[renewal.system].retry) and retry.until and retry.until > cycle.now:
        give_up(cycle, name, None)  # another member of a parallel rejuvenation was blocked, or failed
    elif hold := guards.hold_on(cycle, name, renewal.system, rejuvenation, outcome.out_of_service if outcome else None):
        # With a peer newly out, another member may be able to go.
        give_up(cycle, name, None if peer_newly_out else hold)
    else:
        return True
    return False


def _note_peers(cycle: Cycle, name: str, outcome: StepOutcome) -> bool:
    """Remembers which peers a check found out of service, and says whether any of them was not known to be."""
    renewal = cycle.renewals[name]
    if renewal.step is Step.DRAIN or outcome.result is not Result.DONE:
        return False
    before = cycle.systems[renewal.system].out_of_service
    about_itself = {member: why for member, why in before.items() if member == name}
    out_of_service = about_itself | dict(outcome.out_of_service)
    cycle.put_system(renewal.system, replace(cycle.systems[renewal.system], out_of_service=out_of_service))
    return not outcome.out_of_service.keys() <= before.keys()


def announce(cycle: Cycle, system: str) -> None:
    """Ends the system's wait and, the first time, records that its rejuvenation has begun and tells the operator."""
    rejuvenation = cycle.rejuvenation(system)
    cycle.put_system(system, replace(cycle.systems[system], retry=None, waiting=None))
    if rejuvenation and rejuvenation.began is None:
        cycle.put_rejuvenation(system, replace(rejuvenation, began=cycle.now))
        alone = None if rejuvenation.cause.whole else rejuvenation.waiting[0]
        cycle.record(EventKind.STARTED, rejuvenation.reason, system, alone)
        if not rejuvenation.answer_at_end:
            cycle.answer(system, True, f"The rejuvenation of {system} has begun.")

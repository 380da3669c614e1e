"""The steps of a renewal before its restart, any of which can still be given up."""

from dataclasses import replace

from rejuvd.core.cycle import Turn
from rejuvd.core.messages.events import Kind
from rejuvd.core.messages.orders import Outcome, Result, Step
from rejuvd.core.messages.samples import Condition
from rejuvd.core.peers import slot_requests
from rejuvd.core.rejuvenate import guards, missions
from rejuvd.core.rejuvenate.transitions import (
    count_restart,
    give_order,
    give_up,
    has_waited,
    is_orphan,
    life_of,
    order_restart,
    setback,
    wait_in,
)
from rejuvd.core.state import Hold, Renewal
from rejuvd.core.track import load, spares


def checked(turn: Turn, name: str, renewal: Renewal, outcome: Outcome | None) -> None:
    if not _may_go_on(turn, name, outcome) or outcome is None:
        return
    if slot_requests.lacks_its_slots(turn, name):
        if renewal.step is Step.CHECK:
            wait_in(turn, name, Step.SLOT, None, ticket=slot_requests.ticket_for(turn, name))
        else:
            give_up(turn, name, Hold(f"{name} lost its slot in the fleet"))
        return
    announce(turn, renewal.system)
    if renewal.step is Step.CHECK and _steps_aside(turn, name, outcome):
        return
    rejuvenation = turn.rejuvenation(renewal.system)
    light = rejuvenation is not None and name in rejuvenation.light and not guards.is_down(turn, name)
    undo = renewal.undo or outcome.undo
    if undo and renewal.step is Step.CHECK and (not light or guards.can_be_spared(turn, name)):
        turn.record(Kind.STEP, "draining it", renewal.system, name)
        give_order(turn, name, Step.DRAIN, undo=undo)
    elif light:
        count_restart(turn, name)
        turn.record(Kind.STEP, "reloading it", renewal.system, name)
        give_order(turn, name, Step.RELOAD)
    else:
        order_restart(turn, name)


def slotted(turn: Turn, name: str, renewal: Renewal, _: Outcome | None) -> None:
    """It keeps its place in the queue through a halt. The wait may have been long, so the checks are made again."""
    if not _may_go_on(turn, name, None):
        return
    rejuvenation, refusal = turn.rejuvenation(renewal.system), slot_requests.refusal_of(turn, name)
    assert rejuvenation
    if not slot_requests.lacks_its_slots(turn, name):
        turn.update_system(renewal.system, waiting=None)
        give_order(turn, name, Step.CHECK, began=turn.now)
    elif renewal.ticket != slot_requests.ticket_for(turn, name):
        give_up(turn, name, None)
    elif refusal is None:
        return
    elif any(
        guards.is_down(turn, each)
        for each in (turn.settings.local.keys() & rejuvenation.waiting) - turn.renewals.keys()
    ):
        give_up(turn, name, None)  # starting that one comes first, and may be what frees a slot
    elif refusal.lasting and rejuvenation.request and rejuvenation.began is None:
        give_up(turn, name, slot_requests.as_a_hold(turn, name, refusal))
    elif not rejuvenation.answer_at_end:
        turn.answer(renewal.system, True, f"The rejuvenation of {renewal.system} is queued: {refusal.reason}.")


def _steps_aside(turn: Turn, name: str, outcome: Outcome) -> bool:
    """Begins to hand its work to others, if it must."""
    renewal = turn.renewals[name] = replace(turn.renewals[name], leaving=True)
    if guards.is_down(turn, name):
        return False
    if mission := missions.user_of(turn, name):
        turn.record(Kind.STEP, f"taking it out of the mission {mission}", renewal.system, name)
        wait_in(turn, name, Step.LEAVE, 2 * turn.settings.missions[mission].timeout, unassigned=True)
    elif successor := spares.before_restart(turn, name, outcome.out_of_service):
        turn.record(Kind.STEP, f"promoting {successor} in its place", renewal.system, name)
        give_order(turn, name, Step.PROMOTE, successor=successor)
    return turn.renewals[name].step is not Step.CHECK


def left(turn: Turn, name: str, renewal: Renewal, _: Outcome | None) -> None:
    if not _may_go_on(turn, name, None):
        return
    if not (mission := missions.user_of(turn, name)):
        give_order(turn, name, Step.CHECK)
    elif has_waited(turn, renewal):
        give_up(turn, name, Hold(f"the mission {mission} could not be reconfigured without {name}"))


def may_promote(turn: Turn, name: str, renewal: Renewal) -> bool:
    return not is_orphan(turn, name) and renewal.successor in turn.settings.failover_gate_of.get(name, ())


def promoted(turn: Turn, name: str, renewal: Renewal, outcome: Outcome | None) -> None:
    if outcome is None:
        return
    if outcome.result is Result.FAILED:
        setback(turn, name, f"promoting {renewal.successor} failed, so {name} goes on serving: {outcome.detail}")
        give_up(turn, name, None)
    elif outcome.result is Result.BLOCKED or not (renewal.successor and may_promote(turn, name, renewal)):
        give_up(turn, name, Hold(outcome.detail or f"the gate of {name} has changed"))
    else:
        turn.record(
            Kind.PROMOTION, f"it serves in place of {name}: {renewal.reason}", renewal.system, renewal.successor
        )
        load.hand_over(turn, spares.led_by(turn, renewal.successor, name))
        give_order(turn, name, Step.CHECK, successor=None)


def drained(turn: Turn, name: str, renewal: Renewal, outcome: Outcome | None) -> None:
    if outcome and outcome.result is Result.FAILED and turn.components[name].condition is Condition.FAILED:
        outcome = Outcome(outcome.token, Result.DONE, f"{outcome.detail}; going on, since it has failed")
    if outcome and outcome.result is Result.FAILED:
        setback(turn, name, f"draining {name} failed: {outcome.detail}")
        give_up(turn, name, None)
    elif _may_go_on(turn, name, outcome) and outcome:
        if outcome.detail:
            turn.record(Kind.STEP, outcome.detail, renewal.system, name)
        give_order(turn, name, Step.RECHECK)


def _may_go_on(turn: Turn, name: str, outcome: Outcome | None) -> bool:
    """Gives up, and says no, if anything now stands against the restart."""
    renewal = turn.renewals[name]
    rejuvenation = turn.rejuvenation(renewal.system)
    news = outcome is not None and rejuvenation is not None and _note_peers(turn, name, outcome)
    if not rejuvenation or name not in rejuvenation.waiting or life_of(turn, name) != renewal.old_life:
        give_up(turn, name, None)
    elif outcome and outcome.result is not Result.DONE:
        give_up(turn, name, Hold(outcome.detail))
    elif (retry := turn.systems[renewal.system].retry) and retry.until and retry.until > turn.now:
        give_up(turn, name, None)  # another member of a parallel rejuvenation was blocked, or failed
    elif hold := guards.hold_on(turn, name, renewal.system, rejuvenation, outcome.out_of_service if outcome else None):
        give_up(turn, name, None if news else hold)  # with news of a peer, another member may be able to go
    else:
        return True
    return False


def _note_peers(turn: Turn, name: str, outcome: Outcome) -> bool:
    """Remembers which peers a check found out of service. Says whether any of them is news."""
    renewal = turn.renewals[name]
    if renewal.step is Step.DRAIN or outcome.result is not Result.DONE:
        return False
    before = turn.systems[renewal.system].out_of_service
    own = {each: why for each, why in before.items() if each == name}
    turn.update_system(renewal.system, out_of_service=own | dict(outcome.out_of_service))
    return not outcome.out_of_service.keys() <= before.keys()


def announce(turn: Turn, system: str) -> None:
    rejuvenation = turn.rejuvenation(system)
    turn.update_system(system, retry=None, waiting=None)
    if rejuvenation and rejuvenation.began is None:
        turn.update_rejuvenation(system, began=turn.now)
        alone = None if rejuvenation.cause.whole else rejuvenation.waiting[0]
        turn.record(Kind.STARTED, rejuvenation.reason, system, alone)
        if not rejuvenation.answer_at_end:
            turn.answer(system, True, f"The rejuvenation of {system} has begun.")

"""One component's renewal, as a state machine.

    check -> drain -> recheck -> before -> recheck -> restart -> await -> health -> after -> restore

A member of a fleet's group first waits for a slot, one that a mission uses leaves that, and one that heads a gate that
fails over promotes a spare; each leads back to `check`. `in_place` has the remedies that take the place of `restart`
and `await`, and `cold_swap` the steps of a member that a cold spare replaces.

A step is entered in the state first, and its order goes out only once that is stored. Up to the restart, anything
that holds it leads straight to `restore`, and the component goes back to waiting. From the restart on, a failure
leads to `halted`: the component stays out of service until it is seen healthy, or is tried again after a back-off.
"""

from collections.abc import Callable
from dataclasses import replace

from rejuvd.config.checks import DEFAULT_HEALTH_TIMEOUT
from rejuvd.config.quantities import format_duration
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Result, Step, StepOutcome
from rejuvd.core.messages.samples import Condition
from rejuvd.core.rejuvenate import cold_swap, guards, hooks, in_place, treatments
from rejuvd.core.rejuvenate.prepare import (
    after_check,
    after_drain,
    after_promotion,
    may_promote,
    while_leaving,
    while_queued,
)
from rejuvd.core.rejuvenate.transitions import (
    LONGEST_RETRY,
    check_health,
    fail_step,
    give_order,
    give_up,
    halt,
    has_waited,
    is_orphan,
    life_of,
    order_restart,
    restore,
    settle_time,
    uncount_restart,
    wait_in,
)
from rejuvd.core.state import Hold, Renewal
from rejuvd.core.track import spares

_LONGEST_DOUBT = 10.0  # how long a restart that may never have begun is given to show
_GOES_ON = "its old run goes on. A command that leaves the main process running belongs under remedies"
_AFTER_A_REMEDY = (Step.HEALTH, Step.MEASURE, Step.AFTER)
_SEEN_THROUGH = (Step.RESTART, Step.REJOIN, Step.RELOAD, Step.RECYCLE, Step.PROMOTE, Step.START_SPARE, Step.STOP)


def begin(cycle: Cycle, name: str, system: str, reason: str) -> None:
    """Begins a renewal, or tries a halted one again."""
    component = cycle.components[name]
    renewal = Renewal(system, component.locator, reason, cycle.now, life_of(cycle, name))
    if halted := cycle.renewals.get(name):
        renewal = replace(
            renewal, undo=halted.undo, suspect=halted.suspect, leaving=halted.leaving, slot_request=halted.slot_request
        )
    cycle.renewals[name] = renewal
    if name in cycle.open_rejuvenation(system).in_place:
        treatments.begin(cycle, name)
    give_order(cycle, name, Step.CHECK)


def advance(cycle: Cycle, name: str, outcome: StepOutcome | None) -> None:
    """Takes the renewal as far as it can go now."""
    cold_swap.follow_old_member(cycle, name)
    while renewal := cycle.renewals.get(name):
        if is_orphan(cycle, name) and renewal.step not in (Step.RESTORE, Step.STOP_SPARE):
            if renewal.step in _SEEN_THROUGH and renewal.token and outcome is None:
                return
            cycle.renewals[name] = replace(cycle.renewals[name], suspect=False)
            restore(cycle, name)
        else:
            _HANDLERS[renewal.step](cycle, name, renewal, outcome)
        after = cycle.renewals.get(name)
        if after is None or after.token or after.step is renewal.step:
            return
        outcome = None


def resume(cycle: Cycle, name: str, *, may_act: bool) -> None:
    """Takes up a renewal after a start of rejuvd, which lost the orders that were under way.

    It finishes what must be finished, and undoes the rest. Only with `may_act` is a promotion ordered again.
    """
    renewal = cycle.renewals[name] = replace(cycle.renewals[name], resumed=True)
    cycle.record(
        EventKind.STEP, f"rejuvd stopped during the step {renewal.step}, and takes it up", renewal.system, name
    )
    if renewal.step in (Step.RESTART, Step.REJOIN):
        cycle.renewals[name] = replace(cycle.renewals[name], restart_uncertain=True)
        give_order(cycle, name, Step.REJOIN, token=renewal.token)
    elif renewal.step is Step.PROMOTE and may_promote(cycle, name, renewal) and may_act:
        give_order(cycle, name, Step.PROMOTE)  # it may have been done, or half done
    elif renewal.step is Step.STOP:
        cold_swap.resume_stop(cycle, name)
    elif renewal.reloaded and renewal.step in _AFTER_A_REMEDY and not is_orphan(cycle, name):
        check_health(cycle, name, renewal.new_life)
    elif renewal.step in (Step.AWAIT, *_AFTER_A_REMEDY):
        wait_in(cycle, name, Step.AWAIT, _await_time(cycle, name))
    elif renewal.step in (Step.HALTED, Step.RESTORE):
        wait_in(cycle, name, renewal.step, 0.0)
    else:
        if renewal.step is Step.PROMOTE:
            spares.doubt_who_serves(cycle, name)
        cycle.renewals[name] = replace(renewal, reloaded=False)  # workers may be left to recycle
        give_up(cycle, name, None)


def _after_restart(cycle: Cycle, name: str, renewal: Renewal, outcome: StepOutcome | None) -> None:
    """Goes on to await a new life after a restart. One that was blocked is given up, and one that failed halts."""
    if outcome is None:
        return
    if outcome.result is Result.BLOCKED and not renewal.restart_uncertain:
        uncount_restart(cycle, name)
        give_up(cycle, name, Hold(outcome.detail))
    elif outcome.result is Result.FAILED and not (renewal.reboots_host and cycle.unable):
        # The exception is a reboot, whose command may be killed by its own success.
        halt(cycle, name, f"restarting {name} failed: {outcome.detail}")
    else:
        wait_in(cycle, name, Step.AWAIT, _await_time(cycle, name))


def _await_time(cycle: Cycle, name: str) -> float:
    """Returns the seconds that a new life is given to show after a restart."""
    component = cycle.settings.components.get(name)
    if component is None or component.new_life_shows_late:
        return component.restart_timeout if component else 0.0
    limit = min(component.health.timeout if component.health else DEFAULT_HEALTH_TIMEOUT, component.restart_timeout)
    return min(limit, _LONGEST_DOUBT) if cycle.renewals[name].restart_uncertain else limit


def _while_awaiting(cycle: Cycle, name: str, renewal: Renewal, _: StepOutcome | None) -> None:
    """Goes on to the health check once a new life shows, and decides what to do if none does in time."""
    component, life = cycle.components[name], life_of(cycle, name)
    if component.condition is Condition.UP and life != renewal.old_life:
        check_health(cycle, name, life)
    elif component.condition is Condition.STOPPED and not cycle.statuses[name].busy:
        halt(cycle, name, f"{name} is stopped after its restart")
    elif not has_waited(cycle, renewal):
        return
    elif cycle.statuses[name].busy and cycle.now < renewal.since + cycle.settings.components[name].restart_timeout:
        cycle.renewals[name] = replace(renewal, wake=cycle.now + settle_time(cycle))  # systemd is still at it
    elif renewal.restart_uncertain and life is not None and life == renewal.old_life:
        uncount_restart(cycle, name)
        give_up(cycle, name, None)
    elif renewal.restart_uncertain and life is None and component.condition is not Condition.UNKNOWN:
        uncount_restart(cycle, name)  # the restart was cut off between its stop and its start
        order_restart(cycle, name)
    else:
        what = _GOES_ON if component.condition is Condition.UP else f"it is {component.condition}"
        halt(cycle, name, f"{name} did not start anew within {format_duration(cycle.now - renewal.since)}: {what}")


def _after_health_check(cycle: Cycle, name: str, renewal: Renewal, outcome: StepOutcome | None) -> None:
    """Restores the component once its new life has proved healthy, and halts if it has not."""
    if life_of(cycle, name) != renewal.new_life:
        halt(cycle, name, f"{name} did not stay up after its {'remedy' if renewal.reloaded else 'restart'}")
    elif outcome and outcome.result is not Result.DONE:
        why = f"it left {name} unhealthy: {outcome.detail}"
        if not in_place.go_on_after_a_failure(cycle, name, why, is_unhealthy=True):
            halt(cycle, name, f"{name} did not become healthy: {outcome.detail}")
            cycle.put_component(name, replace(cycle.components[name], unhealthy=outcome.detail))
    elif (outcome or has_waited(cycle, renewal)) and cycle.components[name].condition is not Condition.UP:
        halt(cycle, name, f"{name} cannot be read after its restart: {cycle.components[name].detail}")
    elif (outcome or has_waited(cycle, renewal)) and renewal.treatment and renewal.treatment.remedy:
        in_place.once_healthy(cycle, name)
    elif outcome or has_waited(cycle, renewal):
        hooks.finish(cycle, name)


def _while_halted(cycle: Cycle, name: str, renewal: Renewal, outcome: StepOutcome | None) -> None:
    """Looks for a life that is healthy, or that has at least lasted from one look to the next, and then restores it."""
    rejuvenation = cycle.rejuvenation(renewal.system)
    life = life_of(cycle, name) if cycle.components[name].condition is Condition.UP else None
    lasted = life is not None and life == renewal.new_life
    if not rejuvenation or name not in rejuvenation.waiting:
        cycle.renewals[name] = replace(cycle.renewals[name], suspect=False, new_life=None)
        restore(cycle, name)
    elif renewal.undo and not guards.can_be_spared(cycle, name):
        restore(cycle, name)  # keeping it drained would make an outage certain
    elif outcome is None and not has_waited(cycle, renewal):
        return
    elif lasted and outcome is None and cycle.health_timeout(name):
        give_order(cycle, name, Step.HALTED)
    elif lasted and (outcome is None or outcome.result is Result.DONE):
        cycle.record(EventKind.RECOVERY, "it is running and healthy", renewal.system, name)
        cycle.put_component(name, replace(cycle.components[name], unhealthy=""))
        hooks.finish(cycle, name)
    else:
        pause = cycle.settings.daemon.sample_interval if outcome or life is None else settle_time(cycle)
        cycle.renewals[name] = replace(cycle.renewals[name], new_life=life)
        wait_in(cycle, name, Step.HALTED, pause)


def _after_restore(cycle: Cycle, name: str, renewal: Renewal, outcome: StepOutcome | None) -> None:
    """Goes on once the drain is undone, and otherwise keeps trying to undo it."""
    if outcome and outcome.result is not Result.DONE:
        reason = f"restoring {name} failed: {outcome.detail}"
        if not renewal.stuck:
            fail_step(cycle, name, reason)
        cycle.renewals[name] = replace(cycle.renewals[name], stuck=True)
        wait_in(cycle, name, Step.RESTORE, min(cycle.settings.daemon.sample_interval, LONGEST_RETRY))
    elif outcome:
        undone = "its drain is undone" if renewal.stopped else "it is back in service"
        cycle.record(EventKind.STEP, outcome.detail or undone, renewal.system, name)
        cycle.renewals[name] = replace(cycle.renewals[name], undo=None, stuck=False)
        restore(cycle, name)
    elif has_waited(cycle, renewal):
        give_order(cycle, name, Step.RESTORE)


_HANDLERS: dict[Step, Callable[[Cycle, str, Renewal, StepOutcome | None], None]] = {
    Step.CHECK: after_check,
    Step.SLOT: while_queued,
    Step.LEAVE: while_leaving,
    Step.PROMOTE: after_promotion,
    Step.DRAIN: after_drain,
    Step.START_SPARE: cold_swap.after_start,
    Step.AWAIT_SPARE: cold_swap.while_awaiting,
    Step.WARM_SPARE: cold_swap.after_warming,
    Step.STOP_SPARE: cold_swap.while_stopping_spare,
    Step.STOP: cold_swap.while_stopping,
    Step.BEFORE: hooks.while_before,
    Step.AFTER: hooks.while_after,
    Step.RELOAD: in_place.after_remedy,
    Step.RECYCLE: in_place.after_remedy,
    Step.MEASURE: in_place.while_measuring,
    Step.RECHECK: after_check,
    Step.RESTART: _after_restart,
    Step.REJOIN: _after_restart,
    Step.AWAIT: _while_awaiting,
    Step.HEALTH: _after_health_check,
    Step.RESTORE: _after_restore,
    Step.HALTED: _while_halted,
}

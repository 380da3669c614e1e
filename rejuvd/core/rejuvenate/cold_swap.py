"""Replaces a member by a cold spare.

    check -> start_spare -> await_spare -> warm_spare -> promote -> check -> drain -> recheck -> stop -> restore

Until the promotion the old member serves, and anything that goes wrong leads to `stop_spare`. The old member is stopped
only while another runs at the head of its gate, and is then a cold spare itself.
"""

from collections.abc import Collection
from dataclasses import replace

from rejuvd.config.checks import DEFAULT_HEALTH_TIMEOUT
from rejuvd.config.quantities import format_duration
from rejuvd.config.remedies import RESTART
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Result, Step, StepOutcome
from rejuvd.core.messages.samples import Condition
from rejuvd.core.rejuvenate import guards
from rejuvd.core.rejuvenate.transitions import (
    LONGEST_RETRY,
    count_remedy,
    fail_step,
    give_order,
    give_up,
    has_waited,
    is_orphan,
    life_of,
    order_restart,
    restore,
    settle_time,
    uncount_restart,
    wait_in,
)
from rejuvd.core.state import Alert, Hold, Renewal
from rejuvd.core.track import cold_spares, spares

_LONGEST_DOUBT = 10.0  # how long a stop that may never have begun is given to show


def steps_aside(cycle: Cycle, name: str, unfit: Collection[str]) -> bool:
    """Begins to have another member of the gate serve, unless one does already, and says whether it has begun to."""
    renewal = cycle.renewals[name]
    order = spares.failover_order(cycle.components, cycle.settings.cold_gate_of[name])
    others = [member for member in order if member != name and member not in cycle.renewals]
    running = [member for member in others if cycle.components[member].condition is Condition.UP]
    fit = [member for member in running if member not in unfit]
    if _is_a_failed_spare(cycle, name) or (fit and fit[0] == order[0] and not cycle.components[name].may_be_serving):
        return False
    if fit:
        _promote(cycle, name, fit[0])
    elif at_rest := [member for member in others if cold_spares.is_at_rest(cycle, member)]:
        spare = at_rest[cycle.systems[renewal.system].failed_steps % len(at_rest)]  # each gets its try
        cycle.record(EventKind.STEP, f"starting the cold spare {spare}", renewal.system, name)
        cycle.renewals[name] = replace(renewal, spare=spare)
        give_order(cycle, name, Step.START_SPARE)
    elif not _starts_itself(cycle, name):
        give_up(cycle, name, Hold(f"{name} has no spare that can take its place", alert=Alert.NO_REDUNDANCY))
    return True


def _is_a_failed_spare(cycle: Cycle, name: str) -> bool:
    return guards.is_down(cycle, name) and cold_spares.head_of(cycle, name) != name


def _starts_itself(cycle: Cycle, name: str) -> bool:
    """Restarts a member with `revive` that has failed and has no spare to take its place, and says whether it does."""
    component, has_failed = cycle.settings.components[name], cycle.components[name].condition is Condition.FAILED
    has_a_way = component.restartable or not life_of(cycle, name)
    if has_failed and has_a_way and component.revive and not any(guards.pauses_on(cycle, name)):
        order_restart(cycle, name)
        return True
    return False


def _promote(cycle: Cycle, name: str, successor: str) -> None:
    """Orders the promotion. From here on the spare may have traffic, so it is not stopped again."""
    renewal = cycle.renewals[name]
    cycle.record(EventKind.STEP, f"promoting {successor} in its place", renewal.system, name)
    cycle.renewals[name] = replace(renewal, spare=None, successor=successor, new_life=None)
    give_order(cycle, name, Step.PROMOTE)


def after_start(cycle: Cycle, name: str, renewal: Renewal, outcome: StepOutcome | None) -> None:
    """Goes on to await the spare once its start has been made."""
    if outcome is None:
        return
    if outcome.result is Result.BLOCKED:
        cycle.renewals[name] = replace(renewal, spare=None)
        if not _starts_itself(cycle, name):
            give_up(cycle, name, Hold(outcome.detail, alert=Alert.NO_REDUNDANCY))
    elif outcome.result is Result.FAILED:
        _abandon(cycle, name, f"its start failed: {outcome.detail}")
    elif spare := _spare_still_wanted(cycle, name):
        health = cycle.settings.components[spare].health
        wait_in(cycle, name, Step.AWAIT_SPARE, health.timeout if health else DEFAULT_HEALTH_TIMEOUT)


def while_awaiting(cycle: Cycle, name: str, renewal: Renewal, outcome: StepOutcome | None) -> None:
    """Waits for the spare to run, and then for it to pass its health check or, if it has none, to last a little."""
    if (spare := _spare_still_wanted(cycle, name)) is None:
        return
    condition, life = cycle.components[spare].condition, life_of(cycle, spare)
    if renewal.spare_life is None and condition is Condition.UP:
        cycle.renewals[name] = replace(cycle.renewals[name], spare_life=life)
        if cycle.health_timeout(spare):
            give_order(cycle, name, Step.AWAIT_SPARE)
        else:
            wait_in(cycle, name, Step.AWAIT_SPARE, settle_time(cycle))
    elif life != renewal.spare_life or condition is Condition.FAILED:
        _abandon(cycle, name, "it did not stay up")
    elif life is None:
        if has_waited(cycle, renewal):
            _abandon(cycle, name, f"it is {condition} after {format_duration(cycle.now - renewal.since)}")
    elif outcome and outcome.result is not Result.DONE:
        _abandon(cycle, name, f"it did not become healthy: {outcome.detail}")
    elif outcome or has_waited(cycle, renewal):
        if cycle.settings.components[spare].after:
            give_order(cycle, name, Step.WARM_SPARE)
        else:
            _promote(cycle, name, spare)


def after_warming(cycle: Cycle, name: str, renewal: Renewal, outcome: StepOutcome | None) -> None:
    """Promotes the spare once its hook `after` has run."""
    if (spare := _spare_still_wanted(cycle, name)) is None:
        return
    if life_of(cycle, spare) != renewal.spare_life:
        _abandon(cycle, name, "it did not stay up")
    elif outcome and outcome.result is not Result.DONE:
        _abandon(cycle, name, f"its hook after failed: {outcome.detail}")
    elif outcome:
        _promote(cycle, name, spare)


def _spare_still_wanted(cycle: Cycle, name: str) -> str | None:
    """Returns the spare that is being started, or gives the renewal up if that is no longer to take over.

    It is wanted all the more if the old member has crashed meanwhile.
    """
    renewal = cycle.renewals[name]
    rejuvenation, hold = cycle.rejuvenation(renewal.system), next(guards.pauses_on(cycle, name), None)
    is_wanted = rejuvenation and name in rejuvenation.waiting and life_of(cycle, name) == renewal.old_life
    if is_wanted and not hold and renewal.spare in cycle.settings.cold_gate_of.get(name, ()):
        return renewal.spare
    give_up(cycle, name, hold)
    return None


def is_under_way(cycle: Cycle, name: str) -> bool:
    """Says whether another member is taking this one's place, or has, and nobody has stopped this one meanwhile."""
    renewal = cycle.renewals.get(name)
    if not (renewal and name in cycle.settings.cold_gate_of) or renewal.has_restarted or is_orphan(cycle, name):
        return False
    is_replaced = renewal.spare or renewal.successor or cold_spares.head_of(cycle, name) != name
    return bool(is_replaced) and cycle.components[name].condition is not Condition.STOPPED


def follow_old_member(cycle: Cycle, name: str) -> None:
    """Lets a swap go on through a crash of the old member, and through its supervisor's starting it again."""
    if is_under_way(cycle, name):
        cycle.renewals[name] = replace(cycle.renewals[name], old_life=life_of(cycle, name))


def _abandon(cycle: Cycle, name: str, why: str) -> None:
    fate = "" if guards.is_down(cycle, name) else f", so {name} goes on serving"
    fail_step(cycle, name, f"the cold spare {cycle.renewals[name].spare} did not come up{fate}: {why}")
    give_up(cycle, name, None)


def while_stopping_spare(cycle: Cycle, name: str, renewal: Renewal, outcome: StepOutcome | None) -> None:
    """Waits for a spare that has not taken over to stop, and then ends the renewal."""
    spare = renewal.spare or ""
    still_runs = spare in cycle.settings.components and not _is_stopped(cycle, spare)
    if outcome is None and (renewal.token or (still_runs and not has_waited(cycle, renewal))):
        return
    if still_runs and outcome and outcome.result is Result.DONE:
        wait_in(cycle, name, Step.STOP_SPARE, LONGEST_RETRY)
        return
    if still_runs:
        cycle.record(EventKind.STEP, f"the cold spare {spare} could not be stopped again", renewal.system, name)
    cycle.renewals[name] = replace(renewal, spare=None, spare_life=None)
    has_failed = renewal.system in cycle.systems and cycle.systems[renewal.system].halt
    if not (has_failed and name in cycle.settings.cold_gate_of and not renewal.resumed and _starts_itself(cycle, name)):
        restore(cycle, name)


def _is_stopped(cycle: Cycle, name: str) -> bool:
    return cycle.components[name].condition is Condition.STOPPED and not cycle.statuses[name].busy


def order_stop(cycle: Cycle, name: str) -> None:
    """Orders the stop of a member that has been replaced, unless its replacement has gone down since."""
    head = cold_spares.head_of(cycle, name)
    if (head == name or cycle.components[head].condition is not Condition.UP) and not _is_a_failed_spare(cycle, name):
        give_up(cycle, name, Hold(f"no other member serves in place of {name}"))
        return
    count_remedy(cycle, name, RESTART)
    cycle.record(EventKind.STEP, "stopping it", cycle.renewals[name].system, name)
    give_order(cycle, name, Step.STOP)


def resume_stop(cycle: Cycle, name: str) -> None:
    """Sees whether a stop that an earlier rejuvd ordered takes effect."""
    cycle.renewals[name] = replace(cycle.renewals[name], restart_uncertain=True)
    wait_in(cycle, name, Step.STOP, _LONGEST_DOUBT)


def while_stopping(cycle: Cycle, name: str, renewal: Renewal, outcome: StepOutcome | None) -> None:
    """Ends the renewal once the member has stopped. One that runs on is a spare with no traffic, until the next try."""
    timeout = cycle.settings.components[name].restart_timeout
    if renewal.token and outcome is None:
        return
    if _is_stopped(cycle, name):
        cycle.renewals[name] = replace(renewal, stopped=True, suspect=False)
        restore(cycle, name)
    elif outcome and outcome.result is Result.DONE:
        wait_in(cycle, name, Step.STOP, timeout)
    elif outcome is None and not has_waited(cycle, renewal):
        return
    elif outcome is None and cycle.statuses[name].busy and cycle.now < renewal.since + timeout:
        cycle.renewals[name] = replace(renewal, wake=cycle.now + settle_time(cycle))  # systemd is still at it
    elif (outcome and outcome.result is Result.BLOCKED) or renewal.restart_uncertain:
        uncount_restart(cycle, name)
        give_up(cycle, name, Hold(outcome.detail) if outcome else None)
    else:
        fail_step(cycle, name, f"stopping {name} failed: {outcome.detail if outcome else 'it still runs'}")
        give_up(cycle, name, None)

"""One component's renewal, as a state machine.

    check -> drain -> recheck -> restart -> await -> health -> restore

A member of a fleet's group first waits for a slot, one that a mission uses leaves that, and one that heads a gate that
fails over promotes a spare; each leads back to `check`. A reload takes the place of `restart` and `await`.

A step is entered in the state first, and its order goes out only once that is stored. Up to the restart, anything
that holds it leads straight to `restore`, and the component goes back to waiting. From the restart on, a failure
leads to `halted`: the component stays out of service until it is seen healthy, or is tried again after a back-off.
"""

from collections.abc import Callable
from dataclasses import replace

from rejuvd.config.checks import DEFAULT_HEALTH_TIMEOUT
from rejuvd.config.quantities import format_duration
from rejuvd.core.cycle import Turn
from rejuvd.core.messages.events import Kind
from rejuvd.core.messages.orders import Outcome, Result, Step
from rejuvd.core.messages.samples import Condition
from rejuvd.core.rejuvenate import guards
from rejuvd.core.rejuvenate.prepare import checked, drained, left, may_promote, promoted, slotted
from rejuvd.core.rejuvenate.transitions import (
    LONGEST_RETRY,
    check_health,
    give_order,
    give_up,
    halt,
    has_waited,
    is_orphan,
    life_of,
    order_restart,
    restore,
    setback,
    settle_time,
    uncount_restart,
    wait_in,
)
from rejuvd.core.state import Hold, Renewal
from rejuvd.core.track import origins, spares

_LONGEST_DOUBT = 10.0  # how long a restart that may never have begun is given to show


def begin(turn: Turn, name: str, system: str, reason: str) -> None:
    """Begins a renewal, or tries a halted one again."""
    component = turn.components[name]
    fresh = Renewal(system, component.locator, reason, turn.now, life_of(turn, name))
    halted = turn.renewals.get(name)
    turn.renewals[name] = (
        replace(fresh, undo=halted.undo, suspect=halted.suspect, leaving=halted.leaving, ticket=halted.ticket)
        if halted
        else fresh
    )
    give_order(turn, name, Step.CHECK)


def advance(turn: Turn, name: str, outcome: Outcome | None) -> None:
    """Takes the renewal as far as it can go now."""
    while renewal := turn.renewals.get(name):
        if is_orphan(turn, name) and renewal.step is not Step.RESTORE:
            if renewal.step in (Step.RESTART, Step.REJOIN, Step.RELOAD, Step.PROMOTE) and outcome is None:
                return
            restore(turn, name, suspect=False)
        else:
            _HANDLERS[renewal.step](turn, name, renewal, outcome)
        after = turn.renewals.get(name)
        if after is None or after.token or after.step is renewal.step:
            return
        outcome = None


def resume(turn: Turn, name: str) -> None:
    """After a start of rejuvd, whose orders under way were lost: finishes what must be, and undoes the rest."""
    renewal = turn.renewals[name] = replace(turn.renewals[name], resumed=True)
    turn.record(Kind.STEP, f"rejuvd stopped during the step {renewal.step}, and takes it up", renewal.system, name)
    if renewal.step in (Step.RESTART, Step.REJOIN):
        give_order(turn, name, Step.REJOIN, token=renewal.token, doubtful=True)
    elif renewal.step is Step.PROMOTE and may_promote(turn, name, renewal) and not turn.settings.daemon.dry_run:
        give_order(turn, name, Step.PROMOTE)  # it may have been done, or half done
    elif renewal.step is Step.HEALTH and renewal.reloaded and not is_orphan(turn, name):
        check_health(turn, name, renewal.new_life)
    elif renewal.step in (Step.AWAIT, Step.HEALTH):
        wait_in(turn, name, Step.AWAIT, _await_time(turn, name))
    elif renewal.step in (Step.HALTED, Step.RESTORE):
        wait_in(turn, name, renewal.step, 0.0)
    else:
        if renewal.step is Step.PROMOTE:
            spares.doubt(turn, name)
        give_up(turn, name, None)


def _reloaded(turn: Turn, name: str, renewal: Renewal, outcome: Outcome | None) -> None:
    life, reload = turn.components[name].life, turn.settings.components[name].reload
    if outcome is None:
        return
    if outcome.result is Result.BLOCKED:
        uncount_restart(turn, name)
        give_up(turn, name, Hold(outcome.detail))
    elif outcome.result is Result.FAILED or life is None:
        halt(turn, name, f"reloading {name} failed: {outcome.detail or 'it did not stay up'}")
    else:
        if reload and life.identity == renewal.old_life:  # some reloads begin a new life
            turn.update_component(name, life=life.with_reload(1 - reload.removes, turn.now, turn.model_of(name)))
            turn.record(
                Kind.RELOAD,
                f"rejuvd reloaded it, to remove {reload.removes:.0%} of its wear: {renewal.reason}",
                renewal.system,
                name,
            )
            origins.critical_event(turn, name, f"{name} was reloaded")
        turn.renewals[name] = replace(renewal, reloaded=True)
        check_health(turn, name, life.identity)


def _restarted(turn: Turn, name: str, renewal: Renewal, outcome: Outcome | None) -> None:
    if outcome is None:
        return
    if outcome.result is Result.BLOCKED and not renewal.doubtful:
        uncount_restart(turn, name)
        give_up(turn, name, Hold(outcome.detail))
    elif outcome.result is Result.FAILED and not (renewal.locator == "host" and turn.observation.unable):
        # The exception is a reboot, whose command may be killed by its own success.
        halt(turn, name, f"restarting {name} failed: {outcome.detail}")
    else:
        wait_in(turn, name, Step.AWAIT, _await_time(turn, name))


def _await_time(turn: Turn, name: str) -> float:
    component = turn.settings.components.get(name)
    if component is None or component.host or component.promql:
        return component.restart_timeout if component else 0.0
    limit = min(component.health.timeout if component.health else DEFAULT_HEALTH_TIMEOUT, component.restart_timeout)
    return min(limit, _LONGEST_DOUBT) if turn.renewals[name].doubtful else limit


def _awaited(turn: Turn, name: str, renewal: Renewal, _: Outcome | None) -> None:
    component, life = turn.components[name], life_of(turn, name)
    if component.condition is Condition.UP and life != renewal.old_life:
        check_health(turn, name, life)
    elif component.condition is Condition.STOPPED and not turn.sightings[name].busy:
        halt(turn, name, f"{name} is stopped after its restart")
    elif not has_waited(turn, renewal):
        return
    elif turn.sightings[name].busy and turn.now < renewal.since + turn.settings.components[name].restart_timeout:
        turn.renewals[name] = replace(renewal, wake=turn.now + settle_time(turn))  # systemd is still at it
    elif renewal.doubtful and life is not None and life == renewal.old_life:
        uncount_restart(turn, name)
        give_up(turn, name, None)
    elif renewal.doubtful and life is None and component.condition is not Condition.UNKNOWN:
        uncount_restart(turn, name)  # the restart was cut off between its stop and its start
        order_restart(turn, name)
    else:
        what = "its old life goes on" if component.condition is Condition.UP else f"it is {component.condition}"
        halt(turn, name, f"{name} showed no new life within {format_duration(turn.now - renewal.since)}: {what}")


def _health_known(turn: Turn, name: str, renewal: Renewal, outcome: Outcome | None) -> None:
    if life_of(turn, name) != renewal.new_life:
        halt(turn, name, f"{name} did not stay up after its restart")
    elif outcome and outcome.result is not Result.DONE:
        halt(turn, name, f"{name} did not become healthy: {outcome.detail}")
    elif (outcome or has_waited(turn, renewal)) and turn.components[name].condition is not Condition.UP:
        halt(turn, name, f"{name} cannot be read after its restart: {turn.components[name].detail}")
    elif outcome or has_waited(turn, renewal):
        restore(turn, name, suspect=False)


def _halted(turn: Turn, name: str, renewal: Renewal, outcome: Outcome | None) -> None:
    """Looks for a life that is healthy, or that has at least lasted from one look to the next."""
    rejuvenation = turn.rejuvenation(renewal.system)
    life = life_of(turn, name) if turn.components[name].condition is Condition.UP else None
    lasted = life is not None and life == renewal.new_life
    if not rejuvenation or name not in rejuvenation.waiting:
        restore(turn, name, suspect=False, new_life=None)
    elif renewal.undo and not guards.can_be_spared(turn, name):
        restore(turn, name)  # keeping it drained would make an outage certain
    elif outcome is None and not has_waited(turn, renewal):
        return
    elif lasted and outcome is None and turn.settings.components[name].health:
        give_order(turn, name, Step.HALTED)
    elif lasted and (outcome is None or outcome.result is Result.DONE):
        turn.record(Kind.RECOVERY, "it is running and healthy", renewal.system, name)
        restore(turn, name, suspect=False)
    else:
        pause = turn.settings.daemon.sample_interval if outcome or life is None else settle_time(turn)
        wait_in(turn, name, Step.HALTED, pause, new_life=life)


def _restored(turn: Turn, name: str, renewal: Renewal, outcome: Outcome | None) -> None:
    if outcome and outcome.result is not Result.DONE:
        reason = f"restoring {name} failed: {outcome.detail}"
        if not renewal.stuck:
            setback(turn, name, reason)
        wait_in(turn, name, Step.RESTORE, min(turn.settings.daemon.sample_interval, LONGEST_RETRY), stuck=True)
    elif outcome:
        turn.record(Kind.STEP, outcome.detail or "it is back in service", renewal.system, name)
        restore(turn, name, undo=None, stuck=False)
    elif has_waited(turn, renewal):
        give_order(turn, name, Step.RESTORE)


_HANDLERS: dict[Step, Callable[[Turn, str, Renewal, Outcome | None], None]] = {
    Step.CHECK: checked,
    Step.SLOT: slotted,
    Step.LEAVE: left,
    Step.PROMOTE: promoted,
    Step.DRAIN: drained,
    Step.RELOAD: _reloaded,
    Step.RECHECK: checked,
    Step.RESTART: _restarted,
    Step.REJOIN: _restarted,
    Step.AWAIT: _awaited,
    Step.HEALTH: _health_known,
    Step.RESTORE: _restored,
    Step.HALTED: _halted,
}

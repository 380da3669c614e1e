"""One component's renewal, as a state machine.

    check -> drain -> recheck -> restart -> await -> health -> restore

A step is entered in the state first, and its order goes out only once that is stored. Up to the restart, anything
that holds it leads straight to `restore`, and the component goes back to waiting. From the restart on, a failure
leads to `halted`: the component stays out of service until it is seen healthy, or is tried again after a back-off.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from rejuvd.config.checks import DEFAULT_HEALTH_TIMEOUT
from rejuvd.config.quantities import DAY, format_duration
from rejuvd.core import safety, setbacks
from rejuvd.core.kinds import Kind
from rejuvd.core.messages import Condition, Order, Outcome, Result, Step
from rejuvd.core.state import Hold, Renewal
from rejuvd.core.turn import Turn

_LONGEST_SETTLE = 5.0  # how long a new life without a health check must last
_LONGEST_DOUBT = 10.0  # how long a restart that may never have begun is given to show
_LONGEST_RETRY = 30.0  # between two checks while one blocks


def settle_time(turn: Turn) -> float:
    return 0.0 if turn.before.instant else min(turn.settings.daemon.sample_interval, _LONGEST_SETTLE)


def begin(turn: Turn, name: str, system: str, reason: str) -> None:
    """Begins a renewal, or tries a halted one again."""
    component = turn.components[name]
    fresh = Renewal(system, component.locator, reason, turn.now, _life(turn, name))
    halted = turn.renewals.get(name)
    turn.renewals[name] = replace(fresh, undo=halted.undo, suspect=halted.suspect) if halted else fresh
    _order(turn, name, Step.CHECK)


def advance(turn: Turn, name: str, outcome: Outcome | None) -> None:
    """Takes the renewal as far as it can go now."""
    while renewal := turn.renewals.get(name):
        if _is_orphan(turn, name) and renewal.step is not Step.RESTORE:
            if renewal.step in (Step.RESTART, Step.REJOIN) and outcome is None:
                return
            _restore(turn, name, suspect=False)
        else:
            _HANDLERS[renewal.step](turn, name, renewal, outcome)
        after = turn.renewals.get(name)
        if after is None or after.token or after.step is renewal.step:
            return
        outcome = None


def resume(turn: Turn, name: str) -> None:
    """After a start of rejuvd, whose orders under way were lost: finishes what must be, and undoes the rest."""
    renewal = turn.renewals[name]
    turn.record(Kind.STEP, f"rejuvd stopped during the step {renewal.step}, and takes it up", renewal.system, name)
    if renewal.step in (Step.RESTART, Step.REJOIN):
        _order(turn, name, Step.REJOIN, token=renewal.token, doubtful=True)
    elif renewal.step in (Step.AWAIT, Step.HEALTH):
        _wait(turn, name, Step.AWAIT, _await_time(turn, name))
    elif renewal.step in (Step.HALTED, Step.RESTORE):
        _wait(turn, name, renewal.step, 0.0)
    else:
        _give_up(turn, name, None)


def _checked(turn: Turn, name: str, renewal: Renewal, outcome: Outcome | None) -> None:
    if not _may_go_on(turn, name, outcome) or outcome is None:
        return
    _announce(turn, renewal.system)
    undo = renewal.undo or outcome.undo
    if undo and renewal.step is Step.CHECK:
        turn.record(Kind.STEP, "draining it", renewal.system, name)
        _order(turn, name, Step.DRAIN, undo=undo)
    else:
        _restart(turn, name)


def _drained(turn: Turn, name: str, renewal: Renewal, outcome: Outcome | None) -> None:
    if outcome and outcome.result is Result.FAILED and turn.components[name].condition is Condition.FAILED:
        outcome = Outcome(outcome.token, Result.DONE, f"{outcome.detail}; going on, since it has failed")
    if outcome and outcome.result is Result.FAILED:
        _setback(turn, name, f"draining {name} failed: {outcome.detail}")
        _give_up(turn, name, None)
    elif _may_go_on(turn, name, outcome) and outcome:
        if outcome.detail:
            turn.record(Kind.STEP, outcome.detail, renewal.system, name)
        _order(turn, name, Step.RECHECK)


def _may_go_on(turn: Turn, name: str, outcome: Outcome | None) -> bool:
    """Gives up, and says no, if anything now stands against the restart."""
    renewal = turn.renewals[name]
    rejuvenation = turn.rejuvenation(renewal.system)
    news = outcome is not None and rejuvenation is not None and _note_peers(turn, name, outcome)
    if not rejuvenation or name not in rejuvenation.waiting or _life(turn, name) != renewal.old_life:
        _give_up(turn, name, None)
    elif outcome and outcome.result is not Result.DONE:
        _give_up(turn, name, Hold(outcome.detail))
    elif (retry := turn.systems[renewal.system].retry) and retry.until and retry.until > turn.now:
        _give_up(turn, name, None)  # another member of a parallel rejuvenation was blocked, or failed
    elif hold := safety.hold_on(turn, name, renewal.system, rejuvenation, outcome.out_of_service if outcome else None):
        _give_up(turn, name, None if news else hold)  # with news of a peer, another member may be able to go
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


def _announce(turn: Turn, system: str) -> None:
    rejuvenation = turn.rejuvenation(system)
    turn.update_system(system, retry=None, waiting=None)
    if rejuvenation and rejuvenation.began is None:
        turn.update_rejuvenation(system, began=turn.now)
        alone = None if rejuvenation.cause.whole else rejuvenation.waiting[0]
        turn.record(Kind.STARTED, rejuvenation.reason, system, alone)
        if not rejuvenation.answer_at_end:
            turn.answer(system, True, f"The rejuvenation of {system} has begun.")


def _restart(turn: Turn, name: str) -> None:
    restarts = turn.components[name].restarts
    turn.update_component(name, restarts=(*(each for each in restarts if each > turn.now - DAY), turn.now))
    turn.record(Kind.STEP, "restarting it" if _life(turn, name) else "starting it", turn.renewals[name].system, name)
    _order(turn, name, Step.RESTART, doubtful=False)


def _uncount(turn: Turn, name: str) -> None:
    turn.update_component(name, restarts=turn.components[name].restarts[:-1])


def _restarted(turn: Turn, name: str, renewal: Renewal, outcome: Outcome | None) -> None:
    if outcome is None:
        return
    if outcome.result is Result.BLOCKED and not renewal.doubtful:
        _uncount(turn, name)
        _give_up(turn, name, Hold(outcome.detail))
    elif outcome.result is Result.FAILED and not (renewal.locator == "host" and turn.observation.unable):
        # The exception is a reboot, whose command may be killed by its own success.
        _halt(turn, name, f"restarting {name} failed: {outcome.detail}")
    else:
        _wait(turn, name, Step.AWAIT, _await_time(turn, name))


def _await_time(turn: Turn, name: str) -> float:
    component = turn.settings.components.get(name)
    if component is None or component.host:
        return component.restart_timeout if component else 0.0
    limit = min(component.health.timeout if component.health else DEFAULT_HEALTH_TIMEOUT, component.restart_timeout)
    return min(limit, _LONGEST_DOUBT) if turn.renewals[name].doubtful else limit


def _awaited(turn: Turn, name: str, renewal: Renewal, _: Outcome | None) -> None:
    component, life = turn.components[name], _life(turn, name)
    if component.condition is Condition.UP and life != renewal.old_life:
        if turn.settings.components[name].health:
            _order(turn, name, Step.HEALTH, new_life=life)
        else:
            _wait(turn, name, Step.HEALTH, settle_time(turn), new_life=life)
    elif component.condition is Condition.STOPPED and not turn.sightings[name].busy:
        _halt(turn, name, f"{name} is stopped after its restart")
    elif not _waited(turn, renewal):
        return
    elif turn.sightings[name].busy and turn.now < renewal.since + turn.settings.components[name].restart_timeout:
        turn.renewals[name] = replace(renewal, wake=turn.now + settle_time(turn))  # systemd is still at it
    elif renewal.doubtful and life is not None and life == renewal.old_life:
        _uncount(turn, name)
        _give_up(turn, name, None)
    elif renewal.doubtful and life is None and component.condition is not Condition.UNKNOWN:
        _uncount(turn, name)  # the restart was cut off between its stop and its start
        _restart(turn, name)
    else:
        what = "its old life goes on" if component.condition is Condition.UP else f"it is {component.condition}"
        _halt(turn, name, f"{name} showed no new life within {format_duration(turn.now - renewal.since)}: {what}")


def _health_known(turn: Turn, name: str, renewal: Renewal, outcome: Outcome | None) -> None:
    if _life(turn, name) != renewal.new_life:
        _halt(turn, name, f"{name} did not stay up after its restart")
    elif outcome and outcome.result is not Result.DONE:
        _halt(turn, name, f"{name} did not become healthy: {outcome.detail}")
    elif (outcome or _waited(turn, renewal)) and turn.components[name].condition is not Condition.UP:
        _halt(turn, name, f"{name} cannot be read after its restart: {turn.components[name].detail}")
    elif outcome or _waited(turn, renewal):
        _restore(turn, name, suspect=False)


def _halted(turn: Turn, name: str, renewal: Renewal, outcome: Outcome | None) -> None:
    """Looks for a life that is healthy, or that has at least lasted from one look to the next."""
    rejuvenation = turn.rejuvenation(renewal.system)
    life = _life(turn, name) if turn.components[name].condition is Condition.UP else None
    lasted = life is not None and life == renewal.new_life
    if not rejuvenation or name not in rejuvenation.waiting:
        _restore(turn, name, suspect=False, new_life=None)
    elif renewal.undo and not safety.can_be_spared(turn, name):
        _restore(turn, name)  # keeping it drained would make an outage certain
    elif outcome is None and not _waited(turn, renewal):
        return
    elif lasted and outcome is None and turn.settings.components[name].health:
        _order(turn, name, Step.HALTED)
    elif lasted and (outcome is None or outcome.result is Result.DONE):
        turn.record(Kind.RECOVERY, "it is running and healthy", renewal.system, name)
        _restore(turn, name, suspect=False)
    else:
        pause = turn.settings.daemon.sample_interval if outcome or life is None else settle_time(turn)
        _wait(turn, name, Step.HALTED, pause, new_life=life)


def _restored(turn: Turn, name: str, renewal: Renewal, outcome: Outcome | None) -> None:
    if outcome and outcome.result is not Result.DONE:
        reason = f"restoring {name} failed: {outcome.detail}"
        if not renewal.stuck:
            _setback(turn, name, reason)
        _wait(turn, name, Step.RESTORE, min(turn.settings.daemon.sample_interval, _LONGEST_RETRY), stuck=True)
    elif outcome:
        turn.record(Kind.STEP, outcome.detail or "it is back in service", renewal.system, name)
        _restore(turn, name, undo=None, stuck=False)
    elif _waited(turn, renewal):
        _order(turn, name, Step.RESTORE)


def _restore(turn: Turn, name: str, **changes: Any) -> None:
    """Undoes the drain if there is one, and then ends the renewal unless the component is suspect."""
    renewal = turn.renewals[name] = replace(turn.renewals[name], **changes)
    if renewal.undo:
        _order(turn, name, Step.RESTORE)
    elif renewal.suspect:
        _wait(turn, name, Step.HALTED, 0.0, new_life=None)
    else:
        _finish(turn, name, renewal)


def _finish(turn: Turn, name: str, renewal: Renewal) -> None:
    orphan = _is_orphan(turn, name)
    del turn.renewals[name]
    rejuvenation = turn.rejuvenation(renewal.system)
    if orphan or not rejuvenation or renewal.new_life in (None, renewal.old_life):
        return
    waiting = tuple(each for each in rejuvenation.waiting if each != name)
    turn.update_rejuvenation(renewal.system, waiting=waiting, done=tuple(dict.fromkeys((*rejuvenation.done, name))))
    if turn.systems[renewal.system].retry is None:
        turn.update_component(name, took=turn.now - renewal.began)
        turn.update_system(renewal.system, halt=None)


def _give_up(turn: Turn, name: str, hold: Hold | None) -> None:
    """Before the restart: the component goes back to waiting."""
    renewal = turn.renewals[name]
    if hold and renewal.system in turn.systems:
        until = turn.now + min(2 * turn.settings.daemon.sample_interval, _LONGEST_RETRY)
        turn.update_system(renewal.system, retry=replace(hold, until=until))
    if renewal.suspect:
        _wait(turn, name, Step.HALTED, 0.0, new_life=None)
    else:
        _restore(turn, name)


def _halt(turn: Turn, name: str, reason: str) -> None:
    _setback(turn, name, reason)
    _wait(turn, name, Step.HALTED, 0.0, suspect=True, new_life=None)


def _setback(turn: Turn, name: str, reason: str) -> None:
    setbacks.record(turn, turn.renewals[name].system, name, reason)


def _is_orphan(turn: Turn, name: str) -> bool:
    return name not in turn.components or turn.components[name].locator != turn.renewals[name].locator


def _life(turn: Turn, name: str) -> str | None:
    life = turn.components[name].life
    return life.identity if life else None


def _waited(turn: Turn, renewal: Renewal) -> bool:
    return renewal.wake is not None and turn.now >= renewal.wake


def _wait(turn: Turn, name: str, step: Step, time: float, **changes: Any) -> None:
    renewal = turn.renewals[name]
    since = renewal.since if step is renewal.step is Step.HALTED else turn.now
    turn.renewals[name] = replace(renewal, step=step, since=since, token=None, wake=turn.now + time, **changes)


def _order(turn: Turn, name: str, step: Step, token: str | None = None, **changes: Any) -> None:
    token = token or f"{turn.now!r}-{len(turn.orders)}-{step}-{name}"
    renewal = replace(turn.renewals[name], step=step, since=turn.now, token=token, wake=None, **changes)
    turn.renewals[name] = renewal
    order = Order(token, step, name, renewal.system, renewal.reason, undo=renewal.undo)
    if step in (Step.CHECK, Step.RECHECK, Step.RESTART):
        failed = turn.components[name].condition is not Condition.UP
        up = (each for each in turn.settings.neighbours_of(name) if turn.components[each].condition is Condition.UP)
        order = replace(
            order, life=_life(turn, name), failed=failed, peers=() if safety.is_down(turn, name) else tuple(up)
        )
    turn.orders.append(order)


_HANDLERS: dict[Step, Callable[[Turn, str, Renewal, Outcome | None], None]] = {
    Step.CHECK: _checked,
    Step.DRAIN: _drained,
    Step.RECHECK: _checked,
    Step.RESTART: _restarted,
    Step.REJOIN: _restarted,
    Step.AWAIT: _awaited,
    Step.HEALTH: _health_known,
    Step.RESTORE: _restored,
    Step.HALTED: _halted,
}

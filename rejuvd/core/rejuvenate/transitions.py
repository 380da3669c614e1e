"""The moves from one step of a renewal to the next. `steps` has the machine."""

from dataclasses import replace
from typing import Any

from rejuvd.config.quantities import DAY
from rejuvd.core.cycle import Turn
from rejuvd.core.messages.events import Kind
from rejuvd.core.messages.orders import Order, Step
from rejuvd.core.messages.samples import Condition
from rejuvd.core.rejuvenate import backoff, guards
from rejuvd.core.state import Hold, Renewal
from rejuvd.core.track import spares

_LONGEST_SETTLE = 5.0  # how long a new life without a health check must last
LONGEST_RETRY = 30.0  # between two checks while one blocks


def settle_time(turn: Turn) -> float:
    return 0.0 if turn.before.instant else min(turn.settings.daemon.sample_interval, _LONGEST_SETTLE)


def time_allowed(turn: Turn, name: str) -> float:
    """For its renewal, by the steps' time-outs."""
    component = turn.settings.components[name]
    health = component.health.timeout if component.health else settle_time(turn)
    return component.restart_timeout + health + (component.drain.timeout if component.drain else 0)


def count_restart(turn: Turn, name: str) -> None:
    restarts = turn.components[name].restarts
    turn.update_component(name, restarts=(*(each for each in restarts if each > turn.now - DAY), turn.now))


def uncount_restart(turn: Turn, name: str) -> None:
    turn.update_component(name, restarts=turn.components[name].restarts[:-1])


def _no_reload(turn: Turn, name: str) -> None:
    system = turn.renewals[name].system
    if rejuvenation := turn.rejuvenation(system):
        turn.update_rejuvenation(system, light=tuple(each for each in rejuvenation.light if each != name))


def order_restart(turn: Turn, name: str) -> None:
    count_restart(turn, name)
    _no_reload(turn, name)
    turn.record(Kind.STEP, "restarting it" if life_of(turn, name) else "starting it", turn.renewals[name].system, name)
    give_order(turn, name, Step.RESTART, doubtful=False)


def check_health(turn: Turn, name: str, life: str | None) -> None:
    if turn.settings.components[name].health:
        give_order(turn, name, Step.HEALTH, new_life=life)
    else:
        wait_in(turn, name, Step.HEALTH, settle_time(turn), new_life=life)


def restore(turn: Turn, name: str, **changes: Any) -> None:
    """Undoes the drain if there is one, and then ends the renewal unless the component is suspect."""
    renewal = turn.renewals[name] = replace(turn.renewals[name], **changes)
    if renewal.undo:
        give_order(turn, name, Step.RESTORE)
    elif renewal.suspect:
        wait_in(turn, name, Step.HALTED, 0.0, new_life=None)
    else:
        _finish(turn, name, renewal)


def _finish(turn: Turn, name: str, renewal: Renewal) -> None:
    orphan = is_orphan(turn, name)
    del turn.renewals[name]
    rejuvenation = turn.rejuvenation(renewal.system)
    if orphan or not rejuvenation or (renewal.new_life in (None, renewal.old_life) and not renewal.reloaded):
        return
    waiting = tuple(each for each in rejuvenation.waiting if each != name)
    turn.update_rejuvenation(renewal.system, waiting=waiting, done=tuple(dict.fromkeys((*rejuvenation.done, name))))
    if turn.systems[renewal.system].retry is None:
        if not renewal.resumed:
            turn.update_component(name, took=min(turn.now - renewal.began, 2 * time_allowed(turn, name)))
        turn.update_system(renewal.system, halt=None)


def give_up(turn: Turn, name: str, hold: Hold | None) -> None:
    """Before the restart: the component goes back to waiting."""
    renewal = turn.renewals[name]
    if hold and renewal.system in turn.systems:
        until = turn.now + min(2 * turn.settings.daemon.sample_interval, LONGEST_RETRY)
        if renewal.unassigned:  # each try reconfigures a mission twice
            until = max(until, turn.now + turn.settings.systems[renewal.system].min_interval)
        turn.update_system(renewal.system, retry=replace(hold, until=until))
    if renewal.suspect:
        wait_in(turn, name, Step.HALTED, 0.0, new_life=None)
    else:
        restore(turn, name)


def halt(turn: Turn, name: str, reason: str) -> None:
    setback(turn, name, reason)
    _no_reload(turn, name)  # the next try is a restart
    wait_in(turn, name, Step.HALTED, 0.0, suspect=True, new_life=None, reloaded=False)


def setback(turn: Turn, name: str, reason: str) -> None:
    backoff.record(turn, turn.renewals[name].system, name, reason)


def is_orphan(turn: Turn, name: str) -> bool:
    return name not in turn.components or turn.components[name].locator != turn.renewals[name].locator


def life_of(turn: Turn, name: str) -> str | None:
    life = turn.components[name].life
    return life.identity if life else None


def has_waited(turn: Turn, renewal: Renewal) -> bool:
    return renewal.wake is not None and turn.now >= renewal.wake


def wait_in(turn: Turn, name: str, step: Step, time: float | None, **changes: Any) -> None:
    renewal = turn.renewals[name]
    since = renewal.since if step is renewal.step is Step.HALTED else turn.now
    wake = None if time is None else turn.now + time
    turn.renewals[name] = replace(renewal, step=step, since=since, token=None, wake=wake, **changes)


def give_order(turn: Turn, name: str, step: Step, token: str | None = None, **changes: Any) -> None:
    token = token or f"{turn.now!r}-{len(turn.orders)}-{step}-{name}"
    renewal = replace(turn.renewals[name], step=step, since=turn.now, token=token, wake=None, **changes)
    turn.renewals[name] = renewal
    order = Order(token, step, name, renewal.system, renewal.reason, undo=renewal.undo)
    if step is Step.PROMOTE and renewal.successor:
        order = replace(order, lineup=spares.led_by(turn, renewal.successor, name))
    elif step is Step.DRAIN:
        order = replace(order, lineup=spares.steered(turn.settings, turn.components, turn.renewals, name))
    elif step in (Step.CHECK, Step.RECHECK, Step.RESTART, Step.RELOAD):
        failed = turn.components[name].condition is not Condition.UP
        near = (each for each in turn.settings.neighbours_of(name) if each not in turn.settings.remote)
        up = (each for each in near if turn.components[each].condition is Condition.UP)
        order = replace(
            order, life=life_of(turn, name), failed=failed, peers=() if guards.is_down(turn, name) else tuple(up)
        )
    turn.orders.append(order)

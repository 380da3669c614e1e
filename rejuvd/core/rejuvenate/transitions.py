"""The transitions from one step of a renewal to the next. `steps` has the state machine."""

from dataclasses import replace

from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Step, StepOrder
from rejuvd.core.messages.samples import Condition
from rejuvd.core.rejuvenate import backoff, collateral, guards, limits
from rejuvd.core.rejuvenate.remedies.base import Remedy
from rejuvd.core.state import Hold, Renewal
from rejuvd.core.track import spares

_LONGEST_SETTLE = 5.0  # how long a new life without a health check must last
LONGEST_RETRY = 30.0  # between two checks while one blocks


def settle_time(cycle: Cycle) -> float:
    """Returns the seconds that a new life without a health check must last to count as healthy."""
    return 0.0 if cycle.before.instant else min(cycle.settings.daemon.sample_interval, _LONGEST_SETTLE)


def renewal_timeout(cycle: Cycle, name: str) -> float:
    """Returns the seconds that a renewal may take: the drain, restart and health time-outs added up."""
    component = cycle.settings.components[name]
    health = component.health.timeout if component.health else settle_time(cycle)
    return component.restart_timeout + health + (component.drain.timeout if component.drain else 0)


def uncount_restart(cycle: Cycle, name: str) -> None:
    """Takes back the last restart that was counted, because it did not take place."""
    for member in collateral.going_down(cycle, name) if cycle.renewals[name].passed_on_to else (name,):
        limits.uncount_restart(cycle, member)
    cycle.renewals[name] = replace(cycle.renewals[name], passed_on_to=())


def _no_longer_in_place(cycle: Cycle, name: str) -> None:
    """Notes in the rejuvenation that this member is renewed by a restart after all."""
    system = cycle.renewals[name].system
    if rejuvenation := cycle.rejuvenation(system):
        in_place = tuple(member for member in rejuvenation.in_place if member != name)
        cycle.put_rejuvenation(system, replace(rejuvenation, in_place=in_place))


def order_remedy(cycle: Cycle, name: str, remedy: Remedy) -> None:
    """Counts the remedy against the limits of all that it takes down, and orders it."""
    limits.count_restart(cycle, name)
    if remedy.step is Step.RESTART:
        _no_longer_in_place(cycle, name)
        others = tuple(collateral.restarted_with(cycle, name))
        for other in others:
            limits.count_restart(cycle, other)
        cycle.renewals[name] = replace(cycle.renewals[name], restart_uncertain=False, passed_on_to=others)
    doing = "starting" if remedy.step is Step.RESTART and not life_of(cycle, name) else remedy.doing
    cycle.record(EventKind.STEP, f"{doing} it", cycle.renewals[name].system, name)
    give_order(cycle, name, remedy.step, command=remedy.command(cycle.settings.components[name]))


def check_health(cycle: Cycle, name: str, life: str | None) -> None:
    """Orders the health check of this life or, if the component has none, waits to see that the life lasts."""
    if cycle.settings.components[name].health:
        cycle.renewals[name] = replace(cycle.renewals[name], new_life=life)
        give_order(cycle, name, Step.HEALTH)
    else:
        cycle.renewals[name] = replace(cycle.renewals[name], new_life=life)
        wait_in(cycle, name, Step.HEALTH, settle_time(cycle))


def restore(cycle: Cycle, name: str) -> None:
    """Undoes the drain if there is one, and then ends the renewal unless the component is suspect."""
    renewal = cycle.renewals[name]
    if renewal.undo:
        give_order(cycle, name, Step.RESTORE)
    elif renewal.suspect:
        cycle.renewals[name] = replace(cycle.renewals[name], new_life=None)
        wait_in(cycle, name, Step.HALTED, 0.0)
    else:
        _finish(cycle, name, renewal)


def _finish(cycle: Cycle, name: str, renewal: Renewal) -> None:
    """Ends the renewal and, if it did renew the component, marks that as done in the rejuvenation."""
    orphan = is_orphan(cycle, name)
    del cycle.renewals[name]
    rejuvenation = cycle.rejuvenation(renewal.system)
    if orphan or not rejuvenation or (renewal.new_life in (None, renewal.old_life) and not renewal.reloaded):
        return
    waiting = tuple(member for member in rejuvenation.waiting if member != name)
    done = tuple(dict.fromkeys((*rejuvenation.done, name)))
    cycle.put_rejuvenation(renewal.system, replace(rejuvenation, waiting=waiting, done=done))
    if cycle.systems[renewal.system].retry is None:
        if not renewal.resumed:
            took = min(cycle.now - renewal.began, 2 * renewal_timeout(cycle, name))
            cycle.put_component(name, replace(cycle.components[name], last_renewal_took=took))
        cycle.put_system(renewal.system, replace(cycle.systems[renewal.system], halt=None))


def give_up(cycle: Cycle, name: str, hold: Hold | None) -> None:
    """Gives up a renewal before its restart, so that the component goes back to waiting.

    With a hold, the system waits a little before its next try. A suspect component goes back to `halted` instead.
    """
    renewal = cycle.renewals[name]
    if hold and renewal.system in cycle.systems:
        until = cycle.now + min(2 * cycle.settings.daemon.sample_interval, LONGEST_RETRY)
        if renewal.left_mission:  # each try reconfigures a mission twice
            until = max(until, cycle.now + cycle.settings.systems[renewal.system].min_interval)
        cycle.put_system(renewal.system, replace(cycle.systems[renewal.system], retry=replace(hold, until=until)))
    if renewal.suspect:
        cycle.renewals[name] = replace(cycle.renewals[name], new_life=None)
        wait_in(cycle, name, Step.HALTED, 0.0)
    else:
        restore(cycle, name)


def halt(cycle: Cycle, name: str, reason: str) -> None:
    """Halts a renewal whose restart or reload went wrong. The component is suspect until it is seen healthy."""
    fail_step(cycle, name, reason)
    _no_longer_in_place(cycle, name)  # the next try is a restart
    cycle.renewals[name] = replace(cycle.renewals[name], suspect=True, new_life=None, reloaded=False)
    wait_in(cycle, name, Step.HALTED, 0.0)


def fail_step(cycle: Cycle, name: str, reason: str) -> None:
    """Records a failed step against the system that the component is being renewed for."""
    backoff.record_failed_step(cycle, cycle.renewals[name].system, name, reason)


def is_orphan(cycle: Cycle, name: str) -> bool:
    """Says whether the renewal's component has left the configuration, or its name now means another."""
    return name not in cycle.components or cycle.components[name].locator != cycle.renewals[name].locator


def life_of(cycle: Cycle, name: str) -> str | None:
    """Returns the identity of the component's present life, if it has one."""
    life = cycle.components[name].life
    return life.identity if life else None


def has_waited(cycle: Cycle, renewal: Renewal) -> bool:
    """Says whether the wait of the renewal's present step is over."""
    return renewal.wake is not None and cycle.now >= renewal.wake


def wait_in(cycle: Cycle, name: str, step: Step, time: float | None) -> None:
    """Puts the renewal in a step with no order under way, to wait `time` seconds or, with None, without a limit."""
    renewal = cycle.renewals[name]
    since = renewal.since if step is renewal.step is Step.HALTED else cycle.now
    wake = None if time is None else cycle.now + time
    cycle.renewals[name] = replace(renewal, step=step, since=since, token=None, wake=wake)


def give_order(
    cycle: Cycle, name: str, step: Step, *, token: str | None = None, command: tuple[str, ...] | None = None
) -> None:
    """Puts the renewal in a step, and orders the host to take that step."""
    token = token or f"{cycle.now!r}-{len(cycle.orders)}-{step}-{name}"
    renewal = replace(cycle.renewals[name], step=step, since=cycle.now, token=token, wake=None)
    cycle.renewals[name] = renewal
    order = StepOrder(token, step, name, renewal.system, renewal.reason, undo=renewal.undo, command=command)
    if step is Step.PROMOTE and renewal.successor:
        order = replace(order, failover_order=spares.order_after_promoting(cycle, renewal.successor, name))
    elif step is Step.DRAIN:
        may_serve = spares.weighted_order(cycle.settings, cycle.components, cycle.renewals, name)
        order = replace(order, failover_order=may_serve)
    elif step in (Step.CHECK, Step.RECHECK, Step.RESTART, Step.RELOAD):
        failed = cycle.components[name].condition is not Condition.UP
        order = replace(order, life=life_of(cycle, name), failed=failed, peers=_peers_to_check(cycle, name))
    cycle.orders.append(order)


def _peers_to_check(cycle: Cycle, name: str) -> tuple[str, ...]:
    """Returns the running members on this host that must stand in for all that the component's restart takes down."""
    going_down = ([] if guards.is_down(cycle, name) else [name]) + collateral.restarted_with(cycle, name)
    neighbours = dict.fromkeys(peer for member in going_down for peer in cycle.settings.neighbours_of(member))
    return tuple(
        peer
        for peer in neighbours
        if peer != name and peer not in cycle.settings.remote and cycle.components[peer].condition is Condition.UP
    )

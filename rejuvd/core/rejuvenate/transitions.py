"""The transitions from one step of a renewal to the next. `steps` has the state machine."""

from dataclasses import replace

from rejuvd.config.remedies import RESTART, RemedyConfig
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Step, StepOrder
from rejuvd.core.messages.samples import Condition
from rejuvd.core.rejuvenate import backoff, collateral, guards, limits
from rejuvd.core.rejuvenate.remedies.registry import REMEDIES
from rejuvd.core.state import Hold, Renewal
from rejuvd.core.track import cold_spares, spares

_LONGEST_SETTLE = 5.0  # how long a new life without a health check must last
LONGEST_RETRY = 30.0  # between two checks while one blocks
_WITH_A_SPARE = (Step.START_SPARE, Step.AWAIT_SPARE, Step.WARM_SPARE, Step.STOP_SPARE)
_ON_A_PROCESS = (Step.CHECK, Step.RECHECK, Step.BEFORE, Step.RESTART, Step.RELOAD, Step.RECYCLE, Step.STOP, Step.AFTER)


def settle_time(cycle: Cycle) -> float:
    """Returns the seconds that a new life without a health check must last to count as healthy."""
    return 0.0 if cycle.before.instant else min(cycle.settings.daemon.sample_interval, _LONGEST_SETTLE)


def renewal_timeout(cycle: Cycle, name: str) -> float:
    """Returns the seconds that a renewal may take: the drain, restart and health time-outs added up."""
    component = cycle.settings.components[name]
    health = cycle.health_timeout(name) or settle_time(cycle)
    return component.restart_timeout + health + (component.drain.timeout if component.drain else 0)


def uncount_restart(cycle: Cycle, name: str) -> None:
    """Takes back the last restart that was counted, because it did not take place."""
    for member in collateral.going_down(cycle, name) if cycle.renewals[name].passed_on_to else (name,):
        limits.uncount_restart(cycle, member)
    cycle.renewals[name] = replace(cycle.renewals[name], passed_on_to=())
    _tally(cycle, name, cycle.components[name].last_remedy, -1)


def count_remedy(cycle: Cycle, name: str, remedy: RemedyConfig) -> None:
    """Counts a remedy that is about to be ordered, against the component's limits and among those of its kind."""
    limits.count_restart(cycle, name)
    _tally(cycle, name, remedy.kind, 1)


def _tally(cycle: Cycle, name: str, kind: str, change: int) -> None:
    component = cycle.components[name]
    if (count := component.remedy_counts.get(kind, 0) + change) >= 0:
        counts = {**component.remedy_counts, kind: count}
        cycle.put_component(name, replace(component, remedy_counts=counts, last_remedy=kind))


def no_longer_in_place(cycle: Cycle, name: str) -> None:
    """Notes in the rejuvenation that this member is renewed by a restart after all."""
    system = cycle.renewals[name].system
    if rejuvenation := cycle.rejuvenation(system):
        in_place = tuple(member for member in rejuvenation.in_place if member != name)
        cycle.put_rejuvenation(system, replace(rejuvenation, in_place=in_place))


def order_restart(cycle: Cycle, name: str) -> None:
    """Counts a restart against the limits of all that it takes down, and orders it."""
    count_remedy(cycle, name, RESTART)
    no_longer_in_place(cycle, name)
    others, restart = tuple(collateral.restarted_with(cycle, name)), REMEDIES[RESTART.kind]
    for other in others:
        limits.count_restart(cycle, other)
    renewal = cycle.renewals[name] = replace(cycle.renewals[name], restart_uncertain=False, passed_on_to=others)
    cycle.record(EventKind.STEP, restart.doing if life_of(cycle, name) else "starting it", renewal.system, name)
    component = cycle.settings.components[name]
    start = None if life_of(cycle, name) else component.start
    give_order(cycle, name, Step.RESTART, command=start or restart.command(RESTART, component))


def check_health(cycle: Cycle, name: str, life: str | None) -> None:
    """Orders the health check of this life or, if the component has none, waits to see that the life lasts."""
    if cycle.health_timeout(name):
        cycle.renewals[name] = replace(cycle.renewals[name], new_life=life)
        give_order(cycle, name, Step.HEALTH)
    else:
        cycle.renewals[name] = replace(cycle.renewals[name], new_life=life)
        wait_in(cycle, name, Step.HEALTH, settle_time(cycle))


def restore(cycle: Cycle, name: str) -> None:
    """Undoes the start of a cold spare and the drain, and then ends the renewal unless the component is suspect."""
    renewal = cycle.renewals[name]
    if renewal.spare:
        give_order(cycle, name, Step.STOP_SPARE)
    elif renewal.undo:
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
    is_renewed = renewal.new_life not in (None, renewal.old_life) or renewal.reloaded or renewal.stopped
    if is_renewed and not orphan:
        cycle.put_component(name, replace(cycle.components[name], back_in_service=cycle.now))
    if orphan or not rejuvenation or not is_renewed:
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
        if renewal.left_mission or renewal.ran_before:  # each try reconfigures a mission twice, or may dump a heap
            until = max(until, cycle.now + cycle.settings.systems[renewal.system].min_interval)
        cycle.put_system(renewal.system, replace(cycle.systems[renewal.system], retry=replace(hold, until=until)))
    if renewal.suspect and not renewal.spare:
        cycle.renewals[name] = replace(cycle.renewals[name], new_life=None, treatment=None)
        wait_in(cycle, name, Step.HALTED, 0.0)
    else:
        restore(cycle, name)


def halt(cycle: Cycle, name: str, reason: str) -> None:
    """Halts a renewal whose restart or reload went wrong. The component is suspect until it is seen healthy."""
    fail_step(cycle, name, reason)
    no_longer_in_place(cycle, name)  # the next try is a restart
    cycle.renewals[name] = replace(cycle.renewals[name], suspect=True, new_life=None, reloaded=False, treatment=None)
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
    cycle: Cycle,
    name: str,
    step: Step,
    *,
    token: str | None = None,
    command: tuple[str, ...] | None = None,
    signal: str | None = None,
    worker: str | None = None,
) -> None:
    """Puts the renewal in a step, and orders the host to take that step."""
    token = token or f"{cycle.now!r}-{len(cycle.orders)}-{step}-{name}"
    renewal = replace(cycle.renewals[name], step=step, since=cycle.now, token=token, wake=None)
    cycle.renewals[name] = renewal
    order = StepOrder(
        token,
        step,
        name,
        renewal.system,
        renewal.reason,
        undo=renewal.undo,
        command=command,
        signal=signal,
        worker=worker,
    )
    if step is Step.PROMOTE and renewal.successor:
        order = replace(order, failover_order=spares.order_after_promoting(cycle, renewal.successor, name))
    elif step is Step.DRAIN:
        may_serve = spares.weighted_order(cycle.settings, cycle.components, cycle.renewals, name)
        order = replace(order, failover_order=may_serve)
    elif step in _WITH_A_SPARE:
        status = cycle.statuses.get(renewal.spare or "")
        order = replace(
            order,
            spare=renewal.spare,
            pid=status.pid if status else None,
            failed=name in cycle.components and guards.is_down(cycle, name),
        )
    elif step in _ON_A_PROCESS:
        failed = cycle.components[name].condition is not Condition.UP
        life, pid = life_of(cycle, name), cycle.statuses[name].pid
        order = replace(order, life=life, pid=pid, failed=failed, peers=_peers_to_check(cycle, name))
    if step is Step.START_SPARE or (step is Step.CHECK and _needs_a_cold_spare(cycle, name)):
        order = replace(order, memory_needed=cold_spares.memory_needed(cycle, name))
    cycle.orders.append(order)


def _needs_a_cold_spare(cycle: Cycle, name: str) -> bool:
    """Says whether the component's next remedy is to start a cold spare, while it goes on serving."""
    if guards.is_down(cycle, name):
        return False
    rejuvenation = cycle.rejuvenation(cycle.renewals[name].system)
    others = [member for member in cycle.settings.cold_gate_of.get(name, ()) if member != name]
    is_in_place = rejuvenation is not None and name in rejuvenation.in_place
    return bool(others) and not is_in_place and all(cold_spares.is_at_rest(cycle, member) for member in others)


def _peers_to_check(cycle: Cycle, name: str) -> tuple[str, ...]:
    """Returns the running members on this host that must stand in for all that the component's restart takes down."""
    going_down = ([] if guards.is_down(cycle, name) else [name]) + collateral.restarted_with(cycle, name)
    neighbours = dict.fromkeys(peer for member in going_down for peer in cycle.settings.neighbours_of(member))
    return tuple(
        peer
        for peer in neighbours
        if peer != name and peer not in cycle.settings.remote and cycle.components[peer].condition is Condition.UP
    )

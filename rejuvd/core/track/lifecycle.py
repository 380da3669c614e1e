"""Follows each component from one status to the next: lives that begin and end, and why."""

from collections.abc import Mapping
from dataclasses import replace

from rejuvd.config.quantities import format_duration
from rejuvd.core.cycle import Cycle
from rejuvd.core.measure.deaths import Death
from rejuvd.core.measure.lives import EndedLife, Ending, LevelSpan, Life
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import ComponentStatus, Condition, Exit
from rejuvd.core.track import (
    breaches,
    cold_spares,
    dependencies,
    failures,
    freezes,
    futility,
    ladder,
    learning,
    origins,
    resources,
)

_UP = Condition.UP  # looking up a member of an enumeration is slow, for what is done so often
_RESTARTING = (Step.RESTART, Step.STOP, Step.REJOIN, Step.AWAIT)


def observe(cycle: Cycle, statuses: Mapping[str, ComponentStatus]) -> None:
    """Follows each component to its new status. All are noted first, since one may have gone down with another."""
    changed = [name for name, status in statuses.items() if not _runs_on_as_before(cycle, name, status)]
    allowed_for = {name: freezes.allow_for(cycle, name, statuses[name]) for name in changed}
    cycle.statuses.update(statuses)
    cycle.statuses.update(allowed_for)
    for name, status in allowed_for.items():
        _observe(cycle, name, status)


def _runs_on_as_before(cycle: Cycle, name: str, status: ComponentStatus) -> bool:
    """Says whether the component was up and well, and still is in the same life. Nothing follows from that."""
    component, before = cycle.components[name], cycle.statuses.get(name)
    return (
        status.condition is component.condition is _UP
        and component.life is not None
        and status.life == component.life.identity
        and not (status.hung or status.oom_kills or status.frozen or component.unhealthy)
        and (before is None or before.frozen is None)
        and (not status.version or status.life == component.version_read_in)
    )


def _observe(cycle: Cycle, name: str, status: ComponentStatus) -> None:
    component = cycle.components[name]
    identity = component.life.identity if component.life else None
    if status.condition is Condition.UP and status.life == identity:
        if status.hung or component.condition is not Condition.UP:
            _same_life(cycle, name, status)
        if status.oom_kills:
            _lose_children(cycle, name, status.oom_kills)
        if component.unhealthy and not status.unproven and name not in cycle.renewals:
            cycle.change_component(name, unhealthy="")
            cycle.record(EventKind.RECOVERY, "it passes its health check again", component=name)
    elif status.condition is Condition.UNKNOWN:
        _unknown(cycle, name, status)
    else:
        _other_life_or_none(cycle, name, status)
    if status.version and status.life != component.version_read_in:
        _take_version(cycle, name, status.version)


def _take_version(cycle: Cycle, name: str, version: str) -> None:
    """Notes the version of the present run. Only the first reading counts, since files can change under a run."""
    component = cycle.components[name]
    if component.life is None:
        return
    cycle.put_component(name, replace(component, version=version, version_read_in=component.life.identity))
    cycle.put_set_state(name, version=version)
    if component.version and version != component.version:
        reason = f"it runs a new version of its program: {version}, after {component.version}"
        cycle.record(EventKind.VERSION, reason, component=name)
        learning.note_new_version(cycle, name)


def is_restarting(cycle: Cycle, name: str) -> bool:
    """Says whether rejuvd, on this host or another, is restarting the component or awaits its new life."""
    renewal = cycle.renewals.get(name)
    if remote := cycle.components[name].remote:
        return remote.step in _RESTARTING
    return renewal is not None and renewal.step in _RESTARTING and renewal.locator == cycle.components[name].locator


def end_life(cycle: Cycle, name: str, ending: Ending, time: float) -> None:
    """Ends the life of a component on this host, if it has one, and hands that life on to be stored."""
    component = cycle.components[name]
    if component.life and not component.remote:
        ended = max(time, component.life.spans[-1].start)
        cycle.ended.append(EndedLife(name, component.locator, component.life, ended, ending))
        failures.note_end_of_life(cycle, name, ended)
        futility.note_end_of_life(cycle, name, by_rejuvd=ending is Ending.REJUVENATION)
        breaches.end_of_life(cycle, name, by_rejuvd=ending is Ending.REJUVENATION)
        cycle.put_component(
            name, replace(cycle.components[name], life=None, relief=None, fresh_levels={}, unhealthy="")
        )
        resources.end_of_life(cycle, name, ending)
        cycle.usage.pop(name, None)


def _enter(cycle: Cycle, name: str, condition: Condition, detail: str) -> None:
    """Puts the component in a condition, and notes since when it has been so and when it ceased to be up."""
    component = cycle.components[name]
    known = component.known if condition is Condition.UNKNOWN else condition
    goes_down = component.known is Condition.UP and known is not Condition.UP
    cycle.change_component(
        name,
        condition=condition,
        since=component.since if component.condition is condition else cycle.now,
        detail=detail,
        known=known,
        down_at=cycle.now if goes_down else component.down_at,
    )


def _fail(cycle: Cycle, name: str, cause: str, death: Death | None) -> None:
    """Records a failure, and counts it against the component unless it went down with something that it depends on."""
    if trigger := dependencies.taken_down_by(cycle, name):
        cycle.record(EventKind.FAILURE, f"it went down with {trigger}: {cause}", component=name)
        dependencies.note_fall(cycle, name, trigger)
    else:
        failures.record(cycle, name, (death or Death(cycle.now, cause))._replace(cause=cause))


def _lose_children(cycle: Cycle, name: str, count: int) -> None:
    """Records as one failure that the kernel has killed some of a running component's processes for memory."""
    death = failures.death_of(cycle, name, cycle.now, Exit(out_of_memory=True))
    cause = f"the kernel killed {'one' if count == 1 else count} of its processes"
    failures.record(cycle, name, death._replace(cause=cause, is_outlived=True))


def _unknown(cycle: Cycle, name: str, status: ComponentStatus) -> None:
    """Marks a component that cannot be read as unknown, and drops its recent samples."""
    component = cycle.components[name]
    if component.condition is not Condition.UNKNOWN or not component.detail:
        cycle.record(EventKind.UNKNOWN, status.detail, component=name)
        cycle.invalidate_forecast(name, f"{name} cannot be read")
    _enter(cycle, name, Condition.UNKNOWN, status.detail)
    cycle.recent.pop(name, None)
    cycle.usage.pop(name, None)
    cycle.breaches.pop(name, None)


def _same_life(cycle: Cycle, name: str, status: ComponentStatus) -> None:
    """Follows a life that goes on: it hangs, recovers, or can be read again.

    A life that hangs has failed but not ended, since it may yet recover.
    """
    if cycle.components[name].condition is Condition.UNKNOWN:
        _readable_again(cycle, name, status.hung)
    was = cycle.components[name].condition
    if status.hung and was is Condition.UP and name not in cycle.renewals:
        _enter(cycle, name, Condition.FAILED, status.hung)
        _fail(cycle, name, status.hung, failures.death_of(cycle, name, cycle.now, Exit()))
        origins.critical_event(cycle, name, f"{name} failed")
    elif not status.hung and was is Condition.FAILED:
        _enter(cycle, name, Condition.UP, "")
        cycle.change_component(name, taken_down=False)
        how = "it passes its health check again" if cycle.health_timeout(name) else "it runs again"
        cycle.record(EventKind.RECOVERY, how, component=name)
        failures.note_recovery(cycle, name)
        origins.critical_event(cycle, name, f"{name} recovered")


def _readable_again(cycle: Cycle, name: str, detail: str) -> None:
    """Puts a component back in its last known condition. It is as it was, so this is no critical event."""
    _enter(cycle, name, cycle.components[name].known or Condition.UP, detail)
    cycle.record(EventKind.RECOVERY, "it can be read again", component=name)
    cycle.invalidate_forecast(name, f"{name} can be read again")


def _other_life_or_none(cycle: Cycle, name: str, status: ComponentStatus) -> None:
    """Follows a component that is in a new life or in none: ends the old life, records why, and begins any new one."""
    component = cycle.components[name]
    condition = _condition(cycle, name, status)
    if component.life is None and condition is component.known and not status.crashes:
        if component.condition is Condition.UNKNOWN:
            _readable_again(cycle, name, status.detail)
        return
    first_look = component.known is None
    by_rejuvd = is_restarting(cycle, name) or cold_spares.is_being_stopped(cycle, name)
    ending = _ending(cycle, name, status, condition) if component.life else None
    death = _end_life_by(cycle, name, status, ending) if ending else None
    # A stop that timed out is a failure to systemd, but it ended a life that was meant to end.
    crashes = () if by_rejuvd else status.crashes
    if not crashes and ending is Ending.FAILURE and component.known is not Condition.FAILED:
        crashes = (status.detail or "its process is gone",)
    for number, cause in enumerate(crashes):
        _fail(cycle, name, cause, None if number else death)  # the others are of runs between two looks

    _enter(cycle, name, condition, status.detail)
    if condition is Condition.UP:
        _begin_life(cycle, name, status, first_look=first_look, crashed=bool(crashes) or ending is Ending.FAILURE)
    else:
        cycle.recent.pop(name, None)
        if by_rejuvd and condition is Condition.STOPPED and name in cycle.settings.cold_gate_of:
            cycle.record(EventKind.STOP, "rejuvd stopped it, and it is a cold spare", component=name)
        elif not by_rejuvd and not crashes and condition is not Condition.STARTING:
            kind = EventKind.STOP if condition is Condition.STOPPED else EventKind.FAILURE
            cycle.record(EventKind.FOUND if first_look else kind, f"it is {condition}: {status.detail}", component=name)

    if first_look:
        origins.first_seen(cycle, name)
    else:
        verb = str(condition) if condition in (Condition.FAILED, Condition.STOPPED) else "restarted"
        origins.critical_event(cycle, name, f"{name} {verb}")


def _end_life_by(cycle: Cycle, name: str, status: ComponentStatus, ending: Ending) -> Death | None:
    """Ends the component's life and, if that was by a failure, returns what is known of it."""
    time = _time_of_ending(cycle, name, status, ending)
    has_failed = ending is Ending.FAILURE
    if ending is Ending.RESTART:
        failures.note_replacement(cycle, name)
    death = failures.death_of(cycle, name, time, status.exit or Exit()) if has_failed else None
    if death:
        ladder.note_death(cycle, name, death.ran_out)
    end_life(cycle, name, Ending.DEPENDENCY if has_failed and dependencies.taken_down_by(cycle, name) else ending, time)
    return death


def _condition(cycle: Cycle, name: str, status: ComponentStatus) -> Condition:
    """Returns the condition that the status amounts to.

    A process that is gone has failed if it was running in this boot, and was otherwise never started.
    """
    component, renewal = cycle.components[name], cycle.renewals.get(name)
    if name in cycle.settings.cold_gate_of and _is_put_to_rest(cycle, name, status):
        return Condition.STOPPED
    if status.condition in (Condition.STOPPED, Condition.GONE) and _is_stopped_by_hand(cycle, name, status):
        return Condition.STOPPED
    if status.condition is Condition.FAILED and _is_a_stop_judged_again(cycle, name, status):
        return Condition.STOPPED
    if status.condition is Condition.STOPPED and renewal and renewal.has_restarted:
        # A restart command that stops it and does not start it leaves the same signs as an operator does.
        return Condition.FAILED if cycle.settings.components[name].restart else Condition.STOPPED
    if status.condition is not Condition.GONE:
        return status.condition
    was_running = component.life is not None and cycle.before.boot == cycle.boot
    return Condition.FAILED if was_running or component.known is Condition.FAILED else Condition.STOPPED


def _is_a_stop_judged_again(cycle: Cycle, name: str, status: ComponentStatus) -> bool:
    """Says whether a container only looks failed by the exit status of its stop, as it may after a start of rejuvd."""
    is_container = cycle.settings.components[name].container is not None and not cycle.components[name].remote
    return is_container and cycle.components[name].known is Condition.STOPPED and not status.crashes


def _is_put_to_rest(cycle: Cycle, name: str, status: ComponentStatus) -> bool:
    """Says whether a member that takes turns with cold spares is one now, whatever its last run has left behind."""
    is_down = status.condition in (Condition.STOPPED, Condition.GONE, Condition.FAILED)
    stays_at_rest = cold_spares.is_at_rest(cycle, name) and not status.crashes
    return is_down and (stays_at_rest or cold_spares.is_being_stopped(cycle, name))


def _is_stopped_by_hand(cycle: Cycle, name: str, status: ComponentStatus) -> bool:
    """Says whether a component that no longer runs was in trouble, and is taken to have been stopped for that.

    An operator stops a process that hangs, or that is unhealthy after its restart. Where the process is merely gone,
    that cannot be told from a crash, and only `revive` has it started.
    """
    component, renewal = cycle.components[name], cycle.renewals.get(name)
    is_plainly_stopped = status.condition is Condition.STOPPED
    if is_restarting(cycle, name) or component.remote:
        return False
    if component.life is None:
        return component.known is Condition.STOPPED
    if not is_plainly_stopped and cycle.settings.components[name].revive:
        return False
    if renewal and renewal.has_restarted:  # the old life may yet end by a restart that seemed to fail
        is_new_life = component.life.identity != renewal.old_life
        return is_new_life and (is_plainly_stopped or renewal.step is Step.HALTED)
    return component.known is Condition.FAILED


def _ending(cycle: Cycle, name: str, status: ComponentStatus, condition: Condition) -> Ending:
    """Returns how the component's life ended."""
    component = cycle.components[name]
    assert component.life
    if component.known is Condition.FAILED:
        return Ending.FAILURE
    if is_restarting(cycle, name) and cycle.renewals[name].old_life == component.life.identity:
        return Ending.REJUVENATION
    if cycle.before.boot != cycle.boot:
        return Ending.REBOOT
    if cycle.before.settings is None or component.condition is Condition.UNKNOWN:
        return Ending.UNSEEN
    if status.crashes or condition is Condition.FAILED:
        return Ending.FAILURE
    return Ending.STOP if condition is Condition.STOPPED else Ending.RESTART


def _time_of_ending(cycle: Cycle, name: str, status: ComponentStatus, ending: Ending) -> float:
    """Returns when the component's life ended, as nearly as is known."""
    component = cycle.components[name]
    if component.condition is not Condition.UP:
        return component.since
    if ending in (Ending.REBOOT, Ending.UNSEEN) or cycle.before.settings is None:
        return cycle.before.now
    return min(status.started, cycle.now) if status.condition is Condition.UP else cycle.now


def _begin_life(cycle: Cycle, name: str, status: ComponentStatus, *, first_look: bool, crashed: bool) -> None:
    assert status.life is not None
    started = min(status.started, cycle.now)
    span = LevelSpan(started, cycle.components[name].level)
    cycle.change_component(name, life=Life(status.life, cycle.now, (span,)), taken_down=False)
    cycle.new_lives.add(name)
    if first_look:
        subject = f"its process {status.pid}" if status.pid else "it"
        cycle.record(
            EventKind.FOUND, f"{subject} has been running for {format_duration(cycle.now - started)}", component=name
        )
    elif name in cycle.settings.cold_gate_of and cold_spares.is_being_started(cycle, name):
        cycle.record(EventKind.RESTART, "rejuvd started it, as the cold spare", component=name)
    elif is_restarting(cycle, name):
        renewal = cycle.renewals[name]
        cycle.record(EventKind.RESTART, f"rejuvd restarted it: {renewal.reason}", renewal.system, name)
    else:
        how = "after its failure" if crashed else "not by rejuvd"
        cycle.record(EventKind.RESTART, f"it was started again, {how}", component=name)

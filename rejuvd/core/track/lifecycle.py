"""Follows each component from one sighting to the next: lives that begin and end, and why."""

from rejuvd.config.quantities import format_duration
from rejuvd.core.cycle import Turn
from rejuvd.core.measure.lives import EndedLife, Ending, Life, Stretch
from rejuvd.core.messages.events import Kind
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import Condition, Sighting
from rejuvd.core.track import dependencies, origins, resources

_RESTARTING = (Step.RESTART, Step.REJOIN, Step.AWAIT)


def observe(turn: Turn, name: str, sighting: Sighting) -> None:
    turn.sightings[name] = sighting
    component = turn.components[name]
    identity = component.life.identity if component.life else None
    if sighting.condition is Condition.UP and sighting.life == identity:
        if sighting.hung or component.condition is not Condition.UP:
            _same_life(turn, name, sighting)
    elif sighting.condition is Condition.UNKNOWN:
        _unknown(turn, name, sighting)
    else:
        _other_life_or_none(turn, name, sighting)


def is_restarting(turn: Turn, name: str) -> bool:
    renewal = turn.renewals.get(name)
    if mirror := turn.components[name].mirror:
        return mirror.step in _RESTARTING
    return renewal is not None and renewal.step in _RESTARTING and renewal.locator == turn.components[name].locator


def end_life(turn: Turn, name: str, ending: Ending, time: float) -> None:
    component = turn.components[name]
    if component.life and not component.mirror:
        ended = max(time, component.life.stretches[-1].start)
        turn.ended.append(EndedLife(name, component.locator, component.life, ended, ending))
        turn.update_component(name, life=None)
        turn.usage.pop(name, None)
        resources.end_of_life(turn, name)


def _enter(turn: Turn, name: str, condition: Condition, detail: str) -> None:
    if turn.components[name].condition is not condition:
        turn.update_component(name, condition=condition, since=turn.now)
    turn.update_component(name, detail=detail)
    if condition is not Condition.UNKNOWN:
        fell = turn.now if turn.components[name].known is Condition.UP else turn.components[name].fell
        turn.update_component(
            name, known=condition, fell=turn.components[name].fell if condition is Condition.UP else fell
        )


def _fail(turn: Turn, name: str, cause: str) -> None:
    if trigger := dependencies.taken_down_by(turn, name):
        turn.record(Kind.FAILURE, f"it went down with {trigger}: {cause}", component=name)
        dependencies.note_fall(turn, name, trigger)
        return
    turn.update_component(name, failures=turn.components[name].failures + 1)
    turn.record(Kind.FAILURE, cause, component=name)
    turn.crashed.add(name)


def _unknown(turn: Turn, name: str, sighting: Sighting) -> None:
    component = turn.components[name]
    if component.condition is not Condition.UNKNOWN or not component.detail:
        turn.record(Kind.UNKNOWN, sighting.detail, component=name)
        turn.outdate(name, f"{name} cannot be read")
    _enter(turn, name, Condition.UNKNOWN, sighting.detail)
    turn.recent.pop(name, None)
    turn.usage.pop(name, None)


def _same_life(turn: Turn, name: str, sighting: Sighting) -> None:
    """A life that hangs has failed but not ended: it may yet recover."""
    if turn.components[name].condition is Condition.UNKNOWN:
        _readable_again(turn, name, sighting.hung)
    was = turn.components[name].condition
    if sighting.hung and was is Condition.UP and name not in turn.renewals:
        _enter(turn, name, Condition.FAILED, sighting.hung)
        _fail(turn, name, sighting.hung)
        origins.critical_event(turn, name, f"{name} failed")
    elif not sighting.hung and was is Condition.FAILED:
        _enter(turn, name, Condition.UP, "")
        turn.update_component(name, felled=False)
        turn.record(Kind.RECOVERY, "it passes its health check again", component=name)
        origins.critical_event(turn, name, f"{name} recovered")


def _readable_again(turn: Turn, name: str, detail: str) -> None:
    """It is as it was, so this is no critical event."""
    _enter(turn, name, turn.components[name].known or Condition.UP, detail)
    turn.record(Kind.RECOVERY, "it can be read again", component=name)
    turn.outdate(name, f"{name} can be read again")


def _other_life_or_none(turn: Turn, name: str, sighting: Sighting) -> None:
    component = turn.components[name]
    condition = _condition(turn, name, sighting)
    if component.life is None and condition is component.known and not sighting.crashes:
        if component.condition is Condition.UNKNOWN:
            _readable_again(turn, name, sighting.detail)
        return
    first_look = component.known is None
    ours = is_restarting(turn, name)
    ending = _ending(turn, name, sighting, condition) if component.life else None
    if ending:
        excused = ending is Ending.FAILURE and dependencies.taken_down_by(turn, name)
        end_life(turn, name, Ending.DEPENDENCY if excused else ending, _time_of(turn, name, sighting, ending))
    # A stop that timed out is a failure to systemd, but it ended a life that was meant to end.
    crashes = () if ours else sighting.crashes
    if not crashes and ending is Ending.FAILURE and component.known is not Condition.FAILED:
        crashes = (sighting.detail or "its process is gone",)
    for cause in crashes:
        _fail(turn, name, cause)

    _enter(turn, name, condition, sighting.detail)
    if condition is Condition.UP:
        _begin_life(turn, name, sighting, first_look=first_look, crashed=bool(crashes) or ending is Ending.FAILURE)
    else:
        turn.recent.pop(name, None)
        if not ours and not crashes and condition is not Condition.STARTING:
            kind = Kind.FOUND if first_look else Kind.STOP if condition is Condition.STOPPED else Kind.FAILURE
            turn.record(kind, f"it is {condition}: {sighting.detail}", component=name)

    if first_look:
        origins.first_seen(turn, name)
    else:
        verb = str(condition) if condition in (Condition.FAILED, Condition.STOPPED) else "restarted"
        origins.critical_event(turn, name, f"{name} {verb}")


def _condition(turn: Turn, name: str, sighting: Sighting) -> Condition:
    """A process that is gone has failed if it was running in this boot, and was otherwise never started."""
    component, renewal = turn.components[name], turn.renewals.get(name)
    if sighting.condition is Condition.STOPPED and renewal and renewal.has_restarted:
        # A restart command that stops it and does not start it leaves the same signs as an operator does.
        return Condition.FAILED if turn.settings.components[name].restart else Condition.STOPPED
    if sighting.condition is not Condition.GONE:
        return sighting.condition
    was_running = component.life is not None and turn.before.boot == turn.observation.boot
    return Condition.FAILED if was_running or component.known is Condition.FAILED else Condition.STOPPED


def _ending(turn: Turn, name: str, sighting: Sighting, condition: Condition) -> Ending:
    component = turn.components[name]
    assert component.life
    if component.known is Condition.FAILED:
        return Ending.FAILURE
    if is_restarting(turn, name) and turn.renewals[name].old_life == component.life.identity:
        return Ending.REJUVENATION
    if turn.before.boot != turn.observation.boot:
        return Ending.REBOOT
    if turn.before.settings is None or component.condition is Condition.UNKNOWN:
        return Ending.UNSEEN
    if sighting.crashes or condition is Condition.FAILED:
        return Ending.FAILURE
    return Ending.STOP if condition is Condition.STOPPED else Ending.RESTART


def _time_of(turn: Turn, name: str, sighting: Sighting, ending: Ending) -> float:
    component = turn.components[name]
    if component.condition is not Condition.UP:
        return component.since
    if ending in (Ending.REBOOT, Ending.UNSEEN) or turn.before.settings is None:
        return turn.before.now
    return min(sighting.started, turn.now) if sighting.condition is Condition.UP else turn.now


def _begin_life(turn: Turn, name: str, sighting: Sighting, *, first_look: bool, crashed: bool) -> None:
    assert sighting.life is not None
    started = min(sighting.started, turn.now)
    stretch = Stretch(started, turn.components[name].level)
    turn.update_component(name, life=Life(sighting.life, turn.now, (stretch,)))
    turn.update_component(name, felled=False)
    turn.born.add(name)
    if first_look:
        subject = f"its process {sighting.pid}" if sighting.pid else "it"
        turn.record(Kind.FOUND, f"{subject} has been running for {format_duration(turn.now - started)}", component=name)
    elif is_restarting(turn, name):
        renewal = turn.renewals[name]
        turn.record(Kind.RESTART, f"rejuvd restarted it: {renewal.reason}", renewal.system, name)
    else:
        how = "after its failure" if crashed else "not by rejuvd"
        turn.record(Kind.RESTART, f"it was started again, {how}", component=name)

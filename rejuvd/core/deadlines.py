"""Turns a system's forecast into its deadline, and says why that moved."""

from dataclasses import replace
from datetime import datetime, timedelta

from rejuvd.config.quantities import DAY, format_duration
from rejuvd.config.systems import Order, System
from rejuvd.core import lineup, origins
from rejuvd.core.forecast import Forecast, forecast
from rejuvd.core.kinds import Kind
from rejuvd.core.messages import Condition
from rejuvd.core.parts import Part
from rejuvd.core.presence import is_restarting
from rejuvd.core.turn import Turn

_NOISE = 1e-5  # a smaller move, as a share of the time from the origin, is the solver's own error


def replan(turn: Turn, name: str) -> Forecast:
    origins.review_cap(turn, name)
    system = turn.systems[name]
    made = _forecast(turn, name)
    if system.rejuvenation and system.rejuvenation.cause.whole and system.rejuvenation.began is not None:
        return made  # the deadline is being met, and stands until it has been
    deadline = made.crossing
    if deadline is not None and system.cap is not None and not turn.settings.systems[name].policy.is_fixed:
        deadline = min(deadline, system.cap)
    turn.update_system(name, fresh_period=made.fresh_period or system.fresh_period)
    if not _same(deadline, system.deadline, system.origin) or name not in turn.before.systems:
        cause = turn.changed.get(name, "time has passed")
        turn.record(Kind.DEADLINE, _describe(turn, made, system.deadline, deadline, cause), name)
        turn.update_system(name, deadline=deadline)
    return made


def _forecast(turn: Turn, name: str) -> Forecast:
    system, origin = turn.settings.systems[name], turn.systems[name].origin
    for member in system.members:
        component = turn.components[member]
        if component.known is None:
            return Forecast(origin, why_not=f"{member} cannot be read: {component.detail}")
    tree = lineup.tree_of(turn, system.fails_when)
    turned = (turn.systems[name].nominal if system.windows else None) or turn.systems[name].turned
    made = forecast(system, tree, parts_of(turn, name), origin, turn.now, turned)
    return _by_the_calendar(system, made, turn.observation.skew)


def _by_the_calendar(system: System, made: Forecast, skew: float) -> Forecast:
    """Whole days keep their time of day when the clocks change, or they would slip out of their window."""
    every = system.policy.every
    if not (every and system.windows) or every % DAY or made.crossing is None or system.order is Order.STAGGERED:
        return made
    began = datetime.fromtimestamp(made.crossing + skew - every, system.zone)
    shift = round((began + timedelta(seconds=every)).timestamp() - began.timestamp() - every)
    return replace(made, crossing=made.crossing + shift)


def parts_of(turn: Turn, system: str) -> dict[str, Part]:
    definition = turn.settings.systems[system]
    return {member: _part(turn, member, definition) for member in definition.members}


def _part(turn: Turn, name: str, system: System) -> Part:
    component, restartable = turn.components[name], turn.settings.components[name].restartable
    down = component.known is not Condition.UP and not is_restarting(turn, name)
    return Part(
        model=turn.model_of(name),
        level=component.level,
        standby=component.standing is not None,
        spare=bool(lineup.ahead_of(turn, name)),
        restartable=restartable,
        life=component.life,
        down=down,
        lost=bool(system.policy.failure_costs) and down and (component.known is Condition.STOPPED or not restartable),
        takes=component.took or turn.settings.components[name].restart_timeout,
    )


def _same(new: float | None, old: float | None, origin: float) -> bool:
    if new is None or old is None:
        return new == old
    return abs(new - old) <= _NOISE * abs(old - origin)


def _describe(turn: Turn, made: Forecast, old: float | None, new: float | None, cause: str) -> str:
    if new is None:
        return f"no deadline: {made.why_not}"
    when = f"in {format_duration(new - turn.now)}" if new >= turn.now else f"{format_duration(turn.now - new)} ago"
    moved = "" if old is None else f", {format_duration(abs(new - old))} {'earlier' if new < old else 'later'}"
    capped = "" if new == made.crossing else "; critical events may put it off no further"
    return f"the deadline is {turn.date(new)} ({when}{moved}): {cause}{capped}"

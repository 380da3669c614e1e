"""Turns a system's forecast into its deadline, and says why that moved."""

from dataclasses import replace
from datetime import datetime, timedelta

from rejuvd.config.quantities import DAY, MINUTE, format_duration
from rejuvd.config.systems import Order, System
from rejuvd.core.cycle import Turn
from rejuvd.core.forecast.members import Part
from rejuvd.core.forecast.system import Forecast, Question
from rejuvd.core.messages.events import Kind
from rejuvd.core.messages.samples import Condition
from rejuvd.core.track import origins, spares
from rejuvd.core.track.lifecycle import is_restarting

_NOISE = 1e-5  # a smaller move, as a share of the time from the origin, is the solver's own error
_PATIENCE = 2 * MINUTE
_TOO_LONG = 15 * MINUTE


def replan(turn: Turn, name: str) -> Forecast:
    """A hard forecast is only asked for, and the deadline stands until the answer comes."""
    origins.review_cap(turn, name)
    system, state = turn.settings.systems[name], turn.systems[name]
    cause = turn.changed.get(name, "time has passed")
    since = open_one.since if (open_one := turn.questions.pop(name, None)) else turn.now
    if unread := next((each for each in system.members if turn.components[each].known is None), None):
        why_not = f"{unread} cannot be read: {turn.components[unread].detail}"
        return _adopt(turn, name, Forecast(state.origin, why_not=why_not), cause)
    tree, turned = spares.tree_of(turn, system.fails_when), (state.nominal if system.windows else None) or state.turned
    question = Question(system, tree, parts_of(turn, name), state.origin, turn.now, turned, cause, since)
    if turn.before.instant or not question.is_hard:
        return _adopt(turn, name, question.answer(), cause)
    turn.questions[name] = question
    answered(turn, name)
    return _adopt(turn, name, question.meanwhile(), cause) if system.policy.is_fixed else question.meanwhile()


def is_in_doubt(turn: Turn, name: str) -> bool:
    """Whether its deadline is about to be replaced, so that acting on it can wait."""
    asked = turn.questions.get(name)
    return asked is not None and not asked.system.policy.is_fixed and turn.now - asked.since < _PATIENCE


def lacks_a_forecast(turn: Turn, name: str, made: Forecast) -> str | None:
    if (asked := turn.questions.get(name)) and turn.now - asked.since >= _TOO_LONG:
        return f"its forecast has been awaited since {turn.date(asked.since)}; the log has any error of its worker"
    return made.why_not if made.unsolved and made.crossing is None else None


def answered(turn: Turn, name: str) -> Forecast | None:
    """An answer that events have overtaken can still bring the deadline forward, so that they cannot starve it."""
    asked, deadline = turn.questions.get(name), turn.systems[name].deadline
    for question, made in turn.observation.forecasts if asked else ():
        if question is asked:
            del turn.questions[name]
            return _adopt(turn, name, made, question.cause)
        current = asked and question.system is asked.system and question.turned == asked.turned
        if (
            current
            and not question.system.policy.is_fixed
            and made.crossing is not None
            and (deadline is None or made.crossing < deadline)
        ):
            _adopt(turn, name, made, question.cause)
    return None


def _adopt(turn: Turn, name: str, made: Forecast, cause: str) -> Forecast:
    system = turn.systems[name]
    made = _by_the_calendar(turn.settings.systems[name], made, turn.observation.skew)
    if system.rejuvenation and system.rejuvenation.cause.whole and system.rejuvenation.began is not None:
        return made  # the deadline is being met, and stands until it has been
    deadline = made.crossing
    if deadline is not None and system.cap is not None and not turn.settings.systems[name].policy.is_fixed:
        deadline = min(deadline, system.cap)
    turn.update_system(name, fresh_period=made.fresh_period or system.fresh_period)
    if not _same(deadline, system.deadline, system.origin) or name not in turn.before.systems:
        turn.record(Kind.DEADLINE, _describe(turn, made, system.deadline, deadline, cause), name)
        turn.update_system(name, deadline=deadline)
    return made


def _by_the_calendar(system: System, made: Forecast, skew: float) -> Forecast:
    """Whole days keep their time of day when the clocks change, or they would slip out of their window."""
    every = system.policy.every
    if not (every and system.windows) or every % DAY or made.crossing is None or system.order is Order.STAGGERED:
        return made
    began = datetime.fromtimestamp(made.crossing + skew - every, system.zone)
    shift = round((began + timedelta(seconds=every)).timestamp() - began.timestamp() - every)
    return replace(made, crossing=made.crossing + shift)


def parts_of(turn: Turn, system: str) -> dict[str, Part]:
    definition, roles = turn.settings.systems[system], spares.Roles(turn)
    parts = {member: _part(turn, member, definition, roles) for member in definition.members}
    if not definition.is_direct:
        for member in spares.in_order_of_failure(turn, [each for each, part in parts.items() if part.down]):
            parts[member] = parts.pop(member)
    return parts


def _part(turn: Turn, name: str, system: System, roles: spares.Roles) -> Part:
    component = turn.components[name]
    restartable = turn.is_restartable(name) and name not in system.outsiders
    down = component.known is not Condition.UP and not is_restarting(turn, name)
    return Part(
        model=turn.model_of(name),
        level=component.level,
        standby=component.standing is not None,
        spare=roles.is_spare(name),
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

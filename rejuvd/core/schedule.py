"""Looks after one system: what is wanted of it, whether that may begin, and when to look again."""

import math
from collections.abc import Iterator

from rejuvd.config.systems import Order
from rejuvd.core import deadlines, safety, sequence, steps
from rejuvd.core.forecast import NEVER, Forecast
from rejuvd.core.kinds import Kind
from rejuvd.core.messages import Condition
from rejuvd.core.slots import Slot, slot
from rejuvd.core.state import Alert, Cause, Hold, Outlook, Rejuvenation, Standing
from rejuvd.core.turn import Turn

_DOWN_FOR_SAMPLES = 2  # before a failed component is revived, in case its own supervisor is about to


def tend(turn: Turn, name: str) -> None:
    hold = sequence.go_on(turn, name) if turn.rejuvenation(name) else None
    forecast = _current_forecast(turn, name)
    start = _slot(turn, name)
    wanted = [] if turn.rejuvenation(name) else list(_wanted(turn, name, start))
    if turn.settings.daemon.dry_run:
        _announce(turn, name, wanted)
    elif wanted:
        hold = _open_one(turn, name, wanted)
    _note_waiting(turn, name, hold, idle=not wanted and not turn.rejuvenation(name))
    _raise_alerts(turn, name, hold)

    system = turn.systems[name]
    times = [
        forecast.stale_at,
        system.deadline,
        start and start.start,
        hold and hold.until,
        *_revivals(turn, name).values(),
    ]
    turn.outlooks[name] = Outlook(
        forecast,
        start=max(start.start, (hold and hold.until) or -math.inf) if start else None,
        wake=min((time for time in times if isinstance(time, float) and time > turn.now), default=math.inf),
        watchful=bool(wanted or system.rejuvenation),
        would_restart=tuple(dict.fromkeys(member for each in wanted for member in each.waiting)),
    )


def _current_forecast(turn: Turn, name: str) -> Forecast:
    outlook = turn.outlooks.get(name)
    if outlook is None or name in turn.changed or turn.now >= outlook.forecast.stale_at:
        return deadlines.replan(turn, name)
    return outlook.forecast


def _slot(turn: Turn, name: str) -> Slot | None:
    system, skew = turn.systems[name], turn.observation.skew
    members = sequence.renewable(turn, name, modelled_only=True)
    if system.deadline is None or not members:
        return None
    period = min(system.fresh_period or NEVER, NEVER)
    renewed = min((life.started for each in members if (life := turn.components[each].life)), default=system.origin)
    lead = _lead(turn, name, members, min(period, max(system.deadline - renewed, period / 10)))
    found = slot(turn.settings.systems[name], system.deadline + skew, lead, period, renewed + skew, turn.now + skew)
    return Slot(found.start - skew, found.outside_windows)


def _lead(turn: Turn, name: str, members: tuple[str, ...], period: float) -> float:
    """How long before its deadline to start: the steps' time-outs if they are small beside the period, and at least
    half as long again as it took last time."""
    if turn.before.instant:
        return 0.0
    allowed, measured = [], []
    for member in members:
        component = turn.settings.components[member]
        health = component.health.timeout if component.health else steps.settle_time(turn)
        allowed.append(component.restart_timeout + health + (component.drain.timeout if component.drain else 0))
        measured.append(turn.components[member].took or steps.settle_time(turn))
    total = max if turn.settings.systems[name].order is Order.PARALLEL else sum
    return max(min(total(allowed), period / 10), min(1.5 * total(measured), period / 2))


def _wanted(turn: Turn, name: str, start: Slot | None) -> Iterator[Rejuvenation]:
    """The most pressing first."""
    system, definition = turn.systems[name], turn.settings.systems[name]
    if start and system.deadline is not None and turn.now >= start.start:
        reason = f"its reliability would fall below {definition.policy.threshold:g} at {turn.date(system.deadline)}"
        if system.deadline == system.cap:
            reason = f"critical events may put it off no further than {turn.date(system.deadline)}"
        members = sequence.renewable(turn, name, modelled_only=True)
        yield Rejuvenation(Cause.DEADLINE, reason, members, outside_windows=start.outside_windows)
    for member, time in _revivals(turn, name).items():
        if turn.now >= time:
            yield Rejuvenation(Cause.REVIVE, f"{member} has failed and stayed down", (member,))
    for member in definition.members:
        component = turn.components[member]
        abnormal = component.standing is Standing.ABNORMAL and component.condition is Condition.UP
        if abnormal and _looks_after(turn, name, member):
            yield Rejuvenation(Cause.ABNORMAL, f"{member} rose to {component.level} on standby", (member,))


def _revivals(turn: Turn, name: str) -> dict[str, float]:
    wait = _DOWN_FOR_SAMPLES * turn.settings.daemon.sample_interval
    return {
        member: turn.components[member].since + wait
        for member in turn.settings.systems[name].members
        if turn.components[member].condition is Condition.FAILED
        and turn.settings.components[member].revive
        and _looks_after(turn, name, member)
    }


def _looks_after(turn: Turn, system: str, member: str) -> bool:
    """What concerns a shared component alone falls to the first of its systems."""
    mine = turn.settings.systems_of[member][0] == system
    return mine and turn.settings.components[member].restartable and member not in turn.renewals


def _open_one(turn: Turn, name: str, wanted: list[Rejuvenation]) -> Hold | None:
    holds = []
    for each in wanted:
        hold = sequence.try_to_open(turn, name, each)
        if hold is None:
            return None
        holds.append(hold)
    soonest = min((hold.until for hold in holds if hold.until), default=None)
    return Hold(holds[0].reason, soonest, next((hold.alert for hold in holds if hold.alert), None))


def _announce(turn: Turn, name: str, wanted: list[Rejuvenation]) -> None:
    """A dry run says once what it would do, and again only after that has ceased to be wanted."""
    keys = {str(each.cause) if each.cause.whole else f"{each.cause} {each.waiting[0]}": each for each in wanted}
    said = turn.systems[name].announced
    for key, each in keys.items():
        if key not in said and safety.in_a_window(turn, name, each):
            alone = None if each.cause.whole else each.waiting[0]
            turn.record(Kind.WOULD_REJUVENATE, f"would restart {', '.join(each.waiting)}: {each.reason}", name, alone)
            said += (key,)
    turn.update_system(name, announced=tuple(key for key in said if key in keys))


def _note_waiting(turn: Turn, name: str, hold: Hold | None, *, idle: bool) -> None:
    if idle or turn.settings.daemon.dry_run:
        turn.update_system(name, waiting=None)
    elif hold and hold.reason != turn.systems[name].waiting:
        turn.update_system(name, waiting=hold.reason)
        turn.record(Kind.WAITING, hold.reason, name)


def _raise_alerts(turn: Turn, name: str, hold: Hold | None) -> None:
    system = turn.systems[name]
    alerts: dict[Alert, str] = {}
    if hold and hold.alert:
        alerts[hold.alert] = hold.reason
    elif system.waiting and system.retry and system.retry.alert and not hold:
        alerts[system.retry.alert] = system.retry.reason  # it stands while the check is being made again
    if system.halt:
        alerts[Alert.HALTED] = f"the rejuvenation is halted: {system.halt}"
    late = system.deadline is not None and turn.now >= system.deadline and not turn.settings.daemon.dry_run
    if late and (system.waiting or not system.rejuvenation or Alert.OVERDUE in system.alerts):
        alerts[Alert.OVERDUE] = f"the rejuvenation is overdue: {system.waiting or 'no window was open in time'}"
    for member in turn.settings.systems[name].members:
        if turn.components[member].standing is Standing.INCURABLE:
            alerts[Alert.ABNORMAL_SPARE] = f"{member} is abnormal on standby, and a restart did not cure it"
    for alert, reason in alerts.items():
        if alert not in system.alerts:
            turn.record(Kind.ALERT, reason, name)
    turn.update_system(name, alerts=tuple(alerts))

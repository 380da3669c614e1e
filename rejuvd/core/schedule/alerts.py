"""What an operator should be told about a system. Each alert is recorded when it is raised, and when it is over."""

import math
from collections.abc import Sequence

from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.result import Forecast
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Cause
from rejuvd.core.messages.samples import SpareState
from rejuvd.core.peers import remote_components
from rejuvd.core.rejuvenate import dry_run, guards
from rejuvd.core.schedule import deadlines
from rejuvd.core.schedule.start_times import MemberStart, why_overdue
from rejuvd.core.state import Alert, Hold
from rejuvd.core.track import freezes, troubles


def raise_alerts(cycle: Cycle, name: str, forecast: Forecast, hold: Hold | None, starts: Sequence[MemberStart]) -> None:
    """Sets the system's alerts to those that apply now, and records each that is new or over."""
    alerts = _alerts(cycle, name, hold, starts)
    if why := deadlines.lacks_a_forecast(cycle, name, forecast):
        alerts[Alert.NO_FORECAST] = why
    if name in cycle.settings.spanning and (why := remote_components.disagreement(cycle, name)):
        alerts[Alert.DISAGREEMENT] = why
    for alert, reason in alerts.items():
        if alert not in cycle.systems[name].alerts:
            cycle.record(EventKind.ALERT, reason, name)
    for alert in cycle.systems[name].alerts:
        if alert not in alerts:
            cycle.record(EventKind.ALERT_CLEARED, f"the alert {alert} is over", name)
    cycle.change_system(name, alerts=tuple(alerts))


def _alerts(cycle: Cycle, name: str, hold: Hold | None, starts: Sequence[MemberStart]) -> dict[Alert, str]:
    system = cycle.systems[name]
    alerts: dict[Alert, str] = {}
    if hold and hold.alert:
        alerts[hold.alert] = hold.reason
    elif system.waiting and system.retry and system.retry.alert and not hold:
        alerts[system.retry.alert] = system.retry.reason  # it stands while the check is being made again
    elif needed := [member for member in system.passed_over if _still_needed(cycle, member, name)]:
        alerts[Alert.NO_REDUNDANCY] = f"{name} cannot do without {', '.join(needed)}, which is therefore not renewed"
    if system.halt:
        alerts[Alert.HALTED] = f"the rejuvenation is halted: {system.halt}"
    late = system.deadline is not None and cycle.now >= system.deadline and not dry_run.is_on(cycle.settings, name)
    idle = not system.rejuvenation and not deadlines.is_in_doubt(cycle, name)
    in_line = hold and hold.in_line and cycle.settings.systems[name].policy.is_fixed  # which begins at its deadline
    if late and (((system.waiting or idle) and not in_line) or Alert.OVERDUE in system.alerts):
        alerts[Alert.OVERDUE] = f"the rejuvenation is overdue: {why_overdue(cycle, name)}"
    alerts |= about_members(cycle, name)
    for _, threat, start_time, trouble in reversed(starts):
        if threat.cause is Cause.RULE:  # it has no deadline, so only a blackout makes its wait a cause for alarm
            if start_time and trouble:
                alerts[Alert.OVERDUE] = f"{threat.reason}, but {trouble}"
        elif threat.likely_at < math.inf and (
            why := trouble or (system.waiting if cycle.now >= threat.deadline else None)
        ):
            fate = "run out" if threat.cause is Cause.LEAK else "fail"
            alerts[Alert.EXHAUSTION] = f"{threat.reason}, and may {fate} at {cycle.date(threat.deadline)}: {why}"
    return alerts


def about_members(cycle: Cycle, name: str) -> dict[Alert, str]:
    """Returns the alerts about what is wrong with the system's members that no restart is made for."""
    alerts = {}
    for member in cycle.settings.systems[name].members:
        if cycle.components[member].spare_state is SpareState.INCURABLE:
            alerts[Alert.ABNORMAL_SPARE] = f"{member} is abnormal on standby, and a restart did not cure it"
        if why := freezes.why_frozen(cycle, member):
            alerts[Alert.FROZEN] = f"{why}, so rejuvd leaves it alone"
        if why := troubles.past_its_ceiling(cycle, member):
            alerts[Alert.EXHAUSTION] = f"{member}: {why}"
        if why := troubles.not_cured(cycle, member):
            alerts[Alert.UNCURED] = f"{member}: {why}"
    return alerts


def _still_needed(cycle: Cycle, member: str, system: str) -> bool:
    return member in cycle.settings.systems[system].members and not guards.can_be_spared(cycle, member)

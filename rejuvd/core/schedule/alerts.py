"""What an operator should be told about a system. Each alert is recorded once, when it is raised."""

from collections.abc import Sequence

from rejuvd.core.cycle import Turn
from rejuvd.core.forecast.system import Forecast
from rejuvd.core.messages.events import Kind
from rejuvd.core.messages.samples import Standing
from rejuvd.core.peers import remote_components
from rejuvd.core.rejuvenate import guards
from rejuvd.core.schedule import deadlines
from rejuvd.core.schedule.start_times import LeakSlot
from rejuvd.core.state import Alert, Hold


def raise_alerts(turn: Turn, name: str, forecast: Forecast, hold: Hold | None, leaks: Sequence[LeakSlot]) -> None:
    alerts = _alerts(turn, name, hold, leaks)
    if why := deadlines.lacks_a_forecast(turn, name, forecast):
        alerts[Alert.NO_FORECAST] = why
    if name in turn.settings.spanning and (why := remote_components.disagreement(turn, name)):
        alerts[Alert.DISAGREEMENT] = why
    for alert, reason in alerts.items():
        if alert not in turn.systems[name].alerts:
            turn.record(Kind.ALERT, reason, name)
    turn.update_system(name, alerts=tuple(alerts))


def _alerts(turn: Turn, name: str, hold: Hold | None, leaks: Sequence[LeakSlot]) -> dict[Alert, str]:
    system = turn.systems[name]
    alerts: dict[Alert, str] = {}
    if hold and hold.alert:
        alerts[hold.alert] = hold.reason
    elif system.waiting and system.retry and system.retry.alert and not hold:
        alerts[system.retry.alert] = system.retry.reason  # it stands while the check is being made again
    elif needed := [each for each in system.passed_over if _still_needed(turn, each, name)]:
        alerts[Alert.NO_REDUNDANCY] = f"{name} cannot do without {', '.join(needed)}, which is therefore not renewed"
    if system.halt:
        alerts[Alert.HALTED] = f"the rejuvenation is halted: {system.halt}"
    late = system.deadline is not None and turn.now >= system.deadline and not turn.settings.daemon.dry_run
    idle = not system.rejuvenation and not deadlines.is_in_doubt(turn, name)
    in_line = hold and hold.in_line and turn.settings.systems[name].policy.is_fixed  # which begins at its deadline
    if late and (((system.waiting or idle) and not in_line) or Alert.OVERDUE in system.alerts):
        alerts[Alert.OVERDUE] = f"the rejuvenation is overdue: {system.waiting or 'no window was open in time'}"
    for member in turn.settings.systems[name].members:
        if turn.components[member].standing is Standing.INCURABLE:
            alerts[Alert.ABNORMAL_SPARE] = f"{member} is abnormal on standby, and a restart did not cure it"
    for leak in reversed(leaks):
        if trouble := leak.trouble or (system.waiting if turn.now >= leak.deadline else None):
            alerts[Alert.EXHAUSTION] = f"{leak.reason}, and may run out at {turn.date(leak.deadline)}: {trouble}"
    return alerts


def _still_needed(turn: Turn, member: str, system: str) -> bool:
    return member in turn.settings.systems[system].members and not guards.can_be_spared(turn, member)

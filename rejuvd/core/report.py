"""The state as its readers see it: `status`, the HTTP API and the metrics all come from here."""

from typing import Any

from rejuvd.config.quantities import format_time
from rejuvd.config.settings import Settings
from rejuvd.core.messages import Condition, Step, Usage
from rejuvd.core.state import EVERY_SYSTEM, State

_DOING = {
    Step.CHECK: "checking",
    Step.DRAIN: "draining",
    Step.RECHECK: "checking",
    Step.RESTART: "restarting",
    Step.REJOIN: "restarting",
    Step.AWAIT: "waiting for a new life of",
    Step.HEALTH: "waiting for the health of",
    Step.RESTORE: "restoring",
}


def component_report(settings: Settings, state: State, name: str, now: float) -> dict[str, Any]:
    component, renewal = state.components[name], state.renewals.get(name)
    life, model, sighting = component.life, settings.model_of(name), state.sightings.get(name)
    usage = state.usage.get(name, Usage())
    restarting = renewal is not None and renewal.step in (Step.RESTART, Step.REJOIN, Step.AWAIT)
    remark = (sighting.busy or sighting.refusal or sighting.detail) if sighting else ""
    return {
        "state": "restarting" if restarting and component.condition is not Condition.UP else str(component.condition),
        "detail": (component.detail if component.condition is not Condition.UP else remark) or None,
        "level": str(component.level),
        "standby": component.standing is not None,
        "step": str(renewal.step) if renewal else None,
        "age_seconds": max(now - life.started, 0.0) if life else None,
        "started": _date(state, life.started if life else None),
        "wear": life.wear_at(now, model) if life and model else None,
        "cpu_ratio": usage.cpu,
        "memory_bytes": None if usage.memory is None else round(usage.memory),
        "memory_limit_bytes": None if usage.memory_limit is None else round(usage.memory_limit),
        "disk_bytes_per_second": usage.disk,
        "failures": component.failures,
    }


def system_report(settings: Settings, state: State, name: str, now: float) -> dict[str, Any]:
    system, outlook = state.systems[name], state.outlooks[name]
    return {
        "reliability": outlook.forecast.reliability(now),
        "threshold": settings.systems[name].policy.threshold,
        "origin": _date(state, system.origin),
        "deadline": _date(state, system.deadline),
        "next_rejuvenation": _date(state, outlook.start),
        "fresh_period_seconds": outlook.forecast.fresh_period,
        "reason": reason(settings, state, name),
        "paused": is_paused(state, name),
        "alerts": [str(alert) for alert in system.alerts],
        "would_restart": list(outlook.would_restart) if settings.daemon.dry_run else [],
        "rejuvenations": system.rejuvenations,
        "rejuvenation_failures": system.failures,
    }


def is_paused(state: State, name: str) -> bool:
    return name in state.pauses or EVERY_SYSTEM in state.pauses


def reason(settings: Settings, state: State, name: str) -> str:
    """One sentence on what the system is doing or waiting for."""
    system, outlook = state.systems[name], state.outlooks[name]
    mine = {each: renewal for each, renewal in state.renewals.items() if renewal.system == name}
    doing = [f"{_DOING[renewal.step]} {each}" for each, renewal in mine.items() if renewal.step in _DOING]
    if settings.daemon.dry_run and outlook.would_restart:
        return f"dry run: switching it off would restart {', '.join(outlook.would_restart)} as soon as that is allowed"
    if system.waiting:
        return f"{'halted' if system.halt else 'waiting'}: {system.waiting}"
    if doing and system.rejuvenation:
        return f"{', '.join(doing)}, because {system.rejuvenation.reason}"
    paused = "paused; " if is_paused(state, name) else ""
    if system.deadline is None:
        return f"{paused}nothing is scheduled: {outlook.forecast.why_not}"
    when = format_time(system.deadline + state.skew, "seconds")
    if system.deadline == system.cap:
        sentence = f"critical events may put it off no further than {when}"
    else:
        sentence = f"its reliability crosses {settings.systems[name].policy.threshold:g} at {when}"
    late = outlook.start is not None and outlook.start > system.deadline
    return f"{paused}{sentence}{'; no window opens in time, so it will be overdue' if late else ''}"


def _date(state: State, time: float | None) -> str | None:
    return None if time is None else format_time(time + state.skew)

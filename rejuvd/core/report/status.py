"""The state as its readers see it: `status`, the HTTP API and the metrics all come from here."""

from typing import Any

from rejuvd.config.components import DEFAULT_LEVELS, Component
from rejuvd.config.models import Level
from rejuvd.config.quantities import format_time, risk_at
from rejuvd.config.sets import member_name
from rejuvd.config.settings import Settings
from rejuvd.config.signals import Unit
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.leak import Leak
from rejuvd.core.measure import signals
from rejuvd.core.measure.deaths import Death
from rejuvd.core.measure.levels import level_of
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import Condition, Gauge, Usage, Worker
from rejuvd.core.rejuvenate import dry_run
from rejuvd.core.rejuvenate.windows import blackout_in_the_way, next_open
from rejuvd.core.report import failure_risks
from rejuvd.core.report.protection import Protection, protection_of
from rejuvd.core.schedule.deadlines import PUT_OFF
from rejuvd.core.state import EVERY_SYSTEM, Alert, State, model_in_force
from rejuvd.core.track import cold_spares, ladder, resources
from rejuvd.core.track.spares import present_order

_MOST_WORKERS = 32
_DOING = {
    Step.CHECK: "checking",
    Step.SLOT: "asking for a slot for",
    Step.LEAVE: "waiting for a mission to do without",
    Step.PROMOTE: "promoting a spare in place of",
    Step.DRAIN: "draining",
    Step.START_SPARE: "starting a cold spare for",
    Step.AWAIT_SPARE: "waiting for the health of the spare of",
    Step.WARM_SPARE: "running the hook after for the spare of",
    Step.STOP_SPARE: "stopping the spare of",
    Step.STOP: "stopping",
    Step.BEFORE: "running the hook before for",
    Step.AFTER: "running the hook after for",
    Step.RELOAD: "reloading",
    Step.RECYCLE: "recycling a worker of",
    Step.MEASURE: "measuring what came back in",
    Step.RECHECK: "checking",
    Step.RESTART: "restarting",
    Step.REJOIN: "restarting",
    Step.AWAIT: "waiting for the start of",
    Step.HEALTH: "waiting for the health of",
    Step.RESTORE: "restoring",
}


def component_summary(cycle: Cycle, name: str, verdict: Protection | None = None) -> dict[str, Any]:
    """Returns a component's state, its risks and its model. Its `verdict` is worked out unless it is given."""
    settings, state, now = cycle.settings, cycle.before, cycle.now
    component, renewal = state.components[name], state.renewals.get(name)
    life, status, risk = component.life, state.statuses.get(name), failure_risks.component_risk(cycle, name)
    step = renewal.step if renewal else component.remote.step if component.remote else None
    restarting = step in (Step.RESTART, Step.REJOIN, Step.AWAIT)
    remark = (status.busy or status.refusal or status.detail) if status else ""
    shown, detail = str(component.condition), remark if component.condition is Condition.UP else component.detail
    is_cold = cold_spares.stands_by(cycle, name)
    if status and status.frozen:
        shown, detail = "frozen", status.frozen.why
    elif restarting and component.condition is not Condition.UP:
        shown = "restarting"
    elif component.unhealthy and component.condition is Condition.UP:
        shown, detail = "unhealthy", component.unhealthy
    elif is_cold:
        detail = f"it is a cold spare for {cold_spares.head_of(cycle, name)}"
    return {
        "state": shown,
        "detail": detail or None,
        "protection": (verdict or protection_of(cycle, name))._asdict(),
        "failure_risk": risk.chance if risk else None,
        "leak_risk": risk.of_leaks if risk else None,
        "risk_until": date_of(state, risk.until if risk else None),
        "level": str(component.level),
        "standby": is_cold or component.spare_state is not None,
        "cold_spare": is_cold,
        "step": step and str(step),
        "age_seconds": max(now - life.started, 0.0) if life else None,
        "model": _model_report(settings, state, name),
    }


def component_report(cycle: Cycle, name: str, verdict: Protection | None = None) -> dict[str, Any]:
    """Returns all that is shown of a component, which is its summary and its measurements."""
    settings, state, now = cycle.settings, cycle.before, cycle.now
    component, status, usage = state.components[name], state.statuses.get(name), state.usage.get(name, Usage())
    life, model, ceiling = component.life, model_in_force(settings, state, name), signals.ceiling_of(usage)
    return component_summary(cycle, name, verdict) | {
        "load": _load_of(cycle, name),
        "pid": status.pid if status else None,
        "host": settings.remote.get(name, settings.host),
        "watch_only": settings.components[name].watch_only,
        "set": (set_name := settings.set_of.get(name)),
        "instance": settings.members[set_name][name].instance if set_name else None,
        "paused": bool(cycle.own_pauses(name)) or any(is_paused(state, key) for key in settings.systems_of[name]),
        "group": settings.components[name].group,
        "started": date_of(state, life.started if life else None),
        "wear": life.wear_at(now, model) if life and model else None,
        "cpu_ratio": usage.cpu,
        "memory_bytes": None if usage.memory is None else round(usage.memory),
        "memory_limit_bytes": round(ceiling.size) if ceiling else None,
        "memory_limit_source": ceiling.source if ceiling else None,
        "memory_limit_reason": ceiling.reason if ceiling else None,
        "memory_held_bytes": round(ceiling.used) if ceiling and ceiling.used is not None else None,
        "disk_bytes_per_second": usage.disk,
        "descriptors": usage.descriptors,
        "descriptor_limit": usage.descriptor_limit,
        "failures": component.failures,
        "recent_failures": [_death_report(state, death) for death in component.deaths],
        "signals": _signals_report(settings.components[name], usage),
        "workers": [{"pid": worker.pid, "memory_bytes": round(worker.memory)} for worker in _largest(usage)],
        "remedies": _remedies_report(cycle, name),
        "leaks": leaks_report(settings, state, name, now),
    }


def _load_of(cycle: Cycle, name: str) -> str | None:
    """Returns the level of the component's last sample, which counts for its model only once it has lasted."""
    usage, bounds = cycle.usage.get(name), cycle.settings.components[name].levels or DEFAULT_LEVELS
    level = level_of(usage, bounds) if usage else None
    return None if level is None else str(level)


def _largest(usage: Usage) -> list[Worker]:
    return sorted(usage.workers, key=lambda worker: -worker.memory)[:_MOST_WORKERS]


def _remedies_report(cycle: Cycle, name: str) -> list[dict[str, Any]]:
    """Returns the component's remedies, the gentlest first, each with why it is passed over if it is."""
    if name in cycle.settings.remote or not cycle.settings.components[name].renewable:
        return []
    remedies = ladder.remedies_of(cycle, name, cycle.settings.system_in_charge_of(name))
    return [
        {"remedy": remedy.kind, "signal": remedy.signal, "ruled_out": ladder.why_ruled_out(cycle, name, remedy)}
        for remedy in remedies
    ]


def _death_report(state: State, death: Death) -> dict[str, Any]:
    return {
        "time": date_of(state, death.time),
        "cause": death.cause,
        "age_seconds": death.age,
        "exit_status": death.exit_status,
        "exit_signal": death.exit_signal,
        "out_of_memory": death.out_of_memory,
        "signals": dict(death.signals),
    }


def _signals_report(component: Component, usage: Usage) -> dict[str, Any]:
    """Returns the last reading of each signal that is configured, or that rejuvd has found by itself."""
    gauges = dict.fromkeys(component.signals, Gauge(None)) | dict(usage.gauges)
    return {
        signal: {
            "value": gauge.value,
            "limit": gauge.limit,
            "error": gauge.error or None,
            "unit": _unit(component, signal),
        }
        for signal, gauge in gauges.items()
    }


def _unit(component: Component, signal: str) -> str | None:
    return {Unit.SIZE: "bytes", Unit.DURATION: "seconds", Unit.PERCENT: "ratio"}.get(component.unit_of(signal))


def leaks_report(settings: Settings, state: State, name: str, now: float) -> dict[str, Any]:
    """Returns the growth of each of the component's signals that has any."""
    return {
        str(signal): leak_report(state, series.leak, now) | {"unit": _unit(settings.components[name], signal)}
        for signal, series in state.resource_series.get(name, {}).items()
        if series.leak
    }


def leak_report(state: State, leak: Leak, now: float) -> dict[str, Any]:
    def left(time: float | None) -> float | None:
        return None if time is None else max(time - now, 0.0)

    return {
        "rate_per_second": leak.trend.rate,
        "rate_interval": [leak.trend.low, leak.trend.high],
        "evidence_seconds": leak.trend.span,
        "limit": leak.limit,
        "seconds_left": left(leak.exhaustion),
        "seconds_left_interval": [left(leak.earliest), left(leak.latest)],
        "deadline": date_of(state, leak.deadline),
    }


def _model_report(settings: Settings, state: State, name: str) -> dict[str, Any]:
    learned = state.learned.get(settings.pool_of(name)) if settings.learns(name) else None
    model = model_in_force(settings, state, name)
    source, levels = None, None
    if model:
        source = "given" if model == settings.model_of(name) else "learned"
        levels = {str(level): {"shape": model[level].shape, "scale_seconds": model[level].scale} for level in Level}
    return {
        "source": source,
        "levels": levels,
        "lives": learned.lives if learned else None,
        "failures": learned.failures if learned else None,
        "outdated_lives": learned.outdated if learned else None,
        "contradicted_lives": learned.contradicted if learned else None,
    }


def system_report(cycle: Cycle, name: str) -> dict[str, Any]:
    settings, state = cycle.settings, cycle.before
    system, schedule = state.systems[name], state.schedules[name]
    risk = failure_risks.system_risk(cycle, name, failure_risks.foreseen_in(cycle, name))
    return {
        "members": list(settings.systems[name].members),
        "reliability": schedule.forecast.reliability(cycle.now),
        "failure_risk": risk,
        "risk_until": None if risk is None else date_of(state, failure_risks.horizon_of(cycle, name)),
        "threshold": settings.systems[name].policy.threshold,
        "spare_order": [list(present_order(settings, state.components, gate)) for gate in settings.systems[name].gates],
        "method": solution.method if (solution := schedule.forecast.solution) else None,
        "origin": date_of(state, system.origin),
        "deadline": date_of(state, system.deadline),
        "next_rejuvenation": date_of(state, next_start(settings, state, name)),
        "windows": [str(window) for window in settings.systems[name].windows],
        "timezone": str(settings.systems[name].zone) if settings.systems[name].has_a_calendar else None,
        "fresh_period_seconds": schedule.forecast.fresh_period,
        "reason": reason(settings, state, name),
        "paused": is_paused(state, name),
        "alerts": [str(alert) for alert in system.alerts],
        "would_restart": list(schedule.would_restart),
        "rejuvenations": system.rejuvenations,
        "rejuvenation_failures": system.failures,
    }


def set_report(cycle: Cycle, name: str) -> dict[str, Any]:
    """Returns what a set looks for and has found. `left_out` counts those past its limit."""
    stand_in, state = cycle.settings.sets[name].stand_in, cycle.sets[name]
    return {
        "kind": stand_in.kind,
        "pattern": stand_in.pattern,
        "members": list(state.members),
        "systems": list(cycle.settings.systems_of[cycle.settings.members_of(name)[0]]),
        "left_out": state.left_out,
        "paused_members": [key for key in cycle.pauses if key.startswith(member_name(name, ""))],
    }


def fleet_report(settings: Settings, state: State) -> dict[str, Any] | None:
    """Returns how this host stands in its fleet, with any faults and halts, or None if it is in no fleet."""
    if settings.fleet is None or state.fleet_view is None:
        return None
    faults = list(state.fleet_view.faults)
    if not settings.local:
        faults.append(f"No component runs on {settings.host}. Is that this host's name in runs_on?")
    return {
        "name": settings.fleet.name,
        "host": settings.host,
        "error": state.fleet_view.trouble,
        "faults": faults,
        "halts": [
            {"group": group, "reason": why} | ref._asdict()
            for group, group_status in state.fleet_view.group_statuses.items()
            for ref, why in group_status.halts.items()
        ],
    }


def is_paused(state: State, name: str) -> bool:
    """Says whether a pause, on this host or across the fleet, covers this system or mission."""
    return not {name, EVERY_SYSTEM}.isdisjoint((*state.pauses, *state.fleet_pauses))


def _all_members_are_paused(settings: Settings, state: State, name: str) -> bool:
    set_of, members = settings.set_of, settings.systems[name].members
    return all(member in set_of and not state.pauses.keys().isdisjoint((member, set_of[member])) for member in members)


def reason(settings: Settings, state: State, name: str) -> str:
    """Returns one sentence on what the system is doing or waiting for."""
    if unplanned := state.backlog.get(name):
        return f"its plan is being worked out, since {unplanned.cause}"
    return _reason_by_its_plan(settings, state, name)


def _reason_by_its_plan(settings: Settings, state: State, name: str) -> str:
    system, schedule = state.systems[name], state.schedules[name]
    renewals = {member: renewal for member, renewal in state.renewals.items() if renewal.system == name}
    doing = [f"{_DOING[renewal.step]} {member}" for member, renewal in renewals.items() if renewal.step in _DOING]
    if schedule.would_restart and not (system.waiting or doing):
        switch, members = "dry run" if dry_run.is_on(settings) else "watch_only", ", ".join(schedule.would_restart)
        return f"{switch}: switching it off would restart {members} as soon as that is allowed"
    if system.waiting:
        return f"{system.halt}; {system.waiting}" if system.halt else f"waiting: {system.waiting}"
    if doing and system.rejuvenation:
        return f"{', '.join(doing)}, because {system.rejuvenation.reason}"
    paused = "paused; " if is_paused(state, name) or _all_members_are_paused(settings, state, name) else ""
    if schedule.threat:
        warning = ", and may run out before it can be restarted" if Alert.EXHAUSTION in system.alerts else ""
        return paused + schedule.threat + warning
    if system.deadline is None:
        return paused + (schedule.trouble or _why_nothing_is_planned(settings, state, name))
    when, past = format_time(system.deadline + state.skew, "seconds"), state.now > system.deadline
    threshold = settings.systems[name].policy.threshold
    if system.deadline == system.cap:
        sentence = f"{PUT_OFF} {when}"
    elif schedule.forecast.rule or threshold is None:
        sentence = f"{schedule.forecast.rule or 'it is due'} at {when}"
    else:
        sentence = f"its risk of failing {'passed' if past else 'reaches'} {risk_at(threshold)} at {when}"
    if schedule.start is not None and schedule.start > system.deadline + 1:
        if blackout_in_the_way(settings.systems[name], system.deadline + state.skew, state.now + state.skew):
            sentence += "; it waits for a blackout to end" if past else "; that is in a blackout, so it will be overdue"
        else:
            sentence += "; it waits for the next window" if past else "; no window opens in time, so it will be overdue"
    return paused + sentence


def _why_nothing_is_planned(settings: Settings, state: State, name: str) -> str:
    """Returns why a system has no deadline. Growth that is shown elsewhere is named first, so as not to deny it."""
    growing = (
        f"in {member}, {resources.describe(settings.components[member], signal, series.leak)}"
        for member in settings.systems[name].members
        if state.components[member].condition is Condition.UP
        for signal, series in state.resource_series.get(member, {}).items()
        if series.leak
    )
    if growth := next(growing, None):
        return f"no restart is planned yet: {growth}, and it is too early to act on that"
    return f"no restart is planned: {state.schedules[name].forecast.why_not}"


def next_start(settings: Settings, state: State, name: str) -> float | None:
    """Returns when the system's next rejuvenation is to start, allowing for pauses.

    There is none under a pause without an end, or where all that could be renewed is `watch_only`.
    """
    start, system = state.schedules[name].start, settings.systems[name]
    ends = [
        pauses[key] for pauses in (state.pauses, state.fleet_pauses) for key in (name, EVERY_SYSTEM) if key in pauses
    ]
    if start is None or None in ends or name in settings.watched_systems:
        return None
    end = max(filter(None, ends), default=start)
    if end <= start:
        return start
    return end if system.outside_windows else next_open(system, end + state.skew) - state.skew


def date_of(state: State, time: float | None) -> str | None:
    """Returns a time on the timeline as a date by the wall clock. None stays None."""
    return None if time is None else format_time(time + state.skew)

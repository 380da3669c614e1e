"""What is noted round a remedy in place: the need for it beforehand, and afterwards the evidence that it outdates."""

import math
from dataclasses import replace

from rejuvd.config.remedies import RemedyConfig
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.exhaustion import ResourceSeries
from rejuvd.core.measure import signals
from rejuvd.core.measure.relief import Need
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.orders import Cause
from rejuvd.core.messages.samples import Usage, Worker
from rejuvd.core.rejuvenate.remedies.choice import gentle_remedy
from rejuvd.core.rejuvenate.transitions import no_longer_in_place
from rejuvd.core.rejuvenate.windows import window_at
from rejuvd.core.state import Relief, Treatment
from rejuvd.core.track import breaches, ladder, origins, resources
from rejuvd.core.track.threats import Threat, threats_to

_LEAST_SHARE = 1e-9  # of the wear, so that the life shows a remedy that gave nothing back
_FALLEN = 0.98
_BACK_AT_ONCE = 0.2  # of the time that a leak should have taken to come back
_BACK_IN_SAMPLES = 4  # for a signal that only stood too high


def begin(cycle: Cycle, name: str) -> None:
    """Notes what a renewal in place is for, before a drain can lower the signal.

    If that came back at once after the last remedy, the remedy only seemed to work, and is passed over.
    """
    renewal = cycle.renewals[name]
    cause = cycle.open_rejuvenation(renewal.system).cause
    component = cycle.settings.components[name]
    is_stated = bool(component.reload and component.reload.removes) and not component.remedies
    is_measured = not (cause is Cause.DEADLINE and is_stated)
    wanted = Cause.LEAK if cause.whole else cause
    threat = next((threat for threat in threats_to(cycle, name) if threat.cause is wanted and not threat.trouble), None)
    need = _need_for(cycle, name, threat) if threat and is_measured else None
    cycle.renewals[name] = replace(renewal, treatment=Treatment(need, is_measured))
    relief = cycle.components[name].relief
    if threat and relief and relief.signal == threat.signal and not cause.whole:
        since = threat.breach.since if threat.breach else cycle.now
        if since < relief.relapse_before and ladder.may_be_restarted(cycle, name):
            ladder.rule_out(cycle, name, relief.remedy, "what it gave back was soon taken again", for_good=False)
    if not gentle_remedy(cycle, name, renewal.system, cause):
        no_longer_in_place(cycle, name)


def _need_for(cycle: Cycle, name: str, threat: Threat) -> Need | None:
    if threat.breach:
        return Need(threat.signal, threat.breach.value, threat.breach.figure)
    series = cycle.resource_series[name][threat.signal]
    if series.leak is None or series.leak.limit is None:
        return None
    trend = series.leak.trend
    value = _values(cycle, name).get(threat.signal, trend.level)
    known = cycle.components[name].fresh_levels.get(threat.signal, math.inf)
    fresh = max(min(known, value - trend.rate * trend.span, _lowest(series)), 0.0)
    return Need(threat.signal, value, series.leak.limit - trend.excursion, trend.rate, fresh)


def _lowest(series: ResourceSeries) -> float:
    """Returns the lowest level that the series has, leaving out each tier's first bucket, which may be of a start."""
    levels = (level for tier in series.tiers for level in tier.values[2::2] if not math.isnan(level))
    return min(levels, default=math.inf)


def _values(cycle: Cycle, name: str) -> dict[str, float]:
    gauges = signals.signals_in(cycle.usage.get(name, Usage()), cycle.settings.components[name])
    return {signal: gauge.value for signal, gauge in gauges.items() if gauge.value is not None}


def begin_remedy(cycle: Cycle, name: str, remedy: RemedyConfig, workers: tuple[Worker, ...]) -> None:
    """Notes the remedy that is about to be ordered, and how the signals stood before the first."""
    renewal = cycle.renewals[name]
    before = renewal.treatment or Treatment()
    values = before.values if before.tried else _values(cycle, name)
    treatment = Treatment(before.need, before.is_measured, values, (*before.tried, str(remedy)), remedy, workers)
    cycle.renewals[name] = replace(renewal, treatment=treatment)


def next_window(cycle: Cycle, name: str) -> float | None:
    """Returns the seconds until the window after this one, or None if the component has no windows."""
    system, now = cycle.settings.systems[cycle.settings.system_in_charge_of(name)], cycle.now + cycle.skew
    if not system.windows:
        return None
    window = window_at(system, now)
    return (window_at(system, window.closes) if window.opens <= now else window).opens - now


def remove_wear(cycle: Cycle, name: str, share: float, did: str) -> None:
    """Takes this share off the component's wear, and records what rejuvd `did`."""
    component, renewal = cycle.components[name], cycle.renewals[name]
    assert component.life
    life = component.life.with_reload(1 - max(share, _LEAST_SHARE), cycle.now, cycle.model_of(name))
    cycle.put_component(name, replace(component, life=life))
    cycle.record(EventKind.RELOAD, f"{did}: {renewal.reason}", renewal.system, name)
    origins.critical_event(cycle, name, f"{name} was reloaded")


def start_afresh(cycle: Cycle, name: str, value: float) -> None:
    """Follows anew each signal that the remedy has brought down. `value` is where the one that it was for stands."""
    treatment, now = cycle.renewals[name].treatment, _values(cycle, name)
    assert treatment
    fallen = [signal for signal, before in treatment.values.items() if now.get(signal, before) < _FALLEN * before]
    need, remedy = treatment.need, treatment.remedy
    if need and remedy and not ladder.why_ruled_out(cycle, name, remedy):
        fallen.append(need.signal)
        component = cycle.components[name]
        fresh_levels = {**component.fresh_levels, need.signal: need.fresh} if need.rate else component.fresh_levels
        relief = _relief(cycle, name, str(remedy), need, value)
        cycle.put_component(name, replace(component, relief=relief, fresh_levels=fresh_levels))
    resources.start_afresh(cycle, name, fallen)
    breaches.start_afresh(cycle, name, fallen)
    cycle.reschedule(name)


def _relief(cycle: Cycle, name: str, remedy: str, need: Need, value: float) -> Relief:
    at_once = _BACK_IN_SAMPLES * cycle.settings.daemon.sample_interval
    if not need.rate:
        return Relief(remedy, need.signal, cycle.now + at_once, cycle.now)
    lasts = max(need.limit - value, 0.0) / need.rate
    should_last = min(lasts / 2, next_window(cycle, name) or math.inf)
    return Relief(remedy, need.signal, cycle.now + _BACK_AT_ONCE * lasts, cycle.now + should_last)


def change_in_words(cycle: Cycle, name: str, signal: str, before: float, after: float) -> str:
    component = cycle.settings.components[name]
    spell = component.unit_of(signal).spell
    return f"{signals.in_words(component, signal)} went from {spell(before)} to {spell(after)}"

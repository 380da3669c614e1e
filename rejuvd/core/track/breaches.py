"""Follows the signals that stand above a rule's figure or past their limit, and whether a restart cured that."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from rejuvd.config.components import Component
from rejuvd.config.quantities import format_duration
from rejuvd.config.signals import Rule, Unit
from rejuvd.core.cycle import Cycle
from rejuvd.core.measure import signals
from rejuvd.core.measure.signals import Reading
from rejuvd.core.messages.orders import Step
from rejuvd.core.messages.samples import CeilingSource, Gauge, Usage
from rejuvd.core.state import Breach

_READINGS_PAST_A_LIMIT = 5  # before a restart. One slow answer is no reason for one
_READINGS_TO_ALERT = 2
_READINGS_TO_JUDGE = 4  # whether a breach soon after a restart is the old one, or new growth
_A_RISE = 1.01
_BACK_UNDER_A_LIMIT = 0.98
_NEAR_A_FATAL_SIZE = 0.92
_CURED = 0.9  # of the figure
# A service that stands at one of these limits may be at ease there, so only growth or a rule has it restarted.
_ONLY_ALERTED = ("memory", "descriptors", "threads", "disk_space", "address_space")
_BY_DEATHS = CeilingSource.DEATHS
_ENDING_A_RUN = (Step.DRAIN, Step.RECHECK, Step.BEFORE, Step.RESTART, Step.STOP, Step.REJOIN, Step.AWAIT)


def may_have_any(cycle: Cycle, name: str, usage: Usage, followed: Sequence[Reading]) -> bool:
    """Says at a glance whether the sample can begin, extend, end or cure a breach."""
    for _, value, limit in followed:
        if limit and value >= limit:
            return True
    if name in cycle.breaches or usage.memory_limit_source is _BY_DEATHS:
        return True
    return bool(cycle.components[name].treated or cycle.settings.components[name].restart_when)


def take_sample(cycle: Cycle, name: str, usage: Usage, followed: Sequence[Reading]) -> None:
    """Begins, extends and ends the component's breaches, and reschedules when one comes to count or ceases to."""
    if _is_on_its_way_out(cycle, name):
        return
    before, after = cycle.breaches.get(name, {}), {}
    for key, reading in _readings(cycle, name, usage, followed):
        old = before.get(key)
        is_above = reading.value > reading.figure if reading.rule else reading.value >= reading.figure
        if is_above or (old and not reading.rule and reading.value > _BACK_UNDER_A_LIMIT * reading.figure):
            after[key] = _judged(cycle, name, key, _extended(old, reading) if old else reading)
        elif key in cycle.components[name].treated and reading.value < _CURED * reading.figure:
            _note_cure(cycle, name, key)
    if (before or after) and _lasting(before).keys() != _lasting(after).keys():
        cycle.reschedule(name)
    if after:
        cycle.breaches[name] = after
    elif before:
        del cycle.breaches[name]


def _is_on_its_way_out(cycle: Cycle, name: str) -> bool:
    """Says whether rejuvd is draining or ending this run. A signal that falls then has not been cured."""
    renewal, life = cycle.renewals.get(name), cycle.components[name].life
    return bool(renewal and life and renewal.old_life == life.identity and renewal.step in _ENDING_A_RUN)


def _readings(cycle: Cycle, name: str, usage: Usage, followed: Sequence[Reading]) -> Iterator[tuple[str, Breach]]:
    """Yields, by its key, the breach that each reading would begin. One that is far under its limit is left out."""
    component, now = cycle.settings.components[name], cycle.now
    for signal, value, limit in followed:
        if limit and (2 * value > limit or cycle.components[name].treated):
            read_at = usage.gauges[signal].read_at if signal in usage.gauges else None
            yield f"{signal} past its limit", Breach(signal, None, limit, value, now, read_at or now)
    if usage.memory_limit_source is _BY_DEATHS and usage.memory is not None and usage.memory_limit:
        figure = _NEAR_A_FATAL_SIZE * usage.memory_limit
        yield "memory near a fatal size", Breach("memory", None, figure, usage.memory, now, now, is_fatal=True)
    for rule in component.restart_when:
        reading, limit, _, read_at = _gauge_for(rule, component, usage)
        is_share = rule.above.unit is Unit.PERCENT and component.unit_of(rule.signal) is not Unit.PERCENT
        if reading is not None and (limit or not is_share):
            figure = rule.above.value * (limit if is_share and limit else 1)
            yield rule.key, Breach(rule.signal, rule, figure, reading, now, read_at or now)


def _gauge_for(rule: Rule, component: Component, usage: Usage) -> Gauge:
    """Returns the reading that a rule goes by. A share of memory is one of the ceiling in force."""
    if rule.signal == "memory" and rule.above.unit is Unit.PERCENT and (ceiling := signals.ceiling_of(usage)):
        return Gauge(ceiling.used, ceiling.size)
    return signals.signals_in(usage, component).get(rule.signal, Gauge(None))


def _extended(old: Breach, reading: Breach) -> Breach:
    if reading.read_at == old.read_at:
        return old
    rises = old.rises + 1 if reading.value > _A_RISE * old.value else 0
    return replace(reading, since=old.since, readings=old.readings + 1, rises=rises)


def _judged(cycle: Cycle, name: str, key: str, breach: Breach) -> Breach:
    """Returns the breach with whether it has lasted, and notes if it shows that a restart for it was in vain.

    It was if the breach is back soon after, and is not the end of a steep climb.
    """
    if breach.rule:
        has_lasted = cycle.now - breach.since >= breach.rule.lasting and (
            breach.readings > 1 or not breach.rule.lasting
        )
    elif breach.is_fatal:
        has_lasted = True
    else:
        has_lasted = breach.readings >= _readings_needed(cycle, name, breach)
    component = cycle.components[name]
    if key in component.treated and key not in component.uncured and _is_soon_after_the_start(cycle, name, breach):
        has_lasted &= breach.readings >= _READINGS_TO_JUDGE
        if has_lasted and breach.rises < _READINGS_TO_JUDGE - 1:
            cycle.put_component(name, replace(component, uncured=(*component.uncured, key)))
            cycle.reschedule(name)
    return replace(breach, has_lasted=has_lasted)


def _readings_needed(cycle: Cycle, name: str, breach: Breach) -> int:
    """Returns how many readings past a limit count. A JVM's live heap is the least of several already."""
    if breach.signal == signals.JVM_HEAP:
        return 1 if any(death.ran_out == breach.signal for death in cycle.evidence_of(name).deaths) else 2
    return _READINGS_PAST_A_LIMIT if calls_for_a_restart(breach) else _READINGS_TO_ALERT


def _is_soon_after_the_start(cycle: Cycle, name: str, breach: Breach) -> bool:
    """Says whether the breach began so soon after the start that the restart bought nothing.

    A JVM's live heap shows only after a collection, so its climb may be hidden, and not to restart it is to let it die.
    """
    life, settings = cycle.components[name].life, cycle.settings
    intervals = (settings.systems[key].min_interval for key in settings.systems_of[name])
    soon = max(settings.startup_of(name), 0.0 if breach.signal == signals.JVM_HEAP else max(intervals))
    return life is not None and breach.since - life.started <= soon


def _note_cure(cycle: Cycle, name: str, key: str) -> None:
    """Lets a breach count as a new one once its signal has been well down, other than in a start."""
    component = cycle.components[name]
    if component.life and cycle.now - component.life.started > cycle.settings.startup_of(name):
        treated, uncured = (
            tuple(other for other in keys if other != key) for keys in (component.treated, component.uncured)
        )
        cycle.put_component(name, replace(component, treated=treated, uncured=uncured))


def end_of_life(cycle: Cycle, name: str, *, by_rejuvd: bool) -> None:
    """Drops the component's breaches, and notes those that this restart was to cure."""
    ended = _lasting(cycle.breaches.pop(name, {}))
    component = cycle.components[name]
    treated = [key for key, breach in ended.items() if calls_for_a_restart(breach)] if by_rejuvd else []
    cycle.put_component(name, replace(component, treated=tuple(dict.fromkeys([*component.uncured, *treated]))))


def start_afresh(cycle: Cycle, name: str, fallen: Collection[str]) -> None:
    """Drops the breaches of the signals that a remedy in place has brought down."""
    left = {key: breach for key, breach in cycle.breaches.pop(name, {}).items() if breach.signal not in fallen}
    if left:
        cycle.breaches[name] = left


def reconcile(cycle: Cycle, name: str) -> None:
    """Drops the breaches of rules and signals that new settings no longer have."""
    component = cycle.settings.components[name]
    if name in cycle.breaches:
        cycle.breaches[name] = {
            key: breach
            for key, breach in cycle.breaches[name].items()
            if breach.rule in component.restart_when
            or (not breach.rule and signals.is_followed(component, breach.signal))
        }


def lasting(cycle: Cycle, name: str) -> dict[str, Breach]:
    """Returns the component's breaches that have lasted for long enough to count, by key."""
    return _lasting(cycle.breaches.get(name, {}))


def _lasting(breaches: Mapping[str, Breach]) -> dict[str, Breach]:
    return {key: breach for key, breach in breaches.items() if breach.has_lasted}


def calls_for_a_restart(breach: Breach) -> bool:
    return breach.rule is not None or breach.is_fatal or breach.signal not in _ONLY_ALERTED


def describe(cycle: Cycle, name: str, breach: Breach) -> str:
    """Returns a clause on the breach. It has no figure that moves with each sample, so that it is recorded once."""
    component = cycle.settings.components[name]
    subject, spell = signals.in_words(component, breach.signal), component.unit_of(breach.signal).spell
    if rule := breach.rule:
        is_share = rule.above.unit is Unit.PERCENT and component.unit_of(rule.signal) is not Unit.PERCENT
        figure = f"{rule.above} of its limit" if is_share else spell(rule.above.value)
        how_long = f" for {format_duration(rule.lasting)}" if rule.lasting else ""
        return f"{subject} has been above {figure}{how_long} (restart_when)"
    if breach.is_fatal:
        return f"{subject} is close to {spell(breach.figure / _NEAR_A_FATAL_SIZE)}, at which it has died before"
    return f"{subject} is past its limit of {spell(breach.figure)}"

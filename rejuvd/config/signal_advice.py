"""Warns of `signals:` and `restart_when:` that load, but would not do what their author expects."""

from collections.abc import Iterator

from rejuvd.config.components import Component
from rejuvd.config.quantities import format_duration
from rejuvd.config.section import Problem
from rejuvd.config.signals import Quantity, Rule, Signal, Unit

_READ_AS = {Unit.SIZE: "in bytes", Unit.DURATION: "in seconds", Unit.PERCENT: "a ratio, where 1 is 100%"}
# The last words of metrics' names that give another unit than the one that a figure is read in.
_OTHER_UNITS = {"ms", "millis", "milliseconds", "microseconds", "nanoseconds", "percent", "percentage"}
_OTHER_UNITS |= {"kb", "kib", "kilobytes", "mb", "mib", "megabytes"}
_OF_A_PROCESS = ("jvm_heap", "address_space")


def warnings_about_signals(component: Component, sample_interval: float) -> Iterator[Problem]:
    """Yields each warning, with its key within the component."""
    for name, signal in component.signals.items():
        if isinstance(signal.limit, Quantity) and (doubt := _doubt_about_unit(signal, signal.limit.unit)):
            yield ("signals", name, "limit"), doubt
    for index, rule in enumerate(component.restart_when):
        for key, message in _rule_warnings(component, rule, sample_interval):
            yield ("restart_when", index, key), message


def _doubt_about_unit(signal: Signal, unit: Unit) -> str:
    """Returns a warning if the source may give its figure on another scale than this unit's, or else ""."""
    suffix = signal.name.metric.rpartition("_")[2].lower() if signal.name else ""
    if (unit in _READ_AS and suffix in _OTHER_UNITS) or (unit is Unit.PERCENT and suffix != "ratio"):
        return f"takes the figure to be {_READ_AS[unit]}. If it is not, write a plain number."
    return ""


def _rule_warnings(component: Component, rule: Rule, sample_interval: float) -> Iterator[tuple[str, str]]:
    signal, above = component.signals.get(rule.signal), rule.above
    is_share = above.unit is Unit.PERCENT and component.unit_of(rule.signal) is not Unit.PERCENT
    if not signal and not _is_measured(component, rule.signal):
        yield "signal", "is not measured for this component, so the rule can never hold."
    elif signal and signal.http and above.value * ((is_share and signal.fixed_limit) or 1) >= signal.timeout:
        yield "above", f"can never hold, since no reading is longer than timeout, {format_duration(signal.timeout)}."
    elif rule.signal == "cpu" and component.host and above.value >= 1:
        yield "above", "can never hold, since for the host 100% is all cores."
    elif is_share and above.value > 1:
        yield "above", f"is past the limit of {rule.signal}, so the rule can hold only once that has been broken."
    elif signal and above.unit is not Unit.PERCENT and (doubt := _doubt_about_unit(signal, above.unit)):
        yield "above", doubt
    if 0 < rule.lasting < sample_interval:
        yield "for", f"is shorter than sample_interval, {format_duration(sample_interval)}, so two samples decide."
    elif not rule.lasting and (rule.signal == "cpu" or (signal and signal.http)):
        yield "signal", "can jump for a moment, and without `for` one such sample is enough for a restart."


def _is_measured(component: Component, built_in: str) -> bool:
    if component.kind == "promql":
        return built_in in ("cpu", "memory") and bool(getattr(component.promql, built_in))
    return not (component.host and built_in in _OF_A_PROCESS)

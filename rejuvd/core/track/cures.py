"""Notices that a new version has stopped leaking, and drops what would have it restarted for the old one's leak."""

from dataclasses import replace

from rejuvd.config.quantities import DAY, format_duration
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.exhaustion import ResourceSeries
from rejuvd.core.forecast.past_runs import PastRuns
from rejuvd.core.measure import signals
from rejuvd.core.messages.events import EventKind
from rejuvd.core.track import failures, learning

_OF_THE_ROOM = 0.5  # that the old leak would have filled by now
_AFTER_WARMING_UP = 0.75  # of the time watched
_AT_MOST = 0.1  # of what the old leak would have added in that time
_LEAST_SAMPLES = 20


def review(cycle: Cycle, name: str) -> None:
    """Compares a running component that has had a deployment with each leak that another version of it had."""
    component = cycle.components[name]
    if component.life is None or component.version_read_in != component.life.identity:
        return
    watched = cycle.now - component.life.seen_from
    for signal, past in cycle.evidence_of(name).past_runs.items():
        series = cycle.resource_series.get(name, {}).get(signal)
        is_of_an_older_one = past.rate and past.version not in ("", component.version)
        if is_of_an_older_one and series and _has_stayed_level(cycle, series, past, watched):
            _note_cure(cycle, name, signal, past, watched)


def _has_stayed_level(cycle: Cycle, series: ResourceSeries, past: PastRuns, watched: float) -> bool:
    """Says whether the old leak would surely have shown by now, and has not."""
    lately = _AFTER_WARMING_UP * watched
    if series.leak or not series.latest or watched < _LEAST_SAMPLES * cycle.settings.daemon.sample_interval:
        return False
    earlier, value = series.value_at(cycle.now - lately), series.samples[-1][1]
    would_be_near = series.usual_limit > 0 and past.rate * watched >= _OF_THE_ROOM * (series.usual_limit - value)
    is_long_enough = would_be_near or watched >= max(past.lasted, DAY)
    return is_long_enough and earlier is not None and value - earlier < _AT_MOST * past.rate * lately


def _note_cure(cycle: Cycle, name: str, signal: str, past: PastRuns, watched: float) -> None:
    """Sets the old leak aside, with the ages at which it killed. The size at which it did so may still be a ceiling."""
    component, settings = cycle.components[name], cycle.settings.components[name]
    reason = (
        f"version {component.version} has stopped leaking: {signals.in_words(settings, signal)} has stayed level for "
        f"{format_duration(watched)}, in which version {past.version} would have added "
        f"{settings.unit_of(signal).spell(past.rate * watched)}"
    )
    cycle.record(EventKind.LEAK_STOPPED, reason, component=name)
    past_runs = {key: each for key, each in cycle.evidence_of(name).past_runs.items() if key != signal}
    cycle.put_component(name, replace(component, past_runs=past_runs, leaked=None))
    cycle.put_set_state(name, past_runs=past_runs, leaked=None)
    cycle.past_runs_by_pool = None
    if failures.outlive_deaths_by(cycle, name, signal):
        assert component.life
        learning.set_aside_before(cycle, name, component.life.started, "its leak has stopped")

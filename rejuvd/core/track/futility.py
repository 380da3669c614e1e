"""Judges a restart for a leak by what it freed, so that one which freed nothing is not repeated.

A restart does not give back disk space, files in /dev/shm, or a queue that is kept elsewhere.
"""

from collections.abc import Sequence
from dataclasses import replace

from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.exhaustion import Resource
from rejuvd.core.measure import signals
from rejuvd.core.measure.signals import Reading
from rejuvd.core.messages.samples import Gauge
from rejuvd.core.state import BeforeRestart
from rejuvd.core.track import resources

_NOT_FREED = 0.98  # of the disk space in use before a restart
_LEAST_FREED = 0.1  # of what any other signal had grown by
_SAMPLES_TO_START = 2


def note_end_of_life(cycle: Cycle, name: str, *, by_rejuvd: bool) -> None:
    """Keeps how the leak stood that the life ended with. A verdict that a restart is futile stands through it."""
    component, resource_series = cycle.components[name], cycle.resource_series.get(name, {})
    before = component.before_restart if component.before_restart and component.before_restart.is_futile else None
    space = component.space_before_restart
    treatable = {signal: series for signal, series in resource_series.items() if not is_futile(cycle, name, signal)}
    if (pressing := resources.most_pressing(treatable)) and resource_series[pressing[0]].values:
        signal, leak, _ = pressing
        value, growth = resource_series[signal].values[-1], leak.trend.rate * leak.trend.span
        if signal == Resource.DISK_SPACE:
            space = value
        elif by_rejuvd and component.life and before is None:
            usage = cycle.usage.get(name)
            shared = (usage.memory_shared or 0) if usage and signal == Resource.MEMORY else 0
            room = leak.limit - shared if shared > growth / 2 and leak.limit else None
            wait = min(
                _SAMPLES_TO_START * cycle.settings.daemon.sample_interval, (cycle.now - component.life.started) / 10
            )
            before = BeforeRestart(signal, max(value, leak.trend.level), room, _LEAST_FREED * growth, wait)
    cycle.put_component(name, replace(component, space_before_restart=space, before_restart=before))


def judge(cycle: Cycle, name: str, followed: Sequence[Reading]) -> None:
    """Takes a restart to have been futile from when a new run shows it, until something has been freed after all."""
    component = cycle.components[name]
    gauges = {signal: Gauge(value, limit) for signal, value, limit in followed}
    if component.space_before_restart is not None:
        space = gauges.get(Resource.DISK_SPACE)
        if space and space.value is not None and space.value < _NOT_FREED * component.space_before_restart:
            component = cycle.put_component(name, replace(component, space_before_restart=None))
        if component.space_before_restart is None or name not in cycle.before.usage:  # freed, or the run's first sample
            cycle.reschedule(name)
    before, life = component.before_restart, component.life
    if before is None or life is None or cycle.now - life.started < before.wait:
        return
    gauge = gauges.get(before.signal)
    if gauge is None or gauge.value is None:
        return
    freed = before.value - gauge.value
    if before.room is not None and gauge.limit:
        freed = min(freed, gauge.limit - before.room if gauge.limit > gauge.value else 0)
    judged = None if freed >= before.least_freed else replace(before, is_futile=True)
    if judged != before:
        cycle.put_component(name, replace(component, before_restart=judged))
        cycle.reschedule(name)


def reconcile(cycle: Cycle, name: str) -> None:
    """Drops the verdict on a restart for a signal that new settings no longer follow."""
    component = cycle.components[name]
    if not cycle.settings.components[name].leaks.disk_space:
        component = cycle.change_component(name, space_before_restart=None)
    if (before := component.before_restart) and not signals.is_followed(cycle.settings.components[name], before.signal):
        cycle.put_component(name, replace(component, before_restart=None))


def is_futile(cycle: Cycle, name: str, signal: str) -> bool:
    """Says whether a restart for this signal is pointless, because the last one freed none of it."""
    component = cycle.components[name]
    if signal == Resource.DISK_SPACE:
        return component.space_before_restart is not None
    before = component.before_restart
    return before is not None and before.is_futile and before.signal == signal

"""Feeds each component's samples to its leak forecasts, and records what they find."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from rejuvd.config.components import Component, Leaks
from rejuvd.config.quantities import DAY, HOUR, MINUTE, format_duration
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast import exhaustion
from rejuvd.core.forecast.exhaustion import Leak, Resource, ResourceSeries
from rejuvd.core.measure import time_series
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.samples import Usage

_UNITS = ((DAY, "a day"), (HOUR, "an hour"), (MINUTE, "a minute"))
_NO_SERIES = ResourceSeries()
_NOT_FREED = 0.98  # of the disk space in use before a restart


def take_sample(cycle: Cycle, name: str, usage: Usage) -> None:
    """Adds a sample to the series of each resource that is followed, and reschedules if a leak's deadline moves."""
    before = cycle.resource_series.get(name, {})
    finest = time_series.finest_for(cycle.settings.daemon.sample_interval)
    resource_series = cycle.resource_series[name] = dict(before)
    moved = False
    for resource, value, limit in _readings(usage, cycle.settings.components[name].leaks):
        old = before.get(resource, _NO_SERIES)
        if old.trends is None:
            old = old._replace(leaked_before=cycle.components[name].leaked is resource)
        new = resource_series[resource] = exhaustion.with_sample(old, value, limit, cycle.now, finest)
        moved |= old.trends is None or (old.leak and old.leak.deadline) != (new.leak and new.leak.deadline)
    if usage.disk_space is not None and (space_before := cycle.components[name].space_before_restart) is not None:
        _judge_restart(cycle, name, usage.disk_space, space_before)
    if moved:
        _announce(cycle, name)
        cycle.reschedule(name)


def _readings(usage: Usage, followed: Leaks) -> Iterator[tuple[Resource, float, float | None]]:
    """Yields each resource that is followed and was measured, with its value and its limit."""
    if followed.memory and usage.memory is not None:
        yield Resource.MEMORY, usage.memory, usage.memory_limit
    if followed.descriptors and usage.descriptors is not None:
        yield Resource.DESCRIPTORS, usage.descriptors, usage.descriptor_limit
    if followed.threads and usage.threads is not None:
        yield Resource.THREADS, usage.threads, followed.threads
    if followed.disk_space and usage.disk_space is not None:
        yield Resource.DISK_SPACE, usage.disk_space, usage.disk_space_limit
    if usage.signal is not None:
        yield Resource.SIGNAL, usage.signal, usage.signal_limit


def followed_by(
    component: Component, resource_series: Mapping[Resource, ResourceSeries]
) -> dict[Resource, ResourceSeries]:
    """Returns the series that new settings still follow. Their usual limits are reset, since limits may differ now."""
    followed = dict(component.leaks) | {Resource.SIGNAL: component.promql and component.promql.leak}
    return {
        resource: series._replace(usual_limit=0.0) for resource, series in resource_series.items() if followed[resource]
    }


def most_pressing(resource_series: Mapping[Resource, ResourceSeries]) -> tuple[Resource, Leak, float] | None:
    """Returns the resource whose leak has the earliest deadline, with that leak and that deadline."""
    candidates = [
        (resource, series.leak, series.leak.deadline)
        for resource, series in resource_series.items()
        if series.leak and series.leak.deadline
    ]
    return min(candidates, key=lambda candidate: candidate[2], default=None)


def end_of_life(cycle: Cycle, name: str) -> None:
    """Drops the component's series, since a new life starts without evidence, and notes what was leaking.

    Disk space is the one thing that a restart may not give back, so its last value is kept to judge the restart by.
    """
    resource_series = cycle.resource_series.pop(name, {})
    pressing = most_pressing(resource_series)
    space = resource_series[Resource.DISK_SPACE].values[-1:] if pressing and pressing[0] is Resource.DISK_SPACE else ()
    component = cycle.components[name]
    ended = replace(component, leaking=None, leaked=component.leaking, space_before_restart=space[0] if space else None)
    cycle.put_component(name, ended)


def _judge_restart(cycle: Cycle, name: str, space: float, space_before: float) -> None:
    """Allows restarts for disk space again, once less of it is in use than before the last restart."""
    if space < _NOT_FREED * space_before:
        cycle.put_component(name, replace(cycle.components[name], space_before_restart=None))
        cycle.reschedule(name)


def is_futile(cycle: Cycle, name: str, resource: Resource) -> bool:
    """Says whether a restart for this resource is pointless, because the last one freed no disk space."""
    return resource is Resource.DISK_SPACE and cycle.components[name].space_before_restart is not None


def _announce(cycle: Cycle, name: str) -> None:
    """Records when a leak's deadline appears and when it goes. `status` has the moves in between."""
    pressing, announced = most_pressing(cycle.resource_series[name]), cycle.components[name].leaking
    if pressing and pressing[0] != announced:
        resource, leak, _ = pressing
        assert leak.exhaustion is not None
        assert leak.earliest is not None
        likely, earliest = (format_duration(max(time - cycle.now, 0)) for time in (leak.exhaustion, leak.earliest))
        if leak.exhaustion > cycle.now:
            when = f"it will reach in {likely}, or at the earliest {earliest}"
        else:
            when = "its peaks have reached"
        cycle.record(EventKind.LEAK, f"{describe(resource, leak)}, which {when}", component=name)
    elif announced and not pressing:
        cycle.record(EventKind.LEAK, f"{announced.in_words} is no longer set to reach the limit soon", component=name)
    cycle.put_component(name, replace(cycle.components[name], leaking=pressing[0] if pressing else None))


def describe(resource: Resource, leak: Leak) -> str:
    """Returns a clause on how fast the resource grows, and towards what limit."""
    units = ((seconds, words) for seconds, words in _UNITS if leak.trend.span >= seconds)
    unit, per_unit = next(units, (1.0, "a second"))
    limit = f" towards a limit of {resource.amount(leak.limit)}" if leak.limit else ""
    return f"{resource.in_words} grows by {resource.amount(leak.trend.rate * unit)} {per_unit}{limit}"

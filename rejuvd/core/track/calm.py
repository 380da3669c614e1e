"""Takes in a stretch of recorded samples at once, as far as none of them would change a decision.

A replay of a month has some hundred thousand samples, and nearly all only go into a bucket. The state that comes out
is the one that `decide` would give, sample by sample.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rejuvd.config.components import DEFAULT_LEVELS
from rejuvd.core.cycle import Cycle, view_of
from rejuvd.core.forecast import exhaustion
from rejuvd.core.forecast.exhaustion import Resource, ResourceSeries
from rejuvd.core.measure import levels
from rejuvd.core.messages.samples import Condition, Usage
from rejuvd.core.state import State
from rejuvd.core.track import load, resources


class Stretch(NamedTuple):
    """Samples of one component, in order. A column is None if no sample has it, and otherwise every one does."""

    times: Sequence[float]
    cpu: Sequence[float] | None
    memory: Sequence[float] | None
    disk: Sequence[float] | None
    memory_limit: float | None

    def usage(self, index: int) -> Usage:
        cpu, memory, disk = (None if column is None else column[index] for column in (self.cpu, self.memory, self.disk))
        return Usage(cpu, memory, disk, self.memory_limit)

    def extreme(self, pick: Callable[[Sequence[float]], float]) -> Usage:
        """Returns the least or the greatest of each column, as if they were one sample."""
        cpu, memory, disk = (None if column is None else pick(column) for column in (self.cpu, self.memory, self.disk))
        return Usage(cpu, memory, disk, self.memory_limit)


def calm_until(state: State, name: str) -> float:
    """Returns the time from which the component's samples need `decide`, whatever their values."""
    assert state.settings
    component, settings = state.components[name], state.settings.components[name]
    is_watched_closely = (
        settings.restart_when
        or settings.promql
        or component.deaths
        or component.treated
        or component.before_restart
        or component.spare_state is not None
        or name in state.breaches
    )
    is_busy = state.renewals or state.forecast_jobs or any(schedule.is_busy for schedule in state.schedules.values())
    if is_watched_closely or is_busy or component.condition is not Condition.UP or name not in state.usage:
        return -math.inf
    series = state.resource_series.get(name, {}).get(Resource.MEMORY)
    return exhaustion.next_forecast(series, state.settings.daemon.sample_interval) if series else math.inf


def take_calm_samples(state: State, name: str, stretch: Stretch) -> tuple[State, int]:
    """Returns the state after the first samples of the stretch that change nothing, and how many those are.

    The stretch must end before `calm_until`, and before the core next asks to be woken.
    """
    cycle = view_of(state, stretch.times[0])
    count, recent = _same_level(cycle, name, stretch, len(stretch.times))
    if count and stretch.memory is not None and cycle.settings.components[name].leaks.memory:
        series, taken = _same_forecast(cycle, name, stretch, count)
        if series:
            cycle.resource_series[name] = {**cycle.resource_series[name], Resource.MEMORY: series}
        if taken < count:
            count, recent = _same_level(cycle, name, stretch, taken)
    if not count:
        return state, 0
    cycle.now, usage = stretch.times[count - 1], stretch.usage(count - 1)
    cycle.usage[name], cycle.statuses[name] = usage, state.statuses[name]._replace(usage=usage)
    cycle.recent.pop(name, None)
    if recent:
        cycle.recent[name] = recent
    return cycle.decision(math.inf).state, count


def _same_level(cycle: Cycle, name: str, stretch: Stretch, most: int) -> tuple[int, levels.Recent | None]:
    """Returns how many samples confirm no new level, up to `most`, and the recent samples after those."""
    bounds, present = cycle.settings.components[name].levels or DEFAULT_LEVELS, cycle.components[name].level
    recent = cycle.recent.get(name)
    if not recent and all(levels.level_of(stretch.extreme(pick), bounds) in (present, None) for pick in (min, max)):
        return most, recent
    for index in range(most):
        level = levels.level_of(stretch.usage(index), bounds)
        if level is not None and (recent or level != present):
            after = load.with_level_sample(cycle, recent, level, stretch.times[index], bounds)
            if levels.confirmed(after, present, bounds.confirm) is not None:
                return index, recent
            recent = None if after.is_all_at(present) else after
    return most, recent


def _same_forecast(cycle: Cycle, name: str, stretch: Stretch, most: int) -> tuple[ResourceSeries | None, int]:
    """Returns the series after the samples that stay under the limit and leave its leak be, and how many those are."""
    series, limit = cycle.resource_series.get(name, {}).get(Resource.MEMORY), stretch.memory_limit
    if series is None or stretch.memory is None:
        return series, 0
    times, values, watch = stretch.times[:most], stretch.memory[:most], resources.watch_on(cycle, name, Resource.MEMORY)
    if (all_at_once := exhaustion.with_calm_samples(series, times, values, limit, watch)) is not None:
        return all_at_once, most
    for index, (time, value) in enumerate(zip(times, values, strict=True)):
        after = exhaustion.with_sample(series, value, limit, time, watch)
        if after.leak != series.leak or (limit and value >= limit):
            return series, index
        series = after
    return series, most

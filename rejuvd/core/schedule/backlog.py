"""Spreads the planning of very many systems over several decisions, so that none of them takes long.

A system whose forecast is out of date waits in the backlog while the decision's allowance is spent. It is not
scheduled meanwhile, so nothing is begun by its old plan, and the next decision is asked for at once. The most urgent
are planned first, and before them any that have waited for long.
"""

import math
from collections.abc import Iterator

from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.result import Forecast
from rejuvd.core.schedule import deadlines, queue
from rejuvd.core.state import SystemSchedule, Unplanned
from rejuvd.core.track import origins

_LONG_WAIT = 10.0  # seconds
_LEAST_TIME = 10.0  # milliseconds that are left for plans, however much else the decision has had to do
# What a step takes, in milliseconds. An event is logged, and stored with the change that it tells of.
_FOR_A_SAMPLE, _FOR_AN_EVENT = 0.025, 0.3
_FOR_A_SYSTEM, _FOR_A_MODEL, _FOR_A_PLACE_IN_A_GATE, _FOR_A_CHANGE_OF_LEVEL = 0.4, 0.1, 0.1, 0.3
_MOST_CHANGES = 32  # more are summarised, which is quicker


def to_schedule_now(cycle: Cycle, names: list[str]) -> list[str]:
    """Returns those of the systems that this decision has the time for, and leaves the others in the backlog.

    At least one is planned, so that the backlog always moves.
    """
    allowance = cycle.allowance
    if not names or (allowance.left == math.inf and not cycle.backlog):
        return names
    other_work = _FOR_A_SAMPLE * cycle.samples_taken + _FOR_AN_EVENT * len(cycle.events)
    allowance.spend(min(other_work, max(allowance.left - _LEAST_TIME, 0.0)))
    waiting = {}
    for name in names:
        if unplanned := _unplanned(cycle, name):
            if _cannot_wait(cycle, name):
                _take_up(cycle, name, unplanned)
            else:
                waiting[name] = unplanned
    for place, name in enumerate(sorted(waiting, key=lambda name: _rank(waiting[name], cycle.now))):
        if place and allowance.is_spent:
            _put_off(cycle, name, waiting[name])
        else:
            _take_up(cycle, name, waiting[name])
    return [name for name in names if name not in cycle.backlog]


def _unplanned(cycle: Cycle, name: str) -> Unplanned | None:
    """Returns the system's entry for the backlog, or None if its forecast stands."""
    if known := cycle.backlog.get(name):
        has_changed = name in cycle.stale_forecasts or name in cycle.rescheduled
        return known._replace(due=_due(cycle, name)) if has_changed else known
    cause = deadlines.why_out_of_date(cycle, name)
    return Unplanned(cause, cycle.now, _due(cycle, name), name not in cycle.before.systems) if cause else None


def _due(cycle: Cycle, name: str) -> float:
    schedule = cycle.schedules.get(name)
    return min(queue.urgency(cycle, name), schedule.start if schedule and schedule.start is not None else math.inf)


def _cannot_wait(cycle: Cycle, name: str) -> bool:
    """Says whether the system follows something that it hears of only once: a renewal, another host or a worker."""
    return bool(cycle.systems[name].rejuvenation) or name in cycle.settings.spanning or name in cycle.forecast_jobs


def _rank(unplanned: Unplanned, now: float) -> tuple[float, float]:
    return unplanned.since if now - unplanned.since >= _LONG_WAIT else math.inf, unplanned.due


def _take_up(cycle: Cycle, name: str, unplanned: Unplanned) -> None:
    if cycle.backlog.pop(name, None):
        cycle.stale_forecasts[name] = unplanned.cause
        if unplanned.is_new:
            cycle.new_systems.add(name)
    cycle.allowance.spend(_FOR_A_SYSTEM + sum(_costs_of_members(cycle, name)))


def _put_off(cycle: Cycle, name: str, unplanned: Unplanned) -> None:
    origins.review_cap(cycle, name)  # it goes by the lives that have begun in this decision
    cycle.backlog[name] = unplanned
    if name not in cycle.schedules:
        forecast = Forecast(cycle.systems[name].origin, why_not="its forecast is being worked out")
        cycle.schedules[name] = SystemSchedule(forecast, is_busy=False)


def _costs_of_members(cycle: Cycle, name: str) -> Iterator[float]:
    for member in filter(cycle.model_of, cycle.settings.systems[name].members):
        yield _FOR_A_MODEL
        if member in cycle.settings.gated and (life := cycle.components[member].life):
            changes = len(life.spans) - 1 - life.index_at(cycle.systems[name].origin)
            yield _FOR_A_PLACE_IN_A_GATE + _FOR_A_CHANGE_OF_LEVEL * min(changes, _MOST_CHANGES)

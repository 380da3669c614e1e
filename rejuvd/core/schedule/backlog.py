"""Spreads the planning of very many systems over several decisions, so that none of them takes long.

A system whose forecast is out of date waits in the backlog while the decision's allowance is spent. It is not
scheduled meanwhile, so nothing is begun by its old plan, and the next decision is asked for at once. The most urgent
are planned first, and before them any that have waited for long.
"""

import math
from collections.abc import Iterable
from functools import partial

from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.result import Forecast
from rejuvd.core.schedule import deadlines, queue
from rejuvd.core.state import SystemSchedule, Unplanned
from rejuvd.core.track import origins

_LONG_WAIT = 10.0  # seconds
# What planning takes, in milliseconds: for a system, for a member with a model, and for the square of the changes of
# level that are solved one by one.
_FOR_A_SYSTEM, _FOR_A_MEMBER, _FOR_CHANGES = 0.2, 0.3, 0.1
_FOR_AN_EVENT = 0.3  # to log it, and to store it with the change that it tells of
_MOST_CHANGES = 32
_USUAL_GATE, _DEAREST_GATE = 3, 24  # members. Each costs more in a larger gate, up to that size


def to_schedule_now(cycle: Cycle, names: list[str]) -> list[str]:
    """Returns those of the systems that this decision has the time for, and leaves the others in the backlog."""
    if cycle.allowance.left == math.inf and not cycle.backlog:
        return names
    causes = {name: cause for name in names if (cause := _why_to_plan(cycle, name))}
    for name in [name for name in causes if _cannot_wait(cycle, name)]:
        _take_up(cycle, name)
        del causes[name]
    cycle.allowance.spend(_FOR_AN_EVENT * len(cycle.events))
    must_go_on = bool(cycle.before.backlog)  # with at least one, however busy the decisions stay
    has_time = must_go_on or not cycle.allowance.is_spent
    for place, name in enumerate(sorted(causes, key=partial(_rank, cycle)) if has_time else causes):
        if cycle.allowance.is_spent and (place or not must_go_on):
            _put_off(cycle, name, causes[name])
        else:
            _take_up(cycle, name)
    return [name for name in names if name not in cycle.backlog]


def _why_to_plan(cycle: Cycle, name: str) -> str | None:
    return cycle.backlog[name].cause if name in cycle.backlog else deadlines.why_out_of_date(cycle, name)


def _cannot_wait(cycle: Cycle, name: str) -> bool:
    """Says whether the system follows something that it hears of only once: a renewal, another host or a worker."""
    return bool(cycle.systems[name].rejuvenation) or name in cycle.settings.spanning or name in cycle.forecast_jobs


def _rank(cycle: Cycle, name: str) -> tuple[float, float]:
    waiting, schedule = cycle.backlog.get(name), cycle.schedules.get(name)
    since = waiting.since if waiting and cycle.now - waiting.since >= _LONG_WAIT else math.inf
    start = schedule.start if schedule and schedule.start is not None else math.inf
    return since, min(queue.urgency(cycle, name), start)


def _take_up(cycle: Cycle, name: str) -> None:
    if waiting := cycle.backlog.pop(name, None):
        cycle.stale_forecasts[name] = waiting.cause
        if waiting.is_new:
            cycle.new_systems.add(name)
    cycle.allowance.spend(_FOR_A_SYSTEM + sum(_costs_of_members(cycle, name)))


def _put_off(cycle: Cycle, name: str, cause: str) -> None:
    origins.review_cap(cycle, name)  # it goes by the lives that have begun in this decision
    if name not in cycle.backlog:
        cycle.backlog[name] = Unplanned(cause, cycle.now, is_new=name not in cycle.before.systems)
    if name not in cycle.schedules:
        forecast = Forecast(cycle.systems[name].origin, why_not="its forecast is being worked out")
        cycle.schedules[name] = SystemSchedule(forecast, is_busy=False)


def _costs_of_members(cycle: Cycle, name: str) -> Iterable[float]:
    system, origin = cycle.settings.systems[name], cycle.systems[name].origin
    in_a_gate = min(max((len(gate) for gate in system.gates), default=0), _DEAREST_GATE) / _USUAL_GATE
    for member in filter(cycle.model_of, system.members):
        yield _FOR_A_MEMBER
        if member in cycle.settings.gated:
            life = cycle.components[member].life
            changes = len(life.spans) - 1 - life.index_at(origin) if life else 0
            yield _FOR_A_MEMBER * max(in_a_gate - 1, 0) + _FOR_CHANGES * min(changes, _MOST_CHANGES) ** 2

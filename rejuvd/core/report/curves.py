"""A system's reliability over time, as points to draw: before its origin, and from there on."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import NamedTuple

import numpy as np

from rejuvd.config.quantities import HOUR
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.members import as_it_is
from rejuvd.core.forecast.policies.registry import policy_of
from rejuvd.core.forecast.result import NEVER, Sampled
from rejuvd.core.report.failure_risks import Foreseen, members_with
from rejuvd.core.report.past_states import PastPeriod
from rejuvd.core.schedule import deadlines
from rejuvd.core.track import spares
from rejuvd.reliability.solver import Solution
from rejuvd.reliability.weibull import Floats

PERIODS_BACK = 2.5
_PAST_THE_DEADLINE = 0.2  # of a period
_POINTS = 25  # in one piece
_POINTS_WITH_LEAKS = 97  # since such a curve can fall steeply
_LEAST_SHOWN = 0.02  # of the risk by wear, that other causes must add to get a curve
_MOST_PIECES = 24
_MOST_WORK = 240  # pieces times members


class Piece(NamedTuple):
    """A part of the curve that has no jump in it."""

    times: Floats
    reliabilities: Floats


def period_of(cycle: Cycle, name: str) -> float:
    """Returns the length of time in which the system's curve has something to show."""
    state, period = cycle.systems[name], cycle.schedules[name].forecast.fresh_period
    if period and period < NEVER:
        return period
    length = max((state.deadline or cycle.now) - state.origin, HOUR)
    return HOUR * 2.0 ** math.ceil(math.log2(length / HOUR))  # in steps, so that the scale seldom changes


def end_of(cycle: Cycle, name: str) -> float:
    """Returns the time at which the system's curve ends, a little past whatever comes next."""
    period, coming = period_of(cycle, name), (cycle.systems[name].deadline, cycle.schedules[name].start)
    times = [time for time in coming if time is not None] or [cycle.now + period / 2]
    return max(cycle.now, *times) + _PAST_THE_DEADLINE * period


def before_the_origin(cycle: Cycle, name: str, past_periods: Iterable[PastPeriod]) -> list[Piece]:
    """Returns the pieces of the curve before the present origin, oldest first.

    A tree that needs a worker has none, and a large one has few.
    """
    system = cycle.settings.systems[name]
    most = min(_MOST_PIECES, _MOST_WORK // len(system.members)) if system.is_direct else 0
    pieces = []
    for period in islice(past_periods, most):
        times = np.linspace(period.start, period.end, _POINTS)
        solution = Solution(period.tree, period.members, period.end - period.origin, policy_of(system).risk, held=False)
        pieces.append(Piece(times, 1 - solution(np.maximum(times - period.origin, 0.0))))
    return pieces[::-1]


def from_the_origin(cycle: Cycle, name: str, start: float, end: float) -> Piece | None:
    """Returns the curve from the origin on, by wear alone and as far as that reaches."""
    system, forecast = cycle.settings.systems[name], cycle.schedules[name].forecast
    start, solution = max(start, forecast.origin), forecast.solution
    if solution is None:
        return None if forecast.constant is None else Piece(np.array([start, end]), np.full(2, forecast.constant))
    if end - forecast.origin > solution.horizon and system.is_direct:
        members = {
            member: as_it_is(member_input, forecast.origin)
            for member, member_input in deadlines.inputs_of(cycle, name).items()
        }
        tree, floor = spares.tree_of(cycle, system.fails_when), policy_of(system).risk
        solution = Solution(tree, members, end - forecast.origin, floor, held=False)
    if (end := min(end, forecast.origin + solution.horizon)) < start:
        return None
    times = np.linspace(start, end, _POINTS)
    ages = np.clip(times - forecast.origin, 0.0, solution.horizon)
    failed = np.array([*map(solution.at, ages)]) if isinstance(solution, Sampled) else solution(ages)
    return Piece(times, 1 - failed)


def with_all_causes(cycle: Cycle, name: str, foreseen: Mapping[str, Foreseen], worn: Piece) -> Piece | None:
    """Returns the curve from now on, which is `worn` by wear alone, with what is foreseen for the members as well.

    It is None where that adds nothing to be seen, or the tree needs a worker.
    """
    system, forecast = cycle.settings.systems[name], cycle.schedules[name].forecast
    start, end = worn.times[[0, -1]].tolist()
    if not (foreseen and system.is_direct and forecast.solution and end > start):
        return None
    members = members_with(cycle, name, foreseen, forecast.origin, end)
    tree, times = spares.tree_of(cycle, system.fails_when), np.linspace(start, end, _POINTS_WITH_LEAKS)
    solution = Solution(tree, members, end - forecast.origin, policy_of(system).risk, held=False)
    # A leaking spare is solved as if nobody could have called it so far, so the curve may start a little high.
    by_wear = np.interp(times, *worn)
    reliabilities = np.minimum(1 - solution(times - forecast.origin), by_wear)
    is_visible = (by_wear - reliabilities).max() > _LEAST_SHOWN * (1 - by_wear[-1])
    return Piece(times, reliabilities) if is_visible else None

"""How each measure answers a list of changes: its values, its peak and trough, and when it settles.

The settling time runs from the last change until `|value - final|` stays within 2% of the greatest that it is from
that change on.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from rejuvd.reliability.chains.elimination import check_band
from rejuvd.reliability.chains.model import ChainError, Stage
from rejuvd.reliability.chains.steady import LongRun
from rejuvd.reliability.chains.transient import LARGE, MAX_TIME, MAX_WORK, Budget, Stepper, Trajectory
from rejuvd.reliability.weibull import Floats

SETTLING_BAND = 0.02

_FLOORS = (1e-15, 1e-30, 1e-100, 1e-280)  # a deeper one costs more, and is used only if a result needs it
_CLEAR_OF_FLOOR = 1e7
_LOST = 1e3
_NOISE = 1e-6


class Point(NamedTuple):
    """A value of a measure, and when it is reached."""

    value: float
    time: float | None  # none if the value is only approached


@dataclass(frozen=True, slots=True)
class Response:
    """How one measure behaves through the changes, and in the long run."""

    before: float  # the value at the start, ahead of any change
    values: tuple[float, ...]  # at the times that were asked for
    peak: Point
    trough: Point
    final: float
    settling_time: float | None  # none if it is past `MAX_TIME`
    changes: tuple[float, ...]  # the times of the changes
    # The value at any time. It is only for drawing, since a tiny value lacks digits.
    at: Callable[[float], float] = field(compare=False, repr=False)


def respond(
    stages: Sequence[Stage], chances: Floats, times: Sequence[float], *, steady: bool = False
) -> list[Response]:
    """Follows the chain through its stages, and returns a response for each measure. Raises `ChainError`.

    The first stage starts at 0, with `chances`, or if `steady` with where they lead under its rates. At a stage's
    start, the value is that stage's.
    """
    for rates in {id(stage.rates): stage.rates for stage in stages}.values():
        check_band(rates)
    long_run = LongRun(stages[-1].rates)
    if steady:
        chances = (long_run if stages[0].rates is stages[-1].rates else LongRun(stages[0].rates))(chances)
    deep = max(stage.rates.shape[0] for stage in stages) <= LARGE
    run = _Run(stages, chances, times, long_run, _FLOORS[0], Budget(MAX_WORK))
    budget = Budget(MAX_WORK / 4)
    with suppress(ChainError):  # the coarser answer stands
        for floor in _FLOORS[1 : None if deep else 2]:
            if run.resolved:
                break
            run = _Run(stages, chances, times, long_run, floor, budget)
    return run.responses


class _Curve:
    """One measure over one stage."""

    def __init__(
        self, trajectory: Trajectory, samples: tuple[Floats, Floats], stage: Stage, index: int, floor: float
    ) -> None:
        self._trajectory, self._index, self.start = trajectory, index, stage.start
        self._times, self._values = samples[0], samples[1][index]
        reward = stage.rewards[index]
        self.first, self.last = float(reward @ trajectory.first), float(reward @ trajectory.last)
        self._bounds = float(reward.min()), float(reward.max())
        self.floor = floor * float(np.abs(reward).max())
        spread = float(np.abs(reward - self.last) @ trajectory.last)
        self.noise = _NOISE * min(spread, float(np.abs(reward) @ trajectory.last)) + 1e-13 * abs(self.last) + self.floor

    def at(self, time: float) -> float:
        if time <= 0 or time >= self._trajectory.end:
            return self.first if time <= 0 else self.last
        return min(max(float(self._trajectory.at(time)[self._index]), self._bounds[0]), self._bounds[1])

    def extremes(self, sign: int, end: Point) -> Iterator[Point]:
        """Yields the candidates for the peak (`sign` 1) or the trough (-1), in order of time.

        They are the start, any turn that goes beyond both ends, and the end.
        """
        yield Point(self.first, self.start)
        best = int(np.argmax(sign * self._values))
        if sign * self._values[best] > max(sign * self.first, sign * end.value) + self.noise:
            low, high = self._times[max(best - 1, 0)], self._times[min(best + 1, len(self._times) - 1)]
            turn = minimize_scalar(lambda share: -sign * self.at(low + share * (high - low)), bounds=(0, 1))
            time = float(low + turn.x * (high - low))
            yield Point(self.at(time), self.start + time)
        yield end

    def distance(self, final: float) -> float:
        """Returns the farthest that the measure is from `final` in this stage."""
        return max(abs(point.value - final) for sign in (1, -1) for point in self.extremes(sign, Point(final, None)))

    def settling_time(self, final: float) -> float | None:
        if self._trajectory.end >= MAX_TIME:
            return None
        distance = self.distance(final)
        outside = np.flatnonzero(np.abs(self._values[:-1] - final) > SETTLING_BAND * distance)
        if distance <= self.noise or not len(outside):
            return 0.0
        low, high = self._times[outside[-1] : outside[-1] + 2]
        for _ in range(32):
            middle = (low + high) / 2
            low, high = (middle, high) if abs(self.at(middle) - final) > SETTLING_BAND * distance else (low, middle)
        return float(high)


class _Run:
    """One pass through all the stages, with chances resolved down to one floor."""

    def __init__(
        self,
        stages: Sequence[Stage],
        chances: Floats,
        times: Sequence[float],
        long_run: LongRun,
        floor: float,
        budget: Budget,
    ) -> None:
        self.resolved = True
        self._starts = [stage.start for stage in stages]
        self._ends = [*self._starts[1:], math.inf]
        self._times = times
        curves: list[list[_Curve]] = []
        for stage, end in zip(stages, self._ends, strict=True):
            chances, lasts = stage.entered(chances), end - stage.start
            soonest = min([lasts, *(time - stage.start for time in times if time > stage.start)])
            limit = long_run(chances) if end == math.inf else None
            trajectory = Stepper(stage.rates, floor, budget).follow(chances, stage.rewards, lasts, soonest, limit)
            if limit is not None and trajectory.end < MAX_TIME:
                trajectory.last = limit
            samples = trajectory.sampled() if trajectory.steps else (np.zeros(1), stage.rewards @ chances[:, None])
            curves.append([_Curve(trajectory, samples, stage, index, floor) for index in range(len(stage.rewards))])
            chances = trajectory.last
        assert limit is not None
        finals = (stages[-1].rewards @ limit).tolist()
        self.responses = [self._response(*measure) for measure in zip(zip(*curves, strict=True), finals, strict=True)]

    def _response(self, curves: Sequence[_Curve], final: float) -> Response:
        self._exact = curves[0].first, final

        def curve_at(time: float) -> _Curve:
            return curves[bisect_right(self._starts, time) - 1]

        def at(time: float) -> float:
            return (curve := curve_at(time)).at(time - curve.start)

        values = tuple(self._checked(at(time), curve_at(time), exact=time == 0) for time in self._times)
        peak, trough = (self._extreme(curves, sign, final) for sign in (1, -1))
        self._checked(max(abs(final), curves[-1].distance(final)), curves[-1], exact=False)
        settling = curves[-1].settling_time(final)
        return Response(curves[0].first, values, peak, trough, final, settling, tuple(self._starts[1:]), at)

    def _extreme(self, curves: Sequence[_Curve], sign: int, final: float) -> Point:
        """Returns the peak (`sign` 1) or the trough (-1). Of points that cannot be told apart, it is the earliest."""
        points = [
            (point, curve)
            for curve, start, end in zip(curves, self._starts, self._ends, strict=True)
            if end > start
            for point in curve.extremes(sign, Point(curve.last, end) if end < math.inf else Point(final, None))
        ]
        best, best_curve = max(points, key=lambda pair: sign * pair[0].value)
        point, curve = next(pair for pair in points if abs(pair[0].value - best.value) <= best_curve.noise)
        return Point(self._checked(point.value, curve, exact=not point.time), point.time)

    def _checked(self, value: float, curve: _Curve, *, exact: bool) -> float:
        """Returns the value, or 0 if it is lost in this run's floor. Clears `resolved` if it needs a deeper floor."""
        if exact or abs(value) >= _CLEAR_OF_FLOOR * curve.floor:
            return value
        self.resolved = False
        return value if abs(value) >= _LOST * curve.floor or value in self._exact else 0.0

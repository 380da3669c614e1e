"""One law for each level, from lives that cross levels.

A life adds minus the wear that it gained while it was watched, by time shifting, and a failure also the log of its
hazard at the end. Six free parameters would need far more failures than any service has, so the estimate moves a
starting model by five: one factor on all shapes, one on all scales, and one more on each level's scale. Each has a
normal prior on its logarithm, and the estimate is the posterior's mode.

A life may have a weight, which multiplies its term. Lives from before a change have a sixth parameter, the pace at
which they aged, so that they tell of the shape and hardly of the scale.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from rejuvd.reliability.fitting import NotEnoughEvidenceError, require_failures
from rejuvd.reliability.weibull import MIN_SHAPE, Floats, Weibull

_LEVELS = 3
_AROUND_A_PRIOR = np.array([0.5, 1.0, 0.5, 0.5, 0.5])  # standard deviations of the five logarithms
_WITHOUT_A_PRIOR = np.array([2.0, 5.0, 0.7, 0.7, 0.7])
_PACE = 1.0  # the standard deviation of the sixth
_STEEPEST = 20.0  # a few failures at one age do not show that all the next will come at exactly that age
_PARTS = 4  # a life with many stretches is summed by level within this many parts
_BATCH = 100  # lives that are worked on at once. What the daemon needs at its peak, it tends to keep
_STEP = 1e-4
_LEAST_EXPOSURE = 0.02  # of all the time, for a level to have a scale of its own where there is no prior

_Row: TypeAlias = list[tuple[float, int, bool]]  # durations, each with its level and whether it was watched
Flags: TypeAlias = NDArray[np.bool_]


class Course(NamedTuple):
    """One life, as the stretches that it spent at each level: (duration, level), in order."""

    stretches: Sequence[tuple[float, int]]
    watched_from: float  # the age before which a failure would not have been counted
    failed: bool
    began: float = 0.0  # by the wall clock. A life whose date is not known counts among the oldest
    versions_ago: int = 0  # how often its program has changed since


class Weighing(NamedTuple):
    """How much each life counts, and whether it is from before a change."""

    weights: Floats
    is_former: Flags


@dataclass(frozen=True, slots=True)
class Estimate:
    """The law that is estimated for each level, and how uncertain the laws are."""

    laws: tuple[Weibull, ...]
    shape_error: float  # the standard error of the shape's logarithm
    scale_errors: tuple[float, ...]  # the same for each level's scale
    usual_scale_error: float  # the same for the scale at the mix of levels that the lives have had
    usual_covariance: float  # of the shape's logarithm with that scale's
    log_likelihood: float

    def ages(self, deviations: float) -> bool:
        """Says whether some level's shape is above 1 by this many standard errors."""
        return math.log(max(law.shape for law in self.laws)) > deviations * self.shape_error


class PooledLives:
    """The lives that an estimate is made from. It reads them once, and keeps a few numbers of each."""

    def __init__(self, courses: Iterable[Course]) -> None:
        rows = ((_row(course), (course.failed, course.began, course.versions_ago)) for course in courses)
        self._batches = [_Batch(batch) for batch in iter(lambda: list(islice(rows, _BATCH)), [])]
        failed, began, versions_ago = np.concatenate([np.empty((0, 3)), *(batch.facts for batch in self._batches)]).T
        self.failed: Flags = failed > 0
        self.began: Floats = began
        self.versions_ago: Floats = versions_ago
        self.lengths: Floats = np.concatenate([np.empty(0), *(batch.lengths for batch in self._batches)])
        self.count, self.failures = len(failed), int(failed.sum())
        self.exposure: Floats = np.sum([batch.exposure for batch in self._batches], axis=0)

    def log_likelihood(self, shapes: Floats, scales: Floats, paces: Floats, weighing: Weighing) -> Floats:
        """Returns the log-likelihood of all the lives for each row of parameters.

        `shapes` and `scales` have a column for each level. `paces` has one column, for the lives from before a change.
        """
        total = np.zeros(len(shapes))
        for first, batch in zip(range(0, self.count, _BATCH), self._batches, strict=True):
            weights, is_former = (column[first : first + _BATCH] for column in weighing)
            if weights.any():
                wear, log_hazard = batch.follow(shapes, scales, np.where(is_former, paces, 1.0))
                total += ((log_hazard - wear) * weights).sum(axis=1, where=weights > 0)
        return total

    def wear_under(self, laws: Sequence[Weibull]) -> Floats:
        """Returns the wear that each life gained while it was watched, which is the failures to expect of it."""
        shapes, scales = np.array([[(law.shape, law.scale) for law in laws]]).transpose(2, 0, 1)
        return np.concatenate([batch.follow(shapes, scales, 1.0)[0][0] for batch in self._batches])


@np.errstate(all="ignore")
def estimate(lives: PooledLives, prior: Sequence[Weibull] | None, weighing: Weighing | None = None) -> Estimate:
    """Returns a law for each level, from the lives and any `prior` model. Raises `NotEnoughEvidenceError`."""
    require_failures(lives.failures, lives.count)
    if not lives.exposure.sum() > 0:
        raise NotEnoughEvidenceError("no life was watched for any time")
    start = prior or [Weibull(1.0, lives.exposure.sum() / lives.failures)] * _LEVELS
    shapes, scales = np.array([(law.shape, law.scale) for law in start]).T
    weighed = weighing or Weighing(np.ones(lives.count), np.zeros(lives.count, np.bool_))
    spread = np.append(_AROUND_A_PRIOR if prior else _WITHOUT_A_PRIOR, [_PACE] if weighed.is_former.any() else [])

    def log_likelihood(points: Floats) -> Floats:
        on_shapes, on_scales, on_levels, on_pace = np.split(np.exp(points), [1, 2, 2 + _LEVELS], axis=1)
        paces = on_pace.prod(axis=1, keepdims=True)  # 1 where there is no such parameter
        return lives.log_likelihood(shapes * on_shapes, scales * on_scales * on_levels, paces, weighed)

    def log_posterior(points: Floats) -> Floats:
        values: Floats = log_likelihood(points) - ((points / spread) ** 2).sum(axis=1) / 2
        return np.where(np.isfinite(values), values, -np.inf)

    ceiling = max(math.log(_STEEPEST / shapes.max()), 0.0)
    mode, covariance = _mode(log_posterior, len(spread), ceiling)
    sources = list(range(_LEVELS))
    if not prior:  # as for a level that a model leaves out
        seen = np.flatnonzero(lives.exposure >= _LEAST_EXPOSURE * lives.exposure.sum())
        sources = [int(min(seen[seen >= level], default=seen.max())) for level in sources]
    laws = tuple(
        Weibull(
            max(float(shapes[source]) * math.exp(mode[0]), MIN_SHAPE),
            float(scales[source]) * math.exp(mode[1] + mode[2 + source]),
        )
        for source in sources
    )
    errors = tuple(math.sqrt(covariance[np.ix_([1, 2 + source], [1, 2 + source])].sum()) for source in sources)
    ageing = lives.exposure / (scales * np.exp(mode[2 : 2 + _LEVELS]))
    usual = np.zeros(len(spread))  # how the logarithm of the usual scale moves with each parameter
    usual[1], usual[2 : 2 + _LEVELS] = 1.0, ageing / ageing.sum()
    return Estimate(
        laws,
        shape_error=math.sqrt(covariance[0, 0]),
        scale_errors=errors,
        usual_scale_error=math.sqrt(usual @ covariance @ usual),
        usual_covariance=float(covariance[0] @ usual),
        log_likelihood=float(log_likelihood(mode[None])[0]),
    )


def condensed(course: Course) -> Course:
    """Returns the life in a bounded number of stretches, summed as the estimate sums them."""
    stretches = [(duration, level) for duration, level, _ in _row(course)]
    return course._replace(stretches=stretches) if len(stretches) < len(course.stretches) else course


class _Batch:
    """Lives as rows of equal length, each ending in a stretch of no length at its last level."""

    def __init__(self, lives: Sequence[tuple[_Row, tuple[bool, float, int]]]) -> None:
        rows = [row for row, _ in lives]
        longest = max(map(len, rows))
        table = np.array([row + [(0.0, row[-1][1], True)] * (longest - len(row)) for row in rows], dtype=float)
        durations, levels, watched = table.T
        self._durations, self._levels, self._watched = durations.copy(), levels.astype(np.int8), watched > 0
        self.facts = np.array([facts for _, facts in lives], dtype=float)
        self.lengths = durations.sum(axis=0)
        self.exposure = np.bincount(self._levels.ravel(), (self._durations * self._watched).ravel(), _LEVELS)

    @np.errstate(all="ignore")
    def follow(self, shapes: Floats, scales: Floats, paces: Floats | float) -> tuple[Floats, Floats]:
        """Returns each life's watched wear, and the log of its last hazard if it failed, for each row of parameters.

        `age` is in scales, which makes it the wear's root.
        """
        shape = shapes[:, self._levels[0]]
        age, wear = np.zeros_like(shape), np.zeros_like(shape)
        for durations, levels, watched in zip(self._durations, self._levels, self._watched, strict=True):
            age, shape = age ** (shape / shapes[:, levels]), shapes[:, levels]
            older = age + paces * durations / scales[:, levels]
            wear += np.where(watched, older**shape - age**shape, 0.0)
            age = older
        hazard = np.log(paces * shape / scales[:, self._levels[-1]]) + (shape - 1) * np.log(age)
        return wear, np.where(self.facts[:, 0] > 0, hazard, 0.0)


def _row(course: Course) -> _Row:
    """Returns a life's stretches summed by level within a few parts of the life, with unwatched time kept apart.

    Where shapes are equal, the order of stretches does not matter, and summing them loses nothing.
    """
    length = sum(duration for duration, _ in course.stretches)
    parts = 1 if len({level for _, level in course.stretches}) == 1 else _PARTS
    sums: dict[tuple[bool, int, int], float] = {}
    age = 0.0
    for duration, level in course.stretches:
        unwatched = min(max(course.watched_from - age, 0.0), duration)
        for key, time in (
            ((False, 0, level), unwatched),
            ((True, int(parts * age / (length or 1)), level), duration - unwatched),
        ):
            if time > 0:
                sums[key] = sums.get(key, 0.0) + time
        age += duration
    return [
        *((time, level, watched) for (watched, _, level), time in sums.items()),
        (0.0, course.stretches[-1][1], True),
    ]


def _mode(function: Callable[[Floats], Floats], size: int, ceiling: float) -> tuple[Floats, Floats]:
    """Returns the mode and the covariance there, by Newton's method with the first coordinate held below `ceiling`."""
    point, unit = np.zeros(size), np.eye(size) * _STEP
    pairs = [(i, j) for i, j in product(range(size), repeat=2) if i < j]
    offsets = np.array(
        [np.zeros(size), *unit, *-unit, *(sign * (unit[i] + unit[j]) for i, j in pairs for sign in (1, -1))]
    )
    for _ in range(100):
        here, *values = function(point + offsets)
        if not np.isfinite([here, *values]).all():
            raise NotEnoughEvidenceError("the lives are impossible under the model that was given")
        up, down = np.array(values[:size]), np.array(values[size : 2 * size])
        bend = np.diag(2 * here - up - down)
        for (i, j), plus, minus in zip(pairs, values[2 * size :: 2], values[2 * size + 1 :: 2], strict=True):
            bend[i, j] = bend[j, i] = (2 * here - plus - minus - bend[i, i] - bend[j, j]) / 2
        slope, bend = (up - down) / (2 * _STEP), bend / _STEP**2
        covariance = _inverse(bend)
        direction = covariance @ slope
        if point[0] >= ceiling and direction[0] > 0:
            direction = np.concatenate([[0.0], _inverse(bend[1:, 1:]) @ slope[1:]])
        trials = point + np.outer(2.0 ** np.arange(3, -9, -1), direction / max(1.0, np.abs(direction).max()))
        trials[:, 0] = np.minimum(trials[:, 0], ceiling)
        heights = function(trials)
        if heights.max() < here + 1e-7:
            break
        point = trials[heights.argmax()]
    return point, covariance


def _inverse(bend: Floats) -> Floats:
    """Returns the inverse of the curvature, with every eigenvalue taken as positive.

    Away from the mode the surface may bend the wrong way; taking the eigenvalues' sizes keeps each step uphill.
    """
    sizes, axes = np.linalg.eigh(bend)
    inverse: Floats = (axes / np.maximum(np.abs(sizes), 1e-6)) @ axes.T
    return inverse

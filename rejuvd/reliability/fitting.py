"""Maximum likelihood for a Weibull law, from lives of which most may be censored.

A life adds `-(t / scale) ** shape` to the log-likelihood, and a failure also the log of its hazard. For a given shape
the best scale is known, and what is left has one root in the shape:

    sum(t**k log t) / sum(t**k) - 1 / k = mean of log t over the failures

Intervals are Wald's, on the logarithms of the shape and the scale.
"""

import math
from dataclasses import dataclass

import numpy as np

from rejuvd.reliability.weibull import Floats

LEAST_FAILURES = 2
Z_95 = 1.959963984540054
_LARGEST_EXPONENT = 700.0
_SAME_AGE = 1e-9


class NotEnoughEvidenceError(ValueError):
    pass


@dataclass(frozen=True, slots=True)
class Fit:
    shape: float
    scale: float
    shape_interval: tuple[float, float]
    scale_interval: tuple[float, float]
    log_likelihood: float
    lives: int
    failures: int

    @property
    def ages(self) -> bool:
        return self.shape_interval[0] > 1


def interval(value: float, log_error: float) -> tuple[float, float]:
    low, high = (math.exp(min(math.log(value) + sign * Z_95 * log_error, _LARGEST_EXPONENT)) for sign in (-1, 1))
    return low, high


def require_failures(failures: int, lives: int) -> None:
    if failures < LEAST_FAILURES:
        found = (
            f"{'no failure' if failures == 0 else 'only one failure'} in {lives:,} {'life' if lives == 1 else 'lives'}"
        )
        raise NotEnoughEvidenceError(found)


def fit(durations: Floats, failed: Floats, counts: Floats | None = None) -> Fit:
    """`durations` are positive, `failed` is 1 or 0, and `counts` says how many lives each entry stands for."""
    counts = np.ones(len(durations)) if counts is None else counts
    failing = counts * failed
    failures, lives = round(failing.sum()), round(counts.sum())
    require_failures(failures, lives)
    longest = math.log(durations.max())
    logs = np.log(durations) - longest  # at most 0, so no power overflows
    mean_failure = float(failing @ logs) / failures
    if mean_failure > -_SAME_AGE:
        raise NotEnoughEvidenceError("every failure came at the same age, and no life outlasted it")

    shape, low, high = -1 / mean_failure, -1 / mean_failure, math.inf  # the root is never below this
    for _ in range(200):
        weights = counts * np.exp(shape * logs)
        total = float(weights.sum())
        mean = float(weights @ logs) / total
        variance = float(weights @ (logs - mean) ** 2) / total
        excess = mean - 1 / shape - mean_failure
        step = excess / (variance + 1 / shape**2)
        if abs(step) < 1e-11 * shape:
            break
        low, high = (shape, high) if excess < 0 else (low, shape)
        shape = shape - step if low < shape - step < high else math.sqrt(low * high)

    log_scale = math.log(total / failures) / shape
    if abs(log_scale + longest) > _LARGEST_EXPONENT:
        raise NotEnoughEvidenceError("the failures are too few and too early to give a scale")
    # The inverse of the observed information, in which `centre` is the wear-weighted mean of the log wear.
    centre, shape_variance = shape * (mean - log_scale), 1 / (failures * (1 + shape**2 * variance))
    scale_variance = (1 / failures + centre**2 * shape_variance) / shape**2
    scale = math.exp(log_scale + longest)
    per_failure = math.log(shape) - shape * log_scale + (shape - 1) * mean_failure - longest - 1
    intervals = interval(shape, math.sqrt(shape_variance)), interval(scale, math.sqrt(scale_variance))
    return Fit(shape, scale, *intervals, failures * per_failure, lives, failures)

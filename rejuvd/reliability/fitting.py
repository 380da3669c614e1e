"""Maximum likelihood for a Weibull law, from lives of which most may be censored.

A life adds `-(t / scale) ** shape` to the log-likelihood, and a failure also the log of its hazard. For a given shape
the best scale is known, and what is left has one root in the shape:

    sum(t**k log t) / sum(t**k) - 1 / k = mean of log t over the failures

Intervals are Wald's, on the logarithms of the shape and the scale. With few failures they exclude a true shape of 1
far too often, so ageing must also pass the total-time-on-test check of Barlow and Proschan. Under a constant hazard,
failures are a Poisson process in the time lived by all, however lives are censored. So the share of that time which
was lived below each failure's age is uniform, at any sample size, and ageing pushes the shares up.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rejuvd.reliability.intervals import Z_95
from rejuvd.reliability.weibull import Floats

LEAST_FAILURES = 2
FAILURES_TO_JUDGE = 5
_LARGEST_EXPONENT = 700.0
_SAME_AGE = 1e-9


class NotEnoughEvidenceError(ValueError):
    """The lives do not determine a law. The message says why."""


@dataclass(frozen=True, slots=True)
class Fit:
    """A fitted Weibull law, with its 95% intervals and the evidence behind it."""

    shape: float
    scale: float
    shape_interval: tuple[float, float]
    scale_interval: tuple[float, float]
    log_likelihood: float
    lives: int
    failures: int
    trend: float  # in standard deviations; above 0 where the hazard rises with age

    @property
    def ages(self) -> bool:
        """Says whether there are failures enough to judge, and both the trend and the shape show a rising hazard."""
        return self.failures >= FAILURES_TO_JUDGE and self.trend > Z_95 and self.shape_interval[0] > 1

    @property
    def fails_early(self) -> bool:
        """Says whether there are failures enough to judge, and both the trend and the shape show a falling hazard."""
        return self.failures >= FAILURES_TO_JUDGE and self.trend < -Z_95 and self.shape_interval[1] < 1


class Spans(NamedTuple):
    """Spans of age over which lives were watched. They would all have one hazard if nothing aged."""

    starts: Floats
    ends: Floats
    failed: Floats
    counts: Floats


def trend(groups: Iterable[Spans]) -> float:
    """Returns the total-time-on-test statistic in standard deviations: above 0 where the hazard rises with age."""
    excess = shares = 0.0
    for starts, ends, failed, counts in groups:
        if not failed.any():
            continue
        longest = ends.max()
        ages, failures = _in_order(ends[failed > 0] / longest, counts[failed > 0])
        lived = _lived_below(limits := np.append(ages, 1.0), ends / longest, counts)
        if starts.any():
            lived -= _lived_below(limits, starts / longest, counts)
        closing = 1.0 if ages[-1] == 1 else 0.0  # a failure that ends all watching has a share of 1 by force
        excess += float((failures * (lived[:-1] / lived[-1] - 0.5)).sum()) - closing / 2
        shares += float(failures.sum()) - closing
    return excess / math.sqrt(shares / 12) if shares else 0.0


def _in_order(ages: Floats, counts: Floats) -> tuple[Floats, Floats]:
    if (counts == 1).all():  # sorting values is several times faster than finding their order
        return np.sort(ages), counts
    order = np.argsort(ages)
    return ages[order], counts[order]


def _lived_below(limits: Floats, ages: Floats, counts: Floats) -> Floats:
    """Returns, for each limit, the time lived below that age: the sum of `count * min(age, limit)`."""
    ages, counts = _in_order(ages, counts)
    alive, ages = np.cumsum(counts[::-1])[::-1], np.append(0.0, ages)
    lived: Floats = np.interp(limits, ages, np.append(0.0, np.cumsum(np.diff(ages) * alive)))
    return lived


def interval(value: float, log_error: float) -> tuple[float, float]:
    """Returns the 95% interval of a positive value, from the standard error of its logarithm."""
    low, high = (math.exp(min(math.log(value) + sign * Z_95 * log_error, _LARGEST_EXPONENT)) for sign in (-1, 1))
    return low, high


def require_failures(failures: int, lives: int) -> None:
    """Raises `NotEnoughEvidenceError` if there are too few failures to fit a law."""
    if failures < LEAST_FAILURES:
        reason = (
            f"{'no failure' if failures == 0 else 'only one failure'} in {lives:,} {'life' if lives == 1 else 'lives'}"
        )
        raise NotEnoughEvidenceError(reason)


def fit(durations: Floats, failed: Floats, counts: Floats | None = None) -> Fit:
    """Returns the likeliest Weibull law for these lives, or raises `NotEnoughEvidenceError`.

    `durations` are positive, `failed` is 1 or 0, and `counts` says how many lives each entry stands for.
    """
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
    rising = trend([Spans(np.zeros(len(durations)), durations, failed, counts)])
    return Fit(shape, scale, *intervals, failures * per_failure, lives, failures, rising)

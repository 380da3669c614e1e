"""Weighs explanations of a series of levels by how well each predicts it, and draws futures from them.

An explanation has three parts: a shape (level, levelling off, steady or speeding up), the time since which that shape
has held, and a kind of noise (jitter, wandering, swelling or a cycle). Its weight is its prior times its marginal
likelihood, which is the product of its predictions of each level from those before. Time is counted in buckets.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rejuvd.core.measure.time_series import KEPT
from rejuvd.reliability.weibull import Floats

AHEAD = np.concatenate([np.arange(27.0), np.geomspace(29, 4000, 25).round()])  # buckets after the last, in a future
FUTURES = 128

# Each shape's rate changes by this share in a bucket. The first two are level and steady growth.
_BENDS = np.array([0.0, 0.0, -1 / 3, -1 / 8, -1 / 24, 1 / 24])
_SHAPE_PRIORS = np.array([1.0, 1.0, 0.3, 0.3, 0.2, 0.05])
_LEVEL, _STEADY = 0, 1
_CHANGE_PRIOR = 0.001  # that the shape changed at any one bucket
_SHORTEST = 3  # buckets since a change
_TEMPER = 0.5  # real noise fits no kind exactly, so each bucket counts as this much of an observation
_LEAST_NOISE = 0.003  # of the range of the levels
_RATE_DRIFT = 0.08  # how far a rate strays in future, however straight the past has been
_KNOWN_PRIOR = 10.0


class KnownRate(NamedTuple):
    """The growth in a bucket that earlier runs have shown, with its standard error."""

    rate: float
    error: float


class Futures(NamedTuple):
    """Equally likely futures of a series. Each field has one entry for each."""

    paths: Floats  # the level at each time of `AHEAD`, less the last level
    rates: Floats  # the present growth in a bucket
    spans: NDArray[np.intp]  # for how many buckets its shape has held


class _Noise(NamedTuple):
    """What follows from each kind of noise alone. Each field has one entry for each kind.

    A series is taken as its differences from its last level, newest first. So the first rows of each table serve for
    any shorter series, and every time of change is weighed by one cumulative sum.
    """

    whiten: Floats  # makes those differences independent
    log_spread: Floats  # half the log determinant of the covariance of the first so many
    shapes: Floats  # each shape's own differences, whitened
    shape_squares: Floats  # their cumulative sums of squares
    predict: Floats  # from whitened differences to the noise that is expected at each time of `AHEAD`
    doubt: "NDArray[np.float32]"  # the standard deviation about that, given the first so many


def futures_of(levels: Floats, period: int | None, known: KnownRate | None) -> Futures:
    """Returns futures of evenly spaced levels that are not all the same. `period` is that of a likely cycle."""
    noise, count = _noise(period), len(levels) - 1
    whiten, shapes = noise.whiten[:, :count, :count], noise.shapes[..., :count]
    squares = noise.shape_squares[..., :count]
    recent = whiten @ (levels[-2::-1] - levels[-1])
    rates, misfit = _fit(recent, shapes, squares)
    # What came before a change is explained by whichever shape suits it best.
    earlier = np.zeros((len(whiten), count))
    earlier[:, :-1] = _fit(whiten @ (levels[1:] - levels[0]), shapes, squares)[1].min(axis=1)[:, -2::-1]
    variance = np.maximum(misfit + earlier[:, None], 0.0) / count + (_LEAST_NOISE * np.ptp(levels)) ** 2
    spread = noise.log_spread[:, 1 : count + 1] + noise.log_spread[:, count - 1 :: -1]
    likelihood = -_TEMPER * (spread[:, None] + count / 2 * np.log(variance))
    errors = np.sqrt(variance / squares / _TEMPER)
    errors[:, _LEVEL] = 1e-300

    weights = np.exp(likelihood - likelihood.max()) * _SHAPE_PRIORS[:, None] * errors / (errors + np.abs(rates))
    if known:
        _use_known_rate(known, weights, rates, errors)
    weights[..., :-1] *= _CHANGE_PRIOR
    weights[..., : _SHORTEST - 1] = 0.0

    drawn = _drawn(weights.transpose(1, 2, 0).ravel())
    shape, last, kind = np.unravel_index(drawn, (len(_BENDS), count, len(whiten)))
    rate_luck, drift_luck, noise_luck = _luck()
    rate = rates[kind, shape, last] + rate_luck * errors[kind, shape, last]
    rest = (recent[kind] - rate[:, None] * shapes[kind, shape]) * (np.arange(count) <= last[:, None])
    paths = np.empty((FUTURES, len(AHEAD)))
    for one_kind in set(kind.tolist()):
        paths[kind == one_kind] = rest[kind == one_kind] @ noise.predict[one_kind, :count]
    if period:  # the later times are too far apart to follow a cycle, so they stand at its top
        paths[:, 27:] = paths[:, 1 : period + 1].max(axis=1, keepdims=True)
    paths += (noise_luck * np.sqrt(variance[kind, shape, last]))[:, None] * noise.doubt[kind, last]
    rate *= np.exp(_RATE_DRIFT * drift_luck)
    return Futures(paths + rate[:, None] * _shapes_ahead()[shape], rate, last + 1)


def _fit(whitened: Floats, shapes: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """Returns the best rate, and the sum of squares that it leaves, for each kind of noise, shape and length."""
    products = np.cumsum(whitened[:, None] * shapes, axis=2)
    rates = products / squares
    return rates, np.cumsum(whitened**2, axis=1)[:, None] - rates * products


def _use_known_rate(known: KnownRate, weights: Floats, rates: Floats, errors: Floats) -> None:
    """Favours steady growth at the known rate, and moves its rate towards that as far as the two agree."""
    rate, error = rates[:, _STEADY], errors[:, _STEADY]
    both = error**2 + known.error**2
    favour = _KNOWN_PRIOR * (error + np.abs(rate)) / np.sqrt(both) * np.exp(-((rate - known.rate) ** 2) / both / 2)
    pull = favour / (1 + favour) * error**2 / both
    weights[:, _STEADY] *= 1 + favour
    rate += pull * (known.rate - rate)
    error *= np.sqrt(1 - pull)


def _drawn(weights: Floats) -> NDArray[np.intp]:
    """Returns the index of the explanation behind each future, in proportion to the weights."""
    total = np.cumsum(weights)
    return np.asarray(np.searchsorted(total, (np.arange(FUTURES) + 0.5) / FUTURES * total[-1]))


@cache
def _luck() -> Floats:
    """Returns three rows of standard normal values, spread evenly and nearly independent. No forecast is random."""
    values = np.linspace(-4, 4, 801)
    below = np.cumsum(np.exp(-(values**2) / 2))
    shares = np.array([(np.arange(FUTURES) * stride % FUTURES + 0.5) / FUTURES for stride in (79, 53, 35)])
    luck: Floats = np.interp(shares, below / below[-1], values)
    return luck


@cache
def _shapes_ahead() -> Floats:
    """Returns each shape's growth by the times of `AHEAD`. One that speeds up is not taken to do so exponentially."""
    ahead = np.array([_grown(bend, AHEAD) if bend <= 0 else AHEAD + bend * AHEAD**2 / 2 for bend in _BENDS])
    ahead[_LEVEL] = 0.0
    return ahead


def _grown(bend: float, times: Floats) -> Floats:
    """Returns the growth from time 0, at which the rate is 1."""
    return np.expm1(bend * times) / bend if bend else times


def _variograms(lags: Floats, period: int | None) -> Floats:
    """Returns, for each kind of noise, half the variance of the difference between levels that are `lags` apart."""
    jitter, walk = np.sign(lags), lags
    swell = lags - 4 * -np.expm1(-lags / 4)  # a walk whose steps are alike for some four buckets
    wander = -np.expm1(-lags / 5)  # it comes back
    kinds = [jitter + walk / 100, jitter + walk / 7, jitter + 5 * walk, jitter + 20 * swell, wander + walk / 100]
    if period:
        cycle = -np.expm1(-2 * np.sin(np.pi * lags / period) ** 2)
        kinds += [kinds[0] + 10 * cycle, kinds[1] + 100 * cycle, kinds[2] + 500 * cycle, kinds[4] + 10 * cycle]
    return np.array(kinds)


@cache
def _noise(period: int | None) -> _Noise:
    back = np.arange(1.0, KEPT)
    times = np.concatenate([-back, AHEAD])
    unit = 2 * _variograms(np.ones(1), period)
    from_now = _variograms(np.abs(times), period) / unit
    between = _variograms(np.abs(-back[:, None] - times), period) / unit[:, None]
    covariance = from_now[:, : len(back), None] + from_now[:, None] - between
    lower = np.linalg.cholesky(covariance[..., : len(back)])
    whiten = np.linalg.inv(lower)
    predict = whiten @ covariance[..., len(back) :]
    unexplained = 2 * from_now[:, None, len(back) :] - np.cumsum(predict**2, axis=1)
    shapes = np.array([_grown(bend, -back) for bend in _BENDS]) @ whiten.transpose(0, 2, 1)
    squares = np.cumsum(shapes**2, axis=2)
    shapes[:, _LEVEL] = 0.0
    log_spread = np.pad(np.cumsum(np.log(lower.diagonal(axis1=1, axis2=2)), axis=1), ((0, 0), (1, 0)))
    return _Noise(whiten, log_spread, shapes, squares, predict, np.sqrt(np.maximum(unexplained, 0), dtype=np.float32))

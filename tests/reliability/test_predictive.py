"""The law to forecast by, against the posterior on a grid."""

import math

import numpy as np
import pytest

from rejuvd.reliability import Weibull
from rejuvd.reliability.pooling import Course, Estimate, PooledLives, estimate
from rejuvd.reliability.predictive import predictive_laws


def posterior_risk(lengths, failed, age):
    """Returns the mean chance of failing by an age, with flat priors on the logs of the shape and the scale."""
    shapes, scales = np.meshgrid(np.geomspace(0.3, 20, 200), np.geomspace(2, 2000, 800))
    logs = np.zeros_like(shapes)
    for length, has_failed in zip(lengths, failed, strict=True):
        wear = (length / scales) ** shapes
        logs += np.log(shapes * wear) - wear if has_failed else -wear
    weights = np.exp(logs - logs.max())
    return (weights * -np.expm1(-((age / scales) ** shapes))).sum() / weights.sum()


@pytest.mark.slow
@pytest.mark.parametrize(("count", "restart"), [(8, math.inf), (30, math.inf), (100, 5.0)])
def test_it_gives_one_percent_where_the_posterior_does(count, restart):
    drawn = 10 * np.random.default_rng(2).weibull(3, count)
    lengths, failed = np.minimum(drawn, restart), drawn < restart
    courses = [Course([(length, 1)], 0, bool(end)) for length, end in zip(lengths, failed, strict=True)]
    estimated = estimate(PooledLives(courses), None)
    as_exact, predictive = (
        posterior_risk(lengths, failed, law.scale * 0.01005 ** (1 / law.shape))
        for law in (estimated.laws[1], predictive_laws(estimated)[1])
    )
    assert predictive == pytest.approx(0.01, rel=0.35)
    assert abs(predictive - 0.01) < abs(as_exact - 0.01) / 2


def period_at_one_percent(lengths, levels):
    """Learns from failed lives that go through the levels each day, and returns the period for such a life."""
    courses = [Course([(1 / len(levels), level) for level in levels] * length, 0, True) for length in lengths]
    laws = predictive_laws(estimate(PooledLives(courses), None))
    return len(levels) * 0.01005 ** (1 / laws[1].shape) / sum(1 / laws[level].scale for level in levels)


@pytest.mark.parametrize("levels", [(0, 1), (0, 1, 2, 1), (0, 0, 0, 2)])
@pytest.mark.parametrize("lengths", [(57, 62, 66, 67, 68), (30, 42, 50, 55, 61, 70, 85, 90)])
def test_a_load_that_follows_the_day_adds_no_doubt(lengths, levels):
    assert period_at_one_percent(lengths, levels) == pytest.approx(period_at_one_percent(lengths, (1,)), rel=0.15)


def predicted(shape, shape_error, scale_error):
    return predictive_laws(Estimate((Weibull(shape, 10),), shape_error, (scale_error,), scale_error, 0.0, 0.0))[0]


def test_without_doubt_it_is_the_estimate():
    law = predicted(3, 1e-6, 1e-6)
    assert (law.shape, law.scale) == pytest.approx((3, 10), rel=1e-4)


def test_doubt_alone_never_says_that_it_does_not_age():
    assert predicted(1.3, 0.5, 1.0).shape > 1


@pytest.mark.parametrize("shape", [0.05, 1, 20, 50])
def test_the_widest_doubt_still_gives_a_law_that_fails_sooner(shape):
    law = predicted(shape, 2.0, 5.0)
    assert law.scale * 0.01 ** (1 / law.shape) < 10 * 0.01 ** (1 / shape)

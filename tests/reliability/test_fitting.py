"""Both fits against SciPy, and against likelihoods that are written out the slow way."""

import math
from contextlib import suppress

import numpy as np
import pytest
from scipy import optimize, stats

from rejuvd.reliability import Weibull
from rejuvd.reliability.fitting import NotEnoughEvidenceError, Spans, fit, trend
from rejuvd.reliability.pooling import Course, PooledLives, estimate


def sample(seed, count=200):
    chance = np.random.default_rng(seed)
    shape, scale = math.exp(chance.uniform(-1.2, 2.3)), 10 ** chance.uniform(-3, 8)
    lives, ends = scale * chance.weibull(shape, (2, count))
    return np.minimum(lives, ends), (lives < ends).astype(float), shape, scale


def log_likelihood(durations, failed, shape, scale):
    law = stats.weibull_min(shape, scale=scale)
    return np.where(failed, law.logpdf(durations), law.logsf(durations)).sum()


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(20))
def test_it_finds_the_maximum_of_the_likelihood(seed):
    durations, failed, shape, scale = sample(seed)
    best = optimize.minimize(
        lambda logs: -log_likelihood(durations, failed, *np.exp(logs)),
        np.log([shape, scale]),
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-10},
    )
    found = fit(durations, failed)
    assert [found.shape, found.scale, found.log_likelihood] == pytest.approx([*np.exp(best.x), -best.fun], rel=1e-5)


def test_the_intervals_hold_the_truth_19_times_in_20():
    hits = np.zeros(2)
    for seed in range(1000):
        durations, failed, shape, scale = sample(seed)
        found = fit(durations, failed)
        hits += [
            low < true < high for true, (low, high) in ((shape, found.shape_interval), (scale, found.scale_interval))
        ]
    assert hits == pytest.approx([950, 950], abs=20)


def share_said_to_age(shape, count, watched):
    chance, verdicts = np.random.default_rng(count), []
    for _ in range(1000):
        lives, ends = chance.weibull(shape, count), watched or chance.exponential(2, count)
        with suppress(NotEnoughEvidenceError):
            verdicts.append(fit(np.minimum(lives, ends), (lives < ends).astype(float)).ages)
    return np.mean(verdicts)


@pytest.mark.slow
@pytest.mark.parametrize(("count", "watched"), [(2, np.inf), (5, np.inf), (10, np.inf), (12, None), (100, 0.07)])
def test_lives_that_do_not_age_are_said_to_about_once_in_40_fits_at_most(count, watched):
    assert share_said_to_age(1, count, watched) < 0.035


def test_ten_failures_mostly_show_clear_ageing():
    assert share_said_to_age(2.5, 10, np.inf) > 0.8


def test_the_trend_is_the_share_of_time_on_test():
    chance = np.random.default_rng(1)
    starts, counts = chance.uniform(0, 1, 30), chance.integers(1, 4, 30).astype(float)
    ends = starts + chance.exponential(1, 30)
    failed = (chance.random(30) < 0.6) & (ends < ends.max())
    lived = [counts @ (np.clip(age, starts, ends) - starts) for age in ends]
    shares = np.repeat(lived / max(lived), (counts * failed).astype(int))
    slow = (shares.mean() - 0.5) * math.sqrt(12 * len(shares))
    assert trend([Spans(starts, ends, failed.astype(float), counts)]) == pytest.approx(slow)


def test_it_holds_where_nearly_every_life_is_censored():
    lives = 100 * np.random.default_rng(1).weibull(2.5, 50_000)
    found = fit(np.minimum(lives, 8), (lives < 8).astype(float))
    assert found.failures < 100
    assert found.shape_interval[0] < 2.5 < found.shape_interval[1]
    assert found.scale_interval[0] < 100 < found.scale_interval[1]


def test_a_count_stands_for_that_many_rows():
    counted = fit(np.array([1.0, 2, 5]), np.array([1.0, 1, 0]), np.array([2.0, 1, 3]))
    listed = fit(np.array([1.0, 1, 2, 5, 5, 5]), np.array([1.0, 1, 1, 0, 0, 0]))
    assert (counted.shape, counted.lives) == (pytest.approx(listed.shape), 6)


@pytest.mark.parametrize(("durations", "failed"), [([3, 4], [0, 0]), ([3, 4], [1, 0]), ([4, 4, 2], [1, 1, 0])])
def test_too_little_gives_no_number(durations, failed):
    with pytest.raises(NotEnoughEvidenceError):
        fit(np.array(durations, dtype=float), np.array(failed, dtype=float))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(10))
def test_at_one_level_the_pooled_estimate_is_close_to_the_plain_fit(seed):
    durations, failed, *_ = sample(seed, 2000)
    plain = fit(durations, failed)
    lives = PooledLives(Course([(time, 1)], 0, bool(end)) for time, end in zip(durations, failed, strict=True))
    law = estimate(lives, None).laws[1]
    assert (law.shape, law.scale) == pytest.approx((plain.shape, plain.scale), rel=0.01)


def test_the_likelihood_of_lives_that_cross_levels_follows_time_shifting():
    courses = [Course([(3, 0), (4, 2)], 0, True), Course([(5, 2), (2, 1)], 0, True), Course([(6, 1), (9, 0)], 0, False)]
    found, slow = estimate(PooledLives(courses), [Weibull(1.2, 30), Weibull(2, 15), Weibull(3, 8)]), 0.0
    for course in courses:
        wear = 0.0
        for duration, level in course.stretches:
            law = found.laws[level]
            wear = law.advance(wear, duration)
        slow += -wear + course.failed * math.log(law.shape / law.scale * wear ** (1 - 1 / law.shape))
    assert found.log_likelihood == pytest.approx(slow)


def test_the_luck_of_lives_that_were_found_old_is_no_evidence():
    chance = np.random.default_rng(2)
    lives, found_at = 10 * chance.weibull(2, 4000), chance.uniform(0, 15, 4000)
    courses = [Course([(life, 1)], age, True) for life, age in zip(lives, found_at, strict=True) if life > age]
    law = estimate(PooledLives(courses), None).laws[1]
    assert (law.shape, law.scale) == pytest.approx((2, 10), rel=0.05)

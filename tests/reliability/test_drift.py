"""Which lives count, where the law has changed and where it has not."""

import numpy as np
import pytest

from rejuvd.reliability import Weibull
from rejuvd.reliability.drift import current_estimate
from rejuvd.reliability.pooling import Course, PooledLives, Weighing, estimate


def drawn(*eras, seed=1):
    """Each era is a count of lives and their scale, with a shape of 3."""
    chance = np.random.default_rng(seed)
    return np.concatenate([scale * chance.weibull(3, count) for count, scale in eras]).tolist()


def dated(lengths):
    return [Course([(length, 1)], 0, True, number) for number, length in enumerate(lengths)]


def current(courses, prior=None):
    return current_estimate(PooledLives(courses), prior)


def law(estimated):
    return estimated.laws[1].shape, estimated.laws[1].scale


def test_a_weight_of_two_is_the_same_life_twice_and_one_of_zero_is_none():
    courses = dated(drawn((130, 10)))
    weighing = Weighing(np.repeat([0.0, 2.0, 1.0], [105, 10, 15]), np.zeros(130, bool))
    weighed, repeated = (
        estimate(PooledLives(courses), [Weibull(2, 10)] * 3, weighing),
        estimate(PooledLives(courses[105:115] + courses[105:]), [Weibull(2, 10)] * 3),
    )
    assert (*law(weighed), weighed.shape_error) == pytest.approx((*law(repeated), repeated.shape_error), rel=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_without_a_change_every_life_counts_alike(seed):
    courses = dated(drawn((80, 10), seed=seed))
    assert current(courses) == (estimate(PooledLives(courses), None), 0, 0)


@pytest.mark.parametrize("prior", [None, [Weibull(3, 10)] * 3])
@pytest.mark.parametrize("scale", [2.5, 40])
def test_after_a_change_the_scale_is_that_of_the_new_lives(scale, prior):
    found = current(dated(drawn((150, 10), (12, scale))), prior)
    assert law(found.estimate) == pytest.approx((3, scale), rel=0.25)
    assert found.contradicted == pytest.approx(150, abs=3)


def test_the_order_in_which_hosts_give_their_lives_does_not_matter():
    courses = dated(drawn((40, 10), (12, 2.5)))
    in_order, mixed = current(courses), current(courses[1::2] + courses[::2])
    assert (*law(mixed.estimate), mixed.contradicted) == pytest.approx(
        (*law(in_order.estimate), in_order.contradicted), rel=1e-3
    )


def test_of_two_changes_the_later_one_counts():
    found = current(dated(drawn((60, 100), (40, 10), (15, 30))))
    assert law(found.estimate) == pytest.approx((3, 30), rel=0.25)


def test_a_few_new_failures_still_show_ageing_by_the_shape_of_the_old():
    found = current(dated([*drawn((60, 10)), 1.4, 2.0, 1.7, 1.1]))
    assert (found.contradicted, found.estimate.ages(3)) == (pytest.approx(60, abs=2), True)


def test_a_burst_of_young_failures_is_no_change():
    assert current(dated([*drawn((60, 10)), 0.01, 0.02, 0.01, 0.03, 0.01])).contradicted == 0


def test_it_takes_less_to_show_a_change_at_a_new_version():
    def changes(versions_ago):
        found = []
        for seed in range(20):
            courses = dated(drawn((40, 10), (6, 6), seed=seed))
            found.append(
                current([course._replace(versions_ago=versions_ago) for course in courses[:40]] + courses[40:])
            )
        return [each for each in found if each.contradicted]

    assert len(changes(1)) > len(changes(0))


def test_lives_of_earlier_versions_count_half_however_many_versions_ago():
    courses = dated(drawn((60, 10)))
    alike = current(courses).estimate
    found = current([course._replace(versions_ago=8 if course.began < 30 else 1) for course in courses])
    assert (found.outdated, found.contradicted) == (60, 0)
    assert found.estimate.shape_error == pytest.approx(2**0.5 * alike.shape_error, rel=0.02)

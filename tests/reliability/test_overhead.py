import itertools
import math

import pytest

from rejuvd.reliability.overhead import Bounded, best_count, even, most_segments, uneven
from rejuvd.reliability.weibull import Weibull

SEGMENTS, RESTARTS = [30, 60, 90, 120, 150, 180, 210], [3, 4, 5, 5, 6, 6]
LAWS = [
    Bounded(1, 900),
    Bounded(2, 900),
    Bounded(1, 100),
    Bounded(2, 20),
    *(Weibull(k, 900) for k in (0.5, 1, 1.01, 3)),
]


def slow_survival(law, segments):
    if isinstance(law, Weibull):
        return math.prod(math.exp(-((segment / law.scale) ** law.shape)) for segment in segments)
    return math.prod(1 - min(segment / law.longest, 1) ** law.power for segment in segments)


@pytest.mark.parametrize(
    ("power", "survival", "without"), [(1, 0.359685925926, 1 / 15), (2, 0.853397684087, 0.128888888889)]
)
def test_uneven_segments_give_the_papers_third_row(power, survival, without):
    found = uneven(Bounded(power, 900), SEGMENTS, RESTARTS)
    assert (found.survival, found.survival_without) == pytest.approx((survival, without))
    assert (found.total, found.availability, found.expansion_factor) == (869, 840 / 869, 869 / 840)
    assert found.interval is None


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("count", [1, 2, 12, 70])
def test_even_segments_survive_as_the_product_of_their_chances(law, count):
    found, listed = even(law, 840, count, [6]), uneven(law, [840 / count] * count, [6] * (count - 1))
    assert [found.survival, listed.survival] == pytest.approx([slow_survival(law, [840 / count] * count)] * 2)
    assert found.total == listed.total == 840 + 6 * (count - 1)
    assert found.interval == listed.interval == 840 / count


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("limit", [840, 845.9, 846, 867, 1000])
def test_the_best_count_is_the_one_that_trying_them_all_finds(law, limit):
    counts = [count for count in range(1, 100) if 840 + 6 * (count - 1) <= limit]
    best = max(counts, key=lambda count: round(slow_survival(law, [840 / count] * count), 12))
    assert best_count(law, 840, most_segments(840, 6, limit)) == best


def test_an_exact_fit_is_used_and_never_passed():
    for work, restart, restarts in itertools.product([1, 7, 8403], [1, 3, 7, 11], range(12)):
        limit = (work + restart * restarts) / 10
        assert most_segments(work / 10, restart / 10, limit) == restarts + 1
        assert most_segments(work / 10, restart / 10, limit - 1e-9) == restarts
        assert even(LAWS[0], work / 10, restarts + 1, [restart / 10]).total == limit


def test_restarts_harm_where_the_hazard_falls():
    found = even(Weibull(0.5, 100), 100, 5, [1])
    assert (found.survival, found.survival_without) == pytest.approx((0.107, 0.368), abs=5e-4)


def test_a_great_many_segments_keep_their_digits():
    assert even(Bounded(1, 900), 840, 10**15, [1]).survival == pytest.approx(math.exp(-840 / 900), rel=1e-12)


def test_a_wear_too_large_for_a_float_is_certain_failure():
    assert even(Weibull(50, 1e-6), 3e9, 2, [1]).survival == 0

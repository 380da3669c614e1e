import numpy as np
import pytest

from rejuvd.offline.fit import POOLED, fit_courses
from rejuvd.reliability.pooling import Course


@pytest.mark.parametrize(("shape", "ages"), [(1, False), (3, True)])
def test_lives_that_were_found_old_are_judged_from_then_on(shape, ages):
    chance = np.random.default_rng(1)
    courses = [Course([(life, 1)], 5, True) for life in 10 * chance.weibull(shape, 200) if life > 5]
    assert fit_courses(courses, "s").found[POOLED].ages == ages

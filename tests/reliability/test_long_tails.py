import math

import pytest

from rejuvd.reliability import Lifetime, Weibull
from rejuvd.reliability.dynamic.measures import lifespan
from rejuvd.reliability.effort import Effort


@pytest.mark.parametrize("shape", [0.05, 0.1, 0.2, 0.3, 0.5, 1, 3])
def test_a_mean_is_called_exact_only_where_it_is(shape):
    found, truth = lifespan("A", {"A": Lifetime(Weibull(shape, 1))}, Effort()), math.gamma(1 + 1 / shape)
    assert found.method == ("exact" if shape > 0.2 else "lower bound")
    assert found.mean.value == pytest.approx(truth, rel=2e-4) if shape > 0.2 else found.mean.value < truth

"""The odds that a forecast gives, against what then happens."""

import math

import numpy as np
import pytest

from rejuvd.config.quantities import DAY, HOUR, MINUTE
from rejuvd.core.forecast.exhaustion import ResourceSeries, Watch, with_sample
from rejuvd.core.forecast.past_runs import PastRuns

TIMES = np.arange(0, 8 * DAY, 15 * MINUTE)
WATCH = Watch(15 * MINUTE, has_windows=True, past=PastRuns)


def leaking(seed):
    """Returns the use of a limit of 1,000 by a service that leaks in jumps, wanders and follows the day."""
    chance = np.random.default_rng(seed)
    gained = np.cumsum(chance.poisson(0.3, len(TIMES)))
    leak = gained / gained[-1] * 600 * TIMES[-1] / (chance.uniform(3, 6) * DAY)
    day = chance.uniform(0, 40) * np.sin(2 * np.pi * (TIMES / DAY + chance.random()))
    return 400 + leak + day + np.cumsum(chance.normal(0, 1.5, len(TIMES))) + chance.normal(0, 4, len(TIMES))


@pytest.mark.slow
def test_about_nine_intervals_in_ten_hold_the_exhaustion():
    held = []
    for used in map(leaking, range(40)):
        series, runs_out = ResourceSeries(), TIMES[used >= 1000][0]
        for time, value in zip(TIMES[runs_out > TIMES].tolist(), used.tolist(), strict=False):
            series = with_sample(series, value, 1000.0, time, WATCH)
            if time % (6 * HOUR) == 0 and (leak := series.leak) and leak.earliest is not None:
                held.append(leak.earliest <= runs_out <= (leak.latest or math.inf))
    assert len(held) > 400
    assert 0.85 <= np.mean(held) <= 0.95

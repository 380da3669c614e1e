import numpy as np
import pytest

from rejuvd.reliability.fitting import Spans
from rejuvd.reliability.product_limit import surviving


@pytest.mark.parametrize("seed", range(5))
def test_it_agrees_with_counting_under_ties_censoring_and_late_entry(seed):
    random = np.random.default_rng(seed)
    starts = random.integers(0, 4, 40).astype(float)
    lives = Spans(starts, starts + random.integers(1, 9, 40), random.integers(0, 2, 40), random.integers(1, 4, 40))
    rows, share, wanted = list(zip(*lives, strict=True)), 1.0, {}
    for age in sorted({end for _, end, failed, _ in rows if failed}):
        failures = sum(count for _, end, failed, count in rows if failed and end == age)
        share *= 1 - failures / sum(count for start, end, _, count in rows if start < age <= end)
        wanted[age] = share
    assert dict(zip(*surviving(lives), strict=True)) == pytest.approx(wanted)

"""A fit of 100,000 censored lives, beside SciPy's."""

import numpy as np
from scipy import stats

from benchmarks.timing import seconds, verdict
from rejuvd.reliability.fitting import fit


def main():
    rng = np.random.default_rng(1)
    lifetimes, restarts = 100 * rng.weibull(1.8, 100_000), rng.uniform(20, 200, 100_000)
    print("\nFitting 100,000 lives")
    for label, failed in (("all failed", np.ones(100_000, dtype=bool)), ("censored", lifetimes < restarts)):
        durations = np.where(failed, lifetimes, restarts)
        data = stats.CensoredData.right_censored(durations, ~failed)
        our_time = seconds(lambda: fit(durations, failed.astype(float)), 9)  # noqa: B023
        scipy_time = seconds(lambda: stats.weibull_min.fit(data, floc=0), 3)  # noqa: B023
        our_fit, (shape, _, scale) = fit(durations, failed.astype(float)), stats.weibull_min.fit(data, floc=0)
        difference, gain = max(abs(our_fit.shape / shape - 1), abs(our_fit.scale / scale - 1)), scipy_time / our_time
        print(
            f"  {label:11} {our_time * 1e3:.1f} ms, and SciPy {scipy_time * 1e3:,.0f} ms; "
            f"they differ by {difference:.0e}"
        )
        print(
            f"  {'':11} {gain:.0f} times faster {verdict(gain >= 10 and difference < 1e-4, '10, with the same answer')}"
        )

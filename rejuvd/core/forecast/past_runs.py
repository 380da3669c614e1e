"""What a component's earlier runs have shown about one signal, and how each new run changes that."""

from typing import NamedTuple

import numpy as np

from rejuvd.config.quantities import DAY
from rejuvd.core.forecast import parts
from rejuvd.core.forecast.leak import Leak
from rejuvd.core.measure.time_series import Tier

EVEN_ODDS = DAY  # growth that has lasted this long is as likely to be a leak as something that stops

_PROVEN = 10 * EVEN_ODDS  # what growth counts as having lasted, once a run has reached its limit by it
_DOUBTFUL = 0.8 * EVEN_ODDS
_AT_ITS_LIMIT = 0.98
_LEAST_ERROR = 0.1  # of the rate. One run's load is not the next one's
_ERRORS_IN_AN_INTERVAL = 3.3  # that holds nine in ten
_LEAST_BUCKETS = 8
_NEARLY_FULL, _NEAR_AN_ESTIMATE = 0.95, 0.8  # of the limit
_A_LITTLE_OVER = 1.02


class PastRuns(NamedTuple):
    """What earlier runs have shown about one signal. The default is that nothing is known."""

    time: float = 0.0  # when the last of them ended
    version: str = ""  # of the program that it ran
    rate: float = 0.0  # their growth in a second, or 0 if they did not leak
    rate_error: float = 0.0
    lasted: float = 0.0  # the longest that such growth has been seen to go on
    high: float = 0.0  # a level at which a run stayed, or from which it came down, by itself
    burst: float = 0.0  # the furthest that a peak has stood above the level
    is_in_doubt: bool = False  # the last was restarted for growth that might well have stopped
    warm_up: float = 0.0  # the level that a new run may climb to, after one was restarted on its way there

    def usual_high(self, limit: float | None) -> float:
        """Returns the level up to which growth is no leak. One at or past today's limit says nothing of that."""
        return 0.0 if limit and self.high >= _NEARLY_FULL * limit else self.high

    def for_version(self, version: str) -> "PastRuns":
        """Returns what still holds for a run of this version. A new one may have cured a leak, or brought one."""
        if not version or not self.version or version == self.version:
            return self
        lasted = min(self.lasted, EVEN_ODDS) / 2
        return PastRuns(
            self.time, version, self.rate, 3 * self.rate_error, lasted, burst=self.burst, warm_up=self.warm_up
        )


def after_a_run(past: PastRuns, tier: Tier, width: float, leak: Leak | None, *, by_rejuvd: bool) -> PastRuns:
    """Returns what is known once a run has ended. `tier` covers that run, and `leak` is its last forecast."""
    if np.count_nonzero(~np.isnan(tier.values[::2])) < _LEAST_BUCKETS:
        return past
    levels, _, peaks, has_let_go = parts.parts_of(tier)
    past = past._replace(burst=max(float(peaks.max()), past.burst / 2))
    if leak:
        return _after_growth(past, leak, tier.values[-1], by_rejuvd=by_rejuvd)
    if has_let_go:
        return PastRuns(high=float(levels.max()), burst=past.burst, warm_up=past.warm_up)
    watched = len(levels) * width
    if watched < min(past.lasted, EVEN_ODDS) or levels[-1] - levels[0] > past.rate * watched / 2 > 0:
        return past  # the run was too short, or grew too much, to speak against a known leak
    return PastRuns(high=float(levels[: len(levels) // 2].max()), burst=past.burst, warm_up=past.warm_up)


def _after_growth(past: PastRuns, leak: Leak, last_peak: float, *, by_rejuvd: bool) -> PastRuns:
    trend = leak.trend
    ran_out = not by_rejuvd and leak.limit is not None and last_peak + trend.excursion >= _AT_ITS_LIMIT * leak.limit
    lasted = _PROVEN if ran_out else max(past.lasted, trend.span)
    if lasted < _DOUBTFUL and leak.deadline is None:
        return past  # a young run that is still warming up says nothing
    return PastRuns(
        rate=trend.rate,
        rate_error=max((trend.high - trend.low) / _ERRORS_IN_AN_INTERVAL, _LEAST_ERROR * trend.rate),
        lasted=lasted,
        burst=past.burst,
        is_in_doubt=by_rejuvd and lasted < _DOUBTFUL,
        warm_up=past.warm_up,
    )


def after_an_early_restart(past: PastRuns, level: float, limit: float, *, is_exact: bool) -> PastRuns:
    """Returns what is known once rejuvd has restarted a young run at this level, on its way to the limit.

    That may have been a warm-up, so the next run is let halfway to the limit. It is kept further from a limit that is
    not exact, such as a runtime's, since it may die before it gets there.
    """
    nearest = _NEARLY_FULL if is_exact else _NEAR_AN_ESTIMATE
    return past._replace(warm_up=min((level + limit) / 2, nearest * limit))


def warm_up_ends(past: PastRuns, limit: float) -> float:
    """Returns the level below which a young run's growth is taken for a warm-up."""
    return min(max(past.warm_up, _A_LITTLE_OVER * past.usual_high(limit)), _NEARLY_FULL * limit)

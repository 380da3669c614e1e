"""Turns the futures of one tier into the odds that a signal reaches its limit, and into a deadline."""

import math
from typing import NamedTuple

import numpy as np

from rejuvd.config.quantities import DAY, HOUR
from rejuvd.core.forecast import parts
from rejuvd.core.forecast.explanations import AHEAD, FUTURES, Futures, KnownRate, futures_of
from rejuvd.core.forecast.leak import Leak, Trend
from rejuvd.core.forecast.odds import Odds
from rejuvd.core.forecast.past_runs import EVEN_ODDS, PastRuns
from rejuvd.core.measure.time_series import Tier
from rejuvd.reliability.weibull import Floats

LIKELY = 0.5  # the chance from which an exhaustion is worth an alert

_PERIODS = {HOUR: 24, 4 * HOUR: 6, DAY: 7}  # a day or a week in buckets, by their width
_LEAST_BUCKETS = 6
_LEAST_SHOWN = 0.01  # growth, as a share of the level
_LEAST_OF_THE_LIMIT = 0.001  # growth of a figure near 0 whose limit is small, such as a latency
_SURE_TO_SHOW = 0.8  # the share of futures that must grow, for growth to be shown without a deadline
_NEW_HIGHS = 0.25  # growth counts as far as this share of it has set new highs in its later half
_TO_BLAME = 0.02  # less growth than this share of the limit is not what a signal runs out from
_MARGIN = 0.02, 0.15  # what is kept in hand: the less of a share of the limit, and a share of the growth
_RISK = 0.2  # of entering the margin, that is taken to wait for a later window
_RISK_AFTER_A_DOUBT = 0.35
_RISK_AT_ANY_TIME = 0.02  # where there are no windows, so that waiting gains little
_REACH = 4.0  # a deadline is at most this many times as far ahead as the growth has lasted
_TAIL = 0.1  # of the futures, on either side of the time left. They spread widely, so the rest hold nine in ten
_KEPT_CHANCES = np.array([1e-6, 0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.99, 0.999])
_STEPS_AHEAD = np.diff(AHEAD, prepend=0.0)


class Context(NamedTuple):
    """All that a forecast goes by, beside the series itself."""

    now: float
    limit: float | None
    usual_limit: float
    has_windows: bool
    past: PastRuns


def may_have_grown(tier: Tier, earlier_high: float, limit: float | None, past: PastRuns) -> bool:
    """Says at a glance whether there can be growth enough to weigh. For most healthy series there cannot."""
    middles = _known_middles(tier)
    if len(middles) < _LEAST_BUCKETS:
        return False
    least = _least_shown(middles[-1], limit)
    if past.rate:
        return max(middles) - min(middles) >= least
    first_half = sorted(middles[: len(middles) // 2])
    old_high = first_half[-1 - len(first_half) // 6]  # the very highest may be bursts
    return max(middles[len(first_half) :]) - max(old_high, earlier_high, past.usual_high(limit)) >= _NEW_HIGHS * least


def _known_middles(tier: Tier) -> list[float]:
    middles = tier.middles()
    return [middle for middle in middles if not math.isnan(middle)] if math.isnan(sum(middles)) else middles


def _least_shown(level: float, limit: float | None) -> float:
    return max(_LEAST_SHOWN * level, min(_LEAST_OF_THE_LIMIT * limit, 1.0) if limit else 1.0)


def leak_in(tier: Tier, width: float, earlier_high: float, context: Context) -> Leak | None:
    """Returns any leak in a tier that `may_have_grown`. `earlier_high` is the highest level from before the tier."""
    limit, past = context.limit, context.past
    least, earlier_high = _least_shown(_known_middles(tier)[-1], limit), max(earlier_high, past.usual_high(limit))
    taken_apart = parts.parts_of(tier)
    if np.ptp(taken_apart.smooth) < least:
        return None
    known = KnownRate(past.rate * width, past.rate_error * width) if past.rate and not taken_apart.has_let_go else None
    futures = futures_of(taken_apart.smooth, _PERIODS.get(width), known)
    lasted = _lasted(futures, taken_apart, earlier_high, known)
    grows = futures.rates * lasted >= least
    if (growing := np.count_nonzero(grows) / FUTURES) < _RISK:
        return None

    low, rate, high = _spread(futures.rates[grows] / width)
    level, peaks = float(taken_apart.smooth[-1]), parts.recurring(taken_apart.peaks + rate * width, past.burst)
    trend = Trend(rate, low, high, _spread(lasted[grows])[1] * width, level, float(peaks[-1]))
    leak, levels = Leak(trend, limit or None, seen=context.now), level + futures.paths[grows]
    if limit and limit - levels.max() <= parts.furthest(peaks):  # or else no future ever gets there
        goes_on = _goes_on(lasted[grows] * width, past.lasted, AHEAD * width)
        goes_on[(futures.rates * lasted)[grows] < _TO_BLAME * max(limit, context.usual_limit)] = 0.0
        times = (tier.last + 0.5 + AHEAD) * width
        leak = _projected(trend, limit, _Ways(times, levels, goes_on, peaks), context)
    return leak if leak.deadline is not None or growing >= _SURE_TO_SHOW else None


def _lasted(futures: Futures, taken_apart: parts.Parts, earlier_high: float, known: KnownRate | None) -> Floats:
    """Returns for how many buckets each future's growth has lasted.

    That takes in growth from before its shape began. Unless its rate is that of a known leak, it counts only as far as
    it has set new highs of late, which a tooth of a sawtooth or a morning's rise does not.
    """
    smooth, rates = taken_apart.smooth, np.maximum(futures.rates, 1e-300)
    began = len(smooth) - 1 - futures.spans
    lasted = futures.spans + np.clip(smooth[began] - smooth[0], 0.0, began * rates) / rates
    highs = np.maximum.accumulate(np.maximum(taken_apart.levels, earlier_high))
    gained = highs[-1] - highs[-1 - np.ceil(lasted / 2).astype(int)]
    counted: Floats = np.minimum(lasted * rates, gained / _NEW_HIGHS) / rates
    return np.where(rates < 2 * known.rate, lasted, counted) if known else counted


def _goes_on(lasted: Floats, lasted_before: float, ahead: Floats) -> Floats:
    """Returns the chance that each future's growth has not stopped by each of the times `ahead`.

    Growth is either a leak, which goes on, or something like a warm-up, whose chance to outlast an age falls with the
    cube of that age. The longer it has been seen to last, in this run or an earlier one, the likelier is a leak.
    """
    proven = np.maximum(lasted, lasted_before)[:, None]
    is_leak = proven**3 / (proven**3 + EVEN_ODDS**3)
    left = np.minimum(proven / (lasted[:, None] + ahead), 1.0)
    chances: Floats = is_leak + (1 - is_leak) * left * left * left
    return chances


class _Ways(NamedTuple):
    """The futures in which a signal grows."""

    times: Floats
    levels: Floats  # of each future, at each time
    goes_on: Floats  # the chance that its growth has not stopped by then
    peaks: Floats  # above the level, in order of height

    def reached(self, height: float) -> Floats:
        """Returns the chance that a peak has reached a height, in each future and by each time, if growth goes on."""
        hazards = -np.log1p(-np.minimum(parts.chances_above(self.peaks, height - self.levels), 1 - 1e-9))
        chances: Floats = -np.expm1(-np.cumsum(hazards * _STEPS_AHEAD, axis=1))
        return chances

    def chances(self, reached: Floats) -> Floats:
        """Returns the chance of that by each time, over all futures and allowing for growth that stops."""
        by_step = ((reached[:, 1:] - reached[:, :-1]) * self.goes_on[:, 1:]).sum(axis=0)
        chances: Floats = np.concatenate([[0.0], np.cumsum(by_step)]) / FUTURES
        return chances

    def time_of(self, chance: float, chances: Floats) -> float | None:
        return float(np.interp(chance, chances, self.times)) if chances[-1] >= chance else None


def _projected(trend: Trend, limit: float, ways: _Ways, context: Context) -> Leak:
    """Returns the leak with its time left, its odds and any deadline."""
    reached = ways.reached(limit)
    if_it_goes_on, chances = reached.mean(axis=0), ways.chances(reached)
    earliest, exhaustion, latest = (ways.time_of(chance, if_it_goes_on) for chance in (_TAIL, 0.5, 1 - _TAIL))
    odds, deadline = None, None
    if chances[-1] >= _KEPT_CHANCES[1]:
        kept = _KEPT_CHANCES * chances[-1]
        odds = Odds((float(ways.times[0]), *np.interp(kept, chances, ways.times).tolist()), (0.0, *kept.tolist()))
    if odds and exhaustion is not None:
        margin = min(_MARGIN[0] * limit, _MARGIN[1] * trend.rate * trend.span)
        deadline = _deadline(ways, ways.chances(ways.reached(limit - margin)), context)
    if deadline is not None and deadline - context.now > _REACH * max(trend.span, context.past.lasted):
        deadline = None
    return Leak(trend, limit, exhaustion, earliest, latest, deadline, context.now, odds)


def _deadline(ways: _Ways, risks: Floats, context: Context) -> float | None:
    """Returns when the risk becomes too high. Without windows a restart can wait until an exhaustion is likely."""
    if context.has_windows:
        return ways.time_of(_RISK_AFTER_A_DOUBT if context.past.is_in_doubt else _RISK, risks)
    return ways.time_of(_RISK_AT_ANY_TIME, risks) if risks[-1] >= LIKELY else None


def _spread(values: Floats) -> tuple[float, float, float]:
    """Returns the median of the values, between the bounds that hold nine in ten of them."""
    ordered = sorted(values.tolist())
    return ordered[len(ordered) // 20], ordered[len(ordered) // 2], ordered[-1 - len(ordered) // 20]

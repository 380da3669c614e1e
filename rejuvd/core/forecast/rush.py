"""Sees growth that will reach its limit within the next few samples, too soon for `trends` to have buckets enough."""

from collections.abc import Sequence
from itertools import pairwise

from rejuvd.core.measure.trends import Trend

_LEAST_GROWTH = 0.15  # of the limit, over the samples
_LEAST_KEPT_UP = 0.5  # of the pace of the earlier samples, in the later ones
_A_STEP = 3.0  # times the usual rise from one sample to the next
_DOUBT = 0.15  # of the rate, either way


def rush_in(samples: Sequence[tuple[float, float]], limit: float, *, is_known: bool) -> Trend | None:
    """Returns the trend of the latest samples, each a time and a value, if waiting for more would be too late.

    A warm-up looks the same until it stops, so this waits until the last moment. It takes fewer samples, and acts a
    little sooner, where an earlier run `is_known` to have gone the same way.
    """
    least_samples, samples_ahead = (3, 3.0) if is_known else (4, 2.0)
    if len(samples) < least_samples:
        return None
    (began, first), (halfway, middle), (ended, last) = samples[0], samples[len(samples) // 2], samples[-1]
    rises = [later - earlier for (_, earlier), (_, later) in pairwise(samples)]
    is_steady = 4 * sum(rise > 0 for rise in rises) >= 3 * len(rises) and max(rises) <= _A_STEP * sum(rises) / len(
        rises
    )
    if last - first < _LEAST_GROWTH * limit or not is_steady or not began < halfway < ended:
        return None
    early, late = (middle - first) / (halfway - began), (last - middle) / (ended - halfway)
    rate, interval = (last - first) / (ended - began), (ended - began) / (len(samples) - 1)
    fastest = (1 + _DOUBT) * max(rate, late)
    if early <= 0 or late < _LEAST_KEPT_UP * early or last + fastest * samples_ahead * interval < limit:
        return None
    return Trend(rate, (1 - _DOUBT) * min(rate, late), fastest, ended - began, last, 0.0)

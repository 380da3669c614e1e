"""Sees growth that is about to reach its limit in a run that is too young for `trends` to have buckets enough.

A warm-up looks the same until it stops, so this waits until the last moment.
"""

from collections.abc import Sequence
from itertools import pairwise

from rejuvd.core.measure.trends import Trend

_LEAST_GROWTH = 0.15  # of the limit, over the points
_LEAST_KEPT_UP = 0.5  # of the pace of the earlier points, in the later ones
_A_STEP = 3.0  # times the usual rise from one point to the next
_DOUBT = 0.15  # of the rate, either way


def rush_in(points: Sequence[tuple[float, float]], limit: float, within: float) -> Trend | None:
    """Returns the trend of three or more points, each a time and a value, if it is steady and meets the limit soon."""
    (began, first), (halfway, middle), (ended, last) = points[0], points[len(points) // 2], points[-1]
    rises = [later - earlier for (_, earlier), (_, later) in pairwise(points)]
    is_steady = 4 * sum(rise > 0 for rise in rises) >= 3 * len(rises) and max(rises) <= _A_STEP * sum(rises) / len(
        rises
    )
    if last - first < _LEAST_GROWTH * limit or not is_steady or not began < halfway < ended:
        return None
    early, late = (middle - first) / (halfway - began), (last - middle) / (ended - halfway)
    rate = (last - first) / (ended - began)
    fastest = (1 + _DOUBT) * max(rate, late)
    if early <= 0 or late < _LEAST_KEPT_UP * early or last + fastest * within < limit:
        return None
    return Trend(rate, (1 - _DOUBT) * min(rate, late), fastest, ended - began, last, 0.0)

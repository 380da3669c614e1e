"""The forecast for one signal that grows."""

from typing import NamedTuple

from rejuvd.core.forecast.odds import Odds


class Trend(NamedTuple):
    """Lasting growth of one resource."""

    rate: float  # growth in a second
    low: float  # `low` and `high` bound the rate
    high: float
    span: float  # how long it has been seen to last
    level: float  # where it stood at the end of that
    excursion: float  # how far peaks stand above the level around them


class Leak(NamedTuple):
    """A resource's trend, projected to its limit."""

    trend: Trend
    limit: float | None
    exhaustion: float | None = None  # when its peaks reach the limit, if the growth goes on
    earliest: float | None = None  # `earliest` and `latest` bound that time, nine times in ten
    latest: float | None = None  # None where it may be never
    deadline: float | None = None  # when the risk becomes too high, if it does as far ahead as the evidence carries
    seen: float = 0.0  # when the forecast was made
    odds: Odds | None = None  # these allow for growth that stops, or that is only noise

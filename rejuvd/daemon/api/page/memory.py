"""The points of the memory charts, from the buckets that a leak forecast rests on."""

import math
from typing import Any

from rejuvd.config.quantities import DAY
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.exhaustion import Resource
from rejuvd.core.measure.time_series import KEPT, WIDTHS, finest_for
from rejuvd.core.report import status
from rejuvd.daemon.api.page.windows import windows_between

_LEAST_SHOWN = DAY  # the least that a chart covers, if the life is that long
_BEFORE_A_TREND = 1.3  # a leak's chart covers this many times the span of its trend
_PAST_THE_LIMIT = 0.08  # the margin at the end of a leak's chart, as a fraction of the time shown up to there


def memory_chart(cycle: Cycle, name: str) -> dict[str, Any] | None:
    """Returns the chart of a component's memory, or None if it has no samples. Times are from now.

    The chart has the peak of each bucket, in KiB, since it is the peaks that a forecast follows.
    """
    series = cycle.resource_series.get(name, {}).get(Resource.MEMORY)
    if series is None:
        return None
    wanted = max(_LEAST_SHOWN, _BEFORE_A_TREND * series.leak.trend.span if series.leak else 0.0)
    finest = finest_for(cycle.settings.daemon.sample_interval)
    filled = [index for index in range(finest, len(WIDTHS)) if series.tiers[index].data]
    if not filled:
        return None
    # A tier will do if it has dropped no bucket yet, or if it reaches back far enough.
    long_enough = (
        index for index in filled if len(series.tiers[index].values) < 2 * KEPT or KEPT * WIDTHS[index] >= wanted
    )
    index = next(long_enough, filled[-1])
    tier, width = series.tiers[index], WIDTHS[index]
    peaks = [None if math.isnan(peak) else round(peak / 1024) for peak in tier.values[1::2]]
    return {"start": (tier.last + 1.5 - len(peaks)) * width - cycle.now, "step": width, "peaks": peaks}


def leak_chart(cycle: Cycle, name: str) -> dict[str, Any] | None:
    """Returns the chart of the system's member whose memory will run out first, or None if no member's will."""
    memory_series = (
        (member, cycle.resource_series.get(member, {}).get(Resource.MEMORY))
        for member in cycle.settings.systems[name].members
    )
    leaks = {
        member: series.leak
        for member, series in memory_series
        if series and series.leak and series.leak.deadline is not None
    }
    member = min(leaks, key=lambda member: leaks[member].deadline or 0.0, default=None)
    if member is None or (chart := memory_chart(cycle, member)) is None:
        return None
    last = max(cycle.now, leaks[member].exhaustion or 0.0, cycle.schedules[name].start or 0.0) - cycle.now
    end = last + _PAST_THE_LIMIT * (last - chart["start"])
    return {
        "name": member,
        "chart": chart | {"end": end, "windows": windows_between(cycle, name, chart["start"], end)},
        "memory_bytes": usage.memory if (usage := cycle.usage.get(member)) else None,
        "leaks": {"memory": status.leak_report(cycle.before, leaks[member], cycle.now)},
    }

"""The points of the memory charts, from the buckets that a leak forecast rests on."""

import math
from typing import Any

from rejuvd.config.quantities import DAY
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.exhaustion import Resource
from rejuvd.core.measure.time_series import KEPT, WIDTHS, finest_for
from rejuvd.core.report import status
from rejuvd.daemon.api.page.windows import windows_between

_LEAST_SHOWN = DAY  # of a life that is as long
_BEFORE_A_TREND = 1.3  # times its span
_PAST_THE_LIMIT = 0.08  # of the time shown up to there


def memory_chart(cycle: Cycle, name: str) -> dict[str, Any] | None:
    """The peak of each bucket, in KiB, since it is the peaks that a forecast follows. Times are from now."""
    series = cycle.resource_series.get(name, {}).get(Resource.MEMORY)
    if series is None:
        return None
    wanted = max(_LEAST_SHOWN, _BEFORE_A_TREND * series.leak.trend.span if series.leak else 0.0)
    filled = [i for i in range(finest_for(cycle.settings.daemon.sample_interval), len(WIDTHS)) if series.tiers[i].data]
    if not filled:
        return None
    whole = (i for i in filled if len(series.tiers[i].values) < 2 * KEPT or KEPT * WIDTHS[i] >= wanted)
    index = next(whole, filled[-1])
    tier, width = series.tiers[index], WIDTHS[index]
    peaks = [None if math.isnan(each) else round(each / 1024) for each in tier.values[1::2]]
    return {"start": (tier.last + 1.5 - len(peaks)) * width - cycle.now, "step": width, "peaks": peaks}


def leak_chart(cycle: Cycle, name: str) -> dict[str, Any] | None:
    """Of the system's member whose memory will run out first, if one's will."""
    resource_series = (
        (each, cycle.resource_series.get(each, {}).get(Resource.MEMORY))
        for each in cycle.settings.systems[name].members
    )
    leaks = {
        each: series.leak
        for each, series in resource_series
        if series and series.leak and series.leak.deadline is not None
    }
    member = min(leaks, key=lambda each: leaks[each].deadline or 0.0, default=None)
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

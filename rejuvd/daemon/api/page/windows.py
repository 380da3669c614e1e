"""The windows that a chart shades."""

from rejuvd.config.quantities import DAY
from rejuvd.core.cycle import Cycle
from rejuvd.core.rejuvenate.windows import open_spans

_LONGEST = 400 * DAY  # in a longer chart, the windows would be too thin to see


def windows_between(cycle: Cycle, name: str, start: float, end: float) -> list[list[float]]:
    """Returns when each of the system's windows between `start` and `end` opens and closes. All times are from now."""
    system, wall = cycle.settings.systems[name], cycle.now + cycle.skew
    if not system.windows or end - start > _LONGEST:
        return []
    windows = open_spans(system, wall + start, wall + end)
    return [[round(time - wall, 1) for time in window] for window in windows]

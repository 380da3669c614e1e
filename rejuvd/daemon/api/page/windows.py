"""The windows that a chart shades."""

from rejuvd.config.quantities import DAY
from rejuvd.config.windows import spans
from rejuvd.core.cycle import Cycle

_LONGEST = 400 * DAY  # in a longer chart, the windows would be too thin to see


def windows_between(cycle: Cycle, name: str, start: float, end: float) -> list[list[float]]:
    """Returns when each of the system's windows between `start` and `end` opens and closes. All times are from now."""
    system, wall = cycle.settings.systems[name], cycle.now + cycle.skew
    if not system.windows or end - start > _LONGEST:
        return []
    windows = spans(system.windows, system.zone, wall + start, wall + end)
    return [[round(time - wall, 1) for time in window] for window in windows]

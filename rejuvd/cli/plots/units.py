"""Units in which an axis's numbers are small and round."""

from rejuvd.config.quantities import DAY, HOUR, MINUTE, YEAR

_TIMES = ((3 * YEAR, YEAR, "years"), (3 * DAY, DAY, "days"), (2 * HOUR, HOUR, "hours"), (2 * MINUTE, MINUTE, "minutes"))
_SIZES = ("bytes", "KiB", "MiB", "GiB", "TiB")


def time_unit(longest: float) -> tuple[float, str]:
    """Returns the seconds in, and the name of, the unit that suits times of up to `longest` seconds."""
    return next(((size, name) for least, size, name in _TIMES if longest >= least), (1.0, "seconds"))


def size_unit(largest: float) -> tuple[float, str]:
    """Returns the bytes in, and the name of, the unit that suits sizes of up to `largest` bytes."""
    power = max((power for power in range(len(_SIZES)) if largest >= 2 * 1024**power), default=0)
    return 1024.0**power, _SIZES[power]

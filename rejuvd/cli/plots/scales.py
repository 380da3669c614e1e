"""Axes for people to read. What is drawn stays in seconds, bytes and shares, and only the ticks are in other units."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from rejuvd.cli.plots.sheet import short
from rejuvd.cli.plots.units import time_unit
from rejuvd.cli.wording import any_duration
from rejuvd.config.quantities import DAY, HOUR, MINUTE, YEAR

_ROUND_TIMES = (1e-6, 1e-3, 0.1, 1, 10, MINUTE, 10 * MINUTE, HOUR, 6 * HOUR, DAY, 7 * DAY, 30 * DAY, YEAR, 10 * YEAR)
_MOST_NAMES = 45


def number(value: float, _position: object = None) -> str:
    """Formats a tick's value. It takes the tick's position too, so that it can serve as a `FuncFormatter`."""
    return f"{value:z,.10g}" if value == 0 or 1e-4 <= abs(value) < 1e7 else f"{value:.7g}"


def in_units(axis: Axis, label: str, unit: tuple[float, str], limits: tuple[float, float], ticks: int = 8) -> None:
    """Sets an axis's limits and label, with round ticks in a unit, which is given as its size and its name."""
    (size, name), (low, high) = unit, limits
    round_ticks = np.array(MaxNLocator(ticks, steps=[1, 2, 5, 10]).tick_values(low / size, high / size))
    axis.set_ticks(round_ticks * size, [number(tick) for tick in round_ticks])
    axis.set_label_text(f"{label} ({name})")
    assert axis.axes is not None
    (axis.axes.set_xlim if axis is axis.axes.xaxis else axis.axes.set_ylim)(low, high)


def time_axis(axes: Axes, label: str, end: float, start: float = 0.0, ticks: int = 10) -> None:
    """Makes the x axis show the seconds from `start` to `end`, in a unit that suits them."""
    end = end if end > start else start + 1
    in_units(axes.xaxis, label, time_unit(end), (start, end), ticks)


def logarithmic(axis: Axis) -> None:
    """Puts the ticks on a logarithmic axis, whose limits must already be set.

    They are plain numbers, where matplotlib's own are written as mathematics.
    """
    low, high = axis.get_view_interval()
    steps = (1,) if high > 300 * low else (1, 2, 5) if high > 6 * low else (1, 1.2, 1.5, 2, 3, 4, 5, 6, 8)
    axis.set_major_locator(LogLocator(subs=steps, numticks=8))
    axis.set_major_formatter(FuncFormatter(number))
    axis.set_minor_locator(NullLocator())


def log_time_axis(axes: Axes, label: str, start: float, end: float) -> None:
    axes.set_xscale("log")
    ticks = [tick for tick in (*_ROUND_TIMES, 100 * YEAR) if start <= tick <= end]
    ticks = ticks[:: math.ceil(len(ticks) / 8)] if len(ticks) > 1 else [start, end]
    axes.set_xticks(ticks, map(any_duration, ticks))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set(xlim=(start, end), xlabel=label)


def chance_axis(axes: Axes, label: str, values: Iterable[float]) -> None:
    """Makes the y axis run from the least of the values up to 1, so that a fall of a thousandth can be seen."""
    fall = max(1 - least, 1e-9) if (least := min(values)) < 1 else 0.01
    axes.set_ylim(max(1 - 1.12 * fall, -0.03), 1 + 0.06 * fall)
    ticks = [tick for tick in MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(*axes.get_ylim()) if tick <= 1 + 1e-12]
    digits = max(-math.floor(math.log10(1.01 * (ticks[1] - ticks[0]))), 0)
    ticks = [tick for tick in ticks if tick >= axes.get_ylim()[0]]
    axes.set_yticks(ticks, [f"{tick:z.{digits}f}" for tick in ticks])
    axes.set_ylabel(label)


def rows_axis(axes: Axes, label: str, names: Sequence[str]) -> None:
    """Names the rows on the y axis, with row 0 at the top. Of too many to read, evenly spaced ones are named."""
    step = math.ceil(len(names) / _MOST_NAMES)
    axes.set_yticks(range(0, len(names), step), [short(name, 28) for name in names[::step]])
    axes.set(ylim=(len(names) - 0.4, -0.6), ylabel=label)
    axes.tick_params(axis="y", length=0)
    axes.grid(visible=False, axis="y")

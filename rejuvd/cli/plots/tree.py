"""`analyze tree --plot`: the unreliability over time, and which components it is owed to."""

from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, PercentFormatter

from rejuvd.cli.plots.scales import log_time_axis, logarithmic, number, rows_axis, time_axis
from rejuvd.cli.plots.sheet import BLUE, GREY, Sheet, heading, sheet_for, short
from rejuvd.cli.wording import any_duration
from rejuvd.offline.tree import Analysis

_POINTS = 160
_MOST_RANKED = 15
_WIDE = 100  # an axis is logarithmic if its last value is more than this many times its first


def draw(path: Path, name: str, analysis: Analysis, times: Sequence[float], *, in_seconds: bool) -> None:
    last = any_duration(times[-1]) if in_seconds else number(times[-1])
    title = f"{short(name)}: an unreliability of {analysis.values[-1].value:.4g} at {last} ({analysis.method})"
    with sheet_for(path, title) as sheet:
        panels = sheet.grid([3.6], [5, 3] if analysis.importances else [1])
        _draw_unreliability(sheet, panels[0], analysis, times, in_seconds)
        if analysis.importances:
            _draw_importances(panels[1], analysis.importances, last)


def _draw_unreliability(sheet: Sheet, axes: Axes, analysis: Analysis, asked: Sequence[float], in_seconds: bool) -> None:
    end = analysis.solution.horizon
    first = min((time for time in asked if time), default=end)
    wide = end > _WIDE * first
    times = np.unique([*(np.geomspace(first, end, _POINTS) if wide else np.linspace(0, end, _POINTS)), *asked])
    times = times[times > 0] if wide else times
    low, values, high = analysis.solution.bounds(times)
    sheet.line(axes, "unreliability", times, values, color=BLUE)
    if analysis.method != "exact":
        sheet.key("95% interval", axes.fill_between(times, low, high, color=BLUE, alpha=0.2, linewidth=0))
    points = {time: figure.value for time, figure in zip(asked, analysis.values, strict=True) if time or not wide}
    sheet.asked(axes, list(points), list(points.values()))
    if (mean := analysis.lifespan.mean) and times[0] < mean.value <= end:
        sheet.key("mean time to failure", axes.axvline(mean.value, color=GREY, linestyle="--", linewidth=1.1))
    axes.set_ylabel("Chance of having failed")
    if wide and values[0] > 0 and values[-1] > _WIDE * values[0]:
        axes.set_yscale("log")
        logarithmic(axes.yaxis)
    else:
        axes.set_ylim(0, 1.05 * high.max() or 1)
        axes.yaxis.set_major_formatter(FuncFormatter(number))
    if in_seconds:
        if wide:
            log_time_axis(axes, "Time from new", first, end)
        else:
            time_axis(axes, "Time from new", end)
        return
    axes.set(xscale="log" if wide else "linear", xlim=(times[0], end), xlabel="Time from new (in the file's unit)")
    if wide:
        logarithmic(axes.xaxis)
    else:
        axes.xaxis.set_major_formatter(FuncFormatter(number))


def _draw_importances(axes: Axes, importances: Mapping[str, float], time: str) -> None:
    shown = dict(islice(importances.items(), _MOST_RANKED))
    axes.barh(range(len(shown)), list(shown.values()), height=0.68, color=BLUE)
    how_many = f" (the first {len(shown)} of {len(importances)})" if len(shown) < len(importances) else ""
    heading(axes, f"What would go if it never failed{how_many}", 0.3)
    rows_axis(axes, "Component", list(shown))
    axes.set_ylim(max(len(shown), 6) - 0.4, -0.6)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.locator_params(axis="x", nbins=4)
    axes.set_xlabel(f"Share of the unreliability at {time}")

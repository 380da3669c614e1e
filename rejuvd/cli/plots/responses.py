"""`analyze pool --plot` and `analyze markov --plot`: each measure through the changes, until it settles."""

import math
from collections.abc import Mapping, Sequence
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from rejuvd.cli.plots.scales import number, time_axis
from rejuvd.cli.plots.sheet import BLUE, GREEN, GREY, RED, Sheet, heading, sheet_for, short
from rejuvd.cli.wording import any_duration
from rejuvd.config.quantities import HOUR, counted
from rejuvd.reliability.chains.response import Response

_MOST_MEASURES = 12
_IN_ONE_COLUMN = 4
_POINTS = 300
# Where a stage is sampled, as shares of its length. They crowd its start, since most happens there.
_AFTER_A_CHANGE = np.geomspace(1e-6, 1, 40, endpoint=False)
_FLAT = 1e-6  # a smaller relative change is the solver's own error
_LEAD_IN = 0.03  # the share of the time shown that is added for the value ahead of any change


def draw(
    path: Path, name: str, responses: Mapping[str, Response], asked: Sequence[float], labels: Mapping[str, str]
) -> None:
    """Writes the plot to `path`. `labels` are for the axes of measures whose meaning is known."""
    shown = dict(islice(responses.items(), _MOST_MEASURES))
    title = f"{short(name)} through {counted(len(next(iter(shown.values())).changes), 'change')}"
    if len(shown) < len(responses):
        title += f": the first {len(shown)} of {len(responses)} measures"
    ends = _axis_ends(list(shown.values()), asked)
    columns = 1 if len(shown) <= _IN_ONE_COLUMN else 2
    with sheet_for(path, title) as sheet:
        panels = sheet.grid([3.4 if len(shown) == 1 else 1.7] * math.ceil(len(shown) / columns), [1] * columns)
        for (measure, response), axes, end in zip(shown.items(), panels, ends, strict=False):
            heading(axes, f"{short(measure)}: {_summary(response)}", 0.9 / columns)
            axes.set_ylabel(labels.get(measure) or short(measure, 20))
            _draw_response(sheet, axes, response, asked, end)
        for axes in panels[len(shown) :]:
            axes.remove()


def _summary(response: Response) -> str:
    least, most, final = (f"{value:.4g}" for value in (response.trough.value, response.peak.value, response.final))
    if least == most == f"{response.before:.4g}":
        return f"it stays at {final}"
    if response.settling_time is None:
        return f"between {least} and {most}; it never settles"
    return f"between {least} and {most}; it settles at {final} in {any_duration(response.settling_time)}"


def _moments(response: Response, asked: Sequence[float]) -> list[float]:
    """Returns the times that a measure's panel must show: those asked for, its peak and its trough."""
    return [*asked, response.peak.time or 0.0, response.trough.time or 0.0]


def _axis_ends(responses: Sequence[Response], asked: Sequence[float]) -> list[float]:
    """Returns the time at which each measure's axis ends.

    Measures share the longest time, unless that would squeeze one's whole course into a corner.
    """
    last_change = max(responses[0].changes, default=0.0)
    needed = [
        max(
            1.25 * last_change,
            last_change + 1.5 * (response.settling_time or 0.0),
            1.05 * max(_moments(response, asked)),
        )
        for response in responses
    ]
    return [end if 0 < 4 * end < max(needed) else max(needed) or HOUR for end in needed]


def _draw_response(sheet: Sheet, axes: Axes, response: Response, asked: Sequence[float], end: float) -> None:
    times = _sample_times(response.changes, _moments(response, asked), end)
    values = [response.before, response.before, *map(response.at, times)]
    sheet.line(axes, "value", [-_LEAD_IN * end, 0.0, *times], values, color=BLUE)
    sheet.key("final", axes.axhline(response.final, color=GREEN, linestyle="--", linewidth=1.1))
    if response.changes:
        across = axes.get_xaxis_transform()
        sheet.key("change", axes.vlines(response.changes, 0, 1, transform=across, color=GREY, linestyle=":"))
    if response.settling_time:
        settled = max(response.changes, default=0.0) + response.settling_time
        sheet.line(axes, "settled", [settled], [response.at(settled)], linestyle="none", marker="s", color=GREEN)
    for label, point, marker in (("peak", response.peak, "^"), ("trough", response.trough, "v")):
        if point.time is not None and not math.isclose(point.value, response.before, rel_tol=_FLAT):
            sheet.line(axes, label, [point.time], [point.value], linestyle="none", marker=marker, color=RED)
    sheet.asked(axes, asked, response.values)
    low, high = min(*values, response.final), max(*values, response.final)
    margin = (abs(high) / 2 if math.isclose(low, high, rel_tol=_FLAT) else 0.08 * (high - low)) or 1.0
    axes.set_ylim(low - margin, high + margin)
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda value, _: number(0.0 if abs(value) <= 1e-9 * margin else value))
    )
    time_axis(axes, "Time from the start", end, -_LEAD_IN * end)


def _sample_times(changes: Sequence[float], moments: Sequence[float], end: float) -> list[float]:
    """Returns the times at which a measure is drawn, with one just before each change, where it may jump."""
    stages = list(pairwise(sorted({0.0, *changes, end})))
    early = _AFTER_A_CHANGE[:: math.ceil(len(stages) / 20)]
    within = [
        time for start, stop in stages for time in (start, *start + (stop - start) * early, np.nextafter(stop, 0))
    ]
    times: list[float] = np.unique([*np.linspace(0, end, _POINTS), *moments, *within]).tolist()
    return times

"""The panel that `plan` and `replay` share: a system's reliability, threshold, windows and rejuvenations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from rejuvd.cli.plots.scales import chance_axis
from rejuvd.cli.plots.sheet import BLUE, GREEN, INK, RED, Sheet, say
from rejuvd.cli.plots.thinning import thinned
from rejuvd.config.systems import System
from rejuvd.config.windows import Span
from rejuvd.core.rejuvenate.windows import open_spans
from rejuvd.reliability.weibull import Floats

MOST_WINDOWS = 120  # more windows than this across the page would be a grey wash
_MOST_LARGE_MARKS = 80


@dataclass(frozen=True, slots=True)
class Timeline:
    """What is drawn of one system. Times are seconds from `start`."""

    system: System
    start: float
    curve: Floats
    rejuvenations: Sequence[float]
    asked: Mapping[float, float | None]

    def windows(self, since: float, until: float) -> list[Span]:
        """Returns the system's windows between the two times, in seconds from `start`."""
        if not self.system.windows:
            return []
        absolute = open_spans(self.system, self.start + since, self.start + until)
        return [Span(opens - self.start, closes - self.start) for opens, closes in absolute]


def draw_sawtooth(sheet: Sheet, axes: Axes, timeline: Timeline, since: float, until: float) -> None:
    times, values = timeline.curve
    shown = slice(max(times.searchsorted(since) - 1, 0), times.searchsorted(until, side="right") + 1)
    times, values = thinned(times[shown], values[shown])
    threshold, known = timeline.system.policy.threshold, values[~np.isnan(values)].tolist()
    marks = [time for time in timeline.rejuvenations if since <= time <= until]
    if known:
        sheet.line(axes, "reliability", times, values, color=BLUE, linewidth=1.6 if len(marks) < 40 else 0.7)
        chance_axis(axes, "Reliability", [*known, threshold or 1.0])
    else:
        say(axes, "Its reliability is unknown.")
        axes.set_ylabel("Reliability")
    if known and threshold:
        sheet.key("threshold", axes.axhline(threshold, color=RED, linestyle="--", linewidth=1.1))
    if 0 < len(windows := timeline.windows(since, until)) <= MOST_WINDOWS:
        bars = [(opens, closes - opens) for opens, closes in windows]
        bands = axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), color=GREEN, alpha=0.18, lw=0.3)
        sheet.key("window", bands)
    mark(sheet, axes, "rejuvenation", marks, marker="v", color=INK)
    asked = {time: value for time, value in timeline.asked.items() if value is not None and since <= time <= until}
    sheet.asked(axes, list(asked), list(asked.values()))


def mark(sheet: Sheet, axes: Axes, label: str, times: Sequence[float], *, marker: str, color: str) -> None:
    """Draws a marker at each of the times, along the panel's top edge."""
    size = 6 if len(times) <= _MOST_LARGE_MARKS else 2.5
    edge = {"transform": axes.get_xaxis_transform(), "clip_on": False, "linestyle": "none"}
    sheet.line(axes, label, times, [1] * len(times), marker=marker, color=color, markersize=size, **edge)

"""`simulate --plot`: what each policy buys and what it costs, side by side."""

from collections.abc import Callable, Mapping
from pathlib import Path

from matplotlib.axes import Axes

from rejuvd.cli.plots.scales import in_units, rows_axis
from rejuvd.cli.plots.sheet import BLUE, GREY, INK, Sheet, heading, say, sheet_for, short
from rejuvd.cli.plots.units import time_unit
from rejuvd.config.quantities import counted, format_duration
from rejuvd.offline.simulate import Comparison
from rejuvd.offline.trials import Experiment
from rejuvd.reliability.intervals import Figure

_MOST_SYSTEMS = 6
_ROOM = 1.32  # an axis is this many times its longest bar, to leave room for the figure beside it


def draw(path: Path, results: Mapping[str, Comparison], experiment: Experiment) -> None:
    """Writes the plot to `path`. Of many systems, it shows those that fail most often as they are configured."""
    compared = {name: comparison.policies for name, comparison in results.items() if comparison.policies}
    names = sorted(compared, key=lambda name: -compared[name]["configured"]["failures"].value)[:_MOST_SYSTEMS]
    title = f"Means of {counted(experiment.trials, 'trial')} of {format_duration(experiment.horizon)}"
    title += f", with repairs of {format_duration(experiment.repair)}"
    if len(names) < len(compared):
        title += f": the {len(names)} of {len(compared):,} systems that fail most"
    if 0 < len(compared) < len(results):
        title += f"; no model for {counted(len(results) - len(compared), 'system')}"
    with sheet_for(path, title) as sheet:
        if not names:
            (axes,) = sheet.column([1])
            axes.set_axis_off()
            say(axes, "No system has a model to draw failures from.")
            return
        panels = sheet.grid([min(0.3 * len(compared[name]), 8) for name in names], [1, 1, 1])
        for row, name in enumerate(names):
            _draw_system(sheet, panels[3 * row : 3 * row + 3], name, compared[name])


def _draw_system(sheet: Sheet, panels: list[Axes], name: str, policies: Mapping[str, Mapping[str, Figure]]) -> None:
    def bars(axes: Axes, key: str, show: Callable[[float], str]) -> float:
        return _draw_bars(sheet, axes, [figures[key] for figures in policies.values()], show)

    free, downtime, restarts = panels
    for axes in panels:
        rows_axis(axes, "Policy" if axes is free else "", [policy.replace("_", " ") for policy in policies])
        axes.tick_params(labelleft=axes is free)
    heading(free, short(name, 34))
    bars(free, "failure_free_share", "{:.1%}".format)
    free.set_xticks([0, 0.25, 0.5, 0.75, 1], ["0", "25", "50", "75", "100"])
    free.set(xlim=(0, _ROOM), xlabel="Trials free of failure (%)")
    longest = bars(downtime, "downtime_seconds", lambda seconds: format_duration(round(seconds))) or 1.0
    in_units(downtime.xaxis, "Downtime", time_unit(longest), (0, 1.1 * _ROOM * longest), ticks=5)
    most = bars(restarts, "restarts", "{:,.1f}".format) or 1.0
    in_units(restarts.xaxis, "Restarts", (1, "in a trial"), (0, _ROOM * most), ticks=4)


def _draw_bars(sheet: Sheet, axes: Axes, figures: list[Figure], show: Callable[[float], str]) -> float:
    """Draws a bar for each policy, of which the configured one is the first. Returns how far their intervals reach."""
    rows, (lows, values, highs) = range(len(figures)), zip(*figures, strict=True)
    bars = axes.barh(rows, values, height=0.68, color=[BLUE] + [GREY] * (len(figures) - 1))
    sheet.key("as configured", bars[0])
    sheet.key("for comparison", bars[1])
    sheet.key("95% interval", axes.hlines(rows, lows, highs, color=INK, linewidth=1.3))
    for row, figure in enumerate(figures):
        axes.annotate(show(figure.value), (figure.high, row), (4, 0), textcoords="offset points", va="center", size=8.5)
    return float(max(highs))

"""`replay --plot`: the recorded usage, the levels that it confirms, and the reliability that follows."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from rejuvd.cli.plots.sawtooth import Timeline, draw_sawtooth, mark
from rejuvd.cli.plots.scales import in_units, time_axis
from rejuvd.cli.plots.sheet import BLUE, GREY, INK, LEVEL_COLOURS, PURPLE, RED, Sheet, heading, moment, sheet_for, short
from rejuvd.cli.plots.thinning import thinned, with_gaps
from rejuvd.cli.plots.units import size_unit
from rejuvd.config.components import DEFAULT_LEVELS, Component
from rejuvd.config.models import Level
from rejuvd.config.quantities import counted, format_duration, format_size
from rejuvd.config.settings import Settings
from rejuvd.config.values import MemoryAmount
from rejuvd.core.messages.events import EventKind
from rejuvd.offline.files.trace import Trace
from rejuvd.offline.replay import Replay
from rejuvd.reliability.weibull import Floats

_MOST_SYSTEMS = 3
_FAR = 3  # a line above this many times the peak would flatten the usage, and is left out
_FEW_SAMPLES = 100
_LABELS = {"cpu": "CPU", "memory": "Memory", "disk": "Disk"}


def draw(path: Path, settings: Settings, trace: Trace, replay: Replay) -> None:
    name, start, seconds = replay.component, float(trace.times[0]), trace.times - trace.times[0]
    length, all_systems = float(seconds[-1]), settings.systems_of[name]
    systems = [system for system in all_systems if not np.isnan(replay.curves[system][1]).all()]
    restarts = [time for time, event in replay.events if event.kind is EventKind.RESTART and event.component == name]
    title = f"{short(name)} over {format_duration(length)}: {counted(len(restarts), 'restart')}"
    if len(systems) > _MOST_SYSTEMS:
        title += f" ({_MOST_SYSTEMS} of its {len(systems)} systems are shown)"
    systems = systems[:_MOST_SYSTEMS]
    with sheet_for(path, title) as sheet:
        panels = sheet.column(
            [2.6 if len(trace.values) == 1 else 1.5] * len(trace.values) + [0.5] + [1.7] * len(systems)
        )
        for (kind, values), axes in zip(trace.values.items(), panels, strict=False):
            _draw_usage(sheet, axes, kind, seconds, values, settings.components[name])
            mark(sheet, axes, "restart", restarts, marker="v", color=PURPLE)
            if kind == "memory":
                _draw_replayed_memory(sheet, axes, seconds, values, replay)
        _draw_levels(panels[len(trace.values)], replay, length)
        for system, axes in zip(systems, panels[len(trace.values) + 1 :], strict=True):
            times = replay.rejuvenations[system]
            timeline = Timeline(
                settings.systems[system], start, replay.curves[system], times, replay.reliability[system]
            )
            heading(axes, f"{short(system)}: {counted(len(times), 'rejuvenation')}")
            draw_sawtooth(sheet, axes, timeline, 0.0, length)
        for axes in panels:
            time_axis(axes, f"Time from {moment(start)}", length)
            axes.xaxis.label.set_visible(axes is panels[-1])


def _draw_usage(sheet: Sheet, axes: Axes, kind: str, seconds: Floats, values: Floats, component: Component) -> None:
    marker = "." if len(seconds) < _FEW_SAMPLES else ""
    sheet.line(axes, "recorded", *thinned(*with_gaps(seconds, values)), color=GREY, linewidth=0.9, marker=marker)
    peak = top = float(np.nanmax(values, initial=0.0))
    for level, bound in _level_bounds(kind, component).items():
        if bound <= _FAR * peak:
            sheet.key(
                f"where {level} begins", axes.axhline(bound, color=LEVEL_COLOURS[level], linestyle=":", linewidth=1.3)
            )
            top = max(top, bound)
    if kind == "memory" and (limit := component.memory_limit):
        if limit <= _FAR * peak:
            sheet.key("memory limit", axes.axhline(limit, color=INK, linestyle="-.", linewidth=1))
            top = max(top, limit)
        else:
            heading(axes, f"The memory limit of {format_size(limit)} is far above")
    size, unit = (0.01, "% of one core") if kind == "cpu" else size_unit(top)
    if kind == "disk":
        unit += "/s"
    in_units(axes.yaxis, _LABELS[kind], (size, unit), (0.0, 1.08 * top or size), ticks=5)


def _level_bounds(kind: str, component: Component) -> dict[str, float]:
    """Returns the usage of this kind at which each level begins, for the levels that have a bound."""
    bounds = getattr(component.levels or DEFAULT_LEVELS, kind)
    if not bounds:
        return {}
    starts = {}
    for level in ("med", "high"):
        if bound := getattr(bounds, level):
            starts[level] = bound.size(component.memory_limit or np.inf) if isinstance(bound, MemoryAmount) else bound
    return starts


def _draw_replayed_memory(sheet: Sheet, axes: Axes, seconds: Floats, recorded: Floats, replay: Replay) -> None:
    if not np.array_equal(replayed := np.array(replay.memory), recorded, equal_nan=True):
        sheet.line(axes, "with restarts", *thinned(*with_gaps(seconds, replayed)), color=BLUE, linewidth=0.9)
    mark(sheet, axes, "leak forecast", [forecast["seconds"] for forecast in replay.forecasts], marker="d", color=PURPLE)
    mark(sheet, axes, "exhaustion", replay.exhaustions, marker="X", color=RED)


def _draw_levels(axes: Axes, replay: Replay, length: float) -> None:
    ends = [*(time for time, _ in replay.levels[1:]), length]
    for level in Level:
        bars = [
            (time, end - time) for (time, confirmed), end in zip(replay.levels, ends, strict=True) if confirmed is level
        ]
        axes.broken_barh(bars, (level - 0.4, 0.8), color=LEVEL_COLOURS[str(level)], linewidth=0.4, label=str(level))
    axes.set_yticks(list(Level), map(str, Level))
    axes.set(ylim=(-0.6, len(Level) - 0.4), ylabel="Level")

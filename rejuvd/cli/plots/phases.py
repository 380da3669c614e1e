"""`analyze phases --plot`: the reliability through the phases, with its fall at each boundary."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rejuvd.cli.plots.scales import chance_axis, time_axis
from rejuvd.cli.plots.sheet import BLUE, GREY, sheet_for, short
from rejuvd.cli.wording import figure
from rejuvd.config.quantities import counted
from rejuvd.offline.phases import Analysis

_POINTS = 300
_MOST_CASES = 1e9  # summed over all points, so that a large mission gets fewer points
_LETTERS = 115  # letters that fit across the panel


def draw(path: Path, analysis: Analysis, asked: Sequence[float]) -> None:
    mission, phases = analysis.mission, analysis.phases
    points = min(_POINTS, _MOST_CASES / max(mission.cases, 1))
    times: list[float] = []
    values: list[float] = []
    for index, phase in enumerate(phases):
        lasts = mission.phases[index].lasts
        elapsed = np.linspace(0, lasts, 2 + math.ceil(points * lasts / mission.end)).tolist()
        times += [phase.start + seconds for seconds in elapsed]
        values += [mission.within(index, seconds).reliability for seconds in elapsed]
    title = f"{counted(len(phases), 'phase')}: a reliability of {figure(phases[-1].at_end.reliability)} at the end"
    with sheet_for(path, title) as sheet:
        (axes,) = sheet.column([3.6])
        for phase in phases[1::2]:
            axes.axvspan(phase.start, phase.end, color=GREY, alpha=0.14, linewidth=0)
        names = axes.secondary_xaxis("top")
        room = [int(_LETTERS * (phase.end - phase.start) / mission.end) for phase in phases]
        upright = any(len(short(phase.name, 24)) > letters for phase, letters in zip(phases, room, strict=True))
        middles: dict[float, str] = {}
        for phase in phases:  # a name that would lie on the one before it is left out
            if (middle := (phase.start + phase.end) / 2) - max(middles, default=-math.inf) > mission.end / 60:
                middles[middle] = short(phase.name, 24)
        names.set_xticks(list(middles), list(middles.values()), rotation=90 if upright else 0)
        names.set_xlabel("Phase", loc="left")
        sheet.line(axes, "reliability", times, values, color=BLUE)
        sheet.asked(axes, asked, [chances.reliability for chances in analysis.values])
        chance_axis(axes, "Reliability", values)
        time_axis(axes, "Time from the start", mission.end)

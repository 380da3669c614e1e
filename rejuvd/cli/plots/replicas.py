"""`analyze replicas --plot`: the group against one node, over missions of any length and at other periods."""

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from rejuvd.cli.plots.scales import chance_axis, log_time_axis, time_axis
from rejuvd.cli.plots.sheet import BLUE, DOT, GREY, INK, ORANGE, RED, Sheet, heading, sheet_for
from rejuvd.offline.replicas import Answer, Design, Goal

_POINTS = 90
_PERIODS = np.geomspace(1 / 30, 30, 31)  # the periods that are tried, as multiples of the design's own
_ZOOM = 8  # the axis of availability spans this many times the design's own unavailability
_GROUP, _UNREJUVENATED, _ONE = "the group", "the group without rejuvenation", "one node"
_COLOURS = {_GROUP: BLUE, _UNREJUVENATED: ORANGE, _ONE: GREY}


def draw(path: Path, title: str, answer: Answer, goal: Goal | None) -> None:
    design = answer.design
    designs = {_ONE: design.one_node}
    if design.rejuvenation:
        designs[_UNREJUVENATED] = replace(design, scheme=None)
    if not design.past_chain_limit:
        designs[_GROUP] = design
    with sheet_for(path, title) as sheet:
        panels = sheet.grid([3.4], [1, 1, 1] if design.every and design.scheme else [1, 1])
        _draw_missions(sheet, panels[0], panels[1], answer, designs)
        if design.every and design.scheme:
            _draw_periods(sheet, panels[2], answer, design.every)
        if goal:
            axes = panels[0 if goal.measure == "reliability" else -1]
            sheet.key("goal", axes.axhline(goal.least, color=RED, linestyle="--", linewidth=1.1))
            if goal.least < axes.get_ylim()[0]:
                chance_axis(axes, axes.get_ylabel(), [goal.least])


def _draw_missions(
    sheet: Sheet, reliability: Axes, resilience: Axes, answer: Answer, designs: Mapping[str, Design]
) -> None:
    design, overtaken = answer.design, answer.lead[1]
    crosses = 0 < overtaken < math.inf
    end = 2 * (design.mission or min(overtaken if crosses else math.inf, design.time_to_intrusion))
    lengths = np.linspace(0, end, _POINTS + 1)[1:].tolist()
    least = 1.0
    for label, compared in designs.items():
        survivals = [survival for length in lengths if (survival := replace(compared, mission=length).survival())]
        sheet.line(
            reliability, label, [0, *lengths], [1, *(point.reliability for point in survivals)], color=_COLOURS[label]
        )
        sheet.line(resilience, label, lengths, [point.bits for point in survivals], color=_COLOURS[label])
        least = min(least, survivals[-1].reliability)
    for axes, value in ((reliability, answer.group.reliability), (resilience, answer.group.bits)):
        if design.mission:
            sheet.line(axes, "this design", [design.mission], [value], **DOT)
        if crosses and overtaken < end and not design.rejuvenation:
            sheet.key("one node is better from here", axes.axvline(overtaken, color=INK, linestyle=":", linewidth=1))
        time_axis(axes, "Length of the mission", end, ticks=6)
    chance_axis(reliability, "Reliability", [least])
    resilience.set(ylabel="Resilience (bits)", ylim=(0, None))
    heading(reliability, "The chance of lasting")
    heading(resilience, "Each bit halves the risk")


def _draw_periods(sheet: Sheet, axes: Axes, answer: Answer, every: float) -> None:
    periods = (every * _PERIODS).tolist()
    for label, design in ((_ONE, answer.design.one_node), (_GROUP, answer.design)):
        values = [replace(design, every=period).availability() or 0.0 for period in periods]
        sheet.line(axes, label, periods, values, color=_COLOURS[label])
    sheet.line(axes, "this design", [every], [answer.group.availability], **DOT)
    heading(axes, "In the long run")
    chance_axis(axes, "Availability", [max(1 - _ZOOM * (1 - (answer.group.availability or 0.0)), 0.0)])
    log_time_axis(axes, "Period of rejuvenation", periods[0], periods[-1])

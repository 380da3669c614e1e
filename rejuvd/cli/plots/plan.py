"""`plan --plot`: the saw-tooth of each system, and with many systems also everyone's rejuvenations."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rejuvd.cli.plots.sawtooth import MOST_WINDOWS, Timeline, draw_sawtooth, mark
from rejuvd.cli.plots.scales import rows_axis, time_axis
from rejuvd.cli.plots.sheet import COLOURS, INK, PURPLE, Sheet, heading, moment, say, sheet_for, short
from rejuvd.config.quantities import DAY, counted, format_duration
from rejuvd.config.settings import Settings
from rejuvd.offline.happenings import Happening
from rejuvd.offline.plan import Plan, Reconfiguration, most_urgent

_MOST_SYSTEMS = 5  # up to this many systems get a panel each
_BESIDE_AN_OVERVIEW = 3  # of more systems than that, this many get a panel
_MOST_ROWS = 40  # of the overview
_MOST_MISSIONS = 3
_MOST_TEETH, _TEETH_CLOSE_UP = 100, 4
_CLOSE_UP = 4 * DAY  # shown on either side of the first rejuvenation
_SINCE = "Time from the start"


class _View(NamedTuple):
    """One panel: the stretch of a system's timeline from `since` to `until`."""

    heading: str
    timeline: Timeline
    since: float
    until: float


def draw(
    path: Path, settings: Settings, plan: Plan, happenings: Sequence[Happening], start: float, horizon: float
) -> None:
    names = most_urgent(plan, settings)
    many = len(names) > _MOST_SYSTEMS
    views = [
        view
        for name in (names[:_BESIDE_AN_OVERVIEW] if many else names)
        for view in _views(name, settings, plan, start, horizon)
    ]
    rows = [name for name in names[:_MOST_ROWS] if many and plan.systems[name].rejuvenations]
    missions = list(plan.missions)[:_MOST_MISSIONS]
    title = f"The plan for {format_duration(horizon)} from {moment(start)}"
    if many:
        title += f": {len(names):,} systems, {'and the curves of those due first' if rows else 'of which none is due'}"
    if len(plan.missions) > _MOST_MISSIONS:
        title += f", with {_MOST_MISSIONS} of {len(plan.missions)} missions"
    heights = [3.4 if len(views) == 1 else 1.8] * len(views) + [2.2] * len(missions)
    if rows:
        heights.insert(0, 0.17 * len(rows) + 0.3)
    with sheet_for(path, title) as sheet:
        panels = iter(sheet.column(heights or [1.0]))
        if rows:
            _draw_overview(sheet, next(panels), plan, rows, horizon)
        for view, axes in zip(views, panels, strict=False):
            heading(axes, view.heading)
            draw_sawtooth(sheet, axes, view.timeline, view.since, view.until)
            _mark_happenings(sheet, axes, view, happenings)
            time_axis(axes, _SINCE, view.until, view.since)
        classes = list(dict.fromkeys(task for name in missions for task in settings.missions[name].classes))
        for name, axes in zip(missions, panels, strict=False):
            heading(axes, f"The mission {short(name)}")
            _draw_mission(sheet, axes, plan.missions[name], classes, horizon)
        for axes in panels:
            say(axes, "There is no system.")


def _views(name: str, settings: Settings, plan: Plan, start: float, horizon: float) -> list[_View]:
    """Returns a view of the whole horizon, and a close-up where that has too many windows or teeth to tell apart."""
    system_plan = plan.systems[name]
    times = system_plan.rejuvenations
    timeline = Timeline(settings.systems[name], start, plan.curves[name], times, system_plan.reliability)
    text = f"{short(name)}: {counted(len(times), 'rejuvenation')}"
    if not times:
        return [_View(f"{text}. At the start, {system_plan.reason}.", timeline, 0.0, horizon)]
    whole = _View(f"{text}, the first after {format_duration(times[0])}", timeline, 0.0, horizon)
    if len(times) <= _MOST_TEETH and len(timeline.windows(0.0, horizon)) <= MOST_WINDOWS:
        return [whole]
    until = min(times[:_TEETH_CLOSE_UP][-1] + times[0] / 2, horizon)
    if len(timeline.windows(0.0, until)) <= MOST_WINDOWS:
        return [whole, _View(f"{short(name)}: a close-up of the first {format_duration(until)}", timeline, 0.0, until)]
    around = max(times[0] - _CLOSE_UP, 0.0), min(times[0] + _CLOSE_UP, horizon)
    return [whole, _View(f"{short(name)}: the windows around its first rejuvenation", timeline, *around)]


def _mark_happenings(sheet: Sheet, axes: Axes, view: _View, happenings: Sequence[Happening]) -> None:
    of_members = [happening for happening in happenings if happening.component in view.timeline.system.members]
    times = [happening.time for happening in of_members if view.since < happening.time <= view.until]
    mark(sheet, axes, "given with --event", times, marker="d", color=PURPLE)


def _draw_overview(sheet: Sheet, axes: Axes, plan: Plan, names: Sequence[str], horizon: float) -> None:
    """Draws a row of rejuvenations for each system in `names`."""
    points = [(time, row) for row, name in enumerate(names) for time in plan.systems[name].rejuvenations]
    sheet.line(axes, "rejuvenation", *zip(*points, strict=True), linestyle="none", marker="v", color=INK, markersize=5)
    counts = [len(system.rejuvenations) for system in plan.systems.values() if system.rejuvenations]
    text = f"{counted(sum(counts), 'rejuvenation')} of {counted(len(counts), 'system')}"
    if len(names) < len(counts):
        text += f", of which these {len(names)} are due first"
    heading(axes, text)
    rows_axis(axes, "System", names)
    axes.grid(visible=True, axis="y")
    time_axis(axes, _SINCE, horizon)


def _draw_mission(
    sheet: Sheet, axes: Axes, events: Sequence[Reconfiguration], classes: Sequence[str], horizon: float
) -> None:
    applied = [(event.time, event.clusters) for event in events if event.clusters is not None]
    end = events[-1].time if events and events[-1].clusters is None and events[-1].time else horizon
    times, below = [*(time for time, _ in applied), end], [0] * (len(applied) + 1)
    for index, name in enumerate(classes):
        modules = [sum(map(len, clusters.get(name, ()))) for _, clusters in applied]
        if any(modules):
            above = [base + count for base, count in zip(below, [*modules, modules[-1]], strict=True)]
            colour = COLOURS[index % len(COLOURS)]
            sheet.key(name, axes.fill_between(times, below, above, step="post", facecolor=colour, edgecolor="white"))
            below = above
    axes.set(ylabel="Modules in each class", ylim=(0, None))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    time_axis(axes, _SINCE, end)

"""`plan --plot`: the saw-tooth of each system, and with many systems also everyone's rejuvenations."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rejuvd.cli.plots.sawtooth import MOST_WINDOWS, Timeline, draw_sawtooth
from rejuvd.cli.plots.scales import rows_axis, time_axis
from rejuvd.cli.plots.sheet import COLOURS, INK, Sheet, heading, moment, say, sheet_for, short
from rejuvd.cli.wording import counted
from rejuvd.config.quantities import DAY, format_duration
from rejuvd.config.settings import Settings
from rejuvd.offline.plan import Plan, Reconfiguration, most_urgent

_MOST_SYSTEMS = 5  # with a panel each
_BESIDE_AN_OVERVIEW = 3
_MOST_MISSIONS = 3
_CLOSE_UP = 4 * DAY  # on either side
_SINCE = "Time from the start"


def draw(path: Path, settings: Settings, plan: Plan, start: float, horizon: float) -> None:
    names = most_urgent(plan, settings)
    many = len(names) > _MOST_SYSTEMS
    views = [
        view
        for name in (names[:_BESIDE_AN_OVERVIEW] if many else names)
        for view in _views(name, settings, plan, start, horizon)
    ]
    missions = list(plan.missions)[:_MOST_MISSIONS]
    title = f"The plan for {format_duration(horizon)} from {moment(start)}"
    title += f": {len(names):,} systems, and the curves of those due first" * many
    title += f", with {_MOST_MISSIONS} of {len(plan.missions)} missions" * (len(plan.missions) > _MOST_MISSIONS)
    heights = [3.4 if len(views) == 1 else 1.8] * len(views) + [2.2] * len(missions)
    with sheet_for(path, title) as sheet:
        panels = iter(sheet.column([min(0.17 * len(names) + 0.3, 7.5)] * many + heights or [1.0]))
        if many:
            _overview(sheet, next(panels), {name: plan.systems[name].rejuvenations for name in names}, horizon)
        for (text, timeline, since, until), axes in zip(views, panels, strict=False):
            heading(axes, text)
            draw_sawtooth(sheet, axes, timeline, since, until)
            time_axis(axes, _SINCE, until, since)
        classes = list(dict.fromkeys(each for name in missions for each in settings.missions[name].classes))
        for name, axes in zip(missions, panels, strict=False):
            heading(axes, f"The mission {short(name)}")
            _mission(sheet, axes, plan.missions[name], classes, horizon)
        for axes in panels:
            say(axes, "There is no system.")


def _views(
    name: str, settings: Settings, plan: Plan, start: float, horizon: float
) -> list[tuple[str, Timeline, float, float]]:
    """The whole horizon, and a close-up where that has too many windows to draw."""
    own = plan.systems[name]
    timeline = Timeline(settings.systems[name], start, plan.curves[name], own.rejuvenations, own.reliability)
    text = f"{short(name)}: {counted(len(own.rejuvenations), 'rejuvenation')}"
    if not own.rejuvenations:
        return [(f"{text}. At the start, {own.reason}.", timeline, 0.0, horizon)]
    first = own.rejuvenations[0]
    views = [(f"{text}, the first after {format_duration(first)}", timeline, 0.0, horizon)]
    if len(timeline.windows(0.0, horizon)) > MOST_WINDOWS:
        around = max(first - _CLOSE_UP, 0.0), min(first + _CLOSE_UP, horizon)
        views.append((f"{short(name)}: the windows around its first rejuvenation", timeline, *around))
    return views


def _overview(sheet: Sheet, axes: Axes, rejuvenations: dict[str, list[float]], horizon: float) -> None:
    times = [time for each in rejuvenations.values() for time in each]
    rows = [row for row, each in enumerate(rejuvenations.values()) for _ in each]
    size = 4.5 if len(rejuvenations) < 60 else 2
    sheet.line(axes, "rejuvenation", times, rows, linestyle="none", marker="v", color=INK, markersize=size)
    heading(axes, f"{counted(len(times), 'rejuvenation').capitalize()} in all")
    rows_axis(axes, "System", list(rejuvenations))
    time_axis(axes, _SINCE, horizon)


def _mission(
    sheet: Sheet, axes: Axes, events: Sequence[Reconfiguration], classes: Sequence[str], horizon: float
) -> None:
    applied = [(each.time, each.clusters) for each in events if each.clusters is not None]
    end = events[-1].time if events and events[-1].clusters is None and events[-1].time else horizon
    times, below = [*(time for time, _ in applied), end], [0] * (len(applied) + 1)
    for index, name in enumerate(classes):
        modules = [sum(map(len, clusters.get(name, ()))) for _, clusters in applied]
        if any(modules):
            above = [base + each for base, each in zip(below, [*modules, modules[-1]], strict=True)]
            colour = COLOURS[index % len(COLOURS)]
            sheet.key(name, axes.fill_between(times, below, above, step="post", facecolor=colour, edgecolor="white"))
            below = above
    axes.set(ylabel="Modules in each class", ylim=(0, None))
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    time_axis(axes, _SINCE, end)

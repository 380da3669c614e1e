"""`analyze overhead --plot`: the job's survival as it goes, and what other numbers of segments would buy and cost."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from rejuvd.cli.plots.sawtooth import mark
from rejuvd.cli.plots.scales import chance_axis, number, time_axis
from rejuvd.cli.plots.sheet import BLUE, DOT, GREY, INK, ORANGE, RED, Sheet, heading, sheet_for
from rejuvd.cli.tables import probability
from rejuvd.cli.wording import any_duration
from rejuvd.config.quantities import counted
from rejuvd.offline.overhead import Answer
from rejuvd.reliability.overhead import Law, Schedule, even, surviving

_POINTS = 400
_MOST_MARKED = 200
_MOST_COUNTS = 60


def draw(path: Path, answer: Answer, law: Law, listed: Sequence[float], restarts: Sequence[float]) -> None:
    """Writes the plot to `path`. `listed` has the segments' lengths, if they were given one by one."""
    schedule = answer.schedule
    title = (
        f"{any_duration(schedule.work)} of work in {counted(schedule.segments, 'segment')}: a survival of "
        f"{probability(schedule.survival)}, for {any_duration(schedule.downtime)} of downtime"
    )
    with sheet_for(path, title) as sheet:
        job, counts = sheet.grid([3.6], [1, 1])
        _draw_job(sheet, job, law, schedule, listed)
        _draw_other_counts(sheet, counts, law, answer, sum(restarts) / len(restarts))


def _draw_job(sheet: Sheet, axes: Axes, law: Law, schedule: Schedule, listed: Sequence[float]) -> None:
    segments = listed or [schedule.work / schedule.segments]
    restarts = []
    if schedule.segments <= _MOST_MARKED:
        restarts = np.resize(segments, schedule.segments).cumsum()[:-1].tolist()
    done = sorted([*np.linspace(0, schedule.work, _POINTS).tolist(), *restarts])
    with_restarts, without_restarts = surviving(law, segments, done), surviving(law, [schedule.work], done)
    sheet.line(axes, "no restarts", done, without_restarts, color=GREY)
    sheet.line(axes, "this schedule", done, with_restarts, color=BLUE)
    mark(sheet, axes, "restart", restarts, marker="v", color=INK)
    heading(axes, "As the job goes", 0.5)
    chance_axis(axes, "Chance of surviving", [*with_restarts, *without_restarts])
    time_axis(axes, "Work done", schedule.work, ticks=6)


def _draw_other_counts(sheet: Sheet, axes: Axes, law: Law, answer: Answer, restart: float) -> None:
    schedule = answer.schedule
    most = max(2 * schedule.segments, int(1.25 * (answer.most or 0)) + 1, 8)
    spread = (spaced(1, most, _MOST_COUNTS) for spaced in (np.linspace, np.geomspace))
    counts = sorted({schedule.segments, *(round(count) for series in spread for count in series.tolist())})
    chances = [even(law, schedule.work, count, [restart]).survival for count in counts]
    sheet.line(axes, "equal segments", counts, chances, color=ORANGE, marker="." if most <= _MOST_COUNTS else "")
    sheet.line(axes, "this job", [schedule.segments], [schedule.survival], **DOT | {"color": BLUE, "markersize": 7})
    if answer.most:
        sheet.key("most within --max-total", axes.axvline(answer.most, color=RED, linestyle="--", linewidth=1.1))
    heading(axes, "With other numbers of segments", 0.5)
    chance_axis(axes, "Chance of surviving the job", [*chances, schedule.survival])
    round_ticks = MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]).tick_values(0, most)
    ticks = [1, *(tick for tick in round_ticks if 1 < tick <= most)]
    axes.set_xticks(ticks, [f"{number(tick)}\n{any_duration((tick - 1) * restart)}" for tick in ticks])
    axes.set_xlabel("Segments, and their downtime")

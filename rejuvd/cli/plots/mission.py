"""`analyze mission --plot`: the configuration for each number of modules at each time, and one way through them."""

from collections.abc import Sequence
from pathlib import Path

from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.ticker import FuncFormatter, MaxNLocator

from rejuvd.cli.plots.scales import number, time_axis
from rejuvd.cli.plots.sheet import RED, Sheet, heading, sheet_for, short
from rejuvd.cli.wording import clusters_in_short
from rejuvd.config.quantities import HOUR, format_number
from rejuvd.offline.mission import Event, Step, stretches
from rejuvd.reliability.missions.passive import Passive
from rejuvd.reliability.missions.strategy import Strategy

_LETTERS = 125  # letters that fit across the panel
_MOST_LABELLED = 24  # with more rows than this, the boxes have no text
_LIGHT_BLUES = ListedColormap([colormaps["Blues"](0.08 + shade / 200) for shade in range(100)])  # under dark text
_BELOW_THE_TEXT = 0.3  # how far the trajectory runs below a box's text, as a share of a row


def draw(path: Path, strategy: Strategy, passive: Passive, steps: Sequence[Step]) -> None:
    mission = strategy.mission
    rows = mission.modules - mission.fewest_modules + 1
    whole = mission.modules, mission.lasts
    title = f"The best strategy {_outcome(strategy.expected_reward(*whole), strategy.survival(*whole))}"
    with sheet_for(path, title) as sheet:
        (axes,) = sheet.column([min(max(0.42 * rows, 2.2), 8)])
        classes = " | ".join(short(task.name, 20) for task in mission.classes)
        text = f"Reconfiguring only on failure {_outcome(passive.expected_reward, passive.survival)}."
        if rows <= _MOST_LABELLED:
            text += f" Each box has the sizes of the clusters of {classes}."
        heading(axes, text, 0.9)
        _draw_strategy(sheet, axes, strategy, labelled=rows <= _MOST_LABELLED)
        _draw_trajectory(sheet, axes, steps)
        lowest = min(mission.fewest_modules, steps[-1].modules)
        axes.set(ylim=(lowest - 0.55, mission.modules + 0.55), ylabel="Modules left")
        axes.yaxis.set_major_locator(MaxNLocator(_MOST_LABELLED, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))
        axes.grid(visible=False)
        time_axis(axes, "Time from the start", mission.lasts)


def _outcome(reward: float, survival: float) -> str:
    return f"earns {format_number(reward, 6)} and survives with a chance of {survival:.4g}"


def _draw_strategy(sheet: Sheet, axes: Axes, strategy: Strategy, *, labelled: bool) -> None:
    mission, boxes, rewards = strategy.mission, [], []
    for modules in range(mission.fewest_modules, mission.modules + 1):
        for least_left, most_left, configuration in stretches(strategy, modules):
            since, until = mission.lasts - most_left, mission.lasts - least_left
            top, bottom = modules + 0.5, modules - 0.5
            boxes.append([(since, bottom), (until, bottom), (until, top), (since, top)])
            rewards.append(configuration.reward_rate * HOUR)
            text = " | ".join(clusters_in_short(sizes) or "-" for sizes in configuration.sizes)
            if labelled and len(text) + 1 < _LETTERS * (until - since) / mission.lasts:
                axes.text((since + until) / 2, modules + 0.05, text, ha="center", va="center", size=8)
    tiles = PolyCollection(boxes, array=rewards, cmap=_LIGHT_BLUES, edgecolor="white", linewidth=1 if labelled else 0)
    axes.add_collection(tiles)
    sheet.figure.colorbar(tiles, ax=axes, label="Reward in an hour", format=FuncFormatter(number), pad=0.02, aspect=30)


def _draw_trajectory(sheet: Sheet, axes: Axes, steps: Sequence[Step]) -> None:
    def draw_steps(label: str, shown: Sequence[Step], **style: object) -> None:
        heights = [step.modules - _BELOW_THE_TEXT for step in shown]
        sheet.line(axes, label, [step.elapsed for step in shown], heights, color=RED, **style)

    draw_steps("trajectory", steps, drawstyle="steps-post")
    for event, marker in ((Event.SWITCH, "o"), (Event.FAILURE, "X")):
        draw_steps(str(event), [step for step in steps if step.event is event], linestyle="none", marker=marker)

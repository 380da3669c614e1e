from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rejuvd.cli.options import DURATION, json_option, print_json
from rejuvd.cli.plots.option import plot_option
from rejuvd.cli.wording import clusters_in_short
from rejuvd.config.quantities import HOUR, counted, format_duration

if TYPE_CHECKING:
    from rejuvd.offline.mission import Step
    from rejuvd.reliability.missions.model import Configuration, Mission
    from rejuvd.reliability.missions.passive import Passive
    from rejuvd.reliability.missions.strategy import Strategy

_EXAMPLE = """\b
Example: rejuvd analyze mission probe.yaml --failure-at 50d --failure-at 62d
where probe.yaml holds:

\b
  modules: 6
  failure_rate: 0.0005/h        # of each module
  lasts: 2000h
  threshold: 60%                # optional: the least chance of surviving
  classes:
    control:
      reward_per_hour: [1, 1.8, 2.4]    # with 1, 2, 3 clusters
      crash: [0.6, 0.1, 0.01]           # that a failure in a cluster of 1, 2, 3 ends the mission
      min_clusters: 1
    science:
      reward_per_hour: [0.8, 1.5]
      crash: [0.2, 0.05]
"""


@click.command("mission", epilog=_EXAMPLE)
@click.argument("file", type=Path)
@click.option(
    "--failure-at",
    "failures",
    type=DURATION,
    multiple=True,
    help="Also show the trajectory if a module fails this long after the start. Give it once for each failure.",
)
@plot_option
@json_option
def command(file: Path, failures: tuple[float, ...], plot: Path | None, as_json: bool) -> None:
    """Find how best to group failing modules over a mission."""
    from rejuvd.offline.mission import analyze, check_failures, read_mission, trajectory

    mission = read_mission(file)
    check_failures(mission, failures)
    strategy, passive = analyze(mission)
    steps = trajectory(strategy, failures)
    if as_json:
        print_json(_as_json(strategy, passive, steps))
    else:
        _print_strategy(strategy)
        _print_outcomes(strategy, passive)
        if failures:
            _print_trajectory(mission, steps, len(failures))
    if plot:
        from rejuvd.cli.plots.mission import draw

        draw(plot, strategy, passive, steps)


def _as_json(strategy: "Strategy", passive: "Passive", steps: Sequence["Step"]) -> dict[str, Any]:
    from rejuvd.offline.mission import stretches

    mission = strategy.mission

    def fields(configuration: "Configuration", modules: int) -> dict[str, Any]:
        return {
            "clusters": {task.name: sizes for task, sizes in zip(mission.classes, configuration.sizes, strict=True)},
            "idle": configuration.idle,
            "reward_per_hour": float(f"{configuration.reward_rate * HOUR:.13g}"),
            "crash_probability": configuration.crash_weight / modules,
        }

    return {
        "expected_reward": strategy.expected_reward(mission.modules, mission.lasts),
        "survival": strategy.survival(mission.modules, mission.lasts),
        "threshold": mission.threshold,
        "threshold_met": strategy.threshold_met,
        "passive": {
            "expected_reward": passive.expected_reward,
            "survival": passive.survival,
            "threshold_met": passive.threshold_met,
            "first_configuration": fields(passive.first, mission.modules),
        },
        "strategy": {
            modules: [
                {"from_remaining_seconds": start, "to_remaining_seconds": end, **fields(configuration, modules)}
                for start, end, configuration in stretches(strategy, modules)
            ]
            for modules in range(mission.fewest_modules, mission.modules + 1)
        },
        "trajectory": [
            {
                "event": step.event,
                "seconds": step.elapsed,
                "remaining_seconds": mission.lasts - step.elapsed,
                "modules": step.modules,
                "reward": step.earned,
                "configuration": step.configuration and fields(step.configuration, step.modules),
            }
            for step in steps
        ],
    }


def _print_strategy(strategy: "Strategy") -> None:
    from rejuvd.cli.tables import print_table
    from rejuvd.offline.mission import stretches

    mission = strategy.mission
    rows = [
        [modules, f"{format_duration(end)} to {format_duration(start)}", *_cells(configuration, modules)]
        for modules in range(mission.modules, mission.fewest_modules - 1, -1)
        for start, end, configuration in reversed(stretches(strategy, modules))
    ]
    print_table(["MODULES", "TIME LEFT", *_headings(mission)], rows)
    click.echo(
        "\nUnder each class are its clusters' sizes: 2+1 is a pair and a single, and 4x2 four pairs.\n"
        "CRASH is the chance that the next failure ends the mission. "
        f"It is also lost with {counted(mission.fewest_modules - 1, 'module')} left.\n"
    )


def _print_outcomes(strategy: "Strategy", passive: "Passive") -> None:
    from rejuvd.cli.tables import print_table

    mission = strategy.mission
    reward = strategy.expected_reward(mission.modules, mission.lasts)
    survival = strategy.survival(mission.modules, mission.lasts)
    print_table(
        ["RECONFIGURING", "EXPECTED REWARD", "SURVIVAL"],
        [
            ["as above", _format_reward(reward), _format_survival(survival)],
            ["only on failure", _format_reward(passive.expected_reward), _format_survival(passive.survival)],
        ],
    )
    gain = reward / passive.expected_reward - 1 if passive.expected_reward else 0.0
    click.echo(f"\nReconfiguring by time as well earns {f'{gain:.2%}' if gain >= 5e-5 else 'less than 0.01%'} more.")
    if strategy.threshold_met:
        click.echo(f"The threshold of {mission.threshold:.12g} is met.")
    elif mission.threshold is not None:
        click.echo(
            f"The threshold of {mission.threshold:.12g} is out of reach. "
            f"This is the safest strategy, and it survives with {_format_survival(survival)}."
        )


def _print_trajectory(mission: "Mission", steps: Sequence["Step"], failures: int) -> None:
    from rejuvd.cli.tables import print_table

    headings = _headings(mission)
    rows = [
        [format_duration(step.elapsed), step.event, step.modules, _format_reward(step.earned)]
        + (_cells(step.configuration, step.modules) if step.configuration else [None] * len(headings))
        for step in steps
    ]
    click.echo(f"\nThe trajectory, if {'the failure does not crash' if failures == 1 else 'no failure crashes'} it:")
    print_table(["AFTER", "EVENT", "MODULES", "EARNED", *headings], rows)
    if steps[-1].configuration is None:
        click.echo(f"\nThe mission is lost after {format_duration(steps[-1].elapsed)}: too few modules are left.")


def _headings(mission: "Mission") -> list[str]:
    return ["REWARD/H", "CRASH", "IDLE", *(task.name for task in mission.classes)]


def _cells(configuration: "Configuration", modules: int) -> list[object]:
    return [
        _format_reward(configuration.reward_rate * HOUR),
        f"{configuration.crash_weight / modules:.3g}",
        configuration.idle,
        *map(clusters_in_short, configuration.sizes),
    ]


def _format_reward(reward: float) -> str:
    return f"{reward:,.0f}" if 1e5 <= reward < 1e15 else f"{reward:,.6g}"


def _format_survival(chance: float) -> str | None:
    from rejuvd.cli.tables import probability

    return probability(chance) if chance >= 0.01 else f"{chance:.3g}"

import time
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rejuvd.cli.examples import TWO_REPLICAS
from rejuvd.cli.options import DURATION, TIME, config_option, json_option, print_json
from rejuvd.cli.plots.option import plot_option
from rejuvd.cli.progress import progress
from rejuvd.config.quantities import counted, format_duration

if TYPE_CHECKING:
    from rejuvd.offline.simulate import Comparison
    from rejuvd.reliability.intervals import Figure

_A_MONDAY = datetime(2024, 1, 1, tzinfo=UTC).timestamp()
_EXAMPLE = f"""\b
Example: rejuvd simulate -c web.yaml --level web1=high --horizon 100d --repair 45m
{TWO_REPLICAS}"""


@click.command("simulate", epilog=_EXAMPLE)
@config_option
@click.option("--level", "levels", multiple=True, metavar="NAME=LEVEL", help="A component's level throughout.")
@click.option("--horizon", type=DURATION, default="365d", show_default=True, help="The length of a trial.")
@click.option("--repair", type=DURATION, default="1h", show_default=True, help="How long a failed system is down.")
@click.option(
    "--every",
    type=DURATION,
    multiple=True,
    default=["1d", "7d", "30d"],
    show_default=True,
    help="A fixed period to compare with.",
)
@click.option("--trials", type=click.IntRange(1, 10_000_000), default=20_000, show_default=True, metavar="N")
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, metavar="N")
@click.option(
    "--start",
    type=TIME,
    help="When a trial begins, which matters to windows. Default: a Monday, 00:00 UTC, or now if there are blackouts.",
)
@plot_option
@json_option
def command(
    config: Path,
    levels: tuple[str, ...],
    horizon: float,
    repair: float,
    every: tuple[float, ...],
    trials: int,
    seed: int,
    start: float | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Compare the configured policy with none and with fixed periods."""
    from rejuvd.cli.members import for_a_preview
    from rejuvd.config.loading import load
    from rejuvd.offline.happenings import parse_levels
    from rejuvd.offline.simulate import simulate
    from rejuvd.offline.trials import Experiment

    if not (horizon and all(every)):
        raise click.UsageError("--horizon and --every must be more than 0s.")
    settings = for_a_preview(load(config))
    if start is None:
        start = time.time() if any(system.blackouts for system in settings.systems.values()) else _A_MONDAY
    happenings = parse_levels(levels, settings)
    experiment = Experiment(horizon, repair, trials, seed)
    with progress("simulating") as show:
        results = simulate(settings, happenings, every, experiment, start, show)
    if as_json:
        print_json(
            {
                "trials": trials,
                "seed": seed,
                "systems": {name: _as_json(comparison) for name, comparison in results.items()},
            }
        )
    else:
        click.echo(f"Means of {counted(trials, 'trial')} of {format_duration(horizon)}, with 95% intervals.")
        click.echo(f"A repair takes {format_duration(repair)}.")
        for name, comparison in results.items():
            _print(name, comparison)
    if plot:
        from rejuvd.cli.plots.simulate import draw

        draw(plot, results, experiment)


def _as_json(comparison: "Comparison") -> dict[str, Any]:
    policies = {
        policy: {key: figure.value for key, figure in figures.items()}
        | {f"{key}_interval": (figure.low, figure.high) for key, figure in figures.items()}
        for policy, figures in comparison.policies.items()
    }
    return {"policies": policies, "period_seconds": comparison.period, "remark": comparison.remark}


def _print(name: str, comparison: "Comparison") -> None:
    from rejuvd.cli.tables import print_table

    period = comparison.period and f"it is due {format_duration(comparison.period)} after a fresh start"
    click.echo(f"\n{name}: {'; '.join(clause for clause in (period, comparison.remark) if clause)}.")
    rows = [[policy.replace("_", " "), *_cells(figures)] for policy, figures in comparison.policies.items()]
    if rows:
        print_table(["POLICY", "FREE OF FAILURE", "FAILURES", "DOWNTIME", "RESTARTS"], rows)


def _cells(figures: Mapping[str, "Figure"]) -> list[str]:
    formats: dict[str, Callable[[float], str]] = {
        "failure_free_share": "{:.2%}".format,
        "failures": "{:.3f}".format,
        "downtime_seconds": lambda seconds: format_duration(round(seconds)),
        "restarts": "{:,.2f}".format,
    }
    return [f"{show(figures[key].value)} \u00b1{show(figures[key].error)}" for key, show in formats.items()]

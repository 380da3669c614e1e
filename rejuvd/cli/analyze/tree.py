from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rejuvd.cli.files import print_notes
from rejuvd.cli.options import DURATION, json_option, print_json, quantity
from rejuvd.cli.plots.option import plot_option
from rejuvd.config.quantities import format_duration, format_number

if TYPE_CHECKING:
    from rejuvd.offline.tree import Analysis, Subject

_MOST_SHOWN = 10
_EXAMPLE = """\b
Example: rejuvd analyze tree pumps.dft --at 100 --at 1000
where pumps.dft, in the Galileo format, holds:

\b
  toplevel "Plant";
  "Plant" or "Left" "Right";
  "Left" wsp "A" "S";             // S stands in for whichever fails first
  "Right" wsp "B" "S";
  "A" lambda=0.001;
  "B" lambda=0.002;
  "S" lambda=0.001 dorm=0.1;      // a tenth of that rate while it is dormant
"""


@click.command("tree", epilog=_EXAMPLE)
@click.argument("file", type=Path)
@click.option(
    "--at",
    multiple=True,
    required=True,
    metavar="TIME",
    help="A time from new: a number for a Galileo file, a duration for a configuration. Give it once for each.",
)
@click.option("--system", metavar="NAME", help="Which system, if the configuration has several.")
@click.option("--level", "levels", multiple=True, metavar="NAME=LEVEL", help="A component's level. Default: med.")
@click.option(
    "--trials",
    type=click.IntRange(10_000, 100_000_000),
    default=1_000_000,
    show_default=True,
    metavar="N",
    help="For each module that has to be simulated.",
)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, metavar="N")
@plot_option
@json_option
def command(
    file: Path,
    at: tuple[str, ...],
    system: str | None,
    levels: tuple[str, ...],
    trials: int,
    seed: int,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Solve a fault tree, from a configuration (.yaml) or a Galileo file."""
    from rejuvd.offline.tree import analyze, from_galileo, parse_plain_time
    from rejuvd.reliability.effort import Effort

    in_seconds = file.suffix.lower() in (".yaml", ".yml")
    if not in_seconds and (system or levels):
        raise click.UsageError("--system and --level are for a configuration, whose name ends in .yaml or .yml.")
    try:
        times = list(map(DURATION if in_seconds else quantity("time", parse_plain_time), at))
    except click.BadParameter as error:
        raise click.BadParameter(error.message, param_hint="'--at'") from None
    if in_seconds:
        from rejuvd.cli.members import for_a_preview
        from rejuvd.config.loading import load
        from rejuvd.offline.tree_of_system import from_configuration

        subject = from_configuration(file, for_a_preview(load(file)), system, levels)
    else:
        subject = from_galileo(file)
    print_notes(subject.notes)
    analysis = analyze(subject, times, Effort(trials=trials, seed=seed))
    if as_json:
        print_json(_as_json(subject, times, analysis, "seconds" if in_seconds else None))
    else:
        _print(times, analysis, format_duration if in_seconds else partial(format_number, digits=6))
    if plot:
        from rejuvd.cli.plots.tree import draw

        draw(plot, subject.name, analysis, times, in_seconds=in_seconds)


def _as_json(subject: "Subject", times: Sequence[float], analysis: "Analysis", unit: str | None) -> dict[str, Any]:
    mean, shares = analysis.lifespan.mean, analysis.importances
    intervals = [[figure.low, figure.high] for figure in analysis.values]
    return {
        "top": subject.name,
        "method": analysis.method,
        "unreliability": analysis.values[-1].value,
        "interval": intervals[-1],
        "time_unit": unit,
        "times": times,
        "values": [figure.value for figure in analysis.values],
        "intervals": intervals,
        "mean_time_to_failure": mean.value if mean else None,
        "mean_time_to_failure_interval": [mean.low, mean.high] if mean else None,
        "mean_time_to_failure_method": analysis.lifespan.method,
        "ever_fails": analysis.lifespan.ever_fails,
        "importance": None if shares is None else [{"component": name, "share": shares[name]} for name in shares],
        "importance_method": analysis.importance_method,
    }


def _print(times: Sequence[float], analysis: "Analysis", show: Callable[[float], str]) -> None:
    from rejuvd.cli.tables import print_table

    exact = analysis.method == "exact"
    rows = [
        [show(time), f"{figure.value:.6g}", "exact"]
        if exact
        else [show(time), f"{figure.value:.4g}", f"simulation, 95% within {figure.low:.4g} to {figure.high:.4g}"]
        for time, figure in zip(times, analysis.values, strict=True)
    ]
    print_table(["AT", "UNRELIABILITY", "METHOD"], rows)
    mean, ever_fails, method = analysis.lifespan
    if mean is None:
        click.echo(f"\nThere is no mean time to failure: the chance that it ever fails is {ever_fails:.7g} ({method}).")
    else:
        within = "" if method != "simulation" else f", 95% within {show(mean.low)} to {show(mean.high)}"
        click.echo(f"\nThe mean time to failure is {show(mean.value)} ({method}{within}).")
    _print_importances(analysis, show(times[-1]))


def _print_importances(analysis: "Analysis", time: str) -> None:
    from rejuvd.cli.tables import print_table
    from rejuvd.offline.tree import MAX_RANKED

    if analysis.importances is None:
        click.echo(f"\nComponents are not ranked: there are more than the limit of {MAX_RANKED[analysis.method]}.")
    elif ranked := list(analysis.importances.items()):
        digits = 1 if analysis.importance_method == "exact" else 0
        click.echo()
        print_table(["COMPONENT", "SHARE"], [[name, f"{share:z.{digits}%}"] for name, share in ranked[:_MOST_SHOWN]])
        click.echo(
            f"\nSHARE is how much of the unreliability at {time} would go if that component never failed by itself"
            f" ({analysis.importance_method})."
        )
        if len(ranked) > _MOST_SHOWN:
            click.echo(f"--json lists all {len(ranked)}.")

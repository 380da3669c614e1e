from dataclasses import asdict
from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rejuvd.cli.files import print_notes, spelling_options
from rejuvd.cli.options import DURATION, config_option, json_option, print_json, quantity
from rejuvd.cli.plots.option import plot_option
from rejuvd.config.quantities import format_number, parse_duration

if TYPE_CHECKING:
    from rejuvd.offline.fit import Fits

_EXAMPLE = """\b
Example: rejuvd fit lives.csv --unit h
where lives.csv holds:

\b
  duration,failed
  212,1
  260,1
  275,1
  301,1
  344,1
  390,1
  168,0
"""


def _parse_unit(text: str) -> str:
    if not text.isalpha():
        raise ValueError("a unit of time, such as s, m, h or d")
    parse_duration(f"1{text}")
    return text


@click.command("fit", epilog=_EXAMPLE)
@click.argument("file", type=Path, required=False)
@click.option("--history", metavar="NAME", help="Fit the lives that the daemon has seen of this component or model.")
@click.option("--journal", metavar="UNIT", help="Fit a systemd service's past lives.")
@click.option(
    "--unit", type=quantity("unit", _parse_unit), help="The unit of time of the file and the result. Default: d."
)
@click.option("--startup", type=DURATION, help="With --journal, an earlier failure is a failure to start. Default: 5m.")
@spelling_options
@config_option
@plot_option
@json_option
def command(
    file: Path | None,
    history: str | None,
    journal: str | None,
    unit: str | None,
    startup: float | None,
    timezone: tzinfo | None,
    day_first: bool | None,
    decimal: str | None,
    config: Path,
    plot: Path | None,
    as_json: bool,
) -> None:
    """Fit a model to lifetimes, and say whether they show ageing.

    FILE is CSV or JSON with a column `duration`, or `start` and `end`, and optionally `failed` (1 or 0) and `level`.
    """
    from rejuvd.offline.files.lifetimes import DEFAULT_UNIT, read_lifetimes
    from rejuvd.offline.files.times import Spelling
    from rejuvd.offline.fit import fit_courses, fit_lifetimes

    if [file, history, journal].count(None) != 2:
        raise click.UsageError("Give one of FILE, --history and --journal.")
    for flag, given in (("--history", history), ("--journal", journal)):
        if given is not None and not given.strip():
            raise click.UsageError(f"{flag} needs a name, and was given an empty one.")
    if startup is not None and journal is None:
        raise click.UsageError("--startup goes with --journal. For --history, it is a component's own `startup`.")
    if file:
        lives = read_lifetimes(file, unit, Spelling(timezone, day_first, decimal))
        name, fits, notes = file.stem, fit_lifetimes(lives), lives.notes
    else:
        from rejuvd.cli.seen_lives import from_history, from_journal

        name = history or str(journal).removesuffix(".service")
        courses, notes = from_history(config, name, plot) if history else from_journal(name, startup)
        fits = fit_courses(courses, unit or DEFAULT_UNIT)
    print_notes(notes)
    _print(fits, name, notes, as_json)
    if plot:
        from rejuvd.cli.plots.fit import draw

        draw(plot, fits, name)


def _print(fits: "Fits", name: str, notes: list[str], as_json: bool) -> None:
    from rejuvd.cli.tables import print_table
    from rejuvd.offline.verdicts import in_place_of_a_model, is_judged, models_block, verdict

    block = models_block(fits, name)
    if as_json:
        models = {
            key: None if isinstance(fit, str) else asdict(fit) | {"ages": fit.ages} for key, fit in fits.found.items()
        }
        verdicts = {key: verdict(fit) for key, fit in fits.found.items()}
        print_json({"unit": fits.unit, "models": models, "verdicts": verdicts, "models_block": block, "notes": notes})
        return
    rows: list[list[object]] = []
    for key, fit in fits.found.items():
        if isinstance(fit, str):
            rows.append([key, None, None, None, None, verdict(fit)])
        elif not is_judged(fit):
            rows.append([key, fit.lives, fit.failures, None, None, verdict(fit)])
        else:
            pairs = ((fit.shape, fit.shape_interval), (fit.scale, fit.scale_interval))
            figures = ["{} ({} to {})".format(*map(format_number, (value, *ends))) for value, ends in pairs]
            rows.append([key, fit.lives, fit.failures, *figures, verdict(fit)])
    print_table(["LEVEL", "LIVES", "FAILURES", "SHAPE (95%)", f"SCALE IN {fits.unit} (95%)", "VERDICT"], rows)
    click.echo(f"\n{block or in_place_of_a_model(fits)}")

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rejuvd.cli.analyze.responses import at_option
from rejuvd.cli.files import print_notes
from rejuvd.cli.options import json_option, print_json
from rejuvd.cli.plots.option import plot_option
from rejuvd.cli.wording import figure
from rejuvd.config.quantities import format_duration

if TYPE_CHECKING:
    from rejuvd.offline.phases import PhaseOutcome
    from rejuvd.reliability.phases.mission import Chances

_EXAMPLE = """\b
Example: rejuvd analyze phases launch.yaml --at 3d --at 9d
where launch.yaml holds:

\b
  phases:
    - lasts: 7d
      fails_when: {any: [db, {all: [web1, web2]}]}
      lifetimes:
        db: {shape: 1, rate: 0.001/d}
        web1: {shape: 2, scale: 60d}
        web2: {shape: 2, scale: 60d}
    - name: sale                # both are needed, and db works harder
      lasts: 1d
      fails_when: {any: [db, web1, web2]}
      lifetimes:
        db: {shape: 1, rate: 0.01/d}
    - lasts: 7d                 # db keeps the lifetime of the sale
      fails_when: {any: [db, {all: [web1, web2]}]}
"""


@click.command("phases", epilog=_EXAMPLE)
@click.argument("file", type=Path)
@at_option
@plot_option
@json_option
def command(file: Path, times: tuple[float, ...], plot: Path | None, as_json: bool) -> None:
    """Find the reliability of a system that changes in phases.

    A phase keeps the tree and the lifetimes that it does not restate. A component is new when the first phase that
    gives it a lifetime starts. At a boundary the value is the one after the change; a time past the end is refused.
    """
    from rejuvd.offline.phases import analyze, read_phases

    mission = read_phases(file)
    analysis = analyze(mission, times)
    if unused := mission.unused():
        print_notes([f"no tree names {', '.join(unused)}, so a lifetime for it has no effect"])
    if as_json:
        print_json(_as_json(analysis.phases, times, analysis.values))
    else:
        _print_tables(analysis.phases, times, analysis.values)
    if plot:
        from rejuvd.cli.plots.phases import draw

        draw(plot, analysis, times)


def _as_json(phases: Sequence["PhaseOutcome"], times: Sequence[float], values: Sequence["Chances"]) -> dict[str, Any]:
    return {
        "at_seconds": times,
        "reliability": [chances.reliability for chances in values],
        "unreliability": [chances.unreliability for chances in values],
        "phases": [
            {
                "name": phase.name,
                "start_seconds": phase.start,
                "end_seconds": phase.end,
                "at_start": phase.at_start._asdict(),
                "at_end": phase.at_end._asdict(),
            }
            for phase in phases
        ],
    }


def _print_tables(phases: Sequence["PhaseOutcome"], times: Sequence[float], values: Sequence["Chances"]) -> None:
    from rejuvd.cli.tables import print_table

    print_table(
        ["PHASE", "FROM", "TO", "RELIABILITY AT START", "AT END", "UNRELIABILITY AT END"],
        [
            [
                phase.name,
                *map(format_duration, (phase.start, phase.end)),
                *map(figure, (phase.at_start.reliability, *phase.at_end)),
            ]
            for phase in phases
        ],
    )
    if times:
        click.echo()
        rows = [[format_duration(time), *map(figure, chances)] for time, chances in zip(times, values, strict=True)]
        print_table(["AFTER", "RELIABILITY", "UNRELIABILITY"], rows)

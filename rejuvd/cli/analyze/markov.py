from pathlib import Path

import click

from rejuvd.cli.analyze.responses import at_option, print_responses
from rejuvd.cli.options import json_option
from rejuvd.cli.plots.option import plot_option

_EXAMPLE = """\b
Example: rejuvd analyze markov service.yaml --at 1d --at 8d
where service.yaml holds:

\b
  states: [young, aged, restarting, failed]
  transitions:
    - {from: young, to: aged, mean_time: 10d}
    - {from: aged, to: failed, rate: 0.1/d}
    - {from: aged, to: restarting, rate: 1/d}
    - {from: restarting, to: young, mean_time: 2m}
    - {from: failed, to: young, mean_time: 4h}
  rewards:                      # a state that is left out earns 0
    unavailability: {restarting: 1, failed: 1}
    throughput: {young: 100, aged: 70}
  start: steady                 # or a state's name
  changes:                      # a week without restarts
    - {at: 0d, remove: [{from: aged, to: restarting}]}
    - {at: 7d, transitions: [{from: aged, to: restarting, rate: 1/d}]}
"""


@click.command("markov", epilog=_EXAMPLE)
@click.argument("file", type=Path)
@at_option
@plot_option
@json_option
def command(file: Path, times: tuple[float, ...], plot: Path | None, as_json: bool) -> None:
    """Follow a Markov chain of your own through changes."""
    from rejuvd.offline.markov import analyze, read_chain

    chain = read_chain(file)
    responses = analyze(chain, times)
    print_responses(responses, times, len(chain.states), as_json)
    if plot:
        from rejuvd.cli.plots.responses import draw

        draw(plot, file.stem, responses, times, labels={})

from pathlib import Path

import click

from rejuvd.cli.analyze.responses import at_option, print_responses
from rejuvd.cli.options import json_option
from rejuvd.cli.plots.option import plot_option

_AXES = {
    "blocking": "Chance of blocking",
    "dropping": "Share of requests lost",
    "unavailability": "Chance of being down",
}
_EXAMPLE = """\b
Example: rejuvd analyze pool workers.yaml --at 1h --at 6h
where workers.yaml holds:

\b
  workers: 8
  arrival_rate: 3/s             # leave these two out for failures alone
  service_rate: 1/s             # of each worker
  failure_rate: 0.002/h         # of each worker; leave these two out for load alone
  repair_time: 8h
  detection: {time: 10s, coverage: 90%, tolerated: 2s}    # optional
  start: steady                 # or fresh: all working and idle
  changes:
    - {at: 0h, arrival_rate: 6/s}
    - {at: 5h, arrival_rate: 3/s}
"""


@click.command("pool", epilog=_EXAMPLE)
@click.argument("file", type=Path)
@at_option
@plot_option
@json_option
def command(file: Path, times: tuple[float, ...], plot: Path | None, as_json: bool) -> None:
    """Follow a pool of workers through changes of load or failures."""
    from rejuvd.offline.pool import analyze, read_pool

    pool = read_pool(file)
    responses = analyze(pool, times)
    print_responses(responses, times, max(stage.states for stage in pool.pools()), as_json)
    if plot:
        from rejuvd.cli.plots.responses import draw

        draw(plot, file.stem, responses, times, _AXES)

from datetime import tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rejuvd.cli.files import print_notes, spelling_options
from rejuvd.cli.options import DURATION, config_option, json_option, print_json
from rejuvd.cli.plots.option import plot_option
from rejuvd.cli.progress import progress
from rejuvd.cli.prometheus_options import history_asked_for, prometheus_options
from rejuvd.config.quantities import counted, format_duration, format_time
from rejuvd.core.messages.events import EventKind

if TYPE_CHECKING:
    from rejuvd.offline.replay import Replay

_SHOWN = (EventKind.LEVEL, EventKind.LEAK, EventKind.REJUVENATION, EventKind.ALERT, EventKind.WAITING)
_MOST_ROWS = 200
_EXAMPLE = """\b
Example: rejuvd replay day.csv -c web.yaml --cpu load --memory rss:KiB
where day.csv holds:

\b
  time,load,rss
  2027-01-04T08:00Z,12,310000
  2027-01-04T09:00Z,14,320000
  2027-01-04T10:00Z,85,410000
  2027-01-04T11:00Z,92,430000
  2027-01-04T12:00Z,88,450000

and web.yaml holds:

\b
  models:
    app: {med: {shape: 2, scale: 5d}, high: {shape: 2, scale: 36h}}
  components:
    web: {unit: myapp.service, model: app, memory_limit: 1GiB}
"""


@click.command("replay", epilog=_EXAMPLE)
@click.argument("file", metavar="[TRACE]", type=Path, required=False)
@config_option
@click.option("--component", help="The one that the trace is of, where the configuration has several.")
@click.option("--time", metavar="COL", help="The column with the time.")
@click.option("--cpu", metavar="COL[:UNIT]", help="In % of one core, unless the unit is cores or millicores.")
@click.option("--memory", metavar="COL[:UNIT]", help="In bytes, unless a unit is given.")
@click.option("--disk", metavar="COL[:UNIT]", help="In bytes a second, unless a unit is given.")
@click.option("--where", multiple=True, metavar="COL=VALUE", help="Use only these rows.")
@click.option("--highest-of-repeats", is_flag=True, help="Where many times repeat, take the highest value of each.")
@click.option("--interval", type=DURATION, help="The time between samples, where the file has no times.")
@prometheus_options
@click.option("--at", type=DURATION, multiple=True, help="A time at which to give the reliability.")
@spelling_options
@plot_option
@json_option
def command(
    file: Path | None,
    config: Path,
    component: str | None,
    time: str | None,
    where: tuple[str, ...],
    highest_of_repeats: bool,
    interval: float | None,
    at: tuple[float, ...],
    timezone: tzinfo | None,
    day_first: bool | None,
    decimal: str | None,
    plot: Path | None,
    as_json: bool,
    **others: Any,
) -> None:
    """Show what rejuvd would have done with a recorded trace.

    TRACE is CSV, JSON, or the output of a tool such as top, ps, sar or docker stats. Obvious columns are found where
    none is named. With --prometheus, the trace is fetched instead.
    """
    from rejuvd.config.loading import load
    from rejuvd.offline.files.times import Spelling
    from rejuvd.offline.files.trace import Choice, read_trace
    from rejuvd.offline.replay import component_for, limit_notes, replay, rule_notes

    columns = {kind: column for kind in ("cpu", "memory", "disk") if (column := others.pop(kind))}
    history = history_asked_for(file, **others)
    if interval == 0:
        raise click.UsageError("--interval must be longer than 0s.")
    settings = load(config)
    name = component_for(settings, component)
    system = settings.systems[settings.systems_of[name][0]]
    zone = timezone or (system.zone if system.has_a_calendar else system.timezone)
    choice = Choice(time, columns, where, highest_of_repeats, interval)
    if history:
        from rejuvd.cli.prometheus_history import fetch_trace

        trace = fetch_trace(history, choice, settings.daemon.sample_interval)
    else:
        assert file
        trace = read_trace(file, choice, Spelling(zone, day_first, decimal))
    print_notes([*trace.notes, *limit_notes(settings, name, trace), *rule_notes(settings, name, trace)])
    with progress("replaying") as show:
        result = replay(settings, name, trace, at, show)
    start, length = float(trace.times[0]), float(trace.times[-1] - trace.times[0])
    if as_json:
        print_json(_as_json(result, start, len(trace.times), at))
    else:
        since = format_time(start, "seconds")
        click.echo(f"{counted(len(trace.times), 'sample')} of {name} over {format_duration(length)}, from {since}.")
        _print(result)
    if plot:
        from rejuvd.cli.plots.replay import draw

        draw(plot, settings, trace, result)


def _as_json(result: "Replay", start: float, samples: int, at: tuple[float, ...]) -> dict[str, Any]:
    systems = {
        name: {
            "rejuvenations_seconds": times,
            "reliability": [result.reliability[name][seconds] for seconds in at],
            "reason": result.reasons[name],
        }
        for name, times in result.rejuvenations.items()
    }
    component = {
        "levels": [{"seconds": seconds, "level": str(level)} for seconds, level in result.levels],
        "leak_forecasts": result.forecasts,
        "leaks": result.leaks,
        "exhaustions_seconds": result.exhaustions,
    }
    events = [
        event._asdict() | {"time": format_time(event.time), "seconds": seconds} for seconds, event in result.events
    ]
    return {
        "start": format_time(start),
        "samples": samples,
        "systems": systems,
        "components": {result.component: component},
        "events": events,
    }


def _print(result: "Replay") -> None:
    from rejuvd.cli.tables import leak_row, print_table, probability

    rows = [(time, str(event.kind), event.reason) for time, event in result.events if event.kind in _SHOWN]
    rows = sorted(
        rows + [(time, "exhaustion", "its memory reached the limit") for time in result.exhaustions],
        key=lambda row: row[0],
    )
    if rows:
        click.echo()
        print_table(["AFTER", "KIND", "REASON"], [(format_duration(time), *rest) for time, *rest in rows[:_MOST_ROWS]])
    if len(rows) > _MOST_ROWS:
        click.echo(f"and {len(rows) - _MOST_ROWS} more; --json lists them all.")
    if result.leaks:
        click.echo()
        print_table(
            ["STILL GROWING", "SIGNAL", "PER HOUR", "LIMIT", "TIME LEFT"],
            [leak_row(result.component, resource, leak) for resource, leak in result.leaks.items()],
        )
    for name, times in result.rejuvenations.items():
        count = counted(len(times), "rejuvenation")
        click.echo(f"\n{name}: {count}. At the end, {result.reasons[name]}.")
        for time, value in result.reliability[name].items():
            click.echo(f"Reliability after {format_duration(time)}: {probability(value) or 'unknown'}")

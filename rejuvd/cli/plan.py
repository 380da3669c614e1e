import time
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rejuvd.cli.examples import TWO_REPLICAS
from rejuvd.cli.files import print_notes
from rejuvd.cli.options import DURATION, TIME, config_option, json_option, print_json
from rejuvd.cli.plots.option import plot_option
from rejuvd.config.quantities import counted, format_duration, format_time

if TYPE_CHECKING:
    from rejuvd.config.settings import Settings
    from rejuvd.offline.plan import Plan

_MOST_ROWS = 20  # for each system
_MOST_CURVES = 10  # only this many systems get a chart: those that are due first
_EXAMPLE = f"""\b
Example: rejuvd plan -c web.yaml --event 40d:web1=high --horizon 90d --at 10d
{TWO_REPLICAS}"""


@click.command("plan", epilog=_EXAMPLE)
@config_option
@click.option("--level", "levels", multiple=True, metavar="NAME=LEVEL", help="A component's level from the start.")
@click.option(
    "--event", "events", multiple=True, metavar="WHEN:NAME=LEVEL|restart|fail", help="A change along the way."
)
@click.option("--start", type=TIME, help="When the plan begins, which matters to windows and blackouts. Default: now.")
@click.option("--horizon", type=DURATION, default="365d", show_default=True, help="How far to look.")
@click.option("--at", type=DURATION, multiple=True, help="A time at which to give the reliability.")
@plot_option
@json_option
def command(
    config: Path,
    levels: tuple[str, ...],
    events: tuple[str, ...],
    start: float | None,
    horizon: float,
    at: tuple[float, ...],
    plot: Path | None,
    as_json: bool,
) -> None:
    """Preview the schedule, with every component fresh at the start.

    --level, --event and --at can each be given more than once.
    """
    from rejuvd.cli.members import for_a_preview
    from rejuvd.config.loading import load
    from rejuvd.offline.happenings import parse_event, parse_levels, without_effect
    from rejuvd.offline.plan import plan

    settings = for_a_preview(load(config))
    happenings = parse_levels(levels, settings) + [parse_event(event, settings) for event in events]
    start = float(int(time.time())) if start is None else start
    why_no_effect = (
        (happening.component, without_effect(happening, settings, max([horizon, *at]))) for happening in happenings
    )
    print_notes({name: f"a change of {name} has no effect: {why}" for name, why in why_no_effect if why}.values())
    result = plan(settings, happenings, start, horizon, at, drawn=bool(plot) or not as_json)
    if as_json:
        print_json(_as_json(result, start, horizon, at))
    else:
        _print(result, settings, start, horizon, at)
        _print_missions(result)
    if plot:
        from rejuvd.cli.plots.plan import draw

        draw(plot, settings, result, happenings, start, horizon)


def _as_json(result: "Plan", start: float, horizon: float, at: tuple[float, ...]) -> dict[str, Any]:
    systems = {
        name: {
            "rejuvenations_seconds": system.rejuvenations,
            "actions": [
                [{"action": verb, "component": component} for verb, component in actions] for actions in system.actions
            ],
            "reliability": [system.reliability[seconds] for seconds in at],
            "reason": system.reason,
        }
        for name, system in result.systems.items()
    }
    missions = {
        name: {
            "events": [{"seconds": event.time, "clusters": event.clusters, "reason": event.reason} for event in events]
        }
        for name, events in result.missions.items()
    }
    return {
        "start": format_time(start),
        "horizon_seconds": horizon,
        "at_seconds": at,
        "systems": systems,
        "missions": missions,
    }


def _print(result: "Plan", settings: "Settings", start: float, horizon: float, at: tuple[float, ...]) -> None:
    from rejuvd.cli.plots.text_chart import Screen, chart
    from rejuvd.cli.tables import local_time, print_table, probability
    from rejuvd.offline.plan import most_urgent

    ranks = {name: rank for rank, name in enumerate(most_urgent(result, settings))}
    shown = {name: system for name, system in result.systems.items() if name in ranks}
    screen = Screen.of_stdout()
    for index, (name, system) in enumerate(shown.items()):
        times = system.rejuvenations
        count = counted(len(times), "rejuvenation")
        if index:
            click.echo()
        click.echo(f"{name}: {count} in {format_duration(horizon)}. At the start, {system.reason}.")
        threshold = settings.systems[name].policy.threshold
        if ranks[name] < _MOST_CURVES and (lines := chart(result.curves[name], threshold, times, screen)):
            gap_below = [""] if times or at else []
            click.echo("\n".join(["", *lines, *gap_below]))
        if times:
            spans = zip([0.0, *times], times[:_MOST_ROWS], system.actions, strict=False)
            rows = [
                (
                    number,
                    format_duration(after),
                    format_duration(after - before),
                    local_time(format_time(start + after)),
                    _in_words(actions),
                )
                for number, (before, after, actions) in enumerate(spans, start=1)
            ]
            print_table(["#", "AFTER", "SINCE THE LAST", "AT", "WHAT"], rows)
        if len(times) > _MOST_ROWS:
            click.echo(f"and {len(times) - _MOST_ROWS} more; --json lists them all.")
        for seconds in at:
            click.echo(
                f"Reliability after {format_duration(seconds)}: {probability(system.reliability[seconds]) or 'unknown'}"
            )


def _in_words(actions: list[tuple[str, str]]) -> str:
    """Returns the actions as a phrase, such as `restart web1, web2; reload db`."""
    return "; ".join(f"{verb} {', '.join(name for _, name in run)}" for verb, run in groupby(actions, itemgetter(0)))


def _print_missions(result: "Plan") -> None:
    from rejuvd.cli.tables import print_table
    from rejuvd.core.rejuvenate.missions import in_words

    for name, events in result.missions.items():
        click.echo(f"\nThe mission {name}:")
        rows = [
            (format_duration(time), f"{in_words(clusters)}: {why}" if clusters else why)
            for time, clusters, why in events
        ]
        print_table(["AFTER", "WHAT"], rows)

import time
from pathlib import Path

import click

from rejuvd.cli.options import DURATION, config_option, json_option, print_json
from rejuvd.config.paths import DATABASE, find_state_dir
from rejuvd.core.messages.events import EventKind

_ROWS = 50


@click.command("history", epilog="Example: rejuvd history --kind rejuvenation --since 7d")
@config_option
@click.option("--system", help="Only this system's events.")
@click.option("--component", help="Only this component's events.")
@click.option(
    "--kind",
    "kinds",
    multiple=True,
    type=click.Choice([str(kind) for kind in EventKind]),
    metavar="KIND",
    help="Only events of this kind. Can be repeated.",
)
@click.option("--since", type=DURATION, help="Only events of the past DURATION.")
@click.option(
    "-n",
    "--limit",
    type=click.IntRange(0, 10**9),
    metavar="N",
    help=f"The latest N; 0 is all. Default: {_ROWS} in a table, all in JSON.",
)
@json_option
def command(
    config: Path,
    system: str | None,
    component: str | None,
    kinds: tuple[str, ...],
    since: float | None,
    limit: int | None,
    as_json: bool,
) -> None:
    """Show what happened and what was decided, each with its reason."""
    from rejuvd.daemon.storage.history import read_history

    events = read_history(
        find_state_dir(config) / DATABASE,
        system=system,
        component=component,
        kinds=kinds,
        since=0.0 if since is None else time.time() - since,
        limit=_ROWS if limit is None and not as_json else limit,
    )
    if as_json:
        print_json({"events": events})
        return
    if not events:
        hint = " Names are as in the configuration, in the same letter case." if system or component else ""
        click.echo(f"No event matches.{hint}", err=True)
        return
    from rejuvd.cli.tables import local_time, print_table

    rows = [
        (local_time(event["time"]), event["kind"], event["component"] or event["system"], event["reason"])
        for event in events
    ]
    print_table(["TIME", "KIND", "OF", "REASON"], rows)
    if limit is None and len(events) == _ROWS:
        click.echo(f"These are the latest {_ROWS}; -n 0 shows all.", err=True)

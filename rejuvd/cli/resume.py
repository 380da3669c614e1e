from pathlib import Path

import click

from rejuvd.cli.options import config_option, fleet_option, json_option, print_message
from rejuvd.config.paths import find_state_dir
from rejuvd.daemon.client import ask


@click.command("resume", epilog="Example: rejuvd resume web")
@click.argument("system", required=False)
@fleet_option
@click.option("--group", metavar="NAME", help="Clear the halt of a group, or of a system that spans hosts.")
@config_option
@json_option
def command(system: str | None, fleet: bool, group: str | None, config: Path, as_json: bool) -> None:
    """End a pause, or the back-off after a failed step, for SYSTEM or for all."""
    if group is not None and system:
        raise click.UsageError("Give a system or --group, not both.")
    request = {"command": "resume", "system": system} | ({"fleet": True} if fleet else {})
    print_message(
        ask(find_state_dir(config), request if group is None else {"command": "clear", "group": group}), as_json
    )

from pathlib import Path

import click

from rejuvd.cli.options import DURATION, config_option, fleet_option, json_option, print_message
from rejuvd.config.paths import find_state_dir
from rejuvd.daemon.client import ask


@click.command("pause", epilog="Example: rejuvd pause web --for 2h")
@click.argument("system", required=False)
@click.option("--for", "duration", type=DURATION, help="How long. Default: until `rejuvd resume`.")
@fleet_option
@config_option
@json_option
def command(system: str | None, duration: float | None, fleet: bool, config: Path, as_json: bool) -> None:
    """Restart nothing in SYSTEM, or in any system. Sampling goes on.

    SYSTEM may also be a set, or a member of one such as api/8081, whose other members then go on being renewed.
    """
    if duration == 0:
        raise click.BadParameter("expected more than 0s.", param_hint="--for")
    request = {"command": "pause", "system": system, "duration": duration} | ({"fleet": True} if fleet else {})
    print_message(ask(find_state_dir(config), request), as_json)

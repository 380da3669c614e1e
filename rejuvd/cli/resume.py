from pathlib import Path

import click

from rejuvd.cli.options import config_option, json_option, print_message
from rejuvd.config.paths import find_state_dir
from rejuvd.daemon.client import ask


@click.command("resume", epilog="Example: rejuvd resume web")
@click.argument("system", required=False)
@config_option
@json_option
def command(system: str | None, config: Path, as_json: bool) -> None:
    """End a pause, or the back-off after a failed step, for SYSTEM or for all."""
    print_message(ask(find_state_dir(config), {"command": "resume", "system": system}), as_json)

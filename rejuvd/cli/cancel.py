from pathlib import Path

import click

from rejuvd.cli.options import config_option, json_option, print_message
from rejuvd.config.paths import find_state_dir
from rejuvd.daemon.client import ask


@click.command("cancel", epilog="Example: rejuvd cancel web")
@click.argument("system")
@config_option
@json_option
def command(system: str, config: Path, as_json: bool) -> None:
    """Give up the open rejuvenation of SYSTEM, and put its members back in service."""
    print_message(ask(find_state_dir(config), {"command": "cancel", "system": system}), as_json)

from pathlib import Path

import click

from rejuvd.cli.options import config_option, json_option, print_message
from rejuvd.config.paths import find_state_dir
from rejuvd.daemon.client import ask


@click.command("reload", epilog="Example: rejuvd reload")
@config_option
@json_option
def command(config: Path, as_json: bool) -> None:
    """Have the daemon read its configuration again, and report how that went."""
    print_message(ask(find_state_dir(config), {"command": "reload"}, timeout=80), as_json)

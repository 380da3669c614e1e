from pathlib import Path

import click

from rejuvd.cli.options import config_option, json_option, print_message
from rejuvd.config.paths import find_state_dir
from rejuvd.daemon.client import ask


@click.command("forget", epilog="Example: rejuvd forget web")
@click.argument("component")
@config_option
@json_option
def command(component: str, config: Path, as_json: bool) -> None:
    """Set aside COMPONENT's past lives and evidence of leaks, after a fix has shipped."""
    print_message(ask(find_state_dir(config), {"command": "forget", "component": component}), as_json)

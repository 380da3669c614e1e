from pathlib import Path

import click

from rejuvd.cli.options import config_option, json_option, print_message
from rejuvd.config.paths import find_state_dir
from rejuvd.daemon.client import ask


@click.command("forget", epilog="Example: rejuvd forget web")
@click.argument("component", required=False)
@click.option("--host", metavar="NAME", help="Forget a host that has left the fleet instead.")
@config_option
@json_option
def command(component: str | None, host: str | None, config: Path, as_json: bool) -> None:
    """Set aside COMPONENT's past runs and evidence of leaks, after a fix has shipped."""
    if (component is None) == (host is None):
        raise click.UsageError("Give a component or --host, and not both.")
    request = {"component": component} if host is None else {"host": host}
    print_message(ask(find_state_dir(config), {"command": "forget"} | request), as_json)

from pathlib import Path

import click

from rejuvd.cli.options import config_option, json_option, print_message
from rejuvd.config.paths import find_state_dir
from rejuvd.daemon.client import ask


@click.command("rejuvenate", epilog="Example: rejuvd rejuvenate web --wait")
@click.argument("system")
@click.option("--outside-windows", is_flag=True, help="Do not wait for a window. Every other check still applies.")
@click.option("--wait", is_flag=True, help="Return when it has ended, not when it has begun.")
@click.option("--restart", is_flag=True, help="Pass over the gentler remedies.")
@config_option
@json_option
def command(system: str, outside_windows: bool, wait: bool, restart: bool, config: Path, as_json: bool) -> None:
    """Rejuvenate SYSTEM now, if every safety check allows it."""
    request = {"command": "rejuvenate", "system": system, "outside_windows": outside_windows, "wait": wait}
    if restart:  # a daemon that has not been restarted since an upgrade refuses the key
        request["restart"] = True
    print_message(ask(find_state_dir(config), request, timeout=None), as_json)

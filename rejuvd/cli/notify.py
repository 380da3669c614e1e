from pathlib import Path

import click

from rejuvd.cli.options import config_option, json_option, print_json
from rejuvd.config.paths import find_state_dir
from rejuvd.config.printable import printable
from rejuvd.daemon.client import ask
from rejuvd.errors import RejuvdError


@click.command("notify", epilog="Example: rejuvd notify web")
@click.argument("system", required=False)
@config_option
@json_option
def command(system: str | None, config: Path, as_json: bool) -> None:
    """Send a test to each receiver of SYSTEM, or of every system.

    The running daemon sends it, as it would a real notification. Nothing is restarted.
    """
    answer = ask(find_state_dir(config), {"command": "notify", "system": system}, timeout=None)
    if as_json:
        print_json(answer)
    else:
        for each in answer["receivers"]:
            outcome = f"FAILED: {each['error']}" if each["error"] else "delivered"
            click.echo(printable(f"{each['system']}: {each['receiver']}: {outcome}"))
    if failed := sum(bool(each["error"]) for each in answer["receivers"]):
        raise RejuvdError(f"{failed} of {len(answer['receivers'])} receivers did not get the test.")

import sys
import textwrap
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import click

from rejuvd.cli import terminal
from rejuvd.cli.options import config_option, json_option, print_json
from rejuvd.cli.status import print_attention
from rejuvd.cli.tables import print_table
from rejuvd.config.paths import find_state_dir
from rejuvd.config.quantities import format_duration
from rejuvd.daemon.client import ask

_WIDEST = 100


@click.command("explain", epilog="Example: rejuvd explain web")
@click.argument("system")
@config_option
@json_option
def command(system: str, config: Path, as_json: bool) -> None:
    """Say why the deadline of SYSTEM is where it is, and what blocks it.

    SYSTEM may also be a set, or a member of one such as api/8081.
    """
    explanation = ask(find_state_dir(config), {"command": "explain", "system": system})
    if as_json:
        print_json(explanation)
    else:
        _print(explanation)


def _print(explanation: dict[str, Any]) -> None:
    print_attention(explanation.get("attention", []))
    if member := explanation.get("member"):
        _print_line(f"{member['name']} is {member['state'].replace('_', ' ')}. {member['why']}", "")
        _print_line(f"Next: {member['next_step']}", "")
        click.echo()
    elif len(explanation["components"]) == 1 and not explanation.get("attention"):
        for name, component in explanation["components"].items():
            if verdict := component.get("protection"):
                _print_line(f"{name} is {verdict['state'].replace('_', ' ')}. {verdict['why']}", "")
                click.echo()
    _print_line(f"{explanation['system']}: {explanation['reason']}", "")
    _print_section("Why", explanation["why"])
    _print_section("Models", explanation["models"])
    _print_section("Risk", [explanation["risk"]["reason"]])
    if any(component["share"] is not None for component in explanation["components"].values()):
        _print_shares(explanation["components"])
    last_move = explanation["last_move"]
    prefix = f"{last_move['component']}: " if last_move and last_move["component"] else ""
    _print_section(
        "What last moved it",
        [
            f"{last_move['time'][:19]}Z  {prefix}{last_move['reason']}"
            if last_move
            else "The history has no record of a move."
        ],
    )
    _print_section(
        "What blocks it now",
        [f"- {block}" for block in explanation["blocks"]]
        or ["Nothing that is known. Health checks and blocked_by are asked only when it is due."],
    )


def _print_shares(components: dict[str, Any]) -> None:
    click.echo()
    print_table(
        ["  COMPONENT", "STATE", "LEVEL", "AGE", "SHARE", "RISK IF IT NEVER FAILED"],
        [
            (
                f"  {name}",
                "standby" if component["standby"] and component["state"] == "up" else component["state"],
                component["level"],
                None if component["age_seconds"] is None else format_duration(component["age_seconds"]),
                f"{component['share']:.1%}",
                None if component["risk_without"] is None else f"{component['risk_without'] * 100:.3g}%",
            )
            for name, component in components.items()
        ],
    )
    if len(components) > 1:
        click.echo()
        _print_line(
            "A share is the risk that would go if the member never failed, scaled so that all add up to 100%.", "  "
        )


def _print_section(heading: str, lines: Iterable[str]) -> None:
    click.echo(f"\n{terminal.bold(heading)}")
    for line in lines:
        _print_line(line, "  ")


def _print_line(text: str, indent: str) -> None:
    """Prints the text, wrapped on a terminal. In a pipe a sentence stays on one line, for grep."""
    width = min(columns, _WIDEST) if (columns := terminal.columns()) else sys.maxsize
    wrapper = textwrap.TextWrapper(width, indent, indent + "  ", break_long_words=False, break_on_hyphens=False)
    click.echo(wrapper.fill(terminal.shown(text)))

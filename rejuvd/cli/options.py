"""Options that several commands share."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from rejuvd.config.paths import DEFAULT_CONFIG
from rejuvd.config.quantities import YEAR, parse_duration, parse_time

config_option = click.option(
    "-c", "--config", type=Path, default=DEFAULT_CONFIG, show_default=True, metavar="FILE", help="The configuration."
)
fleet_option = click.option("--fleet", is_flag=True, help="For every host of the fleet.")
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")


def quantity(name: str, parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Returns an option's type, which converts with `parse` and which click shows as `name`.

    The message of a `ValueError` from `parse` says what was expected.
    """

    def convert(text: str) -> Any:
        try:
            return parse(text)
        except ValueError as error:
            raise click.BadParameter(f"got {text!r}; expected {error}.") from None

    convert.__name__ = name
    return convert


def _parse_duration(text: str) -> float:
    if not 0 <= (seconds := parse_duration(text)) <= 100 * YEAR:
        raise ValueError("a duration from 0s to the limit of 100 years")
    return seconds


def _parse_time(text: str) -> float:
    if not 0 <= (timestamp := parse_time(text)) <= 1000 * YEAR:
        raise ValueError("a time from 1970 to 2900")
    return timestamp


DURATION = quantity("duration", _parse_duration)
TIME = quantity("time", _parse_time)


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, indent=2, allow_nan=False))


def print_message(answer: dict[str, Any], as_json: bool) -> None:
    """Prints the message in the daemon's answer, or the whole answer as JSON."""
    if as_json:
        print_json(answer)
    else:
        click.echo(answer["message"])

"""What the analyses of change share on the command line."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click

from rejuvd.cli.options import DURATION, print_json
from rejuvd.cli.wording import any_duration, figure
from rejuvd.config.quantities import format_duration

if TYPE_CHECKING:
    from rejuvd.reliability.chains.response import Response

at_option = click.option(
    "--at", "times", type=DURATION, multiple=True, help="Also give the values this long after the start. Repeatable."
)


def print_responses(responses: Mapping[str, "Response"], times: Sequence[float], states: int, as_json: bool) -> None:
    """Prints how each measure responds to the changes, and its values at `times`. `states` is only in the JSON."""
    if as_json:
        measures = {name: _fields(response) for name, response in responses.items()}
        print_json({"states": states, "at_seconds": times, "measures": measures})
        return
    from rejuvd.cli.tables import print_table

    print_table(
        ["MEASURE", "BEFORE", "PEAK", "AT", "TROUGH", "AT", "FINAL", "SETTLES IN"],
        [
            [
                name,
                figure(response.before),
                *(
                    cell
                    for value, time in (response.peak, response.trough)
                    for cell in (figure(value), _when(time, "the end"))
                ),
                figure(response.final),
                _when(response.settling_time, "never"),
            ]
            for name, response in responses.items()
        ],
    )
    if times:
        click.echo()
        columns = [map(figure, response.values) for response in responses.values()]
        print_table(["AFTER", *responses], zip(map(format_duration, times), *columns, strict=True))
    click.echo(
        "\nSETTLES IN runs from the last change until a measure stays within 2% of its greatest distance from FINAL."
    )


def _when(seconds: float | None, otherwise: str) -> str:
    return otherwise if seconds is None else any_duration(seconds)


def _fields(response: "Response") -> dict[str, Any]:
    return {
        "before": response.before,
        "values": response.values,
        "peak": response.peak.value,
        "peak_seconds": response.peak.time,
        "trough": response.trough.value,
        "trough_seconds": response.trough.time,
        "final": response.final,
        "settling_seconds": response.settling_time,
    }

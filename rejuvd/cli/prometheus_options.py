"""The options with which `replay` is told to fetch its trace from Prometheus."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, TypeVar

import click

from rejuvd.cli.options import DURATION, TIME
from rejuvd.config.urls import Url, parse_url

F = TypeVar("F", bound=Callable[..., None])

_SHORTEST_STEP = 1.0


class History(NamedTuple):
    """What to ask of which Prometheus."""

    url: Url
    query: str
    since: float  # seconds before `until`
    until: float | None  # None for now
    step: float | None  # None for the daemon's own
    ca: Path | None
    verify: bool


def prometheus_options(command: F) -> F:
    """Adds the options that `history_asked_for` takes."""
    for option in (
        click.option("--no-verify", is_flag=True, help="Accept any certificate of Prometheus."),
        click.option("--ca", type=Path, metavar="FILE", help="The authorities to trust for an https URL, as PEM."),
        click.option("--step", type=DURATION, help="The time between fetched samples. Default: sample_interval."),
        click.option("--until", type=TIME, help="When the history ends. Default: now."),
        click.option("--since", type=DURATION, help="How far back the history goes, such as 30d."),
        click.option("--query", metavar="PROMQL", help="A query for the component's memory, in bytes."),
        click.option("--prometheus", metavar="URL", help="Fetch the trace from here, with --query and --since."),
    ):
        command = option(command)
    return command


def history_asked_for(
    file: Path | None,
    *,
    prometheus: str | None,
    query: str | None,
    since: float | None,
    until: float | None,
    step: float | None,
    ca: Path | None,
    no_verify: bool,
) -> History | None:
    """Returns what to fetch, or None if the trace is a file. Raises `click.UsageError` unless it is one of the two."""
    if prometheus is None:
        given = {"query": query, "since": since, "until": until, "step": step, "ca": ca, "no-verify": no_verify or None}
        if stray := [name for name, value in given.items() if value is not None]:
            raise click.UsageError(f"--{stray[0]} goes with --prometheus.")
    if (file is None) == (prometheus is None):
        raise click.UsageError("Give one of TRACE and --prometheus.")
    if prometheus is None:
        return None
    if not (url := parse_url(prometheus)):  # the message leaves it out, since it may hold a password
        raise click.UsageError("--prometheus needs an http or https URL, such as http://localhost:9090.")
    if not (query and query.strip() and since):
        raise click.UsageError("--prometheus needs a --query, and a --since such as 30d.")
    if step is not None and not _SHORTEST_STEP <= step <= since:
        raise click.UsageError("--step must be at least 1s, and no longer than --since.")
    return History(url, query, since, until, step, ca, not no_verify)

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rejuvd.cli.options import json_option, print_json, quantity
from rejuvd.cli.plots.option import plot_option
from rejuvd.config.quantities import YEAR, format_duration, parse_duration, parse_number

if TYPE_CHECKING:
    from rejuvd.offline.overhead import Answer
    from rejuvd.reliability.overhead import Law

_MAX_LISTED = 10_000
_MAX_COUNT = 1_000_000_000
_POWERS = {"linear": 1, "quadratic": 2}


def _parse_span(text: str) -> float:
    if not 1e-6 <= (seconds := parse_duration(text)) <= 100 * YEAR:
        raise ValueError("a duration above zero, within the limits of a microsecond and 100 years")
    return seconds


def _parse_spans(text: str) -> list[float]:
    if len(parts := text.split(",")) > _MAX_LISTED:
        raise click.BadParameter(f"{len(parts):,} durations are past the limit of {_MAX_LISTED:,}.")
    return [quantity("duration", _parse_span)(part) for part in parts]


def _parse_segments(text: str) -> int | list[float]:
    if not text.strip().lstrip("+-").isdecimal():
        return _parse_spans(text)
    if not 1 <= (count := parse_number(text)) <= _MAX_COUNT:
        raise ValueError(f"a number of segments from 1 to the limit of {_MAX_COUNT:,}")
    return int(count)


def _parse_law(text: str) -> "Law":
    from rejuvd.reliability.overhead import Bounded
    from rejuvd.reliability.weibull import MAX_SHAPE, MIN_SHAPE, Weibull

    match text.split(":"):
        case [kind, longest] if kind.lower() in _POWERS:
            return Bounded(_POWERS[kind.lower()], _parse_span(longest))
        case [kind, shape, scale] if kind.lower() == "weibull":
            if not MIN_SHAPE <= parse_number(shape) <= MAX_SHAPE:
                raise ValueError(f"a shape from {MIN_SHAPE:g} to {MAX_SHAPE:g}")
            return Weibull(parse_number(shape), _parse_span(scale))
    raise ValueError("linear:DURATION, quadratic:DURATION or weibull:SHAPE:SCALE, such as weibull:2:30d")


@click.command(
    "overhead",
    epilog="""\b
Example:
  rejuvd analyze overhead --segments 2h,3h,5h --restart-takes 2m --lifetime linear:1d
  rejuvd analyze overhead --work 10h --segments 4 --restart-takes 2m --lifetime quadratic:1d
  rejuvd analyze overhead --work 10h --max-total 10h15m --restart-takes 2m --lifetime weibull:2:1d""",
)
@click.option("--work", type=quantity("duration", _parse_span), help="How long the job takes with no restart.")
@click.option(
    "--segments",
    type=quantity("segments", _parse_segments),
    metavar="N|DURATION,...",
    help="A number of equal parts of --work, or each part's length.",
)
@click.option(
    "--max-total",
    type=quantity("duration", _parse_span),
    help="Find the best number of segments that ends within this time.",
)
@click.option(
    "--restart-takes",
    type=_parse_spans,
    required=True,
    metavar="DURATION,...",
    help="One time for all restarts, or one each.",
)
@click.option(
    "--lifetime",
    type=quantity("law", _parse_law),
    required=True,
    help="linear:DURATION or quadratic:DURATION, by which failure is certain, or weibull:SHAPE:SCALE.",
)
@plot_option
@json_option
def command(
    work: float | None,
    segments: int | list[float] | None,
    max_total: float | None,
    restart_takes: list[float],
    lifetime: "Law",
    plot: Path | None,
    as_json: bool,
) -> None:
    """Weigh restarts within a job against the time that they add."""
    from rejuvd.offline.overhead import analyze

    answer = analyze(lifetime, segments, work, restart_takes, max_total)
    if as_json:
        print_json(_as_json(answer))
    else:
        _print(answer)
    if plot:
        from rejuvd.cli.plots.overhead import draw

        draw(plot, answer, lifetime, segments if isinstance(segments, list) else [], restart_takes)


def _as_json(answer: "Answer") -> dict[str, Any]:
    schedule = answer.schedule
    return {
        "segments": schedule.segments,
        "restarts": schedule.segments - 1,
        "most_segments": answer.most,
        "interval_seconds": schedule.interval,
        "work_seconds": schedule.work,
        "downtime_seconds": schedule.downtime,
        "total_seconds": schedule.total,
        "survival": schedule.survival,
        "survival_without": schedule.survival_without,
        "availability": schedule.availability,
        "expansion_factor": schedule.expansion_factor,
        "warnings": answer.warnings,
    }


def _print(answer: "Answer") -> None:
    from rejuvd.cli.tables import print_table, probability

    schedule = answer.schedule
    work = format_duration(schedule.work)
    length = "unequal length" if schedule.interval is None else format_duration(schedule.interval)
    plan = f"{schedule.segments:,} segments of {length}" if schedule.segments > 1 else "one segment"
    best = f", the best within the budget, which has room for {answer.most:,}" if answer.most else ""
    click.echo(f"{work} of work in {plan}{best}.\n")
    rows: list[list[str | None]] = [
        ["survival", probability(schedule.survival), probability(schedule.survival_without)],
        ["restarts", f"{schedule.segments - 1:,}", "0"],
        ["downtime", format_duration(schedule.downtime), "0s"],
        ["total time", format_duration(schedule.total), work],
        ["availability", probability(schedule.availability), probability(1)],
        ["expansion factor", f"{schedule.expansion_factor:.4f}", "1.0000"],
    ]
    print_table(["MEASURE", "THIS SCHEDULE", "NO RESTARTS"], rows)
    for warning in answer.warnings:
        click.echo(f"warning: {warning}", err=True)

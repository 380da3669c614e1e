import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rejuvd.cli.options import DURATION, json_option, print_json, quantity
from rejuvd.cli.plots.option import plot_option
from rejuvd.cli.wording import any_duration
from rejuvd.config.quantities import counted, parse_number, parse_probability

if TYPE_CHECKING:
    from rejuvd.offline.replicas import Answer, Design, Goal, Measures

_MANNER = click.Choice(["parallel", "sequential"], case_sensitive=False)
_HIGHEST_GOAL = 0.999_999_999_999  # the digits beyond it are rounding
_BYZANTINE = 3  # the default of --nodes-per-intrusion: a Byzantine group has 3F + 1 nodes


def _parse_goal(text: str) -> float:
    if not 0 < (value := parse_probability(text)) <= _HIGHEST_GOAL:
        raise ValueError(f"a probability above 0 and below 1, up to the limit of {_HIGHEST_GOAL}, such as 0.99 or 99%")
    return value


_GOAL = quantity("probability", _parse_goal)


@click.command(
    "replicas",
    epilog="""\b
Example:
  rejuvd analyze replicas --nodes 4 --tolerates 1 --time-to-intrusion 1y --mission 30d
  rejuvd analyze replicas --nodes 5 --tolerates 1 --offline 1 --time-to-intrusion 30d \\
      --attack sequential --rejuvenation sequential --find period --availability 99.9%
  rejuvd analyze replicas --time-to-intrusion 1y --mission 30d --find group --reliability 0.99""",
)
@click.option("--nodes", type=click.IntRange(1), metavar="N", help="The size of the group.")
@click.option("--tolerates", type=click.IntRange(0), metavar="F", help="How many may be intruded at once.")
@click.option("--offline", type=click.IntRange(0), default=0, metavar="K", help="How many are offline at any time.")
@click.option("--time-to-intrusion", type=DURATION, required=True, help="The mean for one node under attack.")
@click.option(
    "--attack", type=_MANNER, default="parallel", show_default=True, help="On all nodes at once, or one at a time."
)
@click.option("--mission", type=DURATION, help="Give the reliability and the resilience over this time.")
@click.option(
    "--multiple",
    type=quantity("number", parse_number),
    help="Say when the group has this many times the resilience of one node.",
)
@click.option("--rejuvenation", type=_MANNER, help="All nodes at once, or evenly spread over the period.")
@click.option("--every", type=DURATION, help="The period in which each node is rejuvenated once.")
@click.option(
    "--find",
    type=click.Choice(["group", "period"], case_sensitive=False),
    help="The smallest group, or the longest period, that meets a goal.",
)
@click.option("--reliability", type=_GOAL, help="A goal for the mission.")
@click.option("--availability", type=_GOAL, help="A goal for the long run.")
@click.option(
    "--nodes-per-intrusion",
    type=click.IntRange(1),
    metavar="A",
    help=f"--find group tries groups of A*F + 1 + K nodes.  [default: {_BYZANTINE}]",
)
@plot_option
@json_option
def command(plot: Path | None, as_json: bool, **options: Any) -> None:
    """Compare replicas under a stealthy attack with one node."""
    _check_flags(
        {f"--{name.replace('_', '-')}" for name, value in options.items() if value is not None}, options["find"]
    )
    from rejuvd.offline.replicas import analyze

    design, goal, why_missed = _design(options)
    answer = analyze(design, options["multiple"])
    warnings = [why_missed, *answer.warnings] if why_missed else answer.warnings
    if as_json:
        search = goal and {"find": options["find"], goal.measure: goal.least, "met": not why_missed}
        print_json(_as_json(answer, options["multiple"]) | {"goal": search, "warnings": warnings})
    else:
        if goal:
            click.echo(_finding(design, goal, options["find"], met=not why_missed))
        _print(answer, options["multiple"])
        for warning in warnings:
            click.echo(f"warning: {warning}", err=True)
    if plot:
        from rejuvd.cli.plots.replicas import draw

        draw(plot, _in_words(design), answer, goal)


def _check_flags(flags: set[str], find: str | None) -> None:
    """Raises `click.UsageError` if the flags that were given clash, or if one lacks another that it needs."""
    sought = {"group": {"--nodes", "--tolerates"}, "period": {"--every"}}.get(find or "", set())
    if clash := sorted(flags & sought):
        raise click.UsageError(f"--find {find} chooses {' and '.join(clash)}, so leave that out.")
    if missing := sorted({"--nodes", "--tolerates"} - flags - sought):
        raise click.UsageError(f"Give {' and '.join(missing)}, or look for a group with --find group.")
    if find and len(flags & {"--reliability", "--availability"}) != 1:
        raise click.UsageError("--find needs one goal: either --reliability or --availability.")
    needs = [
        ("--reliability", "--find"),
        ("--availability", "--find"),
        ("--reliability", "--mission"),
        ("--availability", "--rejuvenation"),
        ("--every", "--rejuvenation"),
        ("--find period", "--rejuvenation"),
        ("--rejuvenation", "--every"),
        ("--nodes-per-intrusion", "--find group"),
    ]
    present = flags | sought | {f"--find {find}"}
    for flag, needed in needs:
        if flag in present and needed not in present:
            raise click.UsageError(f"{flag} needs {needed}.")


def _design(options: Mapping[str, Any]) -> tuple["Design", "Goal | None", str | None]:
    """Returns the design that the options describe or that --find chooses, the goal, and why it is missed if it is."""
    from rejuvd.offline.replicas import Design, Goal, longest_period, smallest_group
    from rejuvd.reliability.replicas import Group

    group = Group(
        options["nodes"] or options["offline"] + 1, options["tolerates"] or 0, options["attack"], options["offline"]
    )
    design = Design(group, options["time_to_intrusion"], options["mission"], options["rejuvenation"], options["every"])
    if not options["find"]:
        return design, None, None
    goal = Goal(
        "reliability" if options["reliability"] else "availability", options["reliability"] or options["availability"]
    )
    if options["find"] == "group":
        chosen, why_missed = smallest_group(design, goal, options["nodes_per_intrusion"] or _BYZANTINE)
    else:
        chosen, why_missed = longest_period(design, goal)
    return chosen, goal, why_missed


def _as_json(answer: "Answer", multiple: float | None) -> dict[str, Any]:
    design, group = answer.design, answer.design.group
    return {
        "nodes": group.nodes,
        "tolerates": group.tolerates,
        "offline": group.offline,
        "attack": group.attack,
        "rejuvenation": design.scheme,
        "every_seconds": design.every,
        **_measures_as_json(answer.group),
        "one_node": _measures_as_json(answer.one_node),
        "beats_one_node": _kind_of_lead(*answer.lead),
        "beats_one_node_until_seconds": _none_if_infinite(answer.lead[1]),
        "multiple": answer.multiple_lead
        and {
            "times": multiple,
            "holds": _kind_of_lead(*answer.multiple_lead),
            "from_seconds": answer.multiple_lead[0],
            "until_seconds": _none_if_infinite(answer.multiple_lead[1]),
        },
    }


def _measures_as_json(measures: "Measures") -> dict[str, float | None]:
    return {
        "mean_time_to_failure_seconds": _none_if_infinite(measures.mean_time_to_failure),
        "reliability": measures.reliability,
        "resilience_bits": measures.bits,
        "availability": measures.availability,
    }


def _none_if_infinite(value: float | None) -> float | None:
    return None if value == math.inf else value


def _kind_of_lead(start: float, end: float) -> str:
    """Returns `always`, `never`, `from` or `until`, for a group that leads one node from `start` to `end`."""
    if end == math.inf:
        return "from" if start else "always"
    return "until" if end else "never"


def _finding(design: "Design", goal: "Goal", find: str, met: bool) -> str:
    """Returns the sentence that says what --find found."""
    wanted = f"{goal.measure} of {goal.least:.12g}"
    if not met:
        return f"The goal, {wanted}, is out of reach. This comes closest:"
    if find == "group":
        return f"The smallest group with {wanted}: --nodes {design.group.nodes} --tolerates {design.group.tolerates}"
    if design.every is None:
        return f"The group has {wanted} with no rejuvenation."
    step = 10.0 ** min(math.floor(math.log10(design.every)) - 3, 0)  # rounded down, so that it still meets the goal
    return f"The longest period with {wanted}: --every {math.floor(design.every / step) * step:.12g}s"


def _in_words(design: "Design") -> str:
    group = design.group
    offline = f" ({group.offline} offline)" if group.offline else ""
    renewal = f"{design.scheme} rejuvenation every {_format_time(design.every)}" if design.every else "no rejuvenation"
    nodes = counted(group.nodes, "node")
    return f"{nodes}{offline} tolerating {group.tolerates}, under {group.attack} attack, with {renewal}"


def _print(answer: "Answer", multiple: float | None) -> None:
    from rejuvd.cli.tables import print_table

    design = answer.design
    click.echo(f"{_in_words(design)}.\n")
    group_cells, one_node_cells = _cells(answer.group, design.mission), _cells(answer.one_node, design.mission)
    print_table(
        ["MEASURE", "GROUP", "ONE NODE"], [[name, group_cells[name], one_node_cells[name]] for name in group_cells]
    )
    subject = "Without rejuvenation, the group" if design.every else "The group"
    click.echo(f"\n{subject} {_lead_in_words('beats one node', *answer.lead)}.")
    if answer.multiple_lead:
        claim = f"has {multiple:g} times one node's resilience"
        click.echo(f"It {_lead_in_words(claim, *answer.multiple_lead)}.")


def _cells(measures: "Measures", mission: float | None) -> dict[str, str | None]:
    from rejuvd.cli.tables import probability

    cells: dict[str, str | None] = {"mean time to failure": _format_time(measures.mean_time_to_failure)}
    if mission:
        cells[f"reliability over {_format_time(mission)}"] = probability(measures.reliability)
        cells["resilience"] = f"{measures.bits:.2f} bits"
    if measures.availability is not None:
        cells["availability"] = probability(measures.availability)
    return cells


def _lead_in_words(claim: str, start: float, end: float) -> str:
    return {
        "always": f"{claim} over a mission of any length",
        "never": f"never {claim}",
        "until": f"{claim} over missions of up to {_format_time(end)}",
        "from": f"{claim} only over missions longer than {_format_time(start)}",
    }[_kind_of_lead(start, end)]


def _format_time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return "over 1e+290y" if seconds == math.inf else any_duration(seconds)

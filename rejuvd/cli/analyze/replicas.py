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
_BYZANTINE = 3


def _goal(text: str) -> float:
    if not 0 < (value := parse_probability(text)) <= _HIGHEST_GOAL:
        raise ValueError(f"a probability above 0 and below 1, up to the limit of {_HIGHEST_GOAL}, such as 0.99 or 99%")
    return value


_GOAL = quantity("probability", _goal)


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
def command(plot: Path | None, as_json: bool, **given: Any) -> None:
    """Compare replicas under a stealthy attack with one node."""
    _check_flags({f"--{name.replace('_', '-')}" for name, value in given.items() if value is not None}, given["find"])
    from rejuvd.offline.replicas import analyze

    design, goal, miss = _design(given)
    answer = analyze(design, given["multiple"])
    warnings = [miss, *answer.warnings] if miss else answer.warnings
    if as_json:
        search = goal and {"find": given["find"], goal.measure: goal.least, "met": not miss}
        print_json(_as_json(answer, given["multiple"]) | {"goal": search, "warnings": warnings})
    else:
        if goal:
            click.echo(_finding(design, goal, given["find"], met=not miss))
        _print(answer, given["multiple"])
        for warning in warnings:
            click.echo(f"warning: {warning}", err=True)
    if plot:
        from rejuvd.cli.plots.replicas import draw

        draw(plot, _in_words(design), answer, goal)


def _check_flags(flags: set[str], find: str | None) -> None:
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


def _design(given: Mapping[str, Any]) -> tuple["Design", "Goal | None", str | None]:
    from rejuvd.offline.replicas import Design, Goal, longest_period, smallest_group
    from rejuvd.reliability.replicas import Group

    group = Group(given["nodes"] or given["offline"] + 1, given["tolerates"] or 0, given["attack"], given["offline"])
    design = Design(group, given["time_to_intrusion"], given["mission"], given["rejuvenation"], given["every"])
    if not given["find"]:
        return design, None, None
    goal = Goal(
        "reliability" if given["reliability"] else "availability", given["reliability"] or given["availability"]
    )
    if given["find"] == "group":
        found, miss = smallest_group(design, goal, given["nodes_per_intrusion"] or _BYZANTINE)
    else:
        found, miss = longest_period(design, goal)
    return found, goal, miss


def _as_json(answer: "Answer", multiple: float | None) -> dict[str, Any]:
    design, group = answer.design, answer.design.group
    return {
        "nodes": group.nodes,
        "tolerates": group.tolerates,
        "offline": group.offline,
        "attack": group.attack,
        "rejuvenation": design.scheme,
        "every_seconds": design.every,
        **_measures(answer.group),
        "one_node": _measures(answer.one_node),
        "beats_one_node": _when(*answer.lead),
        "beats_one_node_until_seconds": _finite(answer.lead[1]),
        "multiple": answer.multiple_lead
        and {
            "times": multiple,
            "holds": _when(*answer.multiple_lead),
            "from_seconds": answer.multiple_lead[0],
            "until_seconds": _finite(answer.multiple_lead[1]),
        },
    }


def _measures(measures: "Measures") -> dict[str, float | None]:
    return {
        "mean_time_to_failure_seconds": _finite(measures.mean_time_to_failure),
        "reliability": measures.reliability,
        "resilience_bits": measures.bits,
        "availability": measures.availability,
    }


def _finite(value: float | None) -> float | None:
    return None if value == math.inf else value


def _when(start: float, end: float) -> str:
    if end == math.inf:
        return "from" if start else "always"
    return "until" if end else "never"


def _finding(design: "Design", goal: "Goal", find: str, met: bool) -> str:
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
    renewal = f"{design.scheme} rejuvenation every {_time(design.every)}" if design.every else "no rejuvenation"
    nodes = counted(group.nodes, "node")
    return f"{nodes}{offline} tolerating {group.tolerates}, under {group.attack} attack, with {renewal}"


def _print(answer: "Answer", multiple: float | None) -> None:
    from rejuvd.cli.tables import print_table

    design = answer.design
    click.echo(f"{_in_words(design)}.\n")
    ours, theirs = _cells(answer.group, design.mission), _cells(answer.one_node, design.mission)
    print_table(["MEASURE", "GROUP", "ONE NODE"], [[name, ours[name], theirs[name]] for name in ours])
    subject = "Without rejuvenation, the group" if design.every else "The group"
    click.echo(f"\n{subject} {_missions('beats one node', *answer.lead)}.")
    if answer.multiple_lead:
        claim = f"has {multiple:g} times one node's resilience"
        click.echo(f"It {_missions(claim, *answer.multiple_lead)}.")


def _cells(measures: "Measures", mission: float | None) -> dict[str, str | None]:
    from rejuvd.cli.tables import probability

    cells: dict[str, str | None] = {"mean time to failure": _time(measures.mean_time_to_failure)}
    if mission:
        cells[f"reliability over {_time(mission)}"] = probability(measures.reliability)
        cells["resilience"] = f"{measures.bits:.2f} bits"
    if measures.availability is not None:
        cells["availability"] = probability(measures.availability)
    return cells


def _missions(claim: str, start: float, end: float) -> str:
    return {
        "always": f"{claim} over a mission of any length",
        "never": f"never {claim}",
        "until": f"{claim} over missions of up to {_time(end)}",
        "from": f"{claim} only over missions longer than {_time(start)}",
    }[_when(start, end)]


def _time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return "over 1e+290y" if seconds == math.inf else any_duration(seconds)

"""The tables of `status --fleet`."""

from collections.abc import Iterator
from typing import Any

import click

from rejuvd.cli.tables import local_time, print_table

_MOST_NAMED = 5


def print_fleet(status: dict[str, Any]) -> None:
    live = sum(host["live"] for host in status["hosts"].values())
    click.echo(
        f"The fleet {status['fleet']}, as {status['host']} sees it: {live} of {len(status['hosts'])} hosts are live."
    )
    for pause in status["pauses"]:
        until = local_time(pause["until"]) if pause["until"] else "it is resumed"
        click.echo(f"{pause['system'] or 'Every system'} is paused until {until}.")
    for fault in status["faults"]:
        click.echo(f"{fault}.")
    click.echo()
    rows = [row for name, host in status["hosts"].items() for row in _rows(name, host)]
    print_table(["HOST", "STATE", "SYSTEM", "DEADLINE", "NOTE"], rows)
    if status["groups"]:
        click.echo()
        print_table(
            ["GROUP", "MEMBERS", "LIMIT", "QUEUED", "UNAVAILABLE"],
            [
                (name, each["members"] or None, each["max_unavailable"], len(each["queue"]), _unavailable(each))
                for name, each in status["groups"].items()
            ],
        )
    for name, group in status["groups"].items():
        for halt in group["halts"]:
            click.echo(f"\n{name} is halted by {_place(halt)}: {halt['reason']}.")
            click.echo(f"It goes on when that is healthy, or after `rejuvd resume --group {name}`.")


def _rows(name: str, host: dict[str, Any]) -> Iterator[list[object]]:
    state = "silent" if not host["live"] else "dry run" if host["dry_run"] else "live"
    ahead = host["clock_ahead_seconds"]
    clock = ahead and f"its clock is {abs(ahead)}s {'ahead of' if ahead > 0 else 'behind'} the fleet's"
    if not host["systems"]:
        yield [name, state, None, None, clock or "nothing is scheduled"]
    for system, each in host["systems"].items():
        alerts = each["alerts"] and f"ALERT ({', '.join(each['alerts']).replace('_', ' ')})"
        deadline = each["deadline"] or each["next_rejuvenation"]
        notes = "; ".join(filter(None, (alerts, each["waiting"], clock)))
        yield [name, state, system, deadline and local_time(deadline), notes]


def _unavailable(group: dict[str, Any]) -> str | None:
    slots = {_place(each): "has a slot" if each["state"] == "held" else each["state"] for each in group["holders"]}
    found = [
        f"{place} ({why})" for place, why in ({_place(each): each["reason"] for each in group["down"]} | slots).items()
    ]
    more = [f"{len(found) - _MOST_NAMED} more"] * (len(found) > _MOST_NAMED)
    return ", ".join(found[:_MOST_NAMED] + more) or None


def _place(each: dict[str, str]) -> str:
    return f"{each['component']} on {each['host']}"

"""The tables of `status --fleet`."""

from collections.abc import Iterator
from typing import Any

import click

from rejuvd.cli.tables import local_time, print_table

_MOST_NAMED = 5  # unavailable members that are named in a group's row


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
    rows = [row for name, host in status["hosts"].items() for row in _host_rows(name, host)]
    print_table(["HOST", "STATE", "SYSTEM", "DEADLINE", "NOTE"], rows)
    if status["groups"]:
        click.echo()
        print_table(
            ["GROUP", "MEMBERS", "LIMIT", "QUEUED", "UNAVAILABLE"],
            [
                (name, group["members"] or None, group["max_unavailable"], len(group["queue"]), _unavailable(group))
                for name, group in status["groups"].items()
            ],
        )
    for name, group in status["groups"].items():
        for halt in group["halts"]:
            click.echo(f"\n{name} is halted by {_component_on_host(halt)}: {halt['reason']}.")
            click.echo(f"It goes on when that is healthy, or after `rejuvd resume --group {name}`.")


def _host_rows(name: str, host: dict[str, Any]) -> Iterator[list[object]]:
    state = "silent" if not host["live"] else "dry run" if host["dry_run"] else "live"
    ahead = host["clock_ahead_seconds"]
    clock = f"its clock is {abs(ahead)}s {'ahead of' if ahead > 0 else 'behind'} the fleet's" if ahead else None
    if not host["systems"]:
        yield [name, state, None, None, clock or "nothing is scheduled"]
    for system, summary in host["systems"].items():
        alerts = f"ALERT ({', '.join(summary['alerts']).replace('_', ' ')})" if summary["alerts"] else None
        deadline = summary["deadline"] or summary["next_rejuvenation"]
        notes = "; ".join(filter(None, (alerts, summary["waiting"], clock)))
        yield [name, state, system, deadline and local_time(deadline), notes]


def _unavailable(group: dict[str, Any]) -> str | None:
    """Returns the cell that names the group's members that are down or hold a slot, or None if there are none."""
    slots = {
        _component_on_host(holder): "has a slot" if holder["state"] == "held" else holder["state"]
        for holder in group["holders"]
    }
    down = {_component_on_host(member): member["reason"] for member in group["down"]}
    unavailable = [f"{place} ({why})" for place, why in (down | slots).items()]
    named = unavailable[:_MOST_NAMED]
    if len(unavailable) > _MOST_NAMED:
        named.append(f"{len(unavailable) - _MOST_NAMED} more")
    return ", ".join(named) or None


def _component_on_host(member: dict[str, str]) -> str:
    return f"{member['component']} on {member['host']}"

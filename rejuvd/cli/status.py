import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from rejuvd.cli.options import config_option, fleet_option, json_option, print_json
from rejuvd.config.paths import find_state_dir
from rejuvd.config.quantities import format_duration, format_size
from rejuvd.daemon.client import ask

_MOST_INDENTED = 200  # components


@click.command("status", epilog="Example: rejuvd status --json")
@fleet_option
@config_option
@json_option
def command(fleet: bool, config: Path, as_json: bool) -> None:
    """Show what the running daemon sees, plans and waits for."""
    status = ask(find_state_dir(config), {"command": "status"} | ({"fleet": True} if fleet else {}))
    if as_json and len(status.get("components", ())) > _MOST_INDENTED and not sys.stdout.isatty():
        click.echo(json.dumps(status))  # four times as fast as with indentation
    elif as_json:
        print_json(status)
    elif fleet:
        from rejuvd.cli.fleet_status import print_fleet

        print_fleet(status)
    else:
        _print(status)


def _print(status: dict[str, Any]) -> None:
    from rejuvd.cli.tables import leak_row, print_table, probability, seconds_between

    daemon = status["daemon"]
    if daemon["dry_run"]:
        click.echo("This is a dry run: nothing is restarted.\n")
    if daemon["state_error"]:
        click.echo(f"Nothing is restarted while {daemon['state_error']}.\n")
    if daemon["reload_error"]:
        click.echo(f"The last reload was refused, so the old settings are in force:\n{daemon['reload_error']}\n")
    for warning in _about_the_fleet(status.get("fleet")):
        click.echo(f"{warning}.\n")

    def when(time: str | None) -> str | None:
        if time is None:
            return None
        left = seconds_between(daemon["time"], time)
        return f"in {format_duration(left)}" if left > 0 else "due"

    print_table(
        ["SYSTEM", "RELIABILITY", "THRESHOLD", "NEXT", "WHY"],
        [
            (
                name,
                probability(each["reliability"]),
                each["threshold"] and f"{each['threshold']:.12g}",
                when(each["next_rejuvenation"]),
                _why(each),
            )
            for name, each in status["systems"].items()
        ],
    )
    click.echo()
    print_table(
        ["COMPONENT", "STATE", "PID", "LEVEL", "AGE", "CPU", "MEMORY", "NOTE"],
        [_row(name, each, (status.get("fleet") or {}).get("host")) for name, each in status["components"].items()],
    )
    leaks = [(name, *each) for name, component in status["components"].items() for each in component["leaks"].items()]
    if leaks:
        click.echo()
        print_table(["GROWING", "IN", "AN HOUR", "LIMIT", "TIME LEFT"], [leak_row(*each) for each in leaks])
    for name, each in status["missions"].items():
        click.echo()
        figures = (
            len(each["live"]),
            probability(each["survival"]),
            when(each["next_switch"]),
            None if each["over"] else when(each["ends"]),
        )
        why = f"ALERT: {each['reason']}" if each["alert"] else each["reason"]
        print_table(["MISSION", "LIVE", "SURVIVAL", "SWITCHES", "ENDS", "WHY"], [(name, *figures, why)])
        if each["clusters"]:
            rows = [
                (task, " ".join(f"[{', '.join(one)}]" for one in own) or None) for task, own in each["clusters"].items()
            ]
            print_table(["CLASS", "CLUSTERS"], rows + [("(idle)", ", ".join(each["idle"]))] * bool(each["idle"]))


def _about_the_fleet(fleet: dict[str, Any] | None) -> Iterator[str]:
    if fleet:
        if fleet["error"]:
            yield f"Nothing that other hosts count on is restarted while {fleet['error']}"
        yield from (
            f"{each['group']} is halted by {each['component']} on {each['host']}: {each['reason']}"
            for each in fleet["halts"]
        )
        yield from fleet["faults"]


def _why(system: dict[str, Any]) -> str:
    alerts = ", ".join(alert.replace("_", " ") for alert in system["alerts"])
    return f"ALERT ({alerts}): {system['reason']}" if alerts else str(system["reason"])


def _row(name: str, component: dict[str, Any], here: str | None) -> list[object]:
    age, cpu, memory = component["age_seconds"], component["cpu_ratio"], component["memory_bytes"]
    notes = [
        component.get("host") != here and f"on {component['host']}",
        component["standby"] and "standby",
        component["step"] and f"step: {component['step']}",
        component["model"]["source"] == "learned" and "learned model",
        component["detail"],
    ]
    return [
        name,
        component["state"],
        component["pid"],
        component["level"],
        None if age is None else format_duration(age),
        None if cpu is None else f"{cpu:.0%}",
        None if memory is None else format_size(memory),
        "; ".join(note for note in notes if note),
    ]

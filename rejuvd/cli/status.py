import json
import re
import sys
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from rejuvd.cli.options import config_option, fleet_option, json_option, print_json
from rejuvd.config.paths import find_state_dir
from rejuvd.config.printable import printable
from rejuvd.config.quantities import format_chance, format_duration, format_size
from rejuvd.daemon.client import ask
from rejuvd.errors import InputError, NotAllowedError

_MOST_IN_NEED = 10
_WIDTH = 100
_NOTHING_PLANNED = "no restart is planned:"
_NOTHING_TO_DO = "Nothing needs doing."
_FAT = 16 * 2**20  # a worker that stands out by less is not worth a note
_LEAST_RISK = 1e-4  # that is shown as a figure
_MOST_INDENTED = 200  # with more components than this, JSON that goes to a pipe or a file is not indented


@click.command("status", epilog="Example: rejuvd status --json")
@click.argument("name", required=False)
@click.option("--address", metavar="HOST:PORT", help="Read it over HTTP, from the daemon that listens there.")
@fleet_option
@config_option
@json_option
def command(name: str | None, address: str | None, fleet: bool, config: Path, as_json: bool) -> None:
    """Show what the running daemon sees, plans and waits for.

    With NAME, show only that system, set, member or component. A user who may not open the control socket reads
    it from the daemon's HTTP address, unless that is off.
    """
    if fleet and (name is not None or address):
        raise click.UsageError("Neither a name nor --address goes with --fleet.")
    status = ask(find_state_dir(config), {"command": "status", "fleet": True}) if fleet else _read(config, address)
    if name is not None:
        from rejuvd.cli.status_of_one import narrowed

        status = narrowed(status, name)
    if as_json and len(status.get("components", ())) > _MOST_INDENTED and not sys.stdout.isatty():
        click.echo(json.dumps(status))  # four times as fast as with indentation
    elif as_json:
        print_json(status)
    elif fleet:
        from rejuvd.cli.fleet_status import print_fleet

        print_fleet(status)
    else:
        _print(status)


def _read(config: Path, address: str | None) -> dict[str, Any]:
    refusal = ""
    try:
        if not address:
            return ask(find_state_dir(config), {"command": "status"})
    except (NotAllowedError, InputError) as error:
        if not isinstance(error, NotAllowedError) and not isinstance(error.__cause__, PermissionError):
            raise
        refusal = str(error)
    from rejuvd.cli.status_over_http import read_status

    return read_status(config, address, refusal)


def _print(status: dict[str, Any]) -> None:
    from rejuvd.cli.tables import print_table, probability, seconds_between

    daemon = status["daemon"]
    if daemon["dry_run"]:
        click.echo("This is a dry run: nothing is restarted.\n")
    if daemon["state_error"]:
        click.echo(f"Nothing is restarted while {daemon['state_error']}.\n")
    if daemon["reload_error"]:
        click.echo(f"The last reload was refused, so the old settings are in force:\n{daemon['reload_error']}\n")
    for warning in (*_fleet_warnings(status.get("fleet")), *_about_sets(status.get("sets", {}))):
        click.echo(f"{warning}.\n")
    print_attention(status.get("attention", []))

    def when(time: str | None) -> str | None:
        if time is None:
            return None
        left = seconds_between(daemon["time"], time)
        return f"in {format_duration(left)}" if left > 0 else "due"

    _print_components(status)
    _print_systems(status["systems"], when)
    _print_signals(status["components"])
    for name, mission in status["missions"].items():
        click.echo()
        figures = (
            len(mission["live"]),
            probability(mission["survival"]),
            when(mission["next_switch"]),
            None if mission["over"] else when(mission["ends"]),
        )
        why = f"ALERT: {mission['reason']}" if mission["alert"] else mission["reason"]
        print_table(["MISSION", "LIVE", "SURVIVAL", "SWITCHES", "ENDS", "WHY"], [(name, *figures, why)])
        if mission["clusters"]:
            print_table(["CLASS", "CLUSTERS"], _cluster_rows(mission))


def print_attention(items: list[dict[str, str]]) -> None:
    """Prints what needs attention, and what to do about it."""
    for item in items[:_MOST_IN_NEED]:
        name, rest = item["name"], item["headline"].removeprefix(item["name"])
        rest = re.sub("blind$|at risk$", lambda words: words[0].upper(), rest)
        for line in (f"{name}{rest}. {item['why']}", f"Next: {item['next_step']}"):
            click.echo(textwrap.fill(printable(line), _WIDTH, subsequent_indent="  ", break_on_hyphens=False))
        click.echo()
    if more := len(items[_MOST_IN_NEED:]):
        click.echo(f"{more:,} more need attention; `rejuvd status NAME` or --json has each.\n")


def _print_components(status: dict[str, Any]) -> None:
    """Prints each component with its verdict, unless that has just been printed."""
    from rejuvd.cli.tables import print_table

    first = status.get("attention", [])[:_MOST_IN_NEED]
    told = {item["name"] for item in first if item["concern"] in ("blind", "at_risk", "stopped")}
    this_host = (status.get("fleet") or {}).get("host")
    print_table(
        ["COMPONENT", "STATE", "PROTECTION", "PID", "UPTIME", "CPU", "MEMORY", "CEILING", "RISK", "WHY"],
        [_component_row(name, each, this_host, is_told=name in told) for name, each in status["components"].items()],
    )


def _print_systems(systems: dict[str, Any], when: Callable[[str | None], str | None]) -> None:
    """Prints the systems, but for each that is one component with nothing to add to that component's row."""
    from rejuvd.cli.tables import print_table

    rows = [
        (
            name,
            _risk(system),
            when(system["next_rejuvenation"]),
            "; ".join(system.get("windows", ())) or "any",
            _why(system),
        )
        for name, system in systems.items()
        if system.get("members") != [name] or system.get("windows") or not system["reason"].startswith(_NOTHING_PLANNED)
    ]
    if rows:
        click.echo()
        print_table(["SYSTEM", "RISK", "NEXT RESTART", "WINDOWS", "WHY"], rows)


def _print_signals(components: dict[str, Any]) -> None:
    """Prints the signals that only some components have, and then all that grows."""
    from rejuvd.cli.tables import leak_row, print_table

    if signals := list(_signal_rows(components)):
        click.echo()
        print_table(["COMPONENT", "SIGNAL", "VALUE", "LIMIT", "NOTE"], signals)
    leaks = [
        (name, resource, leak)
        for name, component in components.items()
        for resource, leak in component["leaks"].items()
    ]
    if leaks:
        click.echo()
        print_table(["GROWING", "SIGNAL", "PER HOUR", "LIMIT", "TIME LEFT"], [leak_row(*leak) for leak in leaks])


def _signal_rows(components: dict[str, Any]) -> Iterator[list[object]]:
    from rejuvd.cli.tables import in_unit

    for name, component in components.items():
        for signal, gauge in component.get("signals", {}).items():
            figures = (None if gauge[key] is None else in_unit(gauge[key], gauge["unit"]) for key in ("value", "limit"))
            yield [name, signal, *figures, gauge["error"] or ""]


def _cluster_rows(mission: dict[str, Any]) -> list[tuple[str, str | None]]:
    rows = [
        (task, " ".join(f"[{', '.join(cluster)}]" for cluster in clusters) or None)
        for task, clusters in mission["clusters"].items()
    ]
    if mission["idle"]:
        rows.append(("(idle)", ", ".join(mission["idle"])))
    return rows


def _fleet_warnings(fleet: dict[str, Any] | None) -> Iterator[str]:
    if fleet:
        if fleet["error"]:
            yield f"Nothing that other hosts count on is restarted while {fleet['error']}"
        yield from (
            f"{halt['group']} is halted by {halt['component']} on {halt['host']}: {halt['reason']}"
            for halt in fleet["halts"]
        )
        yield from fleet["faults"]


def _about_sets(sets: dict[str, Any]) -> Iterator[str]:
    for name, each in sets.items():
        if each["left_out"]:
            yield f"The set {name} is at its limit of members, so {each['left_out']:,} more are not watched"
        if absent := [member for member in each["paused_members"] if member not in each["members"]]:
            yield f"A pause awaits {', '.join(absent)}, which the set {name} does not have now"


def _why(system: dict[str, Any]) -> str:
    alerts = ", ".join(alert.replace("_", " ") for alert in system["alerts"])
    return f"ALERT ({alerts}): {system['reason']}" if alerts else str(system["reason"])


def _risk(subject: dict[str, Any]) -> str | None:
    """Returns a system's or a component's risk as text. An older daemon gives none."""
    risk = subject.get("failure_risk")
    if risk is not None and risk >= _LEAST_RISK:
        return format_chance(risk)
    is_at_risk = subject.get("protection", {}).get("state") == "at_risk"  # of something that the figure leaves out
    return None if risk is None or is_at_risk else f"<{format_chance(_LEAST_RISK)}"


def _ceiling(component: dict[str, Any]) -> str | None:
    size, source = component["memory_limit_bytes"], component.get("memory_limit_source")
    if size is None:
        return None
    if source == "runtime" and "jvm_heap" in component["signals"]:
        source = "JVM heap"
    return f"{format_size(size)} ({source})" if source else format_size(size)


def _fat_worker(workers: list[dict[str, Any]]) -> str | None:
    """Returns a note on the largest worker, which is the first, if it has more than twice what most of them have."""
    if len(workers) > 1 and workers[0]["memory_bytes"] > 2 * workers[len(workers) // 2]["memory_bytes"] + _FAT:
        return f"worker {workers[0]['pid']} has {format_size(workers[0]['memory_bytes'])}"
    return None


def _component_row(name: str, component: dict[str, Any], this_host: str | None, *, is_told: bool) -> list[object]:
    age, cpu, memory = component["age_seconds"], component["cpu_ratio"], component["memory_bytes"]
    notes = [
        component.get("host") != this_host and f"on {component['host']}",
        component["standby"] and "standby",
        component["step"] and f"step: {component['step']}",
        component["model"]["source"] and component.get("load") and f"{component['load']} load",
        component["model"]["source"] == "learned" and "learned model",
        component["detail"],
        _fat_worker(component.get("workers", [])),
        *(
            f"{remedy['remedy']} ruled out: {remedy['ruled_out']}"
            for remedy in component.get("remedies", [])
            if remedy["ruled_out"]
        ),
    ]
    remarks = "; ".join(str(note) for note in notes if note)
    verdict = {} if is_told else component.get("protection", {})
    words = (remarks and f"({remarks})", verdict.get("why"), verdict.get("next_step"))
    return [
        name,
        component["state"],
        component["protection"]["state"].replace("_", " ") if "protection" in component else None,
        component["pid"],
        None if age is None else format_duration(age),
        None if cpu is None else f"{cpu:.0%}",
        None if memory is None else format_size(memory),
        _ceiling(component),
        _risk(component),
        " ".join(each for each in words if each and each != _NOTHING_TO_DO),
    ]

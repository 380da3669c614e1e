from collections import Counter
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rejuvd.cli.options import config_option, json_option, print_json
from rejuvd.config.faults import ConfigError, Fault, describe
from rejuvd.config.quantities import format_duration
from rejuvd.errors import InputError

if TYPE_CHECKING:
    from rejuvd.config.settings import Settings

_MOST_ALIKE = 5  # warnings with the same message that are printed


@click.command("check", epilog="Example: rejuvd check -c rejuvd.yaml")
@config_option
@json_option
def command(config: Path, as_json: bool) -> None:
    """Report every fault in a configuration, or what it will do."""
    from rejuvd.cli.container_warnings import warnings_about_containers
    from rejuvd.cli.members import at_their_sets, warnings_about_sets, with_running_members
    from rejuvd.cli.nginx_warnings import warnings_about_nginx
    from rejuvd.cli.server_advice import recognised_in
    from rejuvd.cli.tables import print_table
    from rejuvd.cli.unit_warnings import warnings_about_units
    from rejuvd.config.advice import warnings_about
    from rejuvd.config.fleet import ensure_its_extra
    from rejuvd.config.loading import read_configuration, settings_from
    from rejuvd.config.slips import slips_in
    from rejuvd.offline.plan import fresh_periods

    try:
        document = read_configuration(config)
        settings = settings_from(document)
        if settings.fleet:
            ensure_its_extra()
    except InputError as error:
        if as_json:
            whole_file = [{"file": str(config), "line": None, "key": "", "message": str(error)}]
            faults = _as_json(config, error.faults) if isinstance(error, ConfigError) else whole_file
            print_json({"valid": False, "file": str(config), "faults": faults})
        raise
    settings, empty_sets = with_running_members(settings)
    periods = fresh_periods(settings)
    advice = warnings_about(settings, {name: period for name, (period, _) in periods.items()})
    servers = recognised_in(settings)
    suggested = at_their_sets(settings, (problem for server in servers for problem in server.suggestions()))
    suggestions = sorted({document.fault(*problem) for problem in suggested})
    advice = chain(advice, slips_in(document.value), *(server.warnings() for server in servers))
    advice = chain(advice, warnings_about_nginx(settings), warnings_about_units(settings))
    advice = chain(advice, warnings_about_containers(settings), warnings_about_sets(settings, empty_sets))
    warnings = sorted({document.fault(key, message) for key, message in at_their_sets(settings, advice)})
    systems = {
        name: {"members": settings.systems[name].members, "fresh_period_seconds": period, "reason": why_not or None}
        for name, (period, why_not) in periods.items()
    }
    if as_json:
        print_json(
            {
                "valid": True,
                "file": str(config),
                "included": list(map(str, settings.included)),
                "faults": [],
                "warnings": _as_json(config, warnings),
                "suggestions": _as_json(config, suggestions),
                "servers": {each.name: {"server": each.advice.server, "remedies": each.remedies} for each in servers},
                "systems": systems,
            }
        )
        return
    click.echo(f"{config} is valid{', and is a dry run' if settings.daemon.dry_run else ''}.\n")
    print_table(
        ["SYSTEM", "MEMBERS", "RESTARTED"],
        [
            (name, _abridged(settings.systems[name].members), _when_restarted(settings, name, period, why_not))
            for name, (period, why_not) in periods.items()
        ],
    )
    _print_some("warning", config, warnings)
    _print_some("suggestion", config, suggestions)


def _when_restarted(settings: "Settings", system: str, period: float | None, why_not: str) -> str:
    from rejuvd.core.forecast.policies.base import NO_SIGN_OF_AGEING

    members = [settings.components[name] for name in settings.systems[system].members]
    if members and all(member.watch_only for member in members):
        return "never: it is watch_only"
    if period:
        has_models = any(map(settings.model_of, settings.systems[system].members))
        return f"after {format_duration(period)}{' at medium load' if has_models else ''}"
    if members and not any(member.renewable for member in members):
        return "never: it has no restart command"
    on_demand = "when a leak, a rule or its past failures call for it"
    return on_demand if why_not == NO_SIGN_OF_AGEING else f"not by age: {why_not}"


def _as_json(config: Path, faults: list[Fault]) -> list[dict[str, object]]:
    return [asdict(fault) | {"file": fault.file or str(config)} for fault in faults]


def _print_some(label: str, config: Path, remarks: list[Fault]) -> None:
    """Prints the remarks, but only the first few that have the same message."""
    message_counts: Counter[str] = Counter()
    for remark in remarks:
        message_counts[remark.message] += 1
        if message_counts[remark.message] <= _MOST_ALIKE:
            click.echo(f"{label}: {describe(config, remark)}", err=True)
    if left_out := sum(max(count - _MOST_ALIKE, 0) for count in message_counts.values()):
        click.echo(f"{label}: {left_out} more like these; --json lists them all.", err=True)


def _abridged(names: tuple[str, ...]) -> str:
    return ", ".join(names) if len(names) <= 6 else f"{', '.join(names[:4])} and {len(names) - 4} more"

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rejuvd.cli.options import config_option, json_option, print_json
from rejuvd.config.paths import is_open_to_all
from rejuvd.errors import InputError, RejuvdError

if TYPE_CHECKING:
    from rejuvd.config.settings import Settings

_TO_RENEW = ("reload", "restart", "start", "try-restart")
_TO_SWAP = ("reset-failed", "stop")  # only where a cold spare takes over

# polkit runs ECMAScript 5. The names reach it as JSON, and are only ever compared as text.
_RULE = """\
// Written by `rejuvd polkit`, from rejuvd's configuration. Changes to this file will be lost.
polkit.addRule(function (action, subject) {
    var user = %s;
    // The first entry that fits a unit says what may be done to it. A * stands for one character or more.
    var entries = [
%s
    ];

    function fits(pattern, unit) {
        var star = pattern.indexOf("*");
        if (star < 0) {
            return unit === pattern;
        }
        var after = pattern.slice(star + 1);
        return unit.length >= pattern.length &&
            unit.slice(0, star) === pattern.slice(0, star) && unit.slice(unit.length - after.length) === after;
    }

    if (action.id !== "org.freedesktop.systemd1.manage-units" || subject.user !== user) {
        return polkit.Result.NOT_HANDLED;
    }
    var unit = action.lookup("unit"), verb = action.lookup("verb");
    for (var index = 0; unit && index < entries.length; index++) {
        if (fits(entries[index].unit, unit)) {
            return entries[index].verbs.indexOf(verb) < 0 ? polkit.Result.NOT_HANDLED : polkit.Result.YES;
        }
    }
    return polkit.Result.NOT_HANDLED;
});
"""


@click.command("polkit", epilog="Example: rejuvd polkit --output /etc/polkit-1/rules.d/50-rejuvd.rules")
@config_option
@click.option("--user", default="rejuvd", show_default=True, metavar="NAME", help="The user that the daemon runs as.")
@click.option("--output", type=click.Path(dir_okay=False, path_type=Path), help="Write the rule to this file.")
@json_option
def command(config: Path, user: str, output: Path | None, as_json: bool) -> None:
    """Print a polkit rule with which a daemon without root can restart the configured units, and no others."""
    from rejuvd.config.loading import load

    if not (user.strip() and user.isprintable()):
        raise click.BadParameter("expected the name of a user.", param_hint="--user")
    settings = load(config)
    _refuse_if_open_to_all(settings)
    entries = [{"unit": unit, "verbs": verbs} for unit, verbs in _verbs_by_unit(settings).items()]
    text = _RULE % (json.dumps(user), ",\n".join(f"        {json.dumps(entry)}" for entry in entries))
    if output:
        _replace(output, text)
    if as_json:
        print_json({"user": user, "units": entries, "text": text})
    elif not output:
        click.echo(text, nl=False)


def _refuse_if_open_to_all(settings: "Settings") -> None:
    for path in (settings.path, *settings.included, *settings.include_folders):
        if is_open_to_all(path):
            raise InputError(f"Everyone may write to {path}, and so could add to the rule; use chmod o-w on it.")


def _verbs_by_unit(settings: "Settings") -> dict[str, list[str]]:
    """Returns what the daemon may ask systemd to do to each unit and each set, which is nothing if it is only watched.

    They are in the order in which the daemon gives a unit to a component: whole names, and then the longest patterns.
    """
    from rejuvd.config.components import Standby

    components = settings.components
    swapped = {
        member
        for system in settings.systems.values()
        for gate in system.gates
        if any(components[each].standby is Standby.COLD for each in gate)
        for member in gate
    }
    units = {name: component.unit for name, component in components.items() if component.unit}
    own_names = _own_names(sorted({unit for unit in units.values() if "*" not in unit}))
    verbs: dict[str, set[str]] = {}
    for name, unit in units.items():
        allowed = verbs.setdefault(own_names.get(unit, unit), set())
        if not components[name].watch_only:
            allowed.update(_TO_RENEW, _TO_SWAP if name in swapped else ())
    return {unit: sorted(verbs[unit]) for unit in sorted(verbs, key=lambda unit: ("*" in unit, -len(unit)))}


def _own_names(units: list[str]) -> dict[str, str]:
    """Returns the name by which polkit hears of each unit, which differs for an alias. That needs systemd."""
    from rejuvd.host.clients import systemd
    from rejuvd.host.errors import HostError

    try:
        return {asked: unit.name for asked, unit in systemd.show(units).items()} if units else {}
    except HostError:
        return {}


def _replace(path: Path, text: str) -> None:
    """Replaces the file in one step, so that polkit never reads half a rule. One that is up to date is left alone."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        if path.exists() and not path.is_file():
            raise RejuvdError(f"Cannot write {path}: it is not a regular file.")
        if path.exists() and path.read_bytes() == text.encode():
            return
        with draft.open("x", encoding="ascii") as file:
            try:
                os.fchmod(file.fileno(), 0o644)  # polkit reads it as a user of its own
                file.write(text)
                file.flush()
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
    except OSError as error:
        raise RejuvdError(f"Cannot write {path}: {error.strerror}.") from None

import os
import shlex
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rejuvd.cli.options import config_option, json_option, print_json
from rejuvd.config.paths import DEFAULT_CONFIG
from rejuvd.errors import InputError, RejuvdError

if TYPE_CHECKING:
    from rejuvd.host.discovery.suggest import Survey

_OWN_STATE_DIR = "rejuvd-state"  # for a user who cannot write to the default one


@click.command("init", epilog="Example: rejuvd init -c rejuvd.yaml")
@config_option
@click.option("--print", "only_print", is_flag=True, help="Print the configuration, and write no file.")
@json_option
def command(config: Path, only_print: bool, as_json: bool) -> None:
    """Write a first configuration, in dry run, from the running services and containers.

    It leaves out what is unsafe to restart, and never overwrites a file.
    """
    from rejuvd.config.draft import draft, ladder_text
    from rejuvd.host.discovery.suggest import survey

    findings = survey()
    state_dir = _OWN_STATE_DIR if os.geteuid() != 0 and config != DEFAULT_CONFIG else None
    text = draft(findings.components, findings.left_out, findings.note, state_dir)
    if not only_print:
        _create(config, text)
    if as_json:
        print_json(
            {
                "file": None if only_print else str(config),
                "components": {
                    name: {entry.key: True if entry.key == "host" else entry.value}
                    | ({"engine": str(entry.engine)} if entry.engine else {})
                    | ({"watch_only": True} if entry.watch_only else {})
                    for name, entry in findings.components.items()
                },
                "servers": {
                    name: {"server": entry.server, "remedies": ladder_text(entry.remedies) if entry.remedies else None}
                    for name, entry in findings.components.items()
                    if entry.server
                },
                "left_out": findings.left_out,
                "systemd_error": findings.systemd_error,
                "text": text,
            }
        )
    elif only_print:
        click.echo(text.encode(), nl=False)  # it is a file's content, so UTF-8 in any locale
    else:
        _report(config, findings)


def _create(path: Path, text: str) -> None:
    """Writes a new file, and never overwrites one.

    O_EXCL refuses whatever has that name, even a link to nothing, in the same step that creates the file.
    """
    try:
        if not os.path.lexists(path.parent):
            path.parent.mkdir(0o755, parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o640)
    except OSError as error:
        if os.path.lexists(path):
            raise InputError(
                f"{path} exists, and init overwrites nothing. Name a new file with -c, or use --print."
            ) from None
        hint = " Use sudo, name another file with -c, or use --print." if isinstance(error, PermissionError) else ""
        raise RejuvdError(f"Cannot create {path}: {error.strerror}.{hint}") from None
    try:
        with open(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        path.unlink()
        raise RejuvdError(f"Cannot write {path}: {error.strerror}.") from None


def _report(config: Path, findings: "Survey") -> None:
    from rejuvd.config.draft import by_kind, few, ladder_text

    click.echo(f"Wrote {config}, in dry run, with: {few(list(findings.components))}.")
    click.echo(textwrap.fill(findings.note, 100))
    for name, entry in findings.components.items():
        if entry.remark and entry.key != "host":
            click.echo(f"  {name}: {entry.remark}")
        if entry.watch_only:
            click.echo(f"  {name}: watch_only, as {entry.watch_only}")
        if entry.remedies:
            click.echo(f"  {name}: runs {entry.server}, so its remedies are {ladder_text(entry.remedies)}")
    if findings.left_out:
        click.echo("\n".join(["\nLeft out as unsafe to restart:", *by_kind(findings.left_out)]))
    option = "" if config == DEFAULT_CONFIG else f" -c {shlex.quote(str(config))}"
    click.echo(f"\nRead it, and run `rejuvd check{option}` after any change.")

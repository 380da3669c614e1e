"""The `rejuvd` command. Each subcommand is imported only when it is used."""

import os
import sys
from pathlib import Path

import click

from rejuvd.cli import ONE_THREAD, terminal
from rejuvd.cli.groups import lazy_group
from rejuvd.errors import RejuvdError

COMMANDS = (
    "analyze",
    "cancel",
    "check",
    "completion",
    "demo",
    "explain",
    "fit",
    "forget",
    "history",
    "init",
    "notify",
    "pause",
    "plan",
    "polkit",
    "rejuvenate",
    "reload",
    "replay",
    "report",
    "resume",
    "run",
    "schema",
    "simulate",
    "status",
)


@click.group(
    cls=lazy_group("rejuvd.cli", COMMANDS),
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Example: rejuvd init --print",
)
@click.option("-c", "--config", type=click.Path(readable=False, path_type=Path), hidden=True)
@click.version_option(package_name="rejuvd", message="rejuvd %(version)s")
@click.pass_context
def rejuvd(context: click.Context, config: Path | None) -> None:
    """Restart leaking and ageing services shortly before they would fail."""
    if config:
        context.default_map = {name: {"config": config} for name in COMMANDS}


def _hint_for(cause: BaseException | None) -> str:
    from rejuvd.config.paths import DEFAULT_CONFIG

    is_missing = isinstance(cause, FileNotFoundError) and str(cause.filename) == str(DEFAULT_CONFIG)
    return " If the configuration is elsewhere, name it with -c FILE." if is_missing else ""


def main() -> None:
    """Runs the command line, and turns any error into a message and an exit code."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", ONE_THREAD)  # OpenBLAS would start a thread for each core
    try:
        with terminal.output():
            rejuvd(prog_name="rejuvd")
    except RejuvdError as error:
        click.echo(f"{error}{_hint_for(error.__cause__)}", err=True)
        sys.exit(error.exit_code)
    except BrokenPipeError:  # the reader has all that it wants, as with `| head`
        sys.exit(1)
    except OSError as error:  # such as a full disk under the output
        click.echo(f"{error.filename or 'Input or output failed'}: {error.strerror}.", err=True)
        sys.exit(1)
    except Exception as error:  # noqa: BLE001  no traceback reaches a user
        import traceback

        place = traceback.extract_tb(error.__traceback__)[-1]
        click.echo(f"Internal error, at {Path(place.filename).name}:{place.lineno}: {error!r}", err=True)
        sys.exit(1)

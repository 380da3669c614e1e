import os
import sys
from pathlib import Path

import click

from rejuvd.cli import ONE_THREAD
from rejuvd.cli.options import config_option


@click.command("run", epilog="Example: rejuvd run -c rejuvd.yaml --dry-run")
@config_option
@click.option("--dry-run", is_flag=True, help="Decide, record and export, but touch nothing.")
def command(config: Path, dry_run: bool) -> None:
    """Run the daemon. SIGHUP reloads it, and SIGTERM stops it."""
    from rejuvd.daemon import logs
    from rejuvd.daemon.service import Service

    if os.environ.get("OPENBLAS_NUM_THREADS") == ONE_THREAD:
        del os.environ["OPENBLAS_NUM_THREADS"]  # numpy has read it, and a restarted service must not inherit it
    logs.set_up()
    Service(config, dry_run=dry_run).run()
    sys.stderr.flush()
    os._exit(0)  # a normal exit would wait for the thread of any command that is still running

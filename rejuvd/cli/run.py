import os
from pathlib import Path

import click

from rejuvd.cli import ONE_THREAD
from rejuvd.cli.options import config_option


@click.command("run", epilog="Example: rejuvd run -c rejuvd.yaml --dry-run")
@config_option
@click.option("--dry-run", is_flag=True, help="Decide, record and export, but touch nothing.")
@click.option("--host", metavar="NAME", help="Its name in the fleet, in place of fleet.host.")
def command(config: Path, dry_run: bool, host: str | None) -> None:
    """Run the daemon. SIGHUP reloads it, and SIGTERM stops it."""
    from rejuvd.daemon import logs
    from rejuvd.daemon.service import Service
    from rejuvd.host.clients.allocator import use_one_heap

    if host is not None and not (host.strip() and host.isprintable()):
        raise click.BadParameter("expected a name of printable characters.", param_hint="--host")
    if os.environ.get("OPENBLAS_NUM_THREADS") == ONE_THREAD:
        del os.environ["OPENBLAS_NUM_THREADS"]  # numpy has read it, and a restarted service must not inherit it
    use_one_heap()
    logs.set_up()
    try:
        Service(config, dry_run=dry_run, host=host).run()
    finally:
        logs.flush()
    os._exit(0)  # a normal exit would wait for the thread of any command that is still running

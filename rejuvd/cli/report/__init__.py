"""`rejuvd report`. `wording` has its sentences, which the text and the `page` share, and `as_json` its fields."""

import sqlite3
import time
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rejuvd.cli.options import DURATION, config_option, json_option, print_json
from rejuvd.config.faults import choices
from rejuvd.config.paths import DATABASE, find_state_dir
from rejuvd.config.quantities import DAY
from rejuvd.errors import InputError

if TYPE_CHECKING:
    from rejuvd.core.measure.runs import Run
    from rejuvd.core.messages.events import Event


@click.command("report", epilog="Example: rejuvd report --since 30d --component web --html web.html")
@config_option
@click.option("--since", type=DURATION, help="How far back. Default: 7d.")
@click.option("--component", help="Only this component, set or member.")
@click.option("--html", type=Path, metavar="FILE", help="Also write it as one HTML file, with plots.")
@json_option
def command(config: Path, since: float | None, component: str | None, html: Path | None, as_json: bool) -> None:
    """Sum up failures, restarts and leaks, and what a dry run would have done.

    It reads the state file, so the daemon need not be running.
    """
    from rejuvd.cli.report import as_json as fields
    from rejuvd.cli.report import page, text
    from rejuvd.cli.report.wording import Period
    from rejuvd.offline.report import accounts_of

    if html and html.suffix.lower() not in (".html", ".htm"):
        raise click.BadParameter(f"got {str(html)!r}; expected a name that ends in .html.", param_hint="'--html'")
    now = time.time()
    events, runs, first = _record_in(find_state_dir(config) / DATABASE)
    period = Period(now - (7 * DAY if since is None else since), now, first)
    known = {name for run in runs for name in (run.component, run.set)} | {event.component for event in events}
    if component is not None and component not in known:
        names = sorted(filter(None, known))
        raise InputError(
            f"The record has no component named {component!r}.{choices(component, names) if names else ''}"
        )
    accounts = accounts_of(events, runs, period.since, component)
    if html:
        html.write_text(page.page_of(period, accounts), encoding="utf-8", errors="backslashreplace")
    if as_json:
        print_json(fields.report_of(period, accounts))
    else:
        text.print_report(period, accounts)


def _record_in(path: Path) -> tuple[list["Event"], list["Run"], float | None]:
    """Returns the events that a report rests on, the runs, and the time of the oldest event of any kind."""
    from rejuvd.daemon import database
    from rejuvd.daemon.storage import queries, runs
    from rejuvd.daemon.storage.write_ahead_log import open_checked
    from rejuvd.offline.report import KINDS
    from rejuvd.record_format import RecordError

    with closing(open_checked(path)) as connection:
        try:
            return queries.events_of_kinds(connection, KINDS), runs.all_kept(connection), queries.first_time(connection)
        except sqlite3.Error as error:
            raise database.unusable(path, error) from error
        except (RecordError, ValueError, TypeError) as error:
            raise database.damaged(path, "a record of a run or an event makes no sense") from error

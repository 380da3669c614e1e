"""Prints a report for a terminal or a mail."""

import sys
import textwrap
from collections.abc import Sequence

import click

from rejuvd.cli import terminal
from rejuvd.cli.report import wording
from rejuvd.cli.tables import print_table
from rejuvd.offline.report import Account


def print_report(period: wording.Period, accounts: Sequence[Account]) -> None:
    for sentence in wording.summary(period, accounts):
        _print(sentence, "")
    for account in accounts:
        if not account.is_quiet:
            _print_account(account)
    if quiet := wording.about_the_quiet(accounts):
        click.echo()
        _print(quiet, "")


def _print_account(account: Account) -> None:
    click.echo(f"\n{terminal.bold(terminal.shown(account.name))}")
    for heading, lines in wording.sections(account):
        _print(heading, "  ")
        for line in lines:
            _print(line, "    ")
    if rows := wording.run_rows(account):
        first, *others = wording.RUN_HEADINGS
        print_table([f"  {first}", *others], [(f"  {row[0]}", *row[1:]) for row in rows])


def _print(text: str, indent: str) -> None:
    """Prints the text, wrapped on a terminal. In a pipe a sentence stays on one line, for grep."""
    wrapper = textwrap.TextWrapper(terminal.columns() or sys.maxsize, indent, indent + "  ", break_on_hyphens=False)
    click.echo(wrapper.fill(terminal.shown(text)))

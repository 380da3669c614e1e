"""Writes a report as one HTML file, which has no script and loads nothing."""

import socket
from collections.abc import Iterator, Sequence
from html import escape

from rejuvd.cli.report import wording
from rejuvd.cli.report.chart import memory_chart
from rejuvd.offline.report import Account

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2530; background: #fff; max-width: 920px; margin: 2em auto;
  padding: 0 1em; overflow-wrap: anywhere; }
h2 { border-top: 1px solid #d8dde3; padding-top: 1em; margin-top: 1.5em; }
h3 { font-size: 1em; margin-bottom: 0.2em; }
p, ul { margin: 0.2em 0; }
table { border-collapse: collapse; margin-top: 1em; font-size: 13px; width: 100%; }
th, td { text-align: left; padding: 3px 12px 3px 0; border-bottom: 1px solid #e8ebef; }
svg { width: 100%; height: auto; font-size: 12px; }
svg text { fill: #586573; }
.grid { stroke: #e8ebef; }
.memory { stroke: #0b8576; stroke-width: 1.6; fill: none; stroke-linecap: round; }
.ceiling { stroke: #c62839; stroke-dasharray: 5 4; }
.version { stroke: #586573; stroke-dasharray: 2 3; }
.failure { fill: #c62839; }
.restart { fill: #2f55d4; }
.proposal { fill: #fff; stroke: #2f55d4; stroke-width: 1.6; }
"""
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def page_of(period: wording.Period, accounts: Sequence[Account]) -> str:
    title = escape(f"rejuvd on {socket.gethostname()}")
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>",
        *(_tag("p", sentence) for sentence in wording.summary(period, accounts)),
        *(part for account in accounts if not account.is_quiet for part in _account(period, account)),
    ]
    if quiet := wording.about_the_quiet(accounts):
        parts += ["<h2>The others</h2>", _tag("p", quiet)]
    return "\n".join([*parts, "</body></html>\n"])


def _account(period: wording.Period, account: Account) -> Iterator[str]:
    yield _tag("h2", account.name)
    yield memory_chart(account, period.since)
    for heading, lines in wording.sections(account):
        yield _tag("h3", heading)
        yield f"<ul>{''.join(_tag('li', line) for line in lines)}</ul>"
    if rows := wording.run_rows(account):
        yield f"<table><tr>{''.join(_tag('th', heading.capitalize()) for heading in wording.RUN_HEADINGS)}</tr>"
        yield from (f"<tr>{''.join(_tag('td', cell) for cell in row)}</tr>" for row in rows)
        yield "</table>"


def _tag(name: str, text: str) -> str:
    return f"<{name}>{escape(text)}</{name}>"

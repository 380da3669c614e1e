"""Zabbix's history "as plain text": a title, then rows of a local time, the same since the epoch, and a value."""

import re
from pathlib import Path

from rejuvd.errors import InputError
from rejuvd.offline.files.formats.series import table_of_series
from rejuvd.offline.files.table import Table

_ROW = re.compile(
    r"\s*\d\S{7,9}\s+\d\d:(?P<minute>\d\d):(?P<second>\d\d)(?: [AP]M)?\s+(?P<clock>1\d{9})"
    r'\s+"?(?P<value>[^\s"]+(?: [KMGT]?B| %)?)"?(?:\s+"(?P<item>.*)")?\s*'
)
_HEADER = re.compile(r"\W*(date|day|time|timestamp)\b", re.IGNORECASE)
_SNIFFED_CHARACTERS = 4096
_ZONE_STEP = 900  # seconds, of which every zone's offset is a multiple


def table_of_history(path: Path, text: str) -> Table | None:
    """Returns the history as a table with a column for each item, or None if the text is not Zabbix's."""
    head = [line for line in text[:_SNIFFED_CHARACTERS].split("\n") if line.strip()][:5]
    rows = list(filter(None, map(_ROW.fullmatch, head)))
    if not rows or not all(map(_has_one_time_twice, rows)) or any(map(_HEADER.match, head)):
        return None
    items: dict[str, list[tuple[str, str]]] = {}
    title, skipped = "value", []
    for number, line in enumerate(text.split("\n"), start=1):
        if row := _ROW.fullmatch(line):
            value = re.sub(r" ([KMGT])B$", r" \1iB", row["value"])  # its prefixes of bytes are powers of 1,024
            items.setdefault(row["item"] or title, []).append((row["clock"], value))
        elif items and re.match(r"\s*\d\S{7,9}\s+\d\d:", line):
            raise InputError(f"{path}:{number}: expected a date, a time, a clock and a value, like the other lines.")
        elif line.strip() and (": " in line or not items):
            title = line.strip()
        elif line.strip():
            skipped.append(number)
    table = table_of_series(path, dict(zip(_names(list(items)), items.values(), strict=True)))
    table.note("skipped what is not a sample", skipped)
    table.aliases = {title: index for index, title in enumerate(items, start=1)}
    if len(items) == 1:
        table.aliases, table.time_words = {**table.aliases, "4": 1, "column 4": 1}, 3
    return table


def _has_one_time_twice(row: re.Match[str]) -> bool:
    """Says whether a row's large number is its time again, and not a size that happens to have ten digits."""
    return (int(row["clock"]) - 60 * int(row["minute"]) - int(row["second"])) % _ZONE_STEP == 0


def _names(titles: list[str]) -> list[str]:
    """Returns the items' names, without their host if they share one, since its name could pass for a resource's."""
    hosts = {title.partition(": ")[0] for title in titles}
    return [title.partition(": ")[2] or title for title in titles] if len(hosts) == 1 else titles

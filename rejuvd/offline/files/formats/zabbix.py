"""Zabbix's history "as plain text": a title, then rows of a local time, the same since the epoch, and a value."""

import re
from pathlib import Path

from rejuvd.errors import InputError
from rejuvd.offline.files.formats.series import table_of_series
from rejuvd.offline.files.table import Table

_ROW = re.compile(
    r'\s*\d\S{7,9}\s+\d\d:\d\d:\d\d(?: [AP]M)?\s+(1\d{9})\s+("?)([^\s"]+(?: [KMGT]?B| %)?)\2(?:\s+"(.*)")?\s*'
)
_TITLE = re.compile(r"\s*(\S.*?): (.*\S)\s*")
_SNIFFED_CHARACTERS = 4096


def table_of_history(path: Path, text: str) -> Table | None:
    """Returns the history as a table with a column for each item, or None if the text is not Zabbix's."""
    head = [line for line in text[:_SNIFFED_CHARACTERS].split("\n") if line.strip()][:5]
    first = next(filter(None, map(_ROW.fullmatch, head)), None)
    if not first or not (first[4] or any(map(_TITLE.fullmatch, head)) or first.string == head[0]):
        return None
    items: dict[str, list[tuple[str, str]]] = {}
    title, skipped = "value", []
    for number, line in enumerate(text.split("\n"), start=1):
        if row := _ROW.fullmatch(line):
            value = re.sub(r" ([KMGT])B$", r" \1iB", row[3])  # its prefixes of bytes are powers of 1,024
            items.setdefault(row[4] or title, []).append((row[1], value))
        elif items and re.match(r"\s*\d\S{7,9}\s+\d\d:", line):
            raise InputError(f"{path}:{number}: expected a date, a time, a clock and a value, like the other lines.")
        elif _TITLE.fullmatch(line):
            title = line.strip()
        elif line.strip():
            skipped.append(number)
    table = table_of_series(path, dict(zip(_names(list(items)), items.values(), strict=True)))
    table.note("skipped what is not a sample", skipped)
    if len(items) == 1:
        table.aliases, table.time_words = {"4": 1, "column 4": 1}, 3
    return table


def _names(titles: list[str]) -> list[str]:
    """Returns the items' names, without their host if they share one, since its name could pass for a resource's."""
    hosts = {title.partition(": ")[0] for title in titles}
    return [title.partition(": ")[2] or title for title in titles] if len(hosts) == 1 else titles

"""The plain text of sar and pidstat, whose header begins with a time of day and whose date is in a banner."""

import re
from pathlib import Path

from rejuvd.errors import InputError
from rejuvd.offline.files.layout import Row, fill, is_value
from rejuvd.offline.files.table import MISSING, Table

_CLOCK = r"\d\d:\d\d:\d\d(?: [AP]M)?"
_NAMES = r"(?: +[A-Za-z%][^\s,;|]*)+ *\n"
_BANNER = re.compile(r"\s*Linux \S+ \(.*?\)\s+(\S+).*\n")
_HEADER = re.compile(rf"^{_CLOCK}{_NAMES}{_CLOCK} ", re.MULTILINE)
_FIRST_CELL = re.compile(rf"\s*(# *Time|{_CLOCK}|\S+)")
_SNIFFED_CHARACTERS = 4096
_UNITS = {"RSS": "KiB", "VSZ": "KiB"}  # pidstat's, which its header leaves out


def is_report(text: str) -> bool:
    """Says whether the text begins like a report of sar or pidstat."""
    head = text[:_SNIFFED_CHARACTERS]
    if _BANNER.match(head) and re.search(rf"^# *Time{_NAMES}", head, re.MULTILINE):
        return True
    header = _HEADER.search(head)
    return bool(header and _is_header(_cells(header[0].partition("\n")[0])))


def table_of_report(path: Path, text: str) -> Table:
    """Returns the report's samples as a table, without its banner, averages, restarts and repeats of the header."""
    banner = _BANNER.match(text)
    table = Table(path, [], [], [], " ", units=_UNITS, first_day=banner[1] if banner else "")
    body: list[Row] = []
    skipped = []
    for line, content in enumerate(text.split("\n"), start=1):
        if not (row := _cells(content)):
            continue
        if _is_header(row):
            if table.names and row[1:] != table.names[1:]:
                raise InputError(
                    f"{path}:{line}: a table with other columns begins here. "
                    "Record one report at a time, as with sar -r or pidstat -h."
                )
            if table.names:
                skipped.append(line)
            table.names = ["time", *row[1:]]
        elif not table.names or row[0].endswith(":") or row[0] == "Linux" or "RESTART" in row[1:3]:
            skipped.append(line)
        else:
            last = len(table.names) - 1
            spaced = table.names[last] == "Command" and len(row) > last
            body.append((line, [*row[:last], " ".join(row[last:])] if spaced else row))
    table.note("skipped the report's banner, averages, restarts and repeats of the header", skipped)
    fill(table, body, table.names)
    return table


def _cells(line: str) -> list[str]:
    first = _FIRST_CELL.match(line)
    return [first[1], *line[first.end() :].split()] if first else []


def _is_header(row: list[str]) -> bool:
    words = len(row) > 1 and not any(is_value(cell) or cell.lower() in MISSING or cell == "RESTART" for cell in row[1:])
    return words and bool(re.fullmatch(rf"# *Time|{_CLOCK}", row[0]))

"""The plain text of sar and pidstat, whose header begins with a time of day and whose date is in a banner."""

import re
from pathlib import Path

from rejuvd.offline.files.formats.activities import Activities, cells_under
from rejuvd.offline.files.layout import is_value
from rejuvd.offline.files.table import MISSING, Table

_CLOCK = r"\d\d:\d\d:\d\d(?: [AP]M)?"
_NAMES = r"(?: +[A-Za-z%][^\s,;|]*)+ *\n"
_BANNER = re.compile(r"\s*Linux \S+ \(.*?\)\s+(\S+).*\n")
_HEADER = re.compile(rf"^{_CLOCK}{_NAMES}{_CLOCK} ", re.MULTILINE)
_TIME = rf"# *Time|{_CLOCK}|\d{{10}}"  # what a header begins with
_FIRST_CELL = re.compile(rf"\s*(# *Time|{_CLOCK}|\S+(?:\s:)?)")  # French has a space before a colon
_SNIFFED_CHARACTERS = 4096
_UNITS = {"RSS": "KiB", "VSZ": "KiB"}  # pidstat's, which its header leaves out


def _is_report(text: str) -> bool:
    """Says whether the text begins like a report of sar or pidstat."""
    head = text[:_SNIFFED_CHARACTERS]
    if _BANNER.match(head) and re.search(rf"^(?:# *Time|\d{{10}}){_NAMES}", head, re.MULTILINE):
        return True
    header = _HEADER.search(head)
    return bool(header and _is_header(_cells(header[0].partition("\n")[0])))


def table_of_report(path: Path, text: str) -> Table | None:
    """Returns the report's activities side by side in one table, or None if the text is no such report."""
    if not _is_report(text):
        return None
    activities, names, skipped = Activities(), list[str](), []
    latest: dict[tuple[str, ...], tuple[int, int]] = {}  # by activity, the days that have passed and the last hour
    for line, content in enumerate(text.split("\n"), start=1):
        if not (row := _cells(content)):
            continue
        if _is_header(row):
            skipped += [line] if names else []
            names = ["time", *row[1:]]
        elif not names or row[0].endswith(":") or row[0].startswith(("Linux", "#")) or "RESTART" in row[1:3]:
            skipped.append(line)
            if "RESTART" in row[1:3]:
                activities.reboot()
        else:
            days, hour = latest.get(tuple(names), (0, 0))
            days += 1 if _hour(row[0]) < hour else 0
            latest[tuple(names)] = days, _hour(row[0])
            activities.add(line, (days, row[0]), _under(path, line, names, row))
    table, banner = activities.table(path), _BANNER.match(text)
    table.separator, table.units, table.first_day = " ", _UNITS, banner[1] if banner else ""
    table.note("skipped the report's banner, averages, restarts and repeats of the header", skipped)
    return table


def _hour(time: str) -> int:
    """Returns the hour of a time of day from 0 to 23, and 0 for any other time."""
    if not re.fullmatch(_CLOCK, time):
        return 0
    return int(time[:2]) % 12 + {"AM": 0, "PM": 12}[time[-2:]] if time.endswith("M") else int(time[:2])


def _under(path: Path, line: int, names: list[str], row: list[str]) -> dict[str, str]:
    """Returns a row's cells by name. A command may have spaces in it."""
    last = len(names) - 1
    if names[last] == "Command" and len(row) > last:
        row = [*row[:last], " ".join(row[last:])]
    return cells_under(path, line, names, row)


def _cells(line: str) -> list[str]:
    first = _FIRST_CELL.match(line)
    return [first[1], *line[first.end() :].split()] if first else []


def _is_header(row: list[str]) -> bool:
    words = len(row) > 1 and not any(is_value(cell) or cell.lower() in MISSING or cell == "RESTART" for cell in row[1:])
    return words and bool(re.fullmatch(_TIME, row[0]))

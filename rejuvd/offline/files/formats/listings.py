"""Output with a row for each process or container, as ps, top and docker stats write it, with or without a header."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from rejuvd.errors import InputError
from rejuvd.offline.files.durations import seconds_in
from rejuvd.offline.files.formats.loop_table import Sample, table_of_samples
from rejuvd.offline.files.formats.stamps import Line
from rejuvd.offline.files.layout import is_value
from rejuvd.offline.files.table import Table

TOP_NAMES = ("PID", "USER", "PR", "NI", "VIRT", "RES", "SHR", "S", "%CPU", "%MEM", "TIME+", "COMMAND")
TOP_ROW = re.compile(r"\d+ \S+ \S+ -?\d+( [\d.,]+[a-z+]?){3} [A-Za-z]( [\d.,]+){2} \d\S* .+")

_DOCKERS_MEMORY = "MEM USAGE / LIMIT"
_CELL = re.compile(
    r"CONTAINER ID|(?:AVG )?CPU %|CPU TIME|MEM USAGE(?: / LIMIT)?|MEM %|(?:NET|BLOCK) I/?O"
    r"|[A-Z][a-z]{2} [A-Z][a-z]{2} +\d\d? [\d:]{8} \d{4}"  # when a process began, by ps -o lstart
    r"|(?:[\d.]+ ?[kKMGT]?i?B|--) / (?:[\d.]+ ?[kKMGT]?i?B|--)|[\d.,]+ [kKMGT]i?B\b|\S+(?: \(\S+\)(?=\s|$))?"
)
# What is left of a tool's usual rows once grep or tail has taken the header off.
_HEADERLESS = {
    TOP_ROW: TOP_NAMES,
    re.compile(r"\S+ \d+( [\d.,]+){2}( \d+){2} \S+ [A-Za-z]\S* \S+ \d+:\d\d .+"): (
        *("USER", "PID", "%CPU", "%MEM", "VSZ", "RSS", "TTY", "STAT", "START", "TIME", "COMMAND"),
    ),
    re.compile(r"[\da-f]{12,} \S+ \S+% \S+ / \S+ \S+%( \S+ / \S+){2} \d+"): (
        *("CONTAINER ID", "NAME", "CPU %", _DOCKERS_MEMORY, "MEM %", "NET I/O", "BLOCK I/O", "PIDS"),
    ),
}
_FOLDED = re.compile(r"((?:[A-Z%]+ )+)([^A-Z].*)")
_MEMORY = (_DOCKERS_MEMORY, "MEM USAGE", "RSS", "RES", "RSZ")
_CPU = ("CPU %", "%CPU")
_IN_KIB = ("RSS", "RES", "RSZ", "PSS", "USS", "VSZ", "VIRT", "SHR", "SIZE", "DATA", "SWAP", "USED", "DRS", "TRS")
_WITH_SPACES = ("COMMAND", "CMD", "ARGS", "STARTED")
_SNIFFED_LINES = 500
_MOST_SKIPPED = 0.2  # of the rows, where no header shows what a row looks like


def cells_in(text: str) -> list[str]:
    """Returns a line's cells. Spaces separate them, except within the few names and values that are known.

    A format given to docker stats may have other separators, and none of them is a decimal mark there.
    """
    return _CELL.findall(re.sub("[,;|]", " ", text) if "iB / " in text else text)


def is_known(lines: Sequence[Line]) -> bool:
    """Says whether the lines have a header or the usual rows of ps, top or docker stats."""
    texts = (_unfolded(line)[0].text for line in lines[:20])
    return any(_is_known_header(cells_in(text)) or _names_by_shape(text) for text in texts)


def table_of_output(path: Path, lines: Sequence[Line]) -> Table:
    """Returns the rows as a table, without the repeats of their header and whatever else the loop wrote."""
    lines = [part for line in lines for part in _unfolded(line)]
    rows = [cells_in(line.text.removeprefix("#")) for line in lines]
    header = _header(rows[:_SNIFFED_LINES])
    names = _names(header, lines[:_SNIFFED_LINES], rows[:_SNIFFED_LINES])
    samples: list[Sample] = []
    skipped, misfits = [], []
    for line, row in zip(lines, rows, strict=True):
        if row == header:
            continue
        if _is_known_header(row):
            raise InputError(f"{path}:{line.number}: a table with other columns begins here. Record one at a time.")
        if cells := _fitted(row, names):
            samples.append((line, cells))
        else:
            skipped.append(line.number)
            misfits += [line.number] if is_value(row[0]) else []
    if not header and len(misfits) > max(_MOST_SKIPPED * len(samples), 1):
        raise InputError(
            f"{path}:{misfits[0]}: has another number of values than most lines, and no header shows which is which. "
            "Record the header too, or one kind of line alone."
        )
    table = table_of_samples(path, samples, skipped)
    if "ELAPSED" in names and not any(table.columns[0]):
        _time_by_age(table)
    table.units = dict.fromkeys(_IN_KIB, "KiB")
    known = {"memory": _MEMORY, "cpu": _CPU}
    table.usual = {kind: name for kind in known for name in reversed(known[kind]) if name in names}
    return table


def _unfolded(line: Line) -> list[Line]:
    """Returns a header and a row apart if `echo` has put them on one line, as in `PID RSS 71 1816`."""
    match = _FOLDED.fullmatch(line.text)
    if not (
        match and line.prefixed and _is_known_header(names := match[1].split()) and len(match[2].split()) >= len(names)
    ):
        return [line]
    return [line._replace(text=text) for text in match.groups()]


def _time_by_age(table: Table) -> None:
    """Makes the age of the process the time, in a table that has no other."""
    ages = table.require("ELAPSED", "--time")
    seconds = [seconds_in(cell) for cell in ages.cells]
    for row, (before, age) in enumerate(pairwise([0.0, *seconds])):
        if not age >= before:
            raise ages.fault(row, "it cannot stand in for the time. Record the output of date with each sample.")
    table.columns[0] = list(map(str, seconds))


def _is_known_header(row: list[str]) -> bool:
    has_memory = any(name in row for name in (*_MEMORY, "VSZ", "VIRT"))
    return has_memory and not any(map(is_value, row)) and all(name == name.upper() for name in row)


def _header(rows: list[list[str]]) -> list[str]:
    """Returns a known header, or else the commonest line of words that fits the values under it, or else nothing."""
    if known := next(filter(_is_known_header, rows), None):
        return known
    fitting = Counter(
        tuple(row)
        for row, below in pairwise(rows)
        if not any(map(is_value, row))
        and any(map(is_value, below))
        and (len(row) == len(below) or _begins_with_the_time(row) or row[-1] in _WITH_SPACES)
    )
    return list(fitting.most_common(1)[0][0]) if fitting else []


def _begins_with_the_time(header: list[str]) -> bool:
    return header[0].lower() in ("time", "timestamp", "date", "datetime", "ts", "when")


def _names(header: list[str], lines: Sequence[Line], rows: list[list[str]]) -> Sequence[str]:
    """Returns the names of the values in a row: those of the header, or of a tool's usual row, or else numbers."""
    valued = [(line, row) for line, row in zip(lines, rows, strict=True) if any(map(is_value, row))]
    width = next(iter(Counter(len(row) for _, row in valued).most_common(1)), (0, 0))[0]
    if header:
        has_time = valued and valued[0][0].prefixed and not lines[rows.index(header)].prefixed
        return header[1:] if has_time and (len(header) > width or _begins_with_the_time(header)) else header
    if usual := next(filter(None, (_names_by_shape(line.text) for line, _ in valued[:20])), None):
        return usual
    first = len(valued[0][0].time.split()) + 1 if valued and valued[0][0].prefixed else 2
    return [f"column {number}" for number in range(first, first + width)]


def _names_by_shape(text: str) -> Sequence[str]:
    spaced = " ".join(text.split())
    return next((names for shape, names in _HEADERLESS.items() if shape.fullmatch(spaced)), ())


def _fitted(row: list[str], names: Sequence[str]) -> dict[str, str] | None:
    """Returns a row's cells by name, or None if it is no sample. The grep that found a process is none either."""
    surplus = len(row) - len(names)
    if surplus > 0 and (at := next((names.index(name) for name in _WITH_SPACES if name in names), None)) is not None:
        row = [*row[:at], " ".join(row[at : at + surplus + 1]), *row[at + surplus + 1 :]]
    if len(row) != len(names) or not any(map(is_value, row)):
        return None
    cells = dict(zip(names, row, strict=True))
    command = cells.get("COMMAND") or cells.get("CMD", "")
    return cells if cells.get("PID", "0").isdigit() and not re.match(r"(\S*/)?e?grep\b", command) else None

"""Which rows of a file are its header and its values, and which are titles, units, comments or totals."""

import re
from collections import Counter
from itertools import pairwise
from pathlib import Path

from rejuvd.config.quantities import counted
from rejuvd.errors import InputError
from rejuvd.offline.files.table import MISSING, Table, columns_of, plain, without_unit

Row = tuple[int, list[str]]  # the line's number, and its cells

SNIFFED_ROWS = 200

_VALUE = re.compile(r"[-+$]?[.,]?\d.*|[A-Za-z]{3,9},? .*\d:\d\d.*|[A-Za-z]{3,9}\.? \d.*\d{4}")  # a number or a date
_UNIT = re.compile(
    r"%|percent|(milli)?cores|([kmgt]i?)?b(ytes)?(/s|/sec|ps)?|m?s|sec(ond)?s?|m|min(ute)?s?|h|hours?|d|days?",
    re.IGNORECASE,
)
_IN_PLACE_OF_A_UNIT = re.compile(
    r"|-+|utc|local|epoch|unix|iso.*|[ymdhs]+([-/.: ][ymdhs]+)+|bool(ean)?|text|[01]/[01]|y(es)?/no?", re.IGNORECASE
)
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A")
_SUMMARY = re.compile(r"(grand )?totals?|sum|average|avg|mean|median|min|max|summe|gesamt|mittelwert", re.IGNORECASE)


def is_value(cell: str) -> bool:
    """Says whether the cell looks like a number or a date."""
    return bool(_VALUE.fullmatch(cell.strip()))


def is_data(row: list[str]) -> bool:
    """Says whether the row holds values, and is not a header or a comment.

    A row that begins with `#` or a name for the time never does, since a series may be named by an address, which looks
    like a value.
    """
    titled = row[0][:1] == "#" or plain(row[0]) in ("time", "timestamp", "date")
    return not titled and (any(map(is_value, row)) or all(cell.strip().lower() in MISSING for cell in row))


def table_of(path: Path, numbered: list[Row], separator: str) -> Table:
    """Returns the table in these rows, with a note on whatever stands around it and was skipped."""
    table = Table(path, [], [], [], separator)
    units = _take_units(table, numbered)
    at = _header_at([row for _, row in numbered[:SNIFFED_ROWS]])
    body = numbered if at is None else numbered[at + 1 :]
    if not body:
        raise InputError(f"{path} has no rows of values.")
    header = [""] * max(len(row) for _, row in body[:SNIFFED_ROWS]) if at is None else numbered[at][1]
    table.names = _names(header, units, [row for _, row in body[:SNIFFED_ROWS]], separator)
    table.note("skipped what stands above the header", [line for line, _ in numbered[: at or 0]])
    table.note("skipped a summary under the values", _take_summaries(body))
    fill(table, body, header)
    return table


def fill(table: Table, body: list[Row], header: list[str]) -> None:
    """Adds the rows to the table, skipping comments and repeats of the header, and padding short rows."""
    width, rows, skipped, short = len(table.names), [], [], []
    for line, row in body:
        if (row[0].startswith("#") and not _SPREADSHEET_ERROR.fullmatch(row[0])) or row == header:
            skipped.append(line)
            continue
        if len(row) != width:
            _refuse_misfit(table, line, row)
            if _filled(header[len(row) : width]):
                short.append(line)
        rows.append(row if len(row) >= width else row + [""] * (width - len(row)))
        table.lines.append(line)
    table.note("skipped comments and repeats of the header", skipped)
    table.note("took the last cells to be empty in rows shorter than the header", sorted(set(short)))
    if not rows:
        raise InputError(f"{table.path} has no rows of values.")
    table.columns = columns_of(rows, width)


def _refuse_misfit(table: Table, line: int, row: list[str]) -> None:
    """Raises `InputError` for a row of the wrong width, unless it is safe to pad it or to ignore its last cells."""
    width = len(table.names)
    if len(row) < width and table.separator == " ":
        hint = " Between spaces, nothing shows which is missing. Write - in its place, or remove the line."
    elif _filled(row[width:]):
        hint = " If a comma is its decimal mark, the value needs quotation marks." if table.separator == "," else ""
    else:
        return
    values = counted(len(row), "value")
    raise InputError(f"{table.path}:{line}: has {values}, and the header names {width}.{hint}")


def _filled(row: list[str]) -> int:
    """Returns the number of cells that are not blank."""
    return sum(bool(cell.strip()) for cell in row)


def _header_at(rows: list[list[str]]) -> int | None:
    """Returns the index of the header, which is the last full row of words above the values, or None.

    A title and remarks, with dates in them, may stand above the header.
    """
    usual = Counter(_filled(row) for row in rows if is_data(row)).most_common(1)
    width = usual[0][0] if usual else 1
    best = None
    for index, row in enumerate(rows):
        if not is_data(row):
            fuller = best is None or _filled(row) > _filled(rows[best])
            best = index if fuller or (_filled(row) >= width and row[0][:1] != "#") else best
        elif (best is not None and _filled(rows[best]) >= width) or all(map(is_data, rows[index : index + 5])):
            break
    return best


def _names(header: list[str], units: list[str], rows: list[list[str]], separator: str) -> list[str]:
    """Returns the columns' names, with their units in brackets. A column that has no name gets its number."""
    names = [" ".join(name.split()) for name in header]
    for at, unit in enumerate(units[: len(names)]):
        if unit and without_unit(names[at]) == names[at]:
            names[at] += f" ({unit})"
    if separator == " ":  # a unit in brackets belongs to the name before it
        names = re.sub(r"\n(?=[(\[])", " ", "\n".join(names)).split("\n")
    if names[0] == "#" and _is_a_remark(len(names), [row for row in rows if row[0][:1] != "#"], separator):
        del names[0]
    return [name.lstrip("# ") or f"column {number}" for number, name in enumerate(names, start=1)]


def _is_a_remark(width: int, rows: list[list[str]], separator: str) -> bool:
    """Says whether a lone `#` marks the header as a comment. It may instead head a column that numbers the rows."""
    if all(len(row) < width for row in rows):
        return True
    return separator == " " and [row[0] for row in rows[:2]] not in (["0", "1"], ["1", "2"])


def _take_units(table: Table, numbered: list[Row]) -> list[str]:
    """Removes a row of units that stands between a row of names and a row of values, and returns the units."""
    for at, ((_, above), (line, row)) in enumerate(pairwise(numbered[:20]), start=1):
        cells = [cell.strip().strip("()[]") for cell in row]
        units = [cell if _UNIT.fullmatch(cell) else "" for cell in cells]
        if (
            (any(units) or not "".join(cells).strip("-"))
            and all(unit or _IN_PLACE_OF_A_UNIT.fullmatch(cell) for unit, cell in zip(units, cells, strict=True))
            and _filled(above) >= max(len(row), 2)
            and len(above) == len(row)
            and not is_data(above)
        ):
            table.note("took the row under the header to be its units", [line])
            del numbered[at]
            return units
    return []


def _take_summaries(body: list[Row]) -> list[int]:
    """Removes the last rows where they are totals, and returns their lines.

    A row whose label also stands higher up is a series of that name, and stays.
    """
    end = len(body)
    while end and _SUMMARY.fullmatch(_label(body[end - 1][1])):
        end -= 1
    lines = [line for line, _ in body[end:]]
    if not lines or any(_SUMMARY.fullmatch(_label(row)) for _, row in body[: min(end, SNIFFED_ROWS)]):
        return []
    del body[end:]
    return lines


def _label(row: list[str]) -> str:
    return next(cell.strip().rstrip(":") for cell in row if cell.strip())

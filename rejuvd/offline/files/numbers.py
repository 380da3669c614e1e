"""A column of numbers, whichever mark it has for decimals or thousands, and with or without units."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache

import numpy as np

from rejuvd.offline.files.table import MISSING, Column, Table
from rejuvd.reliability.weibull import Floats

_CELL = re.compile(r"([-+]?[\d.,]*\d[.,]?(?:[eE][-+]?\d+)?) ?([A-Za-z%][A-Za-z/ ]*)?")
_SPACING = re.compile("(?<=\\d)[ '_\u2019](?=\\d{3}(?!\\d))")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_ADDRESS = re.compile(r"\s*\d+(\.\d+){3}\s*")
_AS_NAN = {spelt: "nan" for word in MISSING for spelt in (word, word.upper(), word.title())}
_SNIFFED_ROWS = 1000
_GROUPED = {
    mark: re.compile(rf"[-+]?\d{{1,3}}(?:\{other}\d{{2,3}})*\{other}\d{{3}}(?:\{mark}\d*)?")
    for mark, other in (".,", ",.")
}


def numbers_in(column: Column, unit: str, size_of: Callable[[str], float], decimal: str | None) -> Floats:
    """Returns the column's numbers, each times the size of its unit, with NaN where a cell is empty.

    A cell's own unit overrules `unit`. `size_of` gives a unit's size, and raises `ValueError` for a bad one.
    """
    with suppress(ValueError):
        values = _floats(column.cells)
        if not np.isinf(values).any() and (_is_plain(column, decimal) or not any(map(_EITHER.fullmatch, column.cells))):
            return values * size_of(unit)
    parts = [_split(column, row) for row in range(len(column.cells))]
    mark = decimal or _decimal_mark(column, parts)
    size_of, other = cache(size_of), "." if mark == "," else ","
    values = np.full(len(parts), np.nan)
    for row, (digits, cell_unit) in enumerate(parts):
        if not digits:
            continue
        if (other in digits and not _GROUPED[mark].fullmatch(digits)) or digits.count(mark) > 1:
            raise column.fault(row, f"expected a number with {mark!r} as its decimal mark, like the others.")
        try:
            values[row] = float(digits.replace(other, "").replace(mark, ".")) * size_of(cell_unit or unit)
        except ValueError as error:
            raise column.fault(row, f"expected {error}.") from None
        if np.isinf(values[row]):
            raise column.fault(row, "that is too large.")
    return values


def _floats(cells: list[str]) -> Floats:
    """Returns the cells as Python reads numbers, with NaN for those that are missing. Raises `ValueError`."""
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return np.fromiter(map(float, map(_AS_NAN.get, cells, cells)), float, len(cells))


def has_bare_numbers(column: Column) -> bool:
    """Says whether some number in the column has no unit of its own."""
    return any(cell[-1:].isdigit() and _CELL.fullmatch(_tidy(cell)) for cell in column.cells)


def _is_plain(column: Column, decimal: str | None) -> bool:
    """Says whether a point in this column can be taken for the decimal mark without a look at its numbers."""
    return decimal == "." if decimal else column.table.separator == "," and "," not in _marks_in(column.table)


def _tidy(cell: str) -> str:
    return _SPACING.sub("", " ".join(cell.split()).replace("\u2212", "-").lstrip("'"))


def _split(column: Column, row: int) -> tuple[str, str]:
    """Returns a cell's digits and its unit, both empty if the value is missing."""
    cell = column.cells[row]
    if cell.lower() in MISSING:
        return "", ""
    if match := _CELL.fullmatch(_tidy(cell)):
        return match[1], match[2] or ""
    raise column.fault(row, "expected a number. Mend it, or remove the line.")


def _decimal_mark(column: Column, parts: list[tuple[str, str]]) -> str:
    """Returns the decimal mark that the column's own numbers show, or else that the rest of the table's do."""
    if mark := _mark_shown_by(digits for digits, _ in parts):
        return mark
    doubtful = next((row for row, (digits, _) in enumerate(parts) if _EITHER.fullmatch(digits)), None)
    if doubtful is None:
        return "."
    shown, table = _marks_in(column.table), column.table
    if not shown and "." in parts[doubtful][0] and table.separator != ";":
        shown = {"."}
    if len(shown) != 1:
        raise column.fault(
            doubtful, "its mark could be for decimals or for thousands. Say which is decimal, with --decimal."
        )
    mark = shown.pop()
    table.notes.append(f"took {mark!r} to be the decimal mark in {column.name}; --decimal says otherwise")
    return mark


def _marks_in(table: Table) -> set[str]:
    """Returns the decimal marks that the table's columns show."""
    columns = ([cell for cell in cells[:_SNIFFED_ROWS] if "." in cell or "," in cell] for cells in table.columns)
    numbers = ((_CELL.fullmatch(_tidy(cell)) for cell in cells if not _ADDRESS.fullmatch(cell)) for cells in columns)
    return {mark for matches in numbers if (mark := _mark_shown_by(match[1] for match in matches if match))}


def _mark_shown_by(numbers: Iterable[str]) -> str | None:
    """Returns the decimal mark of the first number that leaves no doubt about it, or None."""
    for digits in numbers:
        marks = [character for character in digits if character in ".,"]
        if len(set(marks)) == 2 or (len(marks) == 1 and not _EITHER.fullmatch(digits)):
            return marks[-1]
        if len(marks) > 1 and _GROUPED[decimal := "." if marks[0] == "," else ","].fullmatch(digits):
            return decimal
    return None

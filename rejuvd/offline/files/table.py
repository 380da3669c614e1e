"""Delimited text, as monitoring tools and spreadsheets write it, to columns of text with their line numbers."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

from rejuvd.config.faults import choices, quoted
from rejuvd.config.text import read_text
from rejuvd.errors import InputError

MAX_MIB = 512
MISSING = frozenset(["", "nan", "na", "n/a", "#n/a", "null", "none", "nil", "-", "--", "undefined", "\\n"])

_SEPARATORS = (",", ";", "\t", "|", " ")
_SNIFFED_ROWS = 200
_SNIFFED_CHARACTERS = 1 << 20
_VALUE = re.compile(r"[-+$]?[.,]?\d.*|[A-Za-z]{3,9},? .*\d:\d\d.*|[A-Za-z]{3,9}\.? \d.*\d{4}")  # a number or a date


@dataclass(frozen=True, slots=True)
class Column:
    table: "Table"
    name: str
    cells: list[str]

    def fault(self, row: int, message: str) -> InputError:
        place = f"{self.table.path}:{self.table.lines[row]}"
        return InputError(f"{place}: {self.name} is {quoted(self.cells[row] or None)}; {message}")


@dataclass(slots=True)
class Table:
    path: Path
    names: list[str]
    rows: list[list[str]]
    lines: list[int]
    separator: str = ","
    notes: list[str] = field(default_factory=list)

    def column(self, index: int) -> Column:
        return Column(self, self.names[index], [row[index].strip() for row in self.rows])

    def named(self, wanted: str) -> list[int]:
        """Exactly, or else whatever the letter case and the spacing, or else without its unit."""
        tests = (str, plain, lambda name: plain(without_unit(name)))
        found = (
            [index for index, name in enumerate(self.names) if test(name) in (wanted, plain(wanted))] for test in tests
        )
        return next(filter(None, found), [])

    def require(self, wanted: str, option: str) -> Column:
        found = self.named(wanted) or [index for index in range(len(self.names)) if wanted == str(index + 1)]
        if len(found) > 1:
            numbers = " or ".join(str(index + 1) for index in found)
            raise InputError(f"{self.path} has several columns named {wanted!r}. Give {option} a number: {numbers}.")
        if not found:
            hint = choices(wanted, self.names).partition(" Accepted")[0]
            raise InputError(f"{self.path} has no column {wanted!r} for {option}.{hint} {self.listing()}")
        return self.column(found[0])

    def listing(self) -> str:
        return f"Its columns are: {', '.join(self.names)}."

    def keep(self, rows: Iterable[int]) -> None:
        kept = list(rows)
        self.rows, self.lines = [self.rows[index] for index in kept], [self.lines[index] for index in kept]

    def note(self, what: str, lines: Sequence[int]) -> None:
        if lines:
            where = f"line {lines[0]}" if len(lines) == 1 else f"{len(lines):,} lines, from line {lines[0]} on"
            self.notes.append(f"{what} ({where})")


def plain(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def without_unit(name: str) -> str:
    return re.sub(r"\s*[(\[].*[)\]]\s*$", "", name)


def unit_in(name: str) -> str:
    """What may be a unit: in brackets at the end of a name, or else its last word."""
    found = re.search(r"[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]\s*$", name) or re.search(r"[_ .-]([A-Za-z%]+)$", name)
    return found[1] if found else ""


def read_table(path: Path, text: str | None = None) -> Table:
    text = read_text(path, MAX_MIB) if text is None else text
    if "\0" in text[:_SNIFFED_CHARACTERS]:
        raise InputError(f"{path} is not text. If it is a spreadsheet or is compressed, save it as CSV.")
    declared = re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    separator = declared[1] if declared else max(_SEPARATORS, key=lambda each: _fitness(text, each))
    try:
        numbered = list(_rows(text, separator))
    except csv.Error as error:
        raise InputError(f"{path} is not valid CSV: {error}. A quotation mark may be left open.") from None
    return _table(path, numbered, separator)


def _rows(text: str, separator: str) -> Iterable[tuple[int, list[str]]]:
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    return ((reader.line_num, row) for row in reader if "".join(row).strip())


def _fitness(text: str, separator: str) -> float:
    """The share of lines that it splits as it does the line above the first values, which is then the header."""
    try:
        rows = [
            row for _, row in islice(_rows(text[:_SNIFFED_CHARACTERS], separator), _SNIFFED_ROWS) if row[0][:1] != "#"
        ]
    except csv.Error:
        return 0.0
    width, count = next(iter(Counter(map(len, rows)).most_common(1)), (0, 0))
    if width < 2:
        return 0.4 if separator == ";" else 0.0  # one column, in which a comma would be a decimal mark
    has_header = any(len(row) == width and not _is_data(row) for row in rows[:20])
    doubt = {" ": 0.3, ",": 0.01}.get(separator, 0.0)  # those two also turn up inside values
    one_column = separator in ", " and len(rows[0]) == 1 and not _is_value(rows[0][0]) and width == 2
    return count / len(rows) - doubt if has_header else 0.0 if one_column else 0.9 * count / len(rows) - doubt


def _is_value(cell: str) -> bool:
    return bool(_VALUE.fullmatch(cell.strip()))


def _filled(row: list[str]) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _table(path: Path, numbered: list[tuple[int, list[str]]], separator: str) -> Table:
    at = _header_at([row for _, row in numbered[:_SNIFFED_ROWS]])
    body = numbered if at is None else numbered[at + 1 :]
    if not body:
        raise InputError(f"{path} has no rows of values.")
    header = [""] * max(len(row) for _, row in body[:_SNIFFED_ROWS]) if at is None else numbered[at][1]
    names = [" ".join(name.split()).lstrip("# ") or f"column {number}" for number, name in enumerate(header, start=1)]
    table = Table(path, names, [], [], separator)
    table.note("skipped what stands above the header", [line for line, _ in numbered[: at or 0]])
    skipped = []
    for line, row in body:
        if row[0].startswith("#") or row == header:
            skipped.append(line)
            continue
        if len(row) > len(names) and _filled(row[len(names) :]):
            hint = " If a comma is its decimal mark, the value needs quotation marks." if separator == "," else ""
            raise InputError(f"{path}:{line}: has {len(row)} values, and the header names {len(names)}.{hint}")
        table.rows.append(row if len(row) >= len(names) else row + [""] * (len(names) - len(row)))
        table.lines.append(line)
    table.note("skipped comments and repeats of the header", skipped)
    if not table.rows:
        raise InputError(f"{path} has no rows of values.")
    return table


def _header_at(rows: list[list[str]]) -> int | None:
    """The last full row of words above the values. A title and remarks, with dates in them, may stand above it."""
    usual = Counter(_filled(row) for row in rows if _is_data(row)).most_common(1)
    width = usual[0][0] if usual else 1
    best = None
    for index, row in enumerate(rows):
        if not _is_data(row):
            fuller = best is None or _filled(row) > _filled(rows[best])
            best = index if fuller or (_filled(row) >= width and row[0][:1] != "#") else best
        elif (best is not None and _filled(rows[best]) >= width) or all(map(_is_data, rows[index : index + 5])):
            break
    return best


def _is_data(row: list[str]) -> bool:
    """A series may be named by an address, which looks like a value."""
    titled = row[0][:1] == "#" or plain(row[0]) in ("time", "timestamp", "date")
    return not titled and (any(map(_is_value, row)) or all(cell.strip().lower() in MISSING for cell in row))

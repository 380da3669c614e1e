"""Delimited text, as monitoring tools and spreadsheets write it: its separator, its quotation marks and its rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

from rejuvd.errors import InputError
from rejuvd.offline.files.layout import SNIFFED_ROWS, Row, is_data, is_value, table_of
from rejuvd.offline.files.table import Table

_SEPARATORS = (",", ";", "\t", "|", " ")
_SNIFFED_CHARACTERS = 1 << 20
_END = "\x1a"  # read after the last line, since the csv module closes an open quotation there without a word
_LEFT_OPEN = "a quotation mark opens here and is not closed. Close it, or remove it."


class _QuotationError(Exception):
    """A line whose quoting cannot be read. Its arguments are the line's number and the cause."""


def table_of_text(path: Path, text: str) -> Table:
    """Returns the table in a file of delimited text."""
    declared = re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE)
    text = text[declared.end() :] if declared else text
    separator = declared[1] if declared else max(_SEPARATORS, key=lambda candidate: _fitness(text, candidate))
    return _table_of_even_rows(path, text, separator) or _table_row_by_row(path, text, separator)


def _table_of_even_rows(path: Path, text: str, separator: str) -> Table | None:
    """Returns the table of a long file whose later rows need no care, split all at once. Otherwise returns None.

    Such rows begin with a digit, have no quotation marks, and are as wide as the header.
    """
    *head, rest = text.split("\n", 2 * SNIFFED_ROWS)
    rest = rest.rstrip("\n")
    if separator == " " or '"' in text or not rest[:1].isdigit() or re.search(r"\n\D", rest):
        return None
    if sum(line[:1].isdigit() for line in head) <= SNIFFED_ROWS or not head[-1][:1].isdigit():
        return None
    table = _table_row_by_row(path, "\n".join(head), separator)
    width = len(table.names)
    if not _are_as_wide(rest, separator, width):
        return None
    if table.names[0][:1].isdigit():  # a repeat of such a header would pass for a row
        return None
    cells = rest.replace("\n", separator).split(separator)
    for index, column in enumerate(table.columns):
        column.extend(cells[index::width])
    table.lines += range(len(head) + 1, len(head) + 1 + len(cells) // width)
    return table


def _are_as_wide(lines: str, separator: str, width: int) -> bool:
    """Says whether each of the lines has `width` cells, by what is left of them without the cells' content."""
    content = bytes(set(range(256)) - set(f"{separator}\n".encode()))
    frame = f"{lines}\n".encode(errors="replace").translate(None, content)
    return frame == f"{separator * (width - 1)}\n".encode() * frame.count(b"\n")


def _table_row_by_row(path: Path, text: str, separator: str) -> Table:
    try:
        numbered = list(_rows(text, separator))
    except _QuotationError as error:
        raise InputError(f"{path}:{error.args[0]}: {error.args[1]}") from None
    return table_of(path, numbered, separator)


def _rows(text: str, separator: str) -> Iterator[Row]:
    """Yields the rows that are not blank, each with the line that it begins on."""
    source: Iterator[str] = io.StringIO(text)
    if separator == " ":
        source = (line.strip(" \n") + "\n" for line in source)
    reader = csv.reader(chain(source, [_END]), delimiter=separator, skipinitialspace=True)
    lines: list[str] = []
    last = width = 0
    try:
        for row in reader:
            first, last = last + 1, reader.line_num
            if last > first:
                if row[-1].endswith(_END):
                    raise _QuotationError(first + "".join(row[:-1]).count("\n"), _LEFT_OPEN)
                lines = lines or text.split("\n")
                _refuse_swallowed_rows(first, lines[first - 1 : last], separator, width)
            if "".join(row).strip() and row[0] != _END:
                width = len(row)
                yield first, row
    except csv.Error:  # the cell has outgrown the module's limit
        quoted = reader.line_num > last + 1
        raise _QuotationError(last + 1, _LEFT_OPEN if quoted else "this line is too long to be CSV.") from None


def _refuse_swallowed_rows(first: int, lines: list[str], separator: str, width: int) -> None:
    """Raises `_QuotationError` if a quoted cell of several lines has taken in a row of the table.

    A row's later lines are rows themselves if they are as wide as the row above, and begin as its first does.
    """
    like = None
    for number, line in enumerate(lines, start=first):
        cells = line.replace('"', "").split(None if separator == " " else separator)
        values = ((at, re.sub(r"[\d.,]+", "0", cell.strip())) for at, cell in enumerate(cells) if is_value(cell))
        form = next(values, None)
        if form and form == like and len(cells) >= width:
            raise _QuotationError(
                first,
                f"a quotation mark opens here and takes in line {number}, which looks like a row of its own. "
                "Close it, or remove it.",
            )
        like = like or form


def _sample(text: str, separator: str) -> list[list[str]]:
    """Returns the first rows under this separator, ignoring quotation marks if they cannot be read.

    A stray quotation mark must not count against the true separator, under which it is reported.
    """
    try:
        return [row for _, row in islice(_rows(text, separator), SNIFFED_ROWS)]
    except _QuotationError:
        return _sample(text.replace('"', ""), separator) if '"' in text else []


def _fitness(text: str, separator: str) -> float:
    """Returns a score for this separator, of which the highest wins.

    It rests on the share of lines that the separator splits to the commonest width, and is higher where a header has
    that width too.
    """
    rows = [row for row in _sample(text[:_SNIFFED_CHARACTERS], separator) if row[0][:1] != "#"]
    width, count = next(iter(Counter(map(len, rows)).most_common(1)), (0, 0))
    if width < 2:
        return 0.4 if separator == ";" else 0.0  # one column, in which a comma would be a decimal mark
    has_header = any(len(row) == width and not is_data(row) for row in rows[:20])
    doubt = {" ": 0.3, ",": 0.01}.get(separator, 0.0)  # those two also turn up inside values
    one_column = separator in ", " and len(rows[0]) == 1 and not is_value(rows[0][0]) and width == 2
    if has_header:
        return count / len(rows) - doubt
    return 0.0 if one_column else 0.9 * count / len(rows) - doubt

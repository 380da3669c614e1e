"""Columns of text with their line numbers, and how a column is found by its name."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rejuvd.config.faults import choices, quoted
from rejuvd.errors import InputError

MISSING = frozenset(["", "nan", "na", "n/a", "#n/a", "null", "none", "nil", "-", "--", "undefined", "\\n"])


@dataclass(frozen=True, slots=True)
class Column:
    table: "Table"
    name: str
    cells: list[str]

    def fault(self, row: int, message: str) -> InputError:
        """Returns an error, for the caller to raise, that names the cell's file, line, column and content."""
        return InputError(f"{self.table.place(row)}: {self.name} is {quoted(self.cells[row] or None)}; {message}")


@dataclass(slots=True)
class Table:
    """A file's cells as text, with the line of each row, and notes on what was skipped or assumed."""

    path: Path | str  # or what else the cells came from
    names: list[str]
    columns: list[list[str]]
    lines: list[int]
    separator: str = ","
    notes: list[str] = field(default_factory=list)
    units: Mapping[str, str] = field(default_factory=dict)  # by column, where the format fixes them
    first_day: str = ""  # where a title gives the date and the rows only the time of day
    usual: Mapping[str, str] = field(default_factory=dict)  # the column for cpu or memory, where the format fixes it
    aliases: Mapping[str, int] = field(default_factory=dict)  # other names for columns, with their indices
    time_words: int = 0  # how many words of each line the time takes, where it has become the one first column
    of_series: bool = False  # whether each column after the time is a series, which a part of its name can choose
    runs: Sequence[float] = ()  # a number for each row, which changes where the format shows a break
    counts: str = "line"  # what `lines` counts: records, where one value of JSON holds them all
    break_sign: str = "a break in the recording"  # what shows those breaks, for a note

    def column(self, index: int) -> Column:
        return Column(self, self.names[index], list(map(str.strip, self.columns[index])))

    def place(self, row: int) -> str:
        """Returns the file and the place of a row in it, to begin an error message with."""
        number = self.lines[row]
        return f"{self.path}:{number}" if self.counts == "line" else f"{self.path}, {self.counts} {number}"

    def first_cell(self, index: int) -> str:
        """Returns a column's first cell that has a value, or an empty string."""
        return next((cell for cell in map(str.strip, self.columns[index]) if cell.lower() not in MISSING), "")

    def named(self, wanted: str) -> list[int]:
        """Returns the indices of the columns with this name.

        The name is matched exactly, or else whatever the letter case and the spacing, or else without its unit, or
        else as an alias.
        """
        tests = (str, plain, lambda name: plain(without_unit(name)))
        matches = (
            [index for index, name in enumerate(self.names) if test(name) in (wanted, plain(wanted))] for test in tests
        )
        return next(filter(None, matches), [self.aliases[wanted]] if wanted in self.aliases else [])

    def require(self, wanted: str, option: str) -> Column:
        """Returns the one column that has this name or number. Otherwise raises an `InputError` that names `option`."""
        indices = self.named(wanted) or [index for index in range(len(self.names)) if wanted == str(index + 1)]
        if len(indices) > 1:
            numbers = " or ".join(str(index + 1) for index in indices)
            raise InputError(f"{self.path} has several columns named {wanted!r}. Give {option} a number: {numbers}.")
        if not indices:
            hint = choices(wanted, self.names).partition(" Accepted")[0]
            raise InputError(f"{self.path} has no column {wanted!r} for {option}.{hint} {self.listing()}")
        return self.column(indices[0])

    def listing(self) -> str:
        """Returns a sentence that lists the columns, for an error message."""
        return f"Its columns are: {', '.join(self.names)}."

    def keep(self, rows: Iterable[int]) -> None:
        """Drops every row but those at these indices."""
        kept = list(rows)
        self.columns = [[cells[index] for index in kept] for cells in self.columns]
        self.lines = [self.lines[index] for index in kept]
        self.runs = [self.runs[index] for index in kept] if self.runs else []

    def note(self, what: str, lines: Sequence[int]) -> None:
        """Adds a note that says `what` was done on these lines, unless there are none."""
        self.notes += note_on(what, lines, self.counts)


def note_on(what: str, lines: Sequence[int], counts: str = "line") -> list[str]:
    """Returns a note that says `what` was done on these lines, or no note if there are none."""
    if not lines:
        return []
    where = f"{counts} {lines[0]}" if len(lines) == 1 else f"{len(lines):,} {counts}s, from {counts} {lines[0]} on"
    return [f"{what} ({where})"]


def columns_of(rows: Sequence[Sequence[str]], width: int) -> list[list[str]]:
    """Returns the first `width` columns of rows that are at least so wide."""
    return [[row[index] for row in rows] for index in range(width)]


def table_of_records(path: Path | str, records: Sequence[tuple[int, Mapping[str, str]]]) -> Table:
    """Returns a table with a column for each key of the records, each of which comes after its line's number."""
    if not records:
        raise InputError(f"{path} has no rows of values.")
    names = list(dict.fromkeys(name for _, record in records for name in record))
    columns = [[record.get(name, "") for _, record in records] for name in names]
    return Table(path, names, columns, [line for line, _ in records])


def is_nameless(name: str) -> bool:
    """Says whether the name is one that a column was given for want of a header."""
    return bool(re.fullmatch(r"column \d+", name))


def plain(name: str) -> str:
    """Returns the name in lower case, with one underscore between its words."""
    return re.sub(r"[\W_]+", "_", name.casefold()).strip("_")


def words_of(name: str) -> str:
    """Returns the name as `plain` does, but parted also where a capital begins a word."""
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", "_", name))


def without_unit(name: str) -> str:
    """Returns the name without whatever stands in brackets at its end."""
    return re.sub(r"\s*[(\[].*[)\]]\s*$", "", name)


def unit_in(name: str) -> str:
    """Returns the part of a name that may be a unit: what is in brackets at its end, or else its last word."""
    match = re.search(r"[(\[]\s*(?:in )?([^()\[\]]*?)\s*[)\]]\s*$", name) or re.search(r"[_ .-]([A-Za-z%]+)$", name)
    return match[1] if match else ""

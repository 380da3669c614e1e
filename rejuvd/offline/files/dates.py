"""The dates of a column, read together so that one may settle the order of day, month and year for all."""

import re
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import cache, partial

from dateutil import parser

from rejuvd.offline.files.table import Column

_NUMERIC = re.compile(r"(?<![\d./-])(\d\d?)([./-] ?| )(\d\d?)\2(\d{4}|\d\d)(?![\d/-])")


class UnclearError(ValueError):
    pass


def date_reader(column: Column, rows: Mapping[str, int], day_first: bool | None) -> Callable[[str], datetime]:
    """`rows` has each date's text, without its time of day, and a row that it is in."""
    if day_first is None:
        numeric = {row: found for text, row in rows.items() if (found := _NUMERIC.search(text))}
        _refuse_a_year_that_may_be_first(column, numeric)
        day_first = _shown_by(column, numeric)
    return cache(partial(_day, day_first=day_first))


def _refuse_a_year_that_may_be_first(column: Column, dates: Mapping[int, re.Match[str]]) -> None:
    """Of the two ends of `26-12-01`, one that changes more often than the other is not the year."""
    if not dates or not all(
        len(each[4]) == 2 and int(each[3]) <= 12 and 0 < int(each[4]) <= 31 for each in dates.values()
    ):
        return
    firsts, lasts = (len({each[end] for each in dates.values()}) for end in (1, 4))
    row = min(dates)
    if lasts > firsts or (lasts == firsts and "." not in dates[row][2]):
        raise column.fault(
            row,
            "the year could come first or last. If first, write it with four digits; "
            "if last, give --day-first or --month-first.",
        )


def _shown_by(column: Column, dates: Mapping[int, re.Match[str]]) -> bool | None:
    """None where no date depends on it."""
    for found in dates.values():
        if int(found[1]) > 12 or int(found[3]) > 12 or "." in found[2]:
            return int(found[3]) <= 12
    if doubtful := [row for row, found in dates.items() if int(found[1]) != int(found[3])]:
        raise column.fault(
            min(doubtful), "the day or the month could come first. Say which, with --day-first or --month-first."
        )
    return None


def _day(text: str, day_first: bool | None) -> datetime:
    text = re.sub(r"\bat\b|@", " ", text).strip(" ,")
    if found := _NUMERIC.search(text):
        day, month = (found[1], found[3]) if day_first else (found[3], found[1])
        spelt = f"{int(found[4]) + 2000 * (len(found[4]) == 2):04}-{month:0>2}-{day:0>2}"
        date = datetime.fromisoformat(spelt)
        if re.fullmatch(r"\W*[^\W\d]*\W*", text.replace(found[0], "")):  # a weekday, in any language
            return date
        raise ValueError
    if not re.search(
        r"\d{4}[^\d]+\d\d?[^\d]+\d|\d{8}|[a-z]{3}", re.sub(r"\b(mon|tue|wed|thu|fri|sat|sun)\w*", "", text)
    ):
        raise UnclearError("expected a date whose order is plain, such as 2027-01-04")
    # The parser fills in what is missing from a default, so two defaults show whether anything was.
    one, other = (parser.parse(text, default=datetime(year, each, each)) for year, each in ((2000, 1), (2004, 3)))  # noqa: DTZ001
    if one != other:
        raise UnclearError("expected a whole date, with its year")
    return one

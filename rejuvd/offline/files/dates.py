"""The dates of a column, read together so that one may settle the order of day, month and year for all."""

import re
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import cache, partial

from dateutil import parser

from rejuvd.offline.files.table import Column

_NUMERIC = re.compile(r"(?<![\d./-])(\d\d?)([./-] ?| )(\d\d?)\2(\d{4}|\d\d)(?![\d/-])")
_YEAR_FIRST = re.compile(r"(\d{4})[年년.] ?(\d\d?)[月월.] ?(\d\d?)[日일.](?: ?\(?[^\W\d]+\)?)?")
# How each month's name begins in English, German, French, Spanish, Italian, Portuguese, Dutch, the Nordic languages,
# Polish and Russian.
_MONTHS = (
    "jan|jän|ene|gen|sty|янв",
    "feb|f[ée]v|lut|фев",
    "m[aä]r|mrz|mrt|maa|мар",
    "a[pvb]r|kwi|апр",
    "ma[yijg]|mei|ма[йя]",
    "jun|juin|giu|cze|июн",
    "jul|juil|lug|lip|июл",
    "aug|ao[ûu]|ago|sie|авг",
    "se[pt]|wrz|сен",
    "o[ckut]t|paź|окт",
    "nov|lis|ноя",
    "d[eé][czs]|dic|gru|дек",
)
_WORD = r"[^\W\d]+"
_NAMED = re.compile(rf"(?:{_WORD}[., ]+)??(?:(\d\d?)\.? (?:de )?({_WORD})|({_WORD})\.? (\d\d?))[., ]+(?:de )?(\d{{4}})")


class UnclearError(ValueError):
    """A date or time that could be read in more than one way. The message is fit to show to the operator."""


def date_reader(column: Column, rows: Mapping[str, int], day_first: bool | None) -> Callable[[str], datetime]:
    """Returns a function that reads the column's dates. Raises `InputError` if their order of parts is in doubt.

    `rows` has each date's text, without its time of day, and a row that it is in.
    """
    if day_first is None:
        numeric = {row: match for text, row in rows.items() if (match := _NUMERIC.search(text))}
        _refuse_a_year_that_may_be_first(column, numeric)
        day_first = _day_comes_first(column, numeric)
    return cache(partial(_day, day_first=day_first))


def _refuse_a_year_that_may_be_first(column: Column, dates: Mapping[int, re.Match[str]]) -> None:
    """Raises `InputError` if a year of two digits could stand at the front of the dates.

    Of the two ends of `26-12-01`, one that changes more often than the other is not the year.
    """
    if not dates or not all(
        len(date[4]) == 2 and int(date[3]) <= 12 and 0 < int(date[4]) <= 31 for date in dates.values()
    ):
        return
    firsts, lasts = (len({date[end] for date in dates.values()}) for end in (1, 4))
    row = min(dates)
    if lasts > firsts or (lasts == firsts and "." not in dates[row][2]):
        raise column.fault(
            row,
            "the year could come first or last. If first, write it with four digits; "
            "if last, give --day-first or --month-first.",
        )


def _day_comes_first(column: Column, dates: Mapping[int, re.Match[str]]) -> bool | None:
    """Says whether the dates put the day before the month, or returns None where no date depends on it.

    Raises `InputError` if it matters and they do not show it.
    """
    for date in dates.values():
        if int(date[1]) > 12 or int(date[3]) > 12 or "." in date[2]:
            return int(date[3]) <= 12
    if doubtful := [row for row, date in dates.items() if int(date[1]) != int(date[3])]:
        raise column.fault(
            min(doubtful), "the day or the month could come first. Say which, with --day-first or --month-first."
        )
    return None


def _day(text: str, day_first: bool | None) -> datetime:
    text = re.sub(r"\bat\b|@", " ", text).strip(" ,")
    if named := _day_in_words(text):
        return named
    if match := _NUMERIC.search(text):
        day, month = (match[1], match[3]) if day_first else (match[3], match[1])
        year = int(match[4]) + 2000 if len(match[4]) == 2 else int(match[4])
        date = datetime.fromisoformat(f"{year:04}-{month:0>2}-{day:0>2}")
        if re.fullmatch(r"\W*[^\W\d]*\W*", text.replace(match[0], "")):  # a weekday, in any language
            return date
        raise ValueError
    if not re.search(
        r"\d{4}[^\d]+\d\d?[^\d]+\d|\d{8}|[a-z]{3}", re.sub(r"\b(mon|tue|wed|thu|fri|sat|sun)\w*", "", text)
    ):
        raise UnclearError("expected a date whose order is plain, such as 2027-01-04")
    # The parser fills in what is missing from a default, so two defaults show whether anything was.
    defaults = datetime(2000, 1, 1), datetime(2004, 3, 3)  # noqa: DTZ001
    parsed, other = (parser.parse(text, default=default) for default in defaults)
    if parsed != other:
        raise UnclearError("expected a whole date, with its year")
    return parsed


def _day_in_words(text: str) -> datetime | None:
    """Returns a date as `date` writes it in one of the known languages, or None. Its weekday is not read."""
    if match := _YEAR_FIRST.fullmatch(text):
        return datetime(int(match[1]), int(match[2]), int(match[3]))  # noqa: DTZ001
    if match := _NAMED.fullmatch(text):
        for month, beginnings in enumerate(_MONTHS, start=1):
            if re.match(beginnings, match[2] or match[3]):
                return datetime(int(match[5]), month, int(match[1] or match[4]))  # noqa: DTZ001
    return None
